"""Whether a sensor's timestamps make sense. It sees blocks as they arrive, before they are put in order."""

import math
import struct
from functools import lru_cache

from msgspec import Struct

from ....kernels.blocks import steps_are_within
from ....schemas.channels import only_counts_steps, parse_channels
from ....schemas.findings import Finding
from ....schemas.instants import SECOND_US, to_us
from ....schemas.messages import MAX_RATE_HZ, Rows
from ..timing.limits import BRIDGE_US

_FAST = (".acc", ".gyro", ".force", ".force_raw")
_MIN_RATE_HZ = 20  # A margin under the 25 Hz that the detectors are made for.
_MIN_COUNTING_RATE_HZ = 10  # Likewise under 12.5 Hz, which is enough to count steps.
_MIN_STEP_US = SECOND_US // MAX_RATE_HZ // 2
_ODD_STEPS = 20  # In a row. Lost packets make fewer.
_RATE_TOLERANCE = 0.05
_ODD_BLOCKS = 4
_MAX_RATE_ERROR = 5.0  # Beyond this, blocks that are evenly far apart are a sensor that samples in bursts.
_MAX_MARKS = 24
_ROUNDING_US = 2
_HOUR_US = to_us(3600)
_REPORT_EVERY_US = to_us(600)


class _SensorClock(Struct):
    site: str
    last_us: int | None = None
    n_odd_steps: int = 0
    # Some past samples, as time and bytes, the recent ones densest. A resend repeats them; a clock set back does not.
    marks: list[tuple[int, bytes]] = []
    is_set_back: bool = False
    declared: tuple[int, float] | None = None  # The last block's start, and its duration by its `rate_hz`.
    stretch: float = 1.0
    n_odd_blocks: int = 0
    reported_us: dict[str, int] = {}

    def check(self, rows: Rows, rate_hz: float | None) -> list[Finding]:
        return self._check_declared_rate(rows, rate_hz) + self._check_leap(rows) + self._check_steps(rows)

    def _check_leap(self, rows: Rows) -> list[Finding]:
        """A jump ahead looks like a gap, unless it is by whole hours or by days, with no silence to explain it."""
        if self.last_us is None:
            return []
        hours = (rows.first_us - self.last_us) / _HOUR_US
        if hours < 0.5 or (hours < 24 and abs(hours - round(hours)) * _HOUR_US > BRIDGE_US):
            return []
        return self.report(
            "clock_jump", self.last_us, f"Its time jumps ahead by {hours:.4g} h from one sample to the next."
        )

    def _check_declared_rate(self, rows: Rows, rate_hz: float | None) -> list[Finding]:
        start_us, before = rows.first_us, self.declared
        self.declared = (start_us, len(rows.times_us) * SECOND_US / rate_hz) if rate_hz else None
        if before is None or rate_hz is None:
            return []
        last_stretch, self.stretch = self.stretch, (start_us - before[0]) / before[1]
        is_odd = abs(self.stretch - 1) > _RATE_TOLERANCE and 1 / _MAX_RATE_ERROR < self.stretch < _MAX_RATE_ERROR
        is_steady = abs(self.stretch - last_stretch) < _RATE_TOLERANCE * self.stretch
        self.n_odd_blocks = self.n_odd_blocks + 1 if is_odd and is_steady else 0
        if self.n_odd_blocks < _ODD_BLOCKS:
            return []
        detail = (
            f"Its blocks declare {rate_hz:g} Hz, but their start times give {rate_hz / self.stretch:.3g} Hz. "
            "Times and distances from it are wrong until `rate_hz` is corrected."
        )
        return self.report("rate_mismatch", start_us, detail)

    def _check_steps(self, rows: Rows) -> list[Finding]:
        before_us, self.last_us = rows.first_us if self.last_us is None else self.last_us, rows.last_us
        only_counts = _only_counts(rows.channels)
        most_us = SECOND_US // (_MIN_COUNTING_RATE_HZ if only_counts else _MIN_RATE_HZ)
        if not _is_odd(rows.first_us - before_us, most_us) and steps_are_within(rows.times_us, _MIN_STEP_US, most_us):
            self.n_odd_steps = 0
            return []
        findings = []
        for time_us in rows.times_us.tolist():
            step_us, before_us = time_us - before_us, time_us
            self.n_odd_steps = self.n_odd_steps + 1 if _is_odd(step_us, most_us) else 0
            if self.n_odd_steps == _ODD_STEPS:
                detail = (
                    f"Its timestamps give {SECOND_US / step_us:.3g} Hz, where {12.5 if only_counts else 25} Hz to "
                    "10 kHz is expected. Check the sensor's rate, and the unit of time."
                )
                findings += self.report("rate_mismatch", time_us, detail)
        return findings

    def rewritten_rows(self, rows: Rows, column: int) -> int:
        times_us, n_old = rows.times_us, 0
        if self.marks and (self.is_set_back or rows.first_us <= self.marks[-1][0]):
            for mark_us, sample in self.marks:
                if times_us[0] <= mark_us <= times_us[-1]:
                    row = int(times_us.searchsorted(mark_us - _ROUNDING_US))
                    differs = times_us[row] > mark_us + _ROUNDING_US or _bytes(rows.values.item(row, column)) != sample
                    self.is_set_back = differs and (self.is_set_back or self.marks[-1][0] - mark_us > BRIDGE_US)
            # What follows a set-back must not join what came before, or a stride would span the two.
            n_old = int(times_us.searchsorted(self.marks[-1][0] + BRIDGE_US * self.is_set_back, "right"))
        n_rewritten = n_old if self.is_set_back else 0
        if n_old < len(times_us):
            self.is_set_back = False
            if len(times_us) > 1:  # A lone sample may be a stray, and is no mark to go by.
                self.marks.append((rows.last_us, _bytes(rows.values.item(-1, column))))
            if len(self.marks) > _MAX_MARKS:
                self._give_up_a_mark()
        return n_rewritten

    def _give_up_a_mark(self) -> None:
        """The one whose neighbours are closest for its age."""
        now_us = self.marks[-1][0]
        triples = zip(self.marks, self.marks[1:], self.marks[2:], strict=False)
        spacings = [(after[0] - before[0]) / (now_us - mark[0]) for before, mark, after in triples]
        del self.marks[1 + spacings.index(min(spacings))]

    def report(self, kind: str, time_us: int, detail: str) -> list[Finding]:
        """A finding, unless one of its kind was made in the last ten minutes."""
        if kind in self.reported_us and abs(time_us - self.reported_us[kind]) < _REPORT_EVERY_US:
            return []
        self.reported_us[kind] = time_us
        return [Finding(time_us, self.site, kind, detail)]


