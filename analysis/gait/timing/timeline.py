"""Buffers a subject's signals, and says how far the grid can be analysed whatever arrives next."""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from ....kernels.blocks import ABSENT, signal_in_si
from ....kernels.compiled import Floats, Ints
from ....kernels.grid import CELL_US, GRID_HZ, dropout_time_us, resample
from ....schemas.channels import parse_channels
from ....schemas.errors import MessageError
from ....schemas.instants import MIN_TIME_US, to_us
from ....schemas.messages import Rows
from .limits import BRIDGE_US, DROPOUT_US, HOLD_US, MAX_BUFFERED_VALUES, MAX_SIGNALS, ROLL_CALL_US
from .track import Track, repeated, runs_in

_IDLE_US = to_us(15)  # Longer than any timeout in the analysis: after it, empty cells change nothing and are skipped.
_MAX_STEP_CELLS = 20 * GRID_HZ


class Stored(NamedTuple):
    resent: NDArray[np.bool_] | None  # Which rows are at times that some signal had.
    late: NDArray[np.bool_] | None  # Which came too late for some signal.
    strays: list[Rows]


class _Columns(NamedTuple):
    """Where a block holds one signal. The arrays have an entry per axis."""

    signal: str
    columns: Ints
    to_si: NDArray[np.float32]

    def as_sent(self, names: tuple[str, ...], times_us: Ints, samples: NDArray[np.float32]) -> Rows:
        axes = [axis for axis in np.argsort(self.columns) if self.columns[axis] != ABSENT]
        return Rows(tuple(names[column] for column in self.columns[axes]), times_us, (samples / self.to_si)[:, axes])


def signals_in(rows: Rows) -> dict[str, NDArray[np.float32]]:
    """In SI units, with a column for each axis."""
    return {part.signal: signal_in_si(rows.values, part.columns, part.to_si) for part in _layout(rows.channels)}


@lru_cache(maxsize=1024)
def _layout(names: tuple[str, ...]) -> list[_Columns]:
    layout: dict[str, _Columns] = {}
    for column, channel in enumerate(parse_channels(names)):
        empty = _Columns(channel.signal, np.full(channel.n_axes, ABSENT), np.ones(channel.n_axes, np.float32))
        part = layout.setdefault(channel.signal, empty)
        part.columns[channel.axis], part.to_si[channel.axis] = column, channel.to_si
    return list(layout.values())


