"""How closely joints follow a reference, and how much load tissue bears."""

import math

import numpy as np

from ..compiled import Floats

TRACKING_S = 0.1


def worst_tracking_error(errors_rad: Floats, n_rows: int) -> float:
    """The highest mean, over `n_rows` in a row, of the joints' mean absolute error (Stasse et al.)."""
    return float(np.convolve(np.abs(errors_rad).mean(axis=1), np.ones(n_rows) / n_rows, "valid").max())


def tolerated_strain(loaded_s: float) -> float:
    """The strain at which Ramasamy et al. count muscle as injured, after this long under load."""
    return 0.332 + 0.268 * (1 - math.tanh(5.83e-4 * (loaded_s - 9780) / 2)) / 2
