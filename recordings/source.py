"""What every reader returns: columns that share their timestamps, with what was inferred and what is still open."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from ..kernels.compiled import Floats
from ..schemas.errors import InputError
from ..schemas.instants import MAX_TIME_US, MIN_TIME_US, SECOND_US
from ..schemas.messages import Rows
from .entries import InputFile

_SAMPLE_US = 30 * SECOND_US  # Some 25 strides.
_SEARCH_US = 300 * SECOND_US  # A walk has begun by then, and looking further would delay the start.
_SAMPLE_ROWS = 30_000
_SEARCH_VALUES = 20_000_000  # Bounds the search where time does not advance.

# absolute: since 1970. relative: since --start. counter: a device's count, shared by sensors that were synchronised.
Clock = Literal["absolute", "relative", "counter"]
EXTRA = "extra"  # The quantity of a column that a format reads for its own use.


class Column(NamedTuple):
    """A channel in the making. Its site or unit is empty while it is not known."""

    site: str
    quantity: str
    unit: str
    sensor: str = ""  # The file's own label for a sensor or plate that has no site yet.

    @property
    def family(self) -> str:
        return self.quantity[:-2] if self.quantity[-2:] in ("_x", "_y", "_z") else self.quantity

    def __str__(self) -> str:
        return f"{self.site or '?'}.{self.quantity} [{self.unit or '?'}]"


class Chunk(NamedTuple):
    times_us: Floats  # float64 holds whole microseconds exactly. NaN for a row without a time.
    values: Floats
    progress: float  # The share of the file read so far.


@dataclass
class Source:
    entry: InputFile
    format: str
    columns: list[Column]
    read: Callable[[], Iterator[Chunk]]  # From the start, each time that it is called.
    clock: Clock = "relative"
    wrap_us: float | None = None  # When a counter starts again.
    has_rate: bool = True  # If not, the rows are one second apart until `set_rate`.
    is_plain: bool = False  # Its columns are named as channels, so it keeps the rules for units and axes.
    notes: list[str] = field(default_factory=list)  # What was inferred, or left out.
    needs: list[str] = field(default_factory=list)  # What the user must add before it can be analysed.
    headings: list[str] = field(default_factory=list)  # Of a table, as written.
    unused: list[str] = field(default_factory=list)  # Those of them that are not read.
    rank: int = 0  # Where two files give the same of one sensor, the lower rank is read.
    gravity_hint: str = "Export the total acceleration; no flag can put gravity back."
    step_us: float | None = None  # The usual step of a table's own times.
    is_read_as_utc: bool = False  # Its dates name no zone, and the profile's does not apply.
    first_instant_us: int | None = None  # When a counter's first count was, if the file says.
    n_contacts: int | None = None  # Of a list.
    others_begin_us: float | None = None  # For a list: when the other files of the recording begin.
    progress: float = 0.0
    n_untimed: int = 0  # Rows skipped because they have no time.

    @property
    def channels(self) -> tuple[str, ...]:
        return tuple(map(str, self.columns))

    def tables(self, start_us: int) -> Iterator[Rows]:
        """The rows in file order, a few thousand at a time. `start_us` is the instant of relative time 0."""
        channels, self.n_untimed = self.channels, 0
        with self.entry.named():
            for times_us, values, self.progress in self._batches():  # noqa: B020
                times_us = np.rint(times_us) + (0 if self.clock == "absolute" else start_us)
                if (outside := (times_us < MIN_TIME_US) | (times_us > MAX_TIME_US)).any():
                    raise InputError(
                        f"a time of {times_us[outside][0] / SECOND_US:g} s lies outside the years 1900 to 2200. "
                        "Check the unit of the time column (--time-unit), and --start."
                    )
                timed = ~np.isnan(times_us)
                self.n_untimed += int((~timed).sum())
                if timed.any():
                    with np.errstate(over="ignore"):
                        rows = Rows(channels, times_us[timed].astype(np.int64), values[timed].astype(np.float32))
                    yield rows
        self.progress = 1.0

    def convert(self, columns: list[Column], change: Callable[[Floats], Floats]) -> None:
        """From now on, give these columns, made from each batch of values by `change`."""
        read, self.columns = self.read, columns
        self.read = lambda: (batch._replace(values=change(batch.values)) for batch in read())
        if sample := self.__dict__.get("sample"):
            self.sample = sample._replace(values=change(sample.values))

    def keep(self, wanted: Callable[[Column], bool]) -> None:
        kept = [i for i, column in enumerate(self.columns) if wanted(column)]
        if len(kept) < len(self.columns):
            self.convert([self.columns[i] for i in kept], lambda values: values[:, kept])

    def retime(self, scale: float, shift_us: float) -> None:
        read = self.read
        self.read = lambda: (batch._replace(times_us=batch.times_us * scale + shift_us) for batch in read())
        self.wrap_us = self.wrap_us and self.wrap_us * scale
        self.__dict__.pop("sample", None)

    def set_rate(self, rate_hz: float) -> None:
        self.retime(1 / rate_hz, 0)
        self.has_rate = True

    def first_us(self) -> float | None:
        return next((float(t[0]) for t, _ in self.timed() if len(t)), None)

    @cached_property
    def sample(self) -> Chunk:
        """The liveliest half minute of the first five, from which units and axes are judged."""
        best, most = Chunk(np.empty(0), np.empty((0, len(self.columns))), 0.0), -1.0
        telling = [column.family != "cop" for column in self.columns]  # An unloaded plate's pressure is wild.
        with self.entry.named():
            for window in self._windows():
                rows = np.ma.masked_invalid(window.values[:: 1 + len(window.values) // 500, telling])
                # A short last window counts for less, and the mean deviation minds a wild value little.
                liveliness = float(abs(rows - rows.mean(axis=0)).mean(axis=0).filled(0).sum()) * len(window.values)
                if liveliness > most:
                    best, most = window, liveliness
        return best

    def _windows(self) -> Iterator[Chunk]:
        times_us, values = np.empty(0), np.empty((0, len(self.columns)))
        span_us = _SAMPLE_US if self.has_rate else np.inf
        n_values = n_windows = 0
        for more_us, more in self.timed():
            times_us = np.concatenate([times_us, more_us])
            values = np.concatenate([values, np.where(abs(more) < np.finfo(np.float32).max, more, np.nan)])
            while len(times_us) and (len(times_us) > _SAMPLE_ROWS or times_us[-1] - times_us[0] > span_us):
                beyond = np.flatnonzero(times_us - times_us[0] > span_us)
                n_rows = min(int(beyond[0]) if len(beyond) else _SAMPLE_ROWS, _SAMPLE_ROWS)
                yield Chunk(times_us[:n_rows], values[:n_rows], 0.0)
                n_values, n_windows = n_values + n_rows * values.shape[1], n_windows + 1
                times_us, values = times_us[n_rows:], values[n_rows:]
                if n_values > _SEARCH_VALUES or n_windows * _SAMPLE_US >= _SEARCH_US:
                    return
        if len(times_us):
            yield Chunk(times_us, values, 0.0)

    def timed(self) -> Iterator[tuple[Floats, Floats]]:
        """The times, on the file's own clock, and the values of the rows that have a time."""
        with self.entry.named():
            for times_us, values, _ in self._batches():
                timed = np.isfinite(times_us)
                yield times_us[timed], values[timed]

    def _batches(self) -> Iterator[Chunk]:
        """Damaged numbers overflow on their way to NaN, which is no cause for a warning."""
        batches = self.read()
        while True:
            with np.errstate(all="ignore"):
                batch = next(batches, None)
            if batch is None:
                return
            yield batch