def _cells_until(time_us: int) -> int:
    """The first cell that does not end by this time."""
    return (time_us + CELL_US // 2) // CELL_US


class Timeline(Struct):
    tracks: dict[str, Track] = {}
    cell: int = 2 * MIN_TIME_US // CELL_US  # The first that has not been analysed.
    head_us: int | None = None  # The time of the newest sample.

    @property
    def now_us(self) -> int:
        return self.cell * CELL_US - CELL_US // 2

    def check_room(self, tables: list[Rows]) -> None:
        n_values, signals = 0, set(self.tracks)
        for track in self.tracks.values():
            n_values += track.values.size
        for rows in tables:
            n_values += rows.values.size
            signals.update([part.signal for part in _layout(rows.channels)])
        if n_values > MAX_BUFFERED_VALUES:
            raise MessageError("too_large", "The subject sends more samples a second than can be buffered.")
        if len(signals) > MAX_SIGNALS:
            raise MessageError("too_large", f"A subject can have at most {MAX_SIGNALS} signals.")

    def add(self, rows: Rows) -> Stored:
        """Store the samples that are new and in time."""
        resent = late = None
        strays = []
        runs, first_us, now_us = runs_in(rows.times_us), rows.first_us, self.now_us
        for part in _layout(rows.channels):
            track = self.tracks.get(part.signal) or self.tracks.setdefault(part.signal, Track.empty(len(part.columns)))
            samples = signal_in_si(rows.values, part.columns, part.to_si)
            if now_us < first_us and track.is_behind(first_us):
                track.add(rows.times_us, samples, runs)
                if self.head_us is None or self.head_us < runs[-1][1]:
                    self.head_us = runs[-1][1]
                continue
            seen, too_late = self._sort_out(track, rows.times_us)
            resent = seen if resent is None else resent | seen
            late = too_late if late is None else late | too_late
            is_new = ~(seen | too_late)
            if len(times_us := rows.times_us[is_new]):
                if stray := track.pop_stray(max(now_us, int(times_us[0]))):
                    strays.append(part.as_sent(rows.channels, *stray))
                track.add(times_us, samples[is_new], runs_in(times_us))
                self.head_us = max(other.runs[-1][1] for other in self.tracks.values() if other.runs)
        return Stored(resent, late, strays)

    def screen(self, rows: Rows) -> tuple[NDArray[np.bool_], NDArray[np.bool_]] | None:
        """Which rows `add` would leave out, and which of those are known to repeat its samples. None if all are new."""
        layout, first_us = _layout(rows.channels), rows.first_us
        tracks = [self.tracks.get(part.signal) for part in layout]
        if self.now_us < first_us and all(track is None or track.is_behind(first_us) for track in tracks):
            return None
        is_old, repeats = np.zeros(len(rows.times_us), np.bool_), np.ones(len(rows.times_us), np.bool_)
        for part, known in zip(layout, tracks, strict=True):
            track = known or Track.empty(len(part.columns))
            is_old |= np.logical_or(*self._sort_out(track, rows.times_us))
            samples = signal_in_si(rows.values, part.columns, part.to_si)
            repeats &= repeated(rows.times_us, samples, track.times_us, track.values)
        return is_old | repeats, repeats

    def _sort_out(self, track: Track, times_us: Ints) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
        seen, deadline_us = track.has_seen(times_us), self.now_us
        if (head_us := self.head_us) is not None and track.is_joining(int(times_us[0])):
            deadline_us = min(deadline_us, head_us - HOLD_US)  # See `window`.
        return seen, ~seen & (times_us <= deadline_us)

    def advance(self, *, to_the_end: bool = False) -> Iterator[tuple[int, int]]:
        """Move on as far as is settled, yielding each range of cells [start, stop) to analyse."""
        if (head_us := self.head_us) is None:
            return
        yield from self._advance_to(_cells_until(head_us if to_the_end else head_us - HOLD_US))
        # Once the sensors are known and all of them deliver, there is nothing to wait for.
        if self._is_under_way(now_us := self.now_us):
            limits_us = [limit for track in self.tracks.values() if (limit := track.known_until(now_us)) is not None]
            yield from self._advance_to(_cells_until(min(limits_us)))

    def _advance_to(self, stop: int) -> Iterator[tuple[int, int]]:
        while self.cell < stop:
            self.cell = self._next_busy_cell(stop)
            if self.cell < stop:
                start, self.cell = self.cell, min(stop, self.cell + _MAX_STEP_CELLS)
                yield start, self.cell

    def _next_busy_cell(self, stop: int) -> int:
        """The first in [cell, stop) that has a sample in it or shortly before it, or else `stop`."""
        for track in self.tracks.values():
            if stretches := track.stretches(self.now_us - _IDLE_US):
                stop = min(stop, _cells_until(stretches[0][0]) - 1)
                if stop <= self.cell:
                    return self.cell
        return stop

    def _is_under_way(self, time_us: int) -> bool:
        return any(track.spans(time_us - ROLL_CALL_US, time_us) for track in self.tracks.values())

    def window(self, signal: str, start: int, stop: int) -> Floats:
        """One signal on the cells [start, stop), NaN where it has no data.

        A sensor that joins others is left out for its first 10.5 s. They did not wait for it, so how much of that
        stretch arrived in time depends on how the messages were cut, and results must not.
        """
        track = self.tracks[signal]
        cells = resample(track.times_us, track.values, start, stop, BRIDGE_US)
        for join_us in track.joins((start - 1) * CELL_US - HOLD_US):
            if join_us < stop * CELL_US and self._is_under_way(join_us):
                first, last = _cells_until(join_us) - start, _cells_until(join_us + HOLD_US) - start
                cells[max(first, 0) : max(last, 0)] = np.nan
        return cells

    def samples(self, signal: str, start_us: int, end_us: int) -> tuple[Ints, NDArray[np.float32]] | None:
        """The signal's own samples in [start_us, end_us), for what the grid would blur. None if a gap touches them."""
        if np.isnan(self.window(signal, start_us // CELL_US, end_us // CELL_US)).any():
            return None
        track = self.tracks[signal]
        rows = slice(*track.times_us.searchsorted([start_us, end_us]))
        return track.times_us[rows], track.values[rows]

    def bridged_us(self, signal: str, start_us: int, end_us: int) -> int:
        track = self.tracks[signal]
        return dropout_time_us(track.times_us, track.values, start_us, end_us, DROPOUT_US)

    def forget(self, before_us: int) -> None:
        for track in self.tracks.values():
            track.forget(before_us)
