"""Which samples count where two are for one place and time.

`Referee` decides, from a minute of samples in any order. `Holders` follows its last decision while samples stream, and
says when that may no longer hold.
"""

from collections import defaultdict
from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from ...schemas.channels import parse_channels
from ...schemas.instants import MINUTE_US
from ..gait.timing.limits import BRIDGE_US
from ..gait.timing.timeline import signals_in
from ..gait.timing.track import repeated
from .pieces import Piece, liveliness

_IDLE_SHARE = 0.25  # Of the livelier device's movement. A device that is carried along in a bag shows less.
_MAX_RIVALS = 16
_HOLE_US = 2 * BRIDGE_US


class Holder(Struct):
    device: str
    last_us: int
    moved_us: int | None = None
    rivals: list[str] = []  # The other devices that the referee has been asked about.
    refused_us: int | None = None  # The last sample of theirs that was refused without asking.

    @property
    def is_outlasted(self) -> bool:
        """Whether a rival has samples in a minute after its own last."""
        return self.refused_us is not None and self.refused_us // MINUTE_US > self.last_us // MINUTE_US


class Holders(Struct):
    by_site: dict[str, Holder] = {}

    def judge(self, piece: Piece) -> Literal["use", "use_and_review", "review", "refuse"]:
        first_us, last_us = piece.rows.first_us, piece.rows.last_us
        verdict: Literal["use", "use_and_review"] = "use"
        for site in piece.sites:
            holder = self.by_site.get(site)
            if holder and holder.device != piece.device and first_us <= holder.last_us + MINUTE_US:
                if first_us < holder.last_us - MINUTE_US:
                    return "review"
                if piece.device not in holder.rivals:
                    holder.rivals = [*holder.rivals, piece.device][-_MAX_RIVALS:]
                    return "review"
                is_worn = holder.moved_us is not None and holder.moved_us >= first_us - MINUTE_US
                is_outdone = len(piece.sites) == 1 or self._holds_all(holder.device, piece)
                if not (is_outdone and (is_worn or not liveliness([piece.rows])[0])):
                    return "review"
                holder.refused_us = max(last_us, holder.refused_us or last_us)
                return "refuse"
        for site in piece.sites:
            if not (holder := self.by_site.get(site)) or holder.device != piece.device:
                verdict = "use_and_review" if holder and holder.rivals else verdict
                holder = self.by_site[site] = Holder(piece.device, last_us)
            elif holder.is_outlasted and first_us - holder.last_us > _HOLE_US:
                verdict = "use_and_review"
            holder.last_us = max(holder.last_us, last_us)
            if holder.rivals and liveliness([piece.at(site).rows])[0]:
                holder.moved_us = last_us
        return verdict

    def take_outlasted(self) -> list[tuple[int, int]]:
        """When no more is coming: the spans in which only a refused device was still sending."""
        spans_us = [(one.last_us, one.refused_us or 0) for one in self.by_site.values() if one.is_outlasted]
        for holder in self.by_site.values():
            holder.refused_us = None
        return spans_us

    def _holds_all(self, device: str, piece: Piece) -> bool:
        return all(site in self.by_site and self.by_site[site].device == device for site in piece.sites)


class Decision(NamedTuple):
    """About one piece."""

    piece: Piece
    kept: list[Piece]
    n_repeated: int = 0
    n_refused: int = 0
    clashes_at: str | None = None  # A site at which it moved, and lost to samples that nothing tells it from.


