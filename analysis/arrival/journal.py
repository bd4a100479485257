"""All that the order of arrival decides about a subject's samples, so that they can be analysed in any other order.

That is: each sample's time, profile and model, whether it is withdrawn, and where recordings end. The gait agent keeps
the journal as messages come, and the same steps over the raw archive give the same journal.
"""

from contextlib import suppress
from datetime import tzinfo
from itertools import pairwise
from typing import Any, NamedTuple

import msgspec
from msgspec import Struct
from msgspec.structs import replace

from ...schemas.controls import Correct, Withdraw
from ...schemas.errors import InputError
from ...schemas.history import Unused
from ...schemas.instants import DAY_US, HOUR_US, MAX_TIME_US, MIN_TIME_US, MINUTE_US, SECOND_US, to_us
from ...schemas.messages import MAX_AHEAD_US, End, ModelUpdate, ProfileUpdate, Rows, Samples, parse_upload_id
from ...schemas.subjects import PERSONAL_KEYS, Profile, with_keys
from ..gait.timing.limits import BREAK_US, HOLD_US, MAX_SIGNALS
from ..gait.timing.offsets import on_one_clock
from .pieces import Arrival, Piece

NEVER_US, FOREVER_US = 2 * MIN_TIME_US, 2 * MAX_TIME_US
BEFORE_ALL: Arrival = (NEVER_US, 0)
_AHEAD_US = 10 * MINUTE_US  # A clock that is set by a network is never this far off.
_ONE_RECORDING_US = HOUR_US  # Batches that are missing leave shorter holes.
_MAX_MOVE_US = 7 * DAY_US
_MAX_ENTRIES, _MAX_OPEN = 200, 32
_MAX_ENDS, _KEPT_ENDS = 9000, 7000  # Over four days of one a minute, so that healing today needs none from the archive.
_MAX_BYTES = 2**20  # Of the terms, and again of the corrections. The journal must fit into a message.
_MAX_RANGES = 6
_WIDEST_ZONE_US = 15 * HOUR_US  # A clock that is ahead by less may be giving local time as UTC, and always has.


class Terms(Struct, frozen=True):
    """The profile and the model that were sent, for samples that arrive later and are dated from `from_us` on."""

    arrival: Arrival = BEFORE_ALL
    from_us: int = NEVER_US
    profile: Profile = Profile()
    model: Arrival | None = None  # Of the message that holds it. None is the default model.
    until_us: int = FOREVER_US  # If they came with a late upload: how far that has got.


class CorrectionEntry(Struct, frozen=True):
    arrival: Arrival
    span_us: tuple[int, int]
    keys: dict[str, Any]
    sent: Terms  # At that time. A device that goes on sending the same value does not undo the correction.
    has_model: bool

    def keys_for(self, terms: Terms) -> dict[str, Any]:
        if terms.arrival < self.arrival:
            return self.keys
        old, new = self.sent.profile, terms.profile
        return {key: value for key, value in self.keys.items() if getattr(old, key) == getattr(new, key)}


class WithdrawalEntry(Struct, frozen=True):
    arrival: Arrival  # It takes only samples that came before.
    span_us: tuple[int, int]
    upload: str | None = None
    device: str | None = None
    ahead_since: Arrival | None = None  # For a clock that ran ahead. Its span then goes by corrected times.


class Jump(Struct):
    """Samples that began well ahead of both the clock and all samples before them."""

    arrival: Arrival
    first_us: int
    head_before_us: int | None


class Rewind(NamedTuple):
    """A jump has turned out to be wrong, and the samples in this span are withdrawn."""

    first_us: int
    last_us: int
    head_us: int | None  # The newest sample that stays.


