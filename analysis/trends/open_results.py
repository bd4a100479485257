"""The results that belong to days which are not complete yet. A day is a window on them.

Tables interleave differently when messages are cut differently, so nothing here depends on the order between them.
"""

import math
import struct
from bisect import bisect_left, bisect_right
from collections import defaultdict
from itertools import pairwise
from statistics import median

import msgspec
from msgspec import Struct, field

from ...schemas.episodes import Episode
from ...schemas.instants import from_datetime, to_us
from ...schemas.results import MAX_BREAK_US, Bout, Indicator, Intent, Stride, Wear
from .moments import Moment
from .outcomes import Walked
from .signs import Signs, Trace
from .spans import Span, after, cover, joined, overlap_s
from .stride_runs import StrideRun, add_stride

Counted = Stride | Bout | Intent | Indicator | Wear | Episode

# A wear record comes at most 25 minutes after its first second. A bout that runs on for longer than that after
# midnight counts for the next day, so that a day can be completed at a known time.
OVERHANG_US = to_us(25 * 60)
_LONGEST_BOUT_US = to_us(86_400)
_TURN_DEG = 45.0  # Mobilise-D's least turn.
_TURNING_DEG = 15.0  # In one stride. Less is the sway of straight walking.
# An indicator's time and value. A day has thousands, and tuples take six times the room.
_READING = struct.Struct("<qd")


