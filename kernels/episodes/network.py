"""Running a fitted network that answers yes or no."""

import math

import numpy as np
from numpy.typing import NDArray

from ..compiled import Floats, kernel


@kernel
def log_odds(features: Floats, weights: NDArray[np.float32]) -> Floats:
    """For each row of features, of which it reads the first ones. A row's answer does not depend on the others.

    `weights` has a column for each tanh unit. Its rows are one for each feature, then the units' offsets, their
    weights in the answer, and their shares of its offset.
    """
    n_features, n_units = len(weights) - 3, weights.shape[1]
    out, units = np.zeros(len(features)), np.empty(n_units)
    for row in range(len(features)):
        for unit in range(n_units):
            units[unit] = weights[n_features, unit]
        for feature in range(n_features):
            value = features[row, feature]
            for unit in range(n_units):
                units[unit] += value * weights[feature, unit]
        for unit in range(n_units):
            tanh = 1 - 2 / (1 + math.exp(2 * units[unit]))  # A third of the time of `math.tanh`.
            out[row] += tanh * weights[n_features + 1, unit] + weights[n_features + 2, unit]
    return out
