"""Small networks: one picks the stride among the times at which a window repeats, and a few vote on walking."""

import numpy as np

from ..compiled import Floats, kernel
from .features import (
    LONGEST_STRIDE,
    N_FEATURES,
    N_LAGS,
    N_STRIDE_FEATURES,
    SHORTEST_STRIDE,
    describe,
    is_still,
    repeat_near,
    suppose_stride,
)

STRIDE_WIDTH, WALKING_WIDTH = 24, 64  # Units in each of the two hidden layers.
NO_WALKING = -6.0  # The log odds of a window that is still, or does not repeat. No window counts for more.


@kernel
def log_odds(weights: Floats, features: Floats, width: int) -> float:
    """Two layers of rectified units, and one output. For each layer, `weights` has the biases, then a row an input."""
    values, at = features, 0
    for layer in range(3):
        n_units = width if layer < 2 else 1
        sums = weights[at : at + n_units].copy()
        for value in values:
            at += n_units
            if layer == 0 or value > 0:
                row = weights[at : at + n_units]
                for unit in range(n_units):
                    sums[unit] += value * row[unit]
        values, at = sums, at + n_units
    return float(values[0])


@kernel
def pick_stride(weights: Floats, likeness: Floats, features: Floats) -> float:
    """The likeliest stride time in samples, or 0 if nothing repeats. `features` is completed for it."""
    best, best_odds = 0.0, -np.inf
    for lag in range(SHORTEST_STRIDE, LONGEST_STRIDE + 1):
        stride = repeat_near(likeness, lag)
        if stride > 0:
            suppose_stride(likeness, stride, features)
            odds = log_odds(weights, features[:N_STRIDE_FEATURES], STRIDE_WIDTH)
            if odds > best_odds:
                best, best_odds = stride, odds
    if best > 0:
        suppose_stride(likeness, best, features)
    return best


@kernel
def judge(samples: Floats, place: int, stride_weights: Floats, walking_weights: Floats) -> tuple[float, float]:
    """The log odds that the middle of a window is walking, and its stride time in samples (0 without one)."""
    if is_still(samples):
        return NO_WALKING, 0.0
    features, likeness = np.empty(N_FEATURES), np.empty((3, N_LAGS))
    describe(samples, place, features, likeness)
    stride = pick_stride(stride_weights, likeness, features)
    if stride == 0:
        return NO_WALKING, 0.0
    odds = 0.0
    for voter in range(len(walking_weights)):
        odds += log_odds(walking_weights[voter], features, WALKING_WIDTH) / len(walking_weights)
    return min(max(odds, NO_WALKING), -NO_WALKING), stride
