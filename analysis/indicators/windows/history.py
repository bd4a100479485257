"""One subject's recent strides in one mode, and the windows that they fill."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from ....schemas.channels import LEGS, Side
from ....schemas.cycles import Cycle
from ....schemas.instants import from_datetime, to_us
from ..catalogue import WALKING
from ..entry import Entry, Gait
from .bouts import ONE_WALK
from .computations import Computation, computations_for, strides_kept
from .feet import LEFT_OUT, OTHER_MODE, TURN, Foot, chosen_rows, keys_of
from .sample import Sample, merged, own
from .steady import without_outliers, without_stumbles

_KEPT = {group: max(2, *(strides_kept(entry.window) for entry in entries)) for group, entries in WALKING.items()}
_MAX_AGE_US = to_us(24 * 3600)  # Older strides say nothing about today.
_HANDOVER_STRIDES = 10  # When one foot has had a whole-body signal to itself for this long, the other's sensor is off.


class Countdown(Struct, array_like=True):
    """Of one computation."""

    name: str
    foot: Side  # Whose strides it counts.
    wait: int  # Strides until the next value is due.
    n_strides: int = 0  # In the last window.
    end_us: int = 0  # Of that window.
    n_unanswered: int = 0  # Strides of the other foot since the last of `foot`.

    def hear_from(self, side: Side) -> None:
        """For a whole-body signal, which passes to the other foot when its own has gone quiet."""
        self.n_unanswered = 0 if side == self.foot else self.n_unanswered + 1
        if self.n_unanswered >= _HANDOVER_STRIDES:
            self.foot, self.n_unanswered = side, 0


class Due(NamedTuple):
    computation: Computation
    sample: Sample
    pooled: bool
    params: dict[str, object]

    @property
    def end_us(self) -> int:
        return int(self.sample.rows["end_us"][-1])


class History(Struct):
    group: str = ""  # The key in `WALKING` of the entries that it serves.
    feet: dict[Side, Foot] = {}
    keys: dict[Side, frozenset[str]] = {}  # Of each foot's last stride.
    progress: dict[str, Countdown] = {}

    def leave_out(self, side: Side, reason: str) -> None:
        if side in self.feet:
            self.feet[side].left_out[reason] = self.feet[side].left_out.get(reason, 0) + 1

    def add(self, cycle: Cycle, gait: Gait) -> Iterator[Due]:
        """Keep a stride, and yield the windows that it completes."""
        side, start_us = cycle.stride.side, from_datetime(cycle.stride.start)
        foot = self.feet.setdefault(side, Foot())
        if foot.end_us is not None and start_us < foot.end_us:
            return  # Where the side is unknown, every step opens a stride. Every other one is the same foot's.
        ready = []
        spans: dict[str, int] = {}
        self.keys[side], n_in_bout = keys_of(cycle), foot.n_in_bout(cycle.bout_us) + 1
        for computation in computations_for(self.keys[side], side, gait, self.group):
            if not (progress := self.progress.get(computation.key)):
                progress = self.progress[computation.key] = Countdown(
                    computation.entry.name, side, computation.entry.window.first
                )
            if computation.whole_body:
                progress.hear_from(side)
            if progress.foot == side:
                progress.wait -= 1
            elif not computation.entry.both_feet:
                continue
            if progress.wait <= 0:
                ready.append((computation, progress))
            for key in computation.reads:
                span = _KEPT[self.group] if key in computation.needs else computation.n_kept
                if key in cycle.waves:  # Being large, it is kept only from when the next window can reach back to it.
                    span = computation.n_kept - max(progress.wait, 0)
                    span = min(span, n_in_bout) if computation.entry.pooling is ONE_WALK else span
                if span > spans.setdefault(key, 0):
                    spans[key] = span
        foot.add(cycle, _KEPT[self.group], spans)
        for either in self.feet.values():
            either.forget(start_us - _MAX_AGE_US)
        for computation, progress in ready:
            if (due := self._window(computation, side, progress)) and due.end_us == foot.end_us:
                first, size, every = computation.entry.window
                # The second value comes with the full window at the latest, which a short session may just reach.
                progress.wait = every if progress.n_strides or first == size else min(every, size - first)
                progress.n_strides, progress.end_us = len(due.sample), due.end_us
                yield due

    def close(self, gait: Gait) -> Iterator[Due]:
        """At the end of a recording: the windows that have grown since their last value, so no stride is wasted."""
        for side, keys in self.keys.items():
            for computation in computations_for(keys, side, gait, self.group):
                progress = self.progress.get(computation.key)
                due = self._window(computation, side, progress) if progress and progress.foot == side else None
                if progress and due and len(due.sample) > progress.n_strides > 0 and due.end_us > progress.end_us:
                    yield due

    def n_steady(self, side: Side, entry: Entry | None = None) -> int:
        """With an entry, only those that it may pool."""
        if not (foot := self.feet.get(side)):
            return 0
        rows = foot.rows_from(foot.source)
        return len(_steady(entry, rows) if entry else without_outliers(rows))

    @property
    def has_unlike_legs(self) -> bool:
        return len({self.feet[leg].source for leg in LEGS if leg in self.feet} - {""}) > 1

    def _usable(self, computation: Computation, side: Side, foot: Foot) -> np.ndarray:
        rows = foot.rows_from(foot.source)[-computation.n_kept :]
        for key in computation.needs:
            rows = chosen_rows(rows, foot.has(own(key, side), rows))
        return _steady(computation.entry, rows)[-computation.entry.window.size :]

    def _window(self, computation: Computation, side: Side, progress: Countdown) -> Due | None:
        """If there are enough strides. If not, the computation waits for those that it lacks."""
        feet = {leg: self.feet.get(leg) or Foot() for leg in (LEGS if computation.entry.both_feet else (side,))}
        if computation.entry.both_feet and self.has_unlike_legs:
            progress.wait = computation.entry.window.first
            return None
        usable = {leg: self._usable(computation, leg, foot) for leg, foot in feet.items()}
        if (missing := computation.entry.window.first - min(map(len, usable.values()))) > 0:
            progress.wait = missing - computation.entry.both_feet
            return None
        rows, source = merged(list(usable.values())), feet[side].source
        left_out, n_unusable = dict.fromkeys(LEFT_OUT, 0), 0
        for leg, part in usable.items():
            kept = feet[leg].rows
            later = kept[kept["end_us"].searchsorted(part["end_us"][0]) + 1 :]
            n_unusable += len(later) + 1 - len(part)
            for reason in LEFT_OUT:
                left_out[reason] += sum(later[reason].tolist())
        n_bouts = len(set(rows["bout_us"].tolist()))
        params: dict[str, object] = {
            **({"source": source} if source else {}),
            "n_bouts": n_bouts,
            "n_dropped": n_unusable + sum(left_out.values()),
            **{f"n_{reason}": count for reason, count in left_out.items() if count},
            **({"foot": side} if computation.whole_body else {}),
        }
        pooled = n_bouts > 1 or left_out[TURN] > 0 or left_out[OTHER_MODE] > 0
        return Due(computation, Sample(computation.signal, computation.needs, rows, feet, source), pooled, params)


def _steady(entry: Entry, rows: np.ndarray) -> np.ndarray:
    """Chosen twice: outliers are judged among the strides that may be pooled, and may leave a bout too short."""
    if not entry.pooling or not len(rows):
        return rows if entry.keeps_outliers else without_outliers(rows)
    rows = entry.pooling.choose(rows)
    steady = rows if entry.keeps_outliers else without_stumbles(without_outliers(rows))
    return entry.pooling.choose(steady) if 0 < len(steady) < len(rows) else steady
