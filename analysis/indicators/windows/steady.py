"""Which strides are steady. A turn or a stumble would otherwise pass for poor control."""

import numpy as np

from ....kernels.dynamics.intervals import median
from ....kernels.dynamics.pooling import SD_PER_MAD, is_usual_in_bout
from ....schemas.results import Stride
from ..entry import Gait
from .bouts import bouts_of
from .feet import DROPOUT, STRIDE_LENGTH, TURN, chosen_rows

MAX_TURN_DEG = 20.0
MAX_ROBUST_SDS = 4.0
# Of the median: in a very even walk, four SDs would drop strides that are plainly normal.
_MIN_TIME_TOLERANCE = 0.05
_MIN_LENGTH_TOLERANCE = 0.15  # A stride that starts or ends a walk can take the usual time for half the length.
_MAX_RUNNING_STANCE = 0.5  # Of the stride: with less, there is a flight phase.


def gait_of(stride: Stride) -> Gait | None:
    """None on stairs and ramps, and in a freeze. Without a mode, a flight phase tells running from walking."""
    if stride.frozen:
        return None
    if stride.mode is None:
        flies = stride.double_support_s == 0 and (stride.stance_s or np.inf) < _MAX_RUNNING_STANCE * stride.duration_s
        return "run" if flies else "level"
    return "level" if stride.mode == "level" else "run" if stride.mode == "run" else None


def flaw_of(stride: Stride) -> str | None:
    """Why a stride enters no window."""
    if abs(stride.turn_deg or 0.0) > MAX_TURN_DEG:
        return TURN
    return DROPOUT if stride.bridged_s else None


def without_outliers(rows: np.ndarray) -> np.ndarray:
    """Of these kept strides, those that are not far from the median stride time, nor from the median length."""
    if not len(rows):
        return rows
    is_steady = _is_usual(rows["end_us"] - rows["start_us"], _MIN_TIME_TOLERANCE)
    if (has_length := np.isfinite(rows[STRIDE_LENGTH])).any():
        is_steady[has_length] &= _is_usual(rows[STRIDE_LENGTH][has_length], _MIN_LENGTH_TOLERANCE)
    return chosen_rows(rows, is_steady)


def without_stumbles(rows: np.ndarray) -> np.ndarray:
    """Those that are not far from their own bout's stride time. Among bouts of differing pace, a stumble can hide."""
    if not len(rows) or not (bouts := bouts_of(rows))[-1]:
        return rows
    durations_us = (rows["end_us"] - rows["start_us"]).astype(np.float64)
    tolerance_us = _MIN_TIME_TOLERANCE * durations_us.mean()
    return chosen_rows(rows, is_usual_in_bout(durations_us, bouts, MAX_ROBUST_SDS, tolerance_us))


def _is_usual(values: np.ndarray, min_tolerance: float) -> np.ndarray:
    middle = median(values)
    deviations = np.abs(values - middle)
    is_usual: np.ndarray = deviations <= max(MAX_ROBUST_SDS * SD_PER_MAD * median(deviations), min_tolerance * middle)
    return is_usual
