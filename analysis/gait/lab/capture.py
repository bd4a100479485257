"""The rows of the grid around one stride, and its events among them.

Whatever is unknown is NaN, here and in all that is computed from it, and a NaN measure is left out in the end.
"""

import math

import numpy as np

from ....kernels.compiled import Floats
from ....kernels.grid import CELL_US, resample, time_normalise
from ....kernels.mechanics.smoothing import low_pass
from ....schemas.channels import Side
from ....schemas.cycles import WAVE_POINTS
from ..strides.view import StrideView
from ..timing.limits import BRIDGE_US, DROPOUT_US

_MARGIN = BRIDGE_US // CELL_US - 1
_WALKING_HZ, _RUNNING_HZ = 6.0, 12.0  # Cut-offs for motion.
_MAX_RUNNING_STANCE = 0.45  # Of the stride, where the other foot is not measured.


class Capture:
    """Events are fractional rows: `contact`, `off` and `end` of this foot, `other_on` and `other_off` of the other."""

    def __init__(self, view: StrideView) -> None:
        self.view, self.profile, self.side = view, view.profile, view.stride.side
        self.other: Side = "left" if self.side == "right" else "right" if self.side == "left" else "unknown"
        self.outward = {"left": 1.0, "right": -1.0}.get(self.side, math.nan)  # Along y.
        self._start, self._stop = view.start_us // CELL_US - _MARGIN + 1, view.end_us // CELL_US + _MARGIN
        self.n_rows = self._stop - self._start
        self.contact, self.end = self._row(view.start_us), self._row(view.end_us)
        self.core = slice(int(self.contact), int(self.end) + 1)
        self.other_on = next(iter(self._events("initial_contact", self.other)), math.nan)
        offs = [*self._events("toe_off", self.side), math.nan, math.nan]
        self.off = offs[0]
        self.other_off = offs[1] if self.side == "unknown" else [*self._events("toe_off", self.other), math.nan][0]
        self.running = self.off < self.other_on and not self.other_off < self.other_on
        if math.isnan(self.other_on):
            self.running = self.off - self.contact < _MAX_RUNNING_STANCE * (self.end - self.contact)

    def _row(self, time_us: int) -> float:
        return (time_us - self._start * CELL_US) / CELL_US

    def _events(self, kind: str, side: Side) -> list[float]:
        inside = (event for event in self.view.events if self.view.start_us < event.time_us < self.view.end_us)
        return [self._row(event.time_us) for event in inside if (event.kind, event.side) == (kind, side)]

    def read(self, signal: str) -> Floats | None:
        """None if the signal has nothing during the stride."""
        if signal not in self.view.timeline.tracks:
            return None
        values = self.view.timeline.window(signal, self._start, self._stop)
        return None if np.isnan(values[self.core]).all() else values

    def exact(self, signal: str) -> Floats | None:
        """As `read`, with no dropout bridged: a straight line over just 0.1 s misses a swinging foot by up to 3 cm."""
        values, timeline = self.read(signal), self.view.timeline
        if values is not None and timeline.bridged_us(signal, self._start * CELL_US, self._stop * CELL_US):
            track = timeline.tracks[signal]
            values[np.isnan(resample(track.times_us, track.values, self._start, self._stop, DROPOUT_US))] = np.nan
        return values

    def motion(self, signal: str) -> Floats:
        """A smoothed signal of one axis."""
        values = self.exact(signal)
        return self.blank(1)[:, 0] if values is None else self.smooth(values)[:, 0]

    def smooth(self, values: Floats) -> Floats:
        return low_pass(values, _RUNNING_HZ if self.running else _WALKING_HZ, self.core)

    def blank(self, n_axes: int = 3) -> Floats:
        return np.full((self.n_rows, n_axes), np.nan)

    def wave(self, values: Floats) -> bytes | None:
        """Time-normalised, if it is complete."""
        wave = time_normalise(np.ascontiguousarray(values), self.contact, self.end, WAVE_POINTS)
        return wave.astype("<f4").tobytes() if np.isfinite(wave).all() else None


def at(values: Floats, row: float) -> Floats:
    """The values at a fractional row."""
    if not 0 <= row < len(values) - 1:
        return np.asarray(values[0] * np.nan)
    first = int(row)
    return np.asarray(values[first] + (row - first) * (values[first + 1] - values[first]))


def between(values: Floats, first: float, last: float) -> Floats:
    """The rows from one event to a later one; a single row of NaN if there are none."""
    if not 0 <= first <= last - 1 < len(values) - 1:
        return values[:1] * np.nan
    return values[math.ceil(first) : int(last) + 1]


def integral(values: Floats, first: float, last: float) -> Floats:
    """By trapezoids, in rows."""
    if not 0 <= first <= last - 1 < len(values) - 2:
        return np.asarray(values[0] * np.nan)
    rows = np.array([first, *range(math.ceil(first), int(last) + 1), last])
    points = np.concatenate([[at(values, first)], between(values, first, last), [at(values, last)]])
    return np.asarray(np.diff(rows) @ (points[1:] + points[:-1]) / 2)