class _Params(Struct):
    mode: object = None
    version: object = 1
    caution: object = None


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
    watched_by: dict[str, list[Span]] = {}  # By site.
    runs: list[StrideRun] = []  # The strides whose bout has not come yet.
    moments: list[Moment] = []
    versions: dict[str, int] = {}  # Of the indicators' definitions, by `name/signal`, where it is not 1.
    signs: Signs = field(default_factory=Signs)

    @property
    def first_us(self) -> int | None:
        starts_us = [_READING.unpack_from(readings)[0] for readings in self.indicators.values()]
        starts_us += [span[0] for span in (*self.heard[:1], *self.signs.seen[:1])]
        return min(starts_us + [bout.start_us for bout in self.bouts[:1]], default=None)

    def add(self, result: Counted, healed_us: int) -> None:
        """The days before `healed_us` were computed again, with all that belongs to them."""
        if isinstance(result, Stride):
            if not result.frozen:
                self._follow_heading(result)
                add_stride(self.runs, result)
        elif isinstance(result, Intent):
            self.change_mode(from_datetime(result.time), result.mode)
        elif isinstance(result, Bout):
            self._add_bout(result, healed_us)
        elif isinstance(result, Wear):
            self._add_wear(result, healed_us)
        elif isinstance(result, Episode):
            if from_datetime(result.start) >= healed_us:
                self.moments.append(Moment.of(result))
        elif from_datetime(result.time) >= healed_us:
            self._add_indicator(result)

    def _add_bout(self, bout: Bout, healed_us: int) -> None:
        start_us, end_us = from_datetime(bout.start), from_datetime(bout.end)
        walked = Walked.of(bout, [run for run in self.runs if start_us <= run.middle_us < end_us])
        self.runs = [run for run in self.runs if run.middle_us >= end_us]
        if not _counts(walked, healed_us):
            self.bouts.append(walked)

    def _add_indicator(self, indicator: Indicator) -> None:
        params, name = msgspec.json.decode(indicator.params, type=_Params), f"{indicator.name}/{indicator.signal}"
        if params.mode == "run" or params.caution:  # A median would lose the caution.
            return
        version = params.version if isinstance(params.version, int) else 1
        if version != self.versions.get(name, 1):  # The day of an upgrade must not mix two definitions.
            self.indicators = {key: old for key, old in self.indicators.items() if key.rpartition("/")[0] != name}
            self.versions[name] = version
        reading = _READING.pack(from_datetime(indicator.time), indicator.value)
        self.indicators.setdefault(f"{name}/{indicator.side}", bytearray()).extend(reading)

    def change_mode(self, time_us: int, mode: str | None) -> None:
        last_us, last_mode = self.modes[-1] if self.modes else (time_us, None)
        if mode != last_mode:
            self.modes.append((max(time_us, last_us), mode))

    def _add_wear(self, wear: Wear, healed_us: int) -> None:
        start_us, end_us = max(from_datetime(wear.start), healed_us), from_datetime(wear.end)
        if start_us >= end_us:
            return
        cover(self.heard, start_us, end_us)
        if wear.worn:
            cover(self.worn, start_us, end_us)
        if wear.worn and wear.usable:
            cover(self.watched, start_us, end_us)
            cover(self.watched_by.setdefault(wear.site, []), start_us, end_us)

    def _follow_heading(self, stride: Stride) -> None:
        """Both feet see one turn, so only strides that follow on each other count."""
        if stride.turn_deg is None:
            return
        start_us, end_us = from_datetime(stride.start), from_datetime(stride.end)
        if self.with_heading and start_us < self.with_heading[-1][1]:
            return
        goes_on = bool(self.with_heading) and start_us - self.with_heading[-1][1] <= MAX_BREAK_US
        cover(self.with_heading, self.with_heading[-1][1] if goes_on else start_us, end_us)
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
                cover(present, bout.start_us, bout.end_us)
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

    def trace(self, start_us: int, end_us: int) -> Trace:
        walks = [(bout.end_us, bout.start_us) for bout in self.bouts if _counts(bout, end_us)]
        falls = [(one.start_us, one.site) for one in self.moments if one.kind == "fall" and one.start_us < end_us]
        return self.signs.trace(start_us, end_us, walks, falls)

    def forget(self, before_us: int) -> None:
        self.heard, self.worn, self.watched = (after(s, before_us) for s in (self.heard, self.worn, self.watched))
        self.bouts = [bout for bout in self.bouts if not _counts(bout, before_us)]
        self.modes = self.modes[max(0, bisect_left(self.modes, before_us, key=lambda change: change[0]) - 1) :]
        self.indicators = {
            key: kept for key, old in self.indicators.items() if (kept := _readings(old, before_us, math.inf))
        }
        self.with_heading = [span for span in self.with_heading if span[1] >= before_us]
        first_us = self.with_heading[0][0] if self.with_heading else before_us
        self.turns_us = [time_us for time_us in self.turns_us if time_us >= first_us]
        self.watched_by = {site: rest for site, old in self.watched_by.items() if (rest := after(old, before_us))}
        # A bout that is still open may count for the next day, with all its strides.
        self.runs = [run for run in self.runs if run.end_us >= before_us - _LONGEST_BOUT_US]
        self.moments = [moment for moment in self.moments if moment.start_us >= before_us]
        self.signs.forget(before_us)

    def precede_with(self, earlier: "OpenResults", cut_us: int) -> None:
        """Take all that belongs before `cut_us` from `earlier`, in place of its own."""
        self.forget(cut_us)
        self.heard = joined(earlier.heard, self.heard, cut_us)
        self.worn = joined(earlier.worn, self.worn, cut_us)
        self.watched = joined(earlier.watched, self.watched, cut_us)
        self.with_heading = joined(earlier.with_heading, self.with_heading, cut_us)
        for site, spans in earlier.watched_by.items():
            self.watched_by[site] = joined(spans, self.watched_by.get(site, []), cut_us)
        self.bouts[:0] = [bout for bout in earlier.bouts if _counts(bout, cut_us)]
        self.moments[:0] = [moment for moment in earlier.moments if moment.start_us < cut_us]
        at_cut = next((mode for time_us, mode in reversed(self.modes) if time_us < cut_us), None)
        later = [(cut_us, at_cut), *(one for one in self.modes if one[0] >= cut_us)]
        self.modes = [one for one in earlier.modes if one[0] < cut_us] + later
        self.turns_us = [t for t in earlier.turns_us if t < cut_us] + [t for t in self.turns_us if t >= cut_us]
        for key, readings in earlier.indicators.items():
            name = key.rpartition("/")[0]
            version, kept = earlier.versions.get(name, 1), _readings(readings, -math.inf, cut_us)
            if kept and self.versions.setdefault(name, version) == version:
                self.indicators[key] = kept + self.indicators.get(key, b"")
        self.signs.precede_with(earlier.signs, cut_us)


def _readings(readings: bytearray, start_us: float, end_us: float) -> bytearray:
    kept = (one for one in _READING.iter_unpack(readings) if start_us <= one[0] < end_us)
    return bytearray().join(_READING.pack(*one) for one in kept)


def _counts(bout: Walked, end_us: int) -> bool:
    return bout.start_us < end_us and bout.end_us <= end_us + OVERHANG_US
