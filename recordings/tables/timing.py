"""From a table's time column, counter or stated rate to microseconds."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import tzinfo
from typing import Literal

import numpy as np
import pyarrow as pa

from ...kernels.compiled import Floats
from ...schemas.errors import InputError
from ...schemas.instants import SECOND_US, to_datetime
from ...schemas.messages import MAX_RATE_HZ
from ..reading import Reading
from ..source import Clock
from ..units import UNITS
from .dates import DAY_US, Dates, joined
from .headings import split_unit
from .sheet import Cells
from .stamps import CLOCK_WRAPS_S, EvenGrid, Unwrapper, find_even_grid

UNIX_S = (946_684_800, 4_102_444_800)  # 2000 to 2100. No relative time is that long.
_SPREADSHEET_DAYS = (36_526, 73_051)  # The same years, as a spreadsheet counts them.
_SPREADSHEET_1970_DAYS = 25_569
_STEPS_S = (1 / 5000, 1 / 5)  # Three decades, so that only one of s, ms, us and ns can fit a step.
_MAX_REPEATED_SHARE = 0.6  # More than a file whose every row is doubled has.
_MIN_ROWS_FOR_RATE = 20
_SAME_RATE = 0.05  # Rounded stamps and a drifting clock move the usual step by less.


@dataclass
class Timing:
    """A table's time. `settle` looks at the first rows and decides what was left open."""

    kind: Literal["rows", "count", "number", "text"]
    heading: str = ""
    unit_s: float | None = None  # Of a number. A number that proves to be a sample number becomes a count.
    rate_hz: float | None = None  # Of rows and counts.
    wrap: float | None = None
    zone: tzinfo | None = None  # Of text that names none.
    origin_us: float | None = None  # The instant of time 0.
    counts_per_row: float = 1.0
    step_us: float | None = None  # The usual one between the first rows' own times.
    has_zone: bool = True  # False for dates that name none.
    clock: Clock = "relative"
    notes: list[str] = field(default_factory=list)
    _dates: Dates = field(default_factory=lambda: Dates(None))
    _grid: EvenGrid | None = None

    @property
    def has_rate(self) -> bool:
        return self.kind in ("number", "text") or self.rate_hz is not None

    @property
    def wrap_us(self) -> float | None:
        return self.wrap and self.wrap * self._tick_us

    @property
    def _tick_us(self) -> float:
        if self.kind == "text":
            return 1.0
        return (
            SECOND_US * (self.unit_s or 1.0)
            if self.kind == "number"
            else SECOND_US / (self.rate_hz or 1.0) / self.counts_per_row
        )

    def settle(self, first: Cells, reading: Reading) -> None:
        if self.kind == "text":
            self._settle_text(joined(first.texts), reading)
        elif self.kind == "number":
            self._settle_number(first.numbers[:, -1], reading)
        elif self.kind == "count":
            self._settle_count(first.numbers[:, -1])
        if self.origin_us is not None:
            self.clock = "absolute"
        elif self.kind == "count" or self.wrap:
            self.clock = "counter"
        if self.kind in ("number", "text"):
            self._settle_steps(self.reader()(first), reading)
        self._note_unused_flags(reading)

    def reader(self) -> Callable[[Cells], Floats]:
        """A function that times one batch after another. The time is the last column of the numbers."""
        usual = [wrap_s * SECOND_US / self._tick_us for wrap_s in CLOCK_WRAPS_S if self.kind == "number"]
        # Other seconds that fall back to zero are a second recording, but whole milliseconds may be a count.
        unwrap, n_rows = Unwrapper(self.wrap, usual, self.kind == "count" or self._tick_us < SECOND_US), 0

        def times_us(cells: Cells) -> Floats:
            nonlocal n_rows
            if self.kind == "rows":
                ticks = np.arange(n_rows, n_rows + len(cells.numbers), dtype=np.float64)
                n_rows += len(ticks)
            else:
                ticks = self._dates.times_us(joined(cells.texts)) if self.kind == "text" else cells.numbers[:, -1]
                if self.wrap or self.kind != "text":
                    ticks = unwrap(ticks)
            found_us = ticks * self._tick_us + (self.origin_us or 0.0)
            return self._grid(np.rint(found_us)) if self._grid else found_us

        return times_us

    def _settle_text(self, column: pa.Array, reading: Reading) -> None:
        dates = self._dates = Dates(reading.date_order)
        if pa.types.is_timestamp(column.type):
            dates.has_zone = column.type.tz is not None
        elif texts := [text for text in column.to_pylist() if text and text.strip()]:
            dates.learn(texts)
        if dates.is_inferred:
            self.notes.append(f"Dates are read with the {'day' if dates.order == 'dmy' else 'month'} first.")
        if not dates.has_date:
            self.wrap = DAY_US
            self.notes.append("The times have no date, so the first is taken as --start.")
            return
        self.clock = "absolute"
        times_us = dates.times_us(column)
        if not dates.has_zone and len(times_us := times_us[np.isfinite(times_us)]):
            self.has_zone, self.origin_us = False, -local_offset_us(times_us[0], self.zone, self.notes)

    def _settle_count(self, counts: Floats) -> None:
        steps = np.diff(counts[np.isfinite(counts)])
        if len(steps) and (steps == 0).mean() > _MAX_REPEATED_SHARE / 2:
            self.kind, self.wrap = "rows", None
            self.notes.append(f"{self.heading!r} repeats, so the rows are counted instead.")
        elif len(steps) and (step := float(np.median(steps))) > 0 and (steps == 1).mean() < 0.01:
            self.counts_per_row = step
            self.notes.append(f"{self.heading!r} rises by {step:g} from one sample to the next.")

    def _settle_number(self, numbers: Floats, reading: Reading) -> None:
        numbers = numbers[np.isfinite(numbers)]
        if not len(numbers):
            return
        unix = unix_units(float(np.median(numbers)))
        if self.unit_s is None and reading.time_unit:
            self.unit_s = UNITS[reading.time_unit].factor
        if self.unit_s is None:
            self._infer_unit(numbers, unix, reading)
        if self.origin_us is None and any(UNITS[name].factor == self.unit_s for name in unix):
            self.clock = "absolute"

    def _infer_unit(self, numbers: Floats, unix: list[str], reading: Reading) -> None:
        steps = np.diff(numbers)
        step = float(np.median(steps[steps > 0])) if (steps > 0).any() else 0.0
        fitting = [name for name in ("s", "ms", "us", "ns") if _STEPS_S[0] < step * UNITS[name].factor <= _STEPS_S[1]]
        is_whole = not (numbers % 1).any()
        if is_whole and step == 1 and not unix:
            self.kind, self.rate_hz = "count", self.rate_hz or reading.rate_hz
            self.notes.append(f"{self.heading!r} rises by 1, and is read as a sample number (or set --time-unit).")
        elif _SPREADSHEET_DAYS[0] < numbers[0] < _SPREADSHEET_DAYS[1] and 0 < step * 86_400 <= _STEPS_S[1]:
            self.unit_s, self.origin_us = 86_400.0, -_SPREADSHEET_1970_DAYS * DAY_US
            self.notes.append(f"{self.heading!r} is read as a spreadsheet's count of days.")
            self.origin_us -= local_offset_us(numbers[0] * DAY_US + self.origin_us, self.zone, self.notes)
        elif (unknown := split_unit(self.heading)[1]) and not unix:
            raise InputError(
                f"in {self.heading!r}, {unknown[:20]!r} is not a known unit of time. Pass --time-unit s, ms, us or ns; "
                f"or, for evenly spaced rows, --column '{self.heading}=none' and --rate-hz."
            )
        elif names := fitting or unix:
            self.unit_s = UNITS[names[0]].factor
            self.notes.append(f"{self.heading!r} states no unit, and is read in {names[0]} (or set --time-unit).")
        else:
            raise InputError(
                f"the time column {self.heading!r} holds numbers whose unit is not clear. If they are seconds, name it "
                "'time [s]'; or pass --time-unit s, ms, us or ns."
            )

    def _settle_steps(self, times_us: Floats, reading: Reading) -> None:
        times_us = times_us[np.isfinite(times_us)]
        if len(times_us) < _MIN_ROWS_FOR_RATE:
            return
        steps_us = np.diff(times_us)
        self.step_us = step_us = float(np.median(steps_us))
        if (steps_us < 0).mean() > 0.5:
            raise InputError("the times fall from row to row. Sort the rows with the oldest first.")
        if (steps_us == 0).mean() > _MAX_REPEATED_SHARE:
            if not (rate_hz := self.rate_hz or reading.rate_hz):
                raise InputError(
                    f"most rows repeat the time of the row before: {self.heading!r} is too coarse. Export it with more "
                    "digits, or pass --rate-hz if no row is missing."
                )
            self.kind, self.rate_hz, self.wrap = "rows", rate_hz, None
            self.origin_us = float(times_us[0])
            self.notes.append(f"The times are too coarse, so the rows are spaced at {rate_hz:g} Hz from the first.")
        elif 0 < step_us < 0.99 * SECOND_US / MAX_RATE_HZ:
            raise InputError(
                f"the rate is {SECOND_US / step_us:,.0f} Hz; the limit is {MAX_RATE_HZ:,} Hz. Check the unit of "
                f"{self.heading!r}."
            )
        elif grid := find_even_grid(times_us):
            self._grid = grid
            self.notes.append(
                f"The times are rounded to {grid.rounding_us / 1000:g} ms, and are read as an even "
                f"{SECOND_US / grid.period_us:.6g} Hz."
            )

    def _note_unused_flags(self, reading: Reading) -> None:
        """A flag fills in what a file leaves open. Whoever meant it to overrule the file has to hear that."""
        if self.kind == "number" and reading.time_unit and UNITS[reading.time_unit].factor != self.unit_s:
            self.notes.append(f"--time-unit is not used, since {self.heading!r} has a unit of its own.")
        own_hz = SECOND_US / self.step_us if self.step_us else self.rate_hz
        if reading.rate_hz and own_hz and abs(own_hz / reading.rate_hz - 1) > _SAME_RATE:
            self.notes.append(f"--rate-hz is not used, since the file gives its own rate, about {own_hz:.3g} Hz.")


def unix_units(number: float) -> list[str]:
    """The unit in which this would be a time since 1970, if there is one."""
    return [name for name in ("s", "ms", "us", "ns") if UNIX_S[0] < number * UNITS[name].factor < UNIX_S[1]]


def local_offset_us(local_us: float, zone: tzinfo | None, notes: list[str]) -> float:
    """How far a local clock was ahead of UTC at its first time. A logger keeps that offset when summer time changes."""
    if zone is None:
        notes.append("The times name no zone, and are read as UTC.")
        return 0.0
    try:
        offset = to_datetime(int(local_us)).replace(tzinfo=zone).utcoffset()
    except OverflowError:
        raise InputError("its first time lies outside the years 1900 to 2200.") from None
    notes.append(f"The times are read as local time in {zone}.")
    return offset.total_seconds() * SECOND_US if offset else 0.0
