"""A bank's signals, filtered as they come, and the features of the 300 ms before an event."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from ....kernels.compiled import Floats
from ....kernels.grid import CELL_S, CELL_US, GRID_HZ
from ....kernels.intent.features import emg_features, filtered, held_samples, kinematic_features, with_velocities
from ....schemas.instants import to_us
from ....schemas.models import Bank, family_of, n_bank_features
from ..timing.frames import Frames
from ..timing.timeline import Timeline

WINDOW_CELLS = 3 * GRID_HZ // 10
MAX_AGE_US = to_us(2.5)  # Of an event when it is decided: a toe-off that waited for a better sensor.
_KEPT_CELLS = MAX_AGE_US // CELL_US + WINDOW_CELLS + 2
_EMG_ROWS = 5  # In a cell, which makes 1,000 Hz.
_MAX_EMG_HOLD_US = 10_000
_NOTCH_HALF_WIDTH_HZ = 3
_GROUPS = {"acc": "imu", "gyro": "imu", "angle": "angle", "emg": "emg"}


class _Layout(NamedTuple):
    groups: dict[str, list[str]]  # The signals that share a filter.
    order: np.ndarray  # From features group by group, to the order of the bank's signals.


@lru_cache(maxsize=256)
def _layout(signals: tuple[str, ...]) -> _Layout:
    groups: dict[str, list[str]] = {}
    for signal in signals:
        groups.setdefault(_GROUPS[family_of(signal)], []).append(signal)
    owners = [signals.index(s) for members in groups.values() for s in members for _ in range(n_bank_features(s))]
    return _Layout(groups, np.argsort(owners, kind="stable"))


@lru_cache
def _sections(group: str, mains_hz: int) -> Floats:
    """The paper's Butterworth filters, each of order 6."""
    from scipy.signal import butter  # Slow to import, and few subjects have a bank.

    if group != "emg":
        return np.asarray(butter(6, 25 if group == "imu" else 10, fs=GRID_HZ, output="sos"))
    hums = [[n * mains_hz - _NOTCH_HALF_WIDTH_HZ, n * mains_hz + _NOTCH_HALF_WIDTH_HZ] for n in (1, 3, 5)]
    designs = [(6, 20, "highpass"), (6, 350, "lowpass"), *((3, band, "bandstop") for band in hums)]
    return np.vstack([butter(*design, fs=_EMG_ROWS * GRID_HZ, output="sos") for design in designs])


class Windows(Struct):
    """Make a new one for a new bank."""

    stop: int | None = None  # The cell after the last that is kept.
    states: dict[str, np.ndarray] = {}
    kept: dict[str, np.ndarray] = {}

    def advance(self, bank: Bank, frames: Frames, timeline: Timeline) -> None:
        if frames.start != self.stop:
            self.states, self.kept = {}, {}
        self.stop = frames.stop
        for group, signals in _layout(bank.signals).groups.items():
            if group == "emg":
                values = np.column_stack([_emg(signal, frames, timeline) for signal in signals])
            else:
                values = np.concatenate([frames.get(signal, 3 if group == "imu" else 1) for signal in signals], axis=1)
            sections = _sections(group, bank.mains_hz)
            if group not in self.states:
                self.states[group] = np.full((len(sections), 2, values.shape[1]), np.nan)
                self.kept[group] = np.full((_KEPT_CELLS * _rows(group), values.shape[1]), np.nan, np.float32)
            self.kept[group] = np.concatenate((self.kept[group], filtered(sections, self.states[group], values)))

    def forget(self) -> None:
        for group, values in self.kept.items():
            self.kept[group] = values[-_KEPT_CELLS * _rows(group) :].copy()

    def features(self, bank: Bank, time_us: int) -> Floats:
        """Of the window that ends at an event no older than `MAX_AGE_US`. A signal with a gap in it has a NaN."""
        assert self.stop is not None
        parts, cells_after = [], max(self.stop - 1 - time_us // CELL_US, 0)
        for group, values in self.kept.items():
            stop = len(values) - cells_after * _rows(group)
            window = values[stop - WINDOW_CELLS * _rows(group) : stop]
            if group == "angle":
                window = with_velocities(window, CELL_S)
            parts.append((emg_features(window) if group == "emg" else kinematic_features(window)).ravel())
        return parts[0] if len(parts) == 1 else np.concatenate(parts)[_layout(bank.signals).order]


def columns_of(signals: tuple[str, ...]) -> dict[str, range]:
    """Where each signal's features are."""
    ends = np.cumsum([0, *map(n_bank_features, signals)]).tolist()
    return {signal: range(ends[at], ends[at + 1]) for at, signal in enumerate(signals)}


def _rows(group: str) -> int:
    return _EMG_ROWS if group == "emg" else 1


def _emg(signal: str, frames: Frames, timeline: Timeline) -> Floats:
    """The grid is too slow for EMG, but it says which cells are settled and may be used."""
    cells = frames.get(signal, 1)[:, 0]
    values = np.full(_EMG_ROWS * len(cells), np.nan)
    if signal in frames.names:
        track, step_us = timeline.tracks[signal], CELL_US // _EMG_ROWS
        first_us = frames.start * CELL_US - _EMG_ROWS // 2 * step_us
        values = held_samples(track.times_us, track.values, first_us, step_us, len(values), _MAX_EMG_HOLD_US)
        values.reshape(-1, _EMG_ROWS)[np.isnan(cells)] = np.nan
    return values