class Journal(Struct, dict=True):
    terms: list[Terms] = msgspec.field(default_factory=lambda: [Terms()])
    corrections: list[CorrectionEntry] = []
    withdrawals: list[WithdrawalEntry] = []
    ends: dict[int, bool] = {}  # By each recording's last sample: whether it ends there even if samples go on.
    ended_uploads: dict[int, str] = {}  # For those ends that name one.
    moves_us: dict[str, int] = {}  # Of each upload that had no clock of its own.
    # What came before this is missing here, and concerns samples up to the time beside it. The raw archive has it.
    since: tuple[Arrival, int] | None = None

    n_bytes: int = 0  # Of the terms.
    is_bounded: bool = True  # As a snapshot must be.

    head_us: int | None = None
    sites: set[str] = set()
    recent_us: int = 0  # The last sample that came.
    stretches: list[tuple[int, int]] = []  # Since the last end.
    uploads: dict[str, int] = {}  # The newest sample of each of the last ones.
    are_terms_new: bool = False  # No samples have come since they were sent.
    jump: Jump | None = None

    def place(self, message: Samples, arrival: Arrival) -> list[Piece]:
        """The message's samples, by all that is known now. Raises `MessageError` if it is unusable."""
        upload, terms, pieces = message.upload or "", self._newest_before(arrival), []
        for block, rows in zip(message.blocks, message.unpack(), strict=True):
            if move_us := self.moves_us.get(upload):
                rows = rows._replace(times_us=rows.times_us + move_us)
            for sent in on_one_clock(rows, terms.profile.clock_offset_s):
                for part in self._corrected(sent, terms):
                    piece = Piece(part, arrival, block.rate_hz, message.device or "", upload)
                    piece.corrected_by_us = part.first_us - sent.first_us
                    if block.start_us <= arrival[0] + MAX_AHEAD_US < part.first_us - (move_us or 0):
                        piece.unused = "clock_jump"  # The device's clock is plausible, and the offset is not.
                    pieces += self._without_withdrawn(piece) if self.withdrawals else [piece]
        return pieces

    def terms_of(self, piece: Piece) -> Terms:
        """With the corrections that apply."""
        sent_us = piece.rows.first_us - piece.corrected_by_us
        return self._with_corrections(self._sent_for(piece.arrival, sent_us), sent_us)

    def terms_at(self, time_us: int | None = None) -> Terms:
        """For a sample of this time that comes now. By default, for one that is newer than all."""
        if time_us is None:
            return self._with_corrections(self.terms[-1], NEVER_US if self.head_us is None else self.head_us + 1)
        return self._with_corrections(self._sent_for((FOREVER_US, 0), time_us), time_us)

    def zone_at(self, time_us: int) -> tzinfo:
        return self.terms_at(time_us).profile.zone

    def changes_zone(self, start_us: int, end_us: int) -> bool:
        edges_us = [edge for terms in self.terms for edge in (terms.from_us, terms.until_us + 1)]
        edges_us += [edge for correction in self.corrections for edge in correction.span_us]
        return len({str(self.zone_at(t)) for t in (start_us, *edges_us) if start_us <= t <= end_us}) > 1

    @property
    def offsets_us(self) -> list[tuple[int, int]]:
        """A few ranges that hold every clock offset that may have been added to a sample, then or now."""
        tables = [terms.profile.clock_offset_s for terms in self.terms]
        tables += [correction.keys.get("clock_offset_s") or {} for correction in self.corrections]
        return ranges_of({0, *(to_us(offset_s or 0) for table in tables for offset_s in table.values())})

    def add_samples(self, message: Samples, arrival: Arrival) -> tuple[list[Piece], Rewind | None]:
        """Raises `MessageError`, with the state untouched, if the message is unusable."""
        pieces, rewind = self.place(message, arrival), None
        if message.movable and message.upload and message.upload not in self.moves_us:
            overlap_us = 0 if self.head_us is None else self.head_us + SECOND_US - pieces[0].rows.first_us
            seconds = (overlap_us + MINUTE_US) // SECOND_US if 0 < overlap_us < _MAX_MOVE_US else 0
            self.moves_us[message.upload] = seconds * SECOND_US
            self._prune(arrival)
            pieces = self.place(message, arrival)
        for piece in pieces:
            if piece.unused is None:
                if not message.movable:
                    rewind = self._check_clock(piece) or rewind
                self._cover(piece)
        return pieces, rewind

    def add_terms(self, message: ProfileUpdate | ModelUpdate, arrival: Arrival) -> None:
        old = self.terms[-1]
        if isinstance(message, ModelUpdate):
            new = replace(old, model=arrival if message.model else None)
        elif message.partial:
            kept = {key: getattr(old.profile, key) for key in PERSONAL_KEYS if getattr(message.profile, key) is None}
            new = replace(old, profile=replace(message.profile, **kept))
        else:
            new = replace(old, profile=message.profile)
        self.are_terms_new = True
        if new != old:
            from_us = NEVER_US if self.head_us is None else self.head_us - HOLD_US  # Sensors can be this far apart.
            self.terms.append(replace(new, arrival=arrival, from_us=from_us, until_us=FOREVER_US))
            self.n_bytes += len(msgspec.msgpack.encode(new))
            self._prune(arrival)

    def add_end(self, message: End, arrival: Arrival) -> dict[int, bool]:
        """Returns the last samples of the recordings that it ends, and for each whether that changes anything."""
        if self.head_us is None:
            return {}
        if message.upload and message.upload in self.uploads:
            ends = {(last_us := self.uploads[message.upload]): True}
            self.stretches = [span for span in self.stretches if span[1] != last_us]
            if last_us not in self.ends:
                self.ended_uploads[last_us] = message.upload
        else:
            # After late samples, it may not be meant for the newest. Samples that go on then show that.
            sound = [span for span in self.stretches if span[1] - span[0] > SECOND_US] or self.stretches
            last_us = sound[-1][1] if sound else self.head_us
            ends, self.stretches = {last_us: min(last_us, self.recent_us) >= self.head_us - HOLD_US}, []
        news = {time_us: time_us not in self.ends or is_firm > self.ends[time_us] for time_us, is_firm in ends.items()}
        self.ends |= {time_us: ends[time_us] for time_us, is_news in news.items() if is_news}
        self._prune(arrival)
        return news

    def add_correction(self, order: Correct, arrival: Arrival) -> None:
        """Raises `InputError` if its keys do not fit those that stay."""
        with_keys(self.terms_at().profile, order.profile)
        entry = CorrectionEntry(arrival, order.span_us, order.profile, self.terms[-1], bool(order.model))
        if len(msgspec.msgpack.encode([*self.corrections, entry])) > _MAX_BYTES:
            raise InputError(f"A subject's corrections can take up {_MAX_BYTES:,} bytes, and this one is too much.")
        if "clock_offset_s" in order.profile:
            self.ends = {self._shifted(time_us, order): is_firm for time_us, is_firm in self.ends.items()}
            self.ended_uploads = {self._shifted(time_us, order): name for time_us, name in self.ended_uploads.items()}
            self.stretches, self.uploads, self.jump = [], {}, None
        if order.profile or order.model:
            self.corrections.append(entry)

    def add_withdrawal(self, order: Withdraw, arrival: Arrival) -> tuple[int, int]:
        """Returns the span that holds its samples, before any clock offset."""
        token, span_us = None, order.span_us
        self.withdrawals.append(WithdrawalEntry(arrival, span_us, device=order.device))
        if order.upload is not None:
            token, first_us, last_us = parse_upload_id(order.upload)
            self.withdrawals[-1] = replace(self.withdrawals[-1], upload=token)
            # An upload that was moved before the journal begins lies somewhere in the days after.
            move_us = self.moves_us.get(token)
            span_us = (
                first_us + (move_us or 0),
                last_us + (_MAX_MOVE_US if self.since and move_us is None else move_us or 0),
            )
        self._prune(arrival)
        return span_us

    def completed_by(self, earlier: "Journal") -> "Journal":
        """With what came before `since`, from a journal that was kept up to there."""
        assert self.since
        since = self.since[0]
        known_us = {one.arrival[0] for one in self.corrections}
        own = [terms for terms in self.terms if terms.arrival >= since]
        terms = earlier.terms if len(earlier.terms) > 1 else self.terms[: len(self.terms) - len(own)]
        corrections = [one for one in earlier.corrections if one.arrival[0] not in known_us] + self.corrections
        return Journal(
            terms + own,
            corrections,
            earlier.withdrawals + self.withdrawals,
            earlier.ends | self.ends,
            earlier.ended_uploads | self.ended_uploads,
            earlier.moves_us | self.moves_us,
            head_us=self.head_us,
        )

    def _shifted(self, end_us: int, order: Correct) -> int:
        """A recording now ends with the site that the correction moves furthest ahead."""
        if not order.span_us[0] <= end_us < order.span_us[1]:
            return end_us
        profile = self.terms_at(end_us).profile
        old, new = profile.clock_offset_s, with_keys(profile, {"clock_offset_s": order.profile["clock_offset_s"]})
        return end_us + max((to_us(new.clock_offset_s.get(s, 0) - old.get(s, 0)) for s in self.sites), default=0)

    def _newest_before(self, arrival: Arrival) -> Terms:
        return next((terms for terms in reversed(self.terms) if terms.arrival <= arrival), self.terms[0])

    def _sent_for(self, arrival: Arrival, time_us: int) -> Terms:
        for terms in reversed(self.terms):
            if terms.arrival <= arrival and terms.from_us <= time_us <= terms.until_us:
                return terms
        return self.terms[0]

    def _with_corrections(self, terms: Terms, sent_us: int) -> Terms:
        chosen = tuple(n for n, one in enumerate(self.corrections) if one.span_us[0] <= sent_us < one.span_us[1])
        if not chosen:
            return terms
        known: dict[tuple[Arrival, tuple[int, ...]], Terms] = self.__dict__.setdefault("_corrected_terms", {})
        if (terms.arrival, chosen) not in known:
            new = terms
            for correction in (self.corrections[n] for n in chosen):
                with suppress(InputError):  # As a strain that needs a prosthetic side, which this profile lacks.
                    new = replace(new, profile=with_keys(new.profile, correction.keys_for(terms)))
                if correction.has_model and (terms.model or BEFORE_ALL) < correction.arrival:
                    new = replace(new, model=correction.arrival)
            known[terms.arrival, chosen] = new
        return known[terms.arrival, chosen]

    def _corrected(self, sent: Rows, terms: Terms) -> list[Rows]:
        old = terms.profile.clock_offset_s
        if not self.corrections or (new := self._with_corrections(terms, sent.first_us).profile.clock_offset_s) == old:
            return [sent]
        return on_one_clock(sent, {site: new.get(site, 0.0) - old.get(site, 0.0) for site in (*old, *new)})

    def _without_withdrawn(self, piece: Piece) -> list[Piece]:
        parts = [piece]
        for one in self.withdrawals:
            is_named = one.upload in (None, piece.upload) and one.device in (None, piece.device)
            if is_named and (one.ahead_since or BEFORE_ALL) <= piece.arrival < one.arrival:
                why: Unused = "clock_jump" if one.ahead_since else "withdrawn"
                start_us, end_us = (edge + (0 if one.ahead_since else piece.corrected_by_us) for edge in one.span_us)
                parts = [cut for part in parts for cut in _marked(part, start_us, end_us, why)]
        return parts

    def _check_clock(self, piece: Piece) -> Rewind | None:
        first_us, now_us, head_us, jump = piece.rows.first_us, piece.arrival[0], self.head_us, self.jump
        if first_us > now_us + _AHEAD_US:
            if not jump and (head_us is None or (head_us <= now_us + _AHEAD_US and first_us > head_us + BREAK_US)):
                self.jump = Jump(piece.arrival, first_us, head_us)
            return None
        if not jump or head_us is None:
            return None
        if head_us <= now_us + MINUTE_US:
            self.jump = None  # Time has caught up with it.
            return None
        # A device that is always ahead also sends old samples late. Only a clock that is right again says "now".
        fits = first_us > now_us - _AHEAD_US
        if now_us - jump.arrival[0] < HOUR_US:
            goes_on = jump.head_before_us is not None and abs(first_us - jump.head_before_us) < HOUR_US
            fits = goes_on or first_us > now_us - HOUR_US or jump.first_us - jump.arrival[0] > _WIDEST_ZONE_US
        if first_us > head_us - HOLD_US or not fits:
            return None
        start_us = max(now_us + MINUTE_US, (jump.head_before_us or NEVER_US) + 1)
        withdrawal = WithdrawalEntry(piece.arrival, (start_us, FOREVER_US), ahead_since=jump.arrival)
        last = self.withdrawals[-1] if self.withdrawals else None
        if last and last.ahead_since and now_us - last.arrival[0] < HOUR_US:  # As from one sensor of several.
            withdrawal = replace(self.withdrawals.pop(), arrival=piece.arrival)
        self.withdrawals.append(withdrawal)
        self._prune(piece.arrival)
        self.head_us, self.jump = jump.head_before_us if jump.first_us >= start_us else start_us, None
        self.stretches = [span for span in self.stretches if span[1] < start_us]
        self.ends = {time_us: is_firm for time_us, is_firm in self.ends.items() if time_us < start_us}
        return Rewind(max(jump.first_us, start_us), head_us, self.head_us)

    def _cover(self, piece: Piece) -> None:
        first_us, last_us = piece.rows.first_us, piece.rows.last_us
        sent_us = first_us - piece.corrected_by_us
        if self.are_terms_new:
            self.are_terms_new, newest = False, self.terms[-1]
            found = self._sent_for(piece.arrival, sent_us)
            if (found.profile, found.model) != (newest.profile, newest.model):  # They came with a late upload.
                self.terms.append(replace(newest, arrival=piece.arrival, from_us=sent_us - MINUTE_US, until_us=sent_us))
                self.n_bytes += len(msgspec.msgpack.encode(newest))
                self._prune(piece.arrival)
        if (newest := self.terms[-1]).from_us <= sent_us <= newest.until_us + _ONE_RECORDING_US < FOREVER_US:
            self.terms[-1] = replace(newest, until_us=max(newest.until_us, last_us - piece.corrected_by_us))
        self.head_us, self.recent_us = last_us if self.head_us is None else max(self.head_us, last_us), last_us
        if len(self.sites) < MAX_SIGNALS:
            self.sites.update(piece.sites)
        self.stretches = joined(self.stretches, (first_us, last_us), _ONE_RECORDING_US)[-_MAX_OPEN:]
        if piece.upload:
            self.uploads[piece.upload] = max(last_us, self.uploads.pop(piece.upload, last_us))
            if len(self.uploads) > _MAX_OPEN:
                del self.uploads[next(iter(self.uploads))]

    def shed(self, arrival: Arrival) -> None:
        """Keep only what the next samples need. A healing finds the rest in the raw archive."""
        self.since = (arrival[0], arrival[1] + 1), NEVER_US if self.head_us is None else self.head_us
        self.terms, self.n_bytes = [replace(self.terms[-1], from_us=NEVER_US, until_us=FOREVER_US)], 0
        self.ends, self.ended_uploads, self.withdrawals = {}, {}, []
        self.moves_us = dict(list(self.moves_us.items())[-_MAX_OPEN:])

    def _prune(self, arrival: Arrival) -> None:
        n_entries = max(len(self.terms), len(self.moves_us), len(self.withdrawals))
        if self.is_bounded and (n_entries > _MAX_ENTRIES or self.n_bytes > _MAX_BYTES):
            self.shed(arrival)
        elif self.is_bounded and len(self.ends) > _MAX_ENDS:
            dropped_us = sorted(self.ends)[-_KEPT_ENDS - 1]
            self.since = (arrival[0], arrival[1] + 1), max(dropped_us, self.since[1] if self.since else NEVER_US)
            self.ends = {time_us: is_firm for time_us, is_firm in self.ends.items() if time_us > dropped_us}
            self.ended_uploads = {time_us: name for time_us, name in self.ended_uploads.items() if time_us > dropped_us}


