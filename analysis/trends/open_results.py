"""The results that belong to days which are not complete yet. A day is a window on them.

Tables interleave differently when messages are cut differently, so nothing here depends on the order between them.
"""

import struct
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable
from itertools import pairwise
from statistics import median

import msgspec
from msgspec import Struct

from ...schemas.instants import SECOND_US, from_datetime, to_us
from ...schemas.results import MAX_BREAK_US, Bout, Indicator, Intent, Stride, Wear
from .outcomes import Walked

Span = tuple[int, int]

# A wear record comes at most 25 minutes after its first second. A bout that runs on for longer than that after
# midnight counts for the next day, so that a day can be completed at a known time.
OVERHANG_US = to_us(25 * 60)
_TURN_DEG = 45.0  # Mobilise-D's least turn.
_TURNING_DEG = 15.0  # In one stride. Less is the sway of straight walking.
# An indicator's time and value. A day has thousands, and tuples take six times the room.
_READING = struct.Struct("<qd")


class _Params(Struct):
    mode: object = None


class OpenResults(Struct):
    heard: list[Span] = []
    worn: list[Span] = []
    watched: list[Span] = []  # Worn, and by a sensor that would have seen a step.
    bouts: list[Walked] = []
    modes: list[tuple[int, str | None]] = []  # Each change of mode.
    indicators: dict[str, bytearray] = {}
    with_heading: list[Span] = []
    turns_us: list[int] = []
    turned_deg: float = 0.0

    @property
    def first_us(self) -> int | None:
        starts_us = [_READING.unpack_from(readings)[0] for readings in self.indicators.values()]
        starts_us += [span[0] for span in self.heard[:1]]
        return min(starts_us + [bout.start_us for bout in self.bouts[:1]], default=None)

    def add(self, result: Stride | Bout | Intent | Indicator | Wear) -> None:
        if isinstance(result, Stride):
            self._follow_heading(result)
        elif isinstance(result, Intent):
            self.change_mode(from_datetime(result.time), result.mode)
        elif isinstance(result, Bout):
            self.bouts.append(Walked.of(result))
        elif isinstance(result, Wear):
            self._add_wear(result)
        elif msgspec.json.decode(result.params, type=_Params).mode != "run":
            key = f"{result.name}/{result.signal}/{result.side}"
            self.indicators.setdefault(key, bytearray()).extend(_READING.pack(from_datetime(result.time), result.value))

    def change_mode(self, time_us: int, mode: str | None) -> None:
        last_us, last_mode = self.modes[-1] if self.modes else (time_us, None)
        if mode != last_mode:
            self.modes.append((max(time_us, last_us), mode))

    def _add_wear(self, wear: Wear) -> None:
        for spans, applies in ((self.heard, True), (self.worn, wear.worn), (self.watched, wear.worn and wear.usable)):
            if applies:
                _cover(spans, from_datetime(wear.start), from_datetime(wear.end))

    def _follow_heading(self, stride: Stride) -> None:
        """Both feet see one turn, so only strides that follow on each other count."""
        if stride.turn_deg is None:
            return
        start_us, end_us = from_datetime(stride.start), from_datetime(stride.end)
        if self.with_heading and start_us < self.with_heading[-1][1]:
            return
        goes_on = bool(self.with_heading) and start_us - self.with_heading[-1][1] <= MAX_BREAK_US
        _cover(self.with_heading, self.with_heading[-1][1] if goes_on else start_us, end_us)
        before_deg = self.turned_deg if goes_on and self.turned_deg * stride.turn_deg > 0 else 0.0
        self.turned_deg = before_deg + stride.turn_deg if abs(stride.turn_deg) >= _TURNING_DEG else 0.0
        if abs(before_deg) < _TURN_DEG <= abs(self.turned_deg):
            self.turns_us.append(end_us)

    def bouts_until(self, end_us: int) -> list[Walked]:
        return [
            msgspec.structs.replace(bout, turns=self._turns_in(bout)) for bout in self.bouts if _counts(bout, end_us)
        ]

    def _turns_in(self, bout: Walked) -> int | None:
        if not overlap_s(self.with_heading, bout.start_us, bout.end_us):
            return None
        return bisect_right(self.turns_us, bout.end_us) - bisect_right(self.turns_us, bout.start_us)

    def mode_s(self, start_us: int, end_us: int) -> dict[str, float]:
        """A decision holds until the next, but counts only while a sensor was worn or the person was in a bout."""
        present = list(self.worn)
        for bout in self.bouts:
            if _counts(bout, end_us):
                _cover(present, bout.start_us, bout.end_us)
        seconds: dict[str, float] = defaultdict(float)
        for (since_us, mode), (until_us, _) in pairwise([*self.modes, (end_us, None)]):
            if mode and (held_s := overlap_s(present, max(since_us, start_us), min(until_us, end_us))):
                seconds[mode] += held_s
        return seconds

    def medians(self, end_us: int) -> dict[str, float]:
        values: dict[str, list[float]] = defaultdict(list)
        for key, readings in self.indicators.items():
            both_feet, _, side = key.rpartition("/")
            for name in (both_feet,) if side == "unknown" else (both_feet, key):
                values[name] += [value for time_us, value in _READING.iter_unpack(readings) if time_us < end_us]
        return {name: median(found) for name, found in sorted(values.items()) if found}

    def forget(self, before_us: int) -> None:
        self.heard, self.worn, self.watched = (_after(s, before_us) for s in (self.heard, self.worn, self.watched))
        self.bouts = [bout for bout in self.bouts if not _counts(bout, before_us)]
        self.modes = self.modes[max(0, bisect_left(self.modes, before_us, key=lambda change: change[0]) - 1) :]
        self.indicators = {key: kept for key, old in self.indicators.items() if (kept := _since(old, before_us))}
        self.with_heading = [span for span in self.with_heading if span[1] >= before_us]
        first_us = self.with_heading[0][0] if self.with_heading else before_us
        self.turns_us = [time_us for time_us in self.turns_us if time_us >= first_us]


def overlap_s(spans: list[Span], start_us: int, end_us: int) -> float:
    first, stop = bisect_right(spans, start_us, key=_end), bisect_left(spans, end_us, key=_start)
    return sum(max(0, min(end, end_us) - max(start, start_us)) for start, end in spans[first:stop]) / SECOND_US


def _cover(spans: list[Span], start_us: int, end_us: int) -> None:
    """Add to spans that are in order and apart, and keep them so."""
    first, stop = bisect_left(spans, start_us, key=_end), bisect_right(spans, end_us, key=_start)
    if first < stop:
        start_us, end_us = min(start_us, spans[first][0]), max(end_us, spans[stop - 1][1])
    spans[first:stop] = [(start_us, end_us)]


def _after(spans: Iterable[Span], time_us: int) -> list[Span]:
    return [(max(start_us, time_us), end_us) for start_us, end_us in spans if end_us > time_us]


def _since(readings: bytearray, time_us: int) -> bytearray:
    return bytearray().join(_READING.pack(*one) for one in _READING.iter_unpack(readings) if one[0] >= time_us)


def _counts(bout: Walked, end_us: int) -> bool:
    return bout.start_us < end_us and bout.end_us <= end_us + OVERHANG_US


def _start(span: Span) -> int:
    return span[0]


def _end(span: Span) -> int:
    return span[1]