class Referee:
    def __init__(self) -> None:
        self.holders = Holders()

    def decide(self, pieces: list[Piece], run_us: Callable[[Piece], int]) -> list[Decision]:
        """`pieces` are those of one minute, in the order of time. `run_us` is how long a piece's sender kept going."""
        contested = _contested_sites(pieces)
        by_site = {
            site: self._at_site(site, {n: one for n, one in enumerate(pieces) if site in one.sites}, run_us)
            for site in contested
        }
        decisions = []
        for n, piece in enumerate(pieces):
            masks = {site: by_site[site][n] for site in piece.sites if site in contested} if contested else {}
            decisions.append(_decision(piece, masks))
            for site in piece.sites.keys() - contested:
                holder = self.holders.by_site.get(site)
                if not holder or holder.device != piece.device:
                    self.holders.by_site[site] = holder = Holder(piece.device, 0)
                holder.last_us = piece.rows.last_us
        return decisions

    def _at_site(
        self, site: str, pieces: dict[int, Piece], run_us: Callable[[Piece], int]
    ) -> dict[int, tuple[NDArray[np.bool_], NDArray[np.bool_]]]:
        """For each piece, its rows that are kept, and those that repeat others."""
        own = {n: piece.at(site) for n, piece in pieces.items()}
        signals = {n: signals_in(piece.rows) for n, piece in own.items()}
        starts_us, ends_us = np.array([(one.rows.first_us, one.rows.last_us) for one in own.values()]).T
        numbers = np.array(list(own))
        rivals = {
            n: [
                m
                for m in numbers[(starts_us <= one.rows.last_us) & (ends_us >= one.rows.first_us)].tolist()
                if m != n and not signals[n].keys().isdisjoint(signals[m])
            ]
            for n, one in own.items()
        }
        repeats = {n: np.zeros(one.size, np.bool_) for n, one in own.items()}
        for n, one in own.items():
            for m in rivals[n]:
                is_earlier = own[m].device == one.device and (own[m].arrival, m) < (one.arrival, n)
                if is_earlier and signals[n].keys() <= signals[m].keys():
                    times_us, known_us = one.rows.times_us, own[m].rows.times_us
                    same = [
                        repeated(times_us, values, known_us, signals[m][name]) for name, values in signals[n].items()
                    ]
                    repeats[n] |= np.logical_and.reduce(same)
        places = self._rank_devices(site, list(own.values()))

        def rank(n: int) -> tuple[object, ...]:
            is_moving, spread = liveliness([own[n].rows]) if rivals[n] else (False, 0.0)
            return places[own[n].device], not is_moving, -(run_us(pieces[n]) if is_moving else spread), own[n].arrival

        # A device that loses does not fill the winner's dropouts either.
        losers = {own[n].device for n in own for m in rivals[n] if places[own[m].device] < places[own[n].device]}
        kept: dict[int, NDArray[np.bool_]] = {}
        for n in sorted(own, key=rank):
            kept[n], times_us = ~repeats[n] & (own[n].device not in losers), own[n].rows.times_us
            for m in rivals[n]:
                for part in own[m].runs(kept[m]) if m in kept else ():
                    # Half a step more, or another device's samples would fill the seams between two blocks.
                    reach_us = (part.rows.last_us - part.rows.first_us) // max(2 * part.size - 2, 1)
                    reach_us = min(reach_us, BRIDGE_US)
                    kept[n] &= (times_us < part.rows.first_us - reach_us) | (times_us > part.rows.last_us + reach_us)
        return {n: (kept[n], repeats[n]) for n in own}

    def _rank_devices(self, site: str, pieces: list[Piece]) -> dict[str, int]:
        """One that is worn comes first; then the one that counted before; then by name, or at rest the livelier."""
        by_device = defaultdict(list)
        for piece in pieces:
            by_device[piece.device].append(piece.rows)
        lively = {device: liveliness(blocks) for device, blocks in by_device.items()}
        most = max(spread for _, spread in lively.values())
        worn = {device for device, (is_moving, spread) in lively.items() if is_moving and spread >= _IDLE_SHARE * most}
        before = self.holders.by_site.get(site)
        order = sorted(
            lively,
            key=lambda device: (
                device not in worn,
                not before or before.device != device,
                0.0 if device in worn else -lively[device][1],
                device,
            ),
        )
        last_us = max(rows.last_us for rows in by_device[order[0]])
        self.holders.by_site[site] = Holder(order[0], last_us, last_us if worn else None, order[1:][:_MAX_RIVALS])
        return {device: place for place, device in enumerate(order)}


def _contested_sites(pieces: list[Piece]) -> set[str]:
    ends_us: dict[str, int] = {}
    contested = set()
    for piece in pieces:
        first_us, last_us = piece.rows.first_us, piece.rows.last_us
        for channel in parse_channels(piece.rows.channels):
            if ends_us.get(name := f"{channel.signal}{channel.axis}", first_us - 1) >= first_us:
                contested.add(channel.site)
            ends_us[name] = max(last_us, ends_us.get(name, last_us))
    return contested


def _decision(piece: Piece, masks: dict[str, tuple[NDArray[np.bool_], NDArray[np.bool_]]]) -> Decision:
    """A row counts as used if it is at any of its sites."""
    if all(kept.all() for kept, _ in masks.values()):
        return Decision(piece, [piece])
    whole = np.ones(piece.size, np.bool_)
    keeps = {site: masks[site][0] if site in masks else whole for site in piece.sites}
    is_lost = ~np.logical_or.reduce(list(keeps.values()))
    is_repeated = is_lost & np.logical_and.reduce([repeats for _, repeats in masks.values()])
    if all(np.array_equal(kept, ~is_lost) for kept in keeps.values()):
        parts = piece.runs(~is_lost)
    else:
        parts = [part for site, kept in keeps.items() for part in piece.at(site).runs(kept)]
    is_refused = is_lost & ~is_repeated
    clashes = not piece.device and is_refused.any() and liveliness([piece.rows.take(is_refused)])[0]
    return Decision(piece, parts, int(is_repeated.sum()), int(is_refused.sum()), min(masks) if clashes else None)