def ranges_of(values_us: set[int]) -> list[tuple[int, int]]:
    """Values within a minute of each other share one. So do further ones, if there would be too many."""
    ordered = sorted(values_us)
    wide = sorted((b - a, n) for n, (a, b) in enumerate(pairwise(ordered), 1) if b - a > MINUTE_US)
    edges = [0, *sorted(n for _, n in wide[1 - _MAX_RANGES :]), len(ordered)]
    return [(ordered[first], ordered[stop - 1]) for first, stop in pairwise(edges)]


def joined(spans: list[tuple[int, int]], new: tuple[int, int], apart_us: int) -> list[tuple[int, int]]:
    """Spans in order with one more, in which those that are at most `apart_us` apart have become one."""
    if spans and spans[-1][0] <= new[0] <= spans[-1][1] + apart_us:
        return [*spans[:-1], (spans[-1][0], max(spans[-1][1], new[1]))]
    out: list[tuple[int, int]] = []
    for first_us, last_us in sorted([*spans, new]):
        if out and first_us - out[-1][1] <= apart_us:
            out[-1] = (out[-1][0], max(out[-1][1], last_us))
        else:
            out.append((first_us, last_us))
    return out


def _marked(piece: Piece, start_us: int, end_us: int, why: Unused) -> list[Piece]:
    if piece.unused or piece.rows.last_us < start_us or piece.rows.first_us >= end_us:
        return [piece]
    inside = (piece.rows.times_us >= start_us) & (piece.rows.times_us < end_us)
    return [*piece.runs(~inside), *(replace(part, unused=why) for part in piece.runs(inside))]
