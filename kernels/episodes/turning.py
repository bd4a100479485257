"""How fast the trunk turns about the vertical."""

import math

import numpy as np

from ..compiled import Floats, Ints, kernel
from .recent import BEAT_ROWS, Rows40, has_acc

TURN_LAG_BEATS = 2  # Rates are about the beat that ended this many before theirs.
_REACH = TURN_LAG_BEATS * BEAT_ROWS
_PEAK_ROWS = 12  # A mean over 0.3 s passes up to 1.5 Hz, which is what studies of turning keep.


@kernel
def turn_rates(rows: Rows40, ends: Ints) -> Floats:
    """For each beat with a gyroscope: its end, and in degrees a second to the left, its mean, trend and peak.

    The trend is the mean of 1.25 s, in which the twisting of the pelvis with each stride cancels.
    """
    found, rates, n = np.empty((len(ends), 4)), np.empty(2 * _REACH + BEAT_ROWS), 0
    for end in ends:
        first, x, y, z = end - len(rates), 0.0, 0.0, 0.0
        for row in range(first, end):
            if has_acc(rows, row):
                x, y, z = x + rows[row, 0], y + rows[row, 1], z + rows[row, 2]
        to_dps = math.degrees(1) / math.sqrt(x * x + y * y + z * z)
        mean = trend = peak = 0.0
        for at in range(len(rates)):
            rate = (x * rows[first + at, 3] + y * rows[first + at, 4] + z * rows[first + at, 5]) * to_dps
            mean += rate / BEAT_ROWS if _REACH <= at < _REACH + BEAT_ROWS else 0.0
            rates[at] = 0.0 if math.isnan(rate) else rate
            trend += rates[at] / len(rates)
        if math.isnan(mean):
            continue
        for start in range(_REACH - _PEAK_ROWS // 2, _REACH + BEAT_ROWS - _PEAK_ROWS // 2):
            rate = 0.0
            for at in range(start, start + _PEAK_ROWS):
                rate += rates[at] / _PEAK_ROWS
            peak = max(peak, rate if trend > 0 else -rate)
        found[n, 0], found[n, 1], found[n, 2], found[n, 3], n = end, mean, trend, peak, n + 1
    return found[:n]