def _is_odd(step_us: int, most_us: int) -> bool:
    return step_us > most_us or 0 < step_us < _MIN_STEP_US


@lru_cache(maxsize=1024)
def _only_counts(names: tuple[str, ...]) -> bool:
    return all(only_counts_steps(one.signal) for one in parse_channels(names) if one.signal.endswith(_FAST))


def _bytes(value: float) -> bytes:
    return b"" if math.isnan(value) else struct.pack("<f", value)


@lru_cache(maxsize=1024)
def _watched(names: tuple[str, ...]) -> tuple[int, str] | None:
    """The column that stands for a block, and its site: the first of a sensor that must be fast, if there is one."""
    channels = enumerate(parse_channels(names))
    return next(((column, channel.site) for column, channel in channels if channel.signal.endswith(_FAST)), None)


class Clocks(Struct):
    by_channel: dict[str, _SensorClock] = {}

    def check(self, rows: Rows, rate_hz: float | None) -> list[Finding]:
        return found[0].check(rows, rate_hz) if (found := self._find(rows)) else []

    def rewritten_rows(self, rows: Rows) -> int:
        """How many of the first rows give other values for a time that is past. Then the clock was set back."""
        return found[0].rewritten_rows(rows, found[1]) if (found := self._find(rows)) else 0

    def report_jump(self, rows: Rows, time_us: int, detail: str) -> list[Finding]:
        return found[0].report("clock_jump", time_us, detail) if (found := self._find(rows)) else []

    def pause(self) -> None:
        """After a silence, any later time is plausible."""
        for clock in self.by_channel.values():
            clock.last_us = clock.declared = None

    def _find(self, rows: Rows) -> tuple[_SensorClock, int] | None:
        if not (watched := _watched(rows.channels)):
            return None
        column, site = watched
        if rows.channels[column] not in self.by_channel:
            self.by_channel[rows.channels[column]] = _SensorClock(site)
        return self.by_channel[rows.channels[column]], column
