"""One second of one signal, in a few numbers."""

import numpy as np
from msgspec import Struct

from ....kernels.compiled import Floats
from ....kernels.grid import GRID_HZ
from ....kernels.signal_stats import summarise_seconds

_MIN_CELLS = GRID_HZ // 2
_MIN_SMOOTHNESS = 0.4  # The correlation with 40 ms earlier is near 0 for noise, and near 1 for a movement.


class Second(Struct, frozen=True, gc=False):
    """Sizes are over all axes, so the same however the sensor is turned."""

    has_data: bool  # On some axis.
    is_whole: bool  # It has data on every axis.
    mean_size: float
    sd: float
    is_smooth: bool  # It varies as a movement does, and not as noise.
    ceiling: list[float]  # For each axis, the size of its flat top, or 0 if it had none.
    is_flat: list[float]  # For each axis, 1 if it had data and stayed exactly the same, or else 0.

    @classmethod
    def empty(cls, n_axes: int) -> "Second":
        return cls(False, False, 0.0, 0.0, False, [0.0] * n_axes, [0.0] * n_axes)


def completed_seconds(stats: np.ndarray, values: Floats, start: int) -> list[Second]:
    """Add cells from `start` on to a signal's running statistics. Returns the seconds that end among them."""
    seconds, n_axes = [], len(stats)
    for n_least, n_most, mean_size, sd, smoothness, *by_axis in summarise_seconds(stats, values, start).tolist():
        has_data, is_whole, is_smooth = n_most >= _MIN_CELLS, n_least >= _MIN_CELLS, smoothness > _MIN_SMOOTHNESS
        seconds.append(Second(has_data, is_whole, mean_size, sd, is_smooth, by_axis[:n_axes], by_axis[n_axes:]))
    return seconds
