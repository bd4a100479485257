"""What a fall looks like at one sensor: a drop, an impact, a new posture, and little movement after it.

Only acceleration is read, and only sizes and angles, so the mounting does not matter.
"""

import math

import numpy as np

from ..compiled import Floats, Ints, kernel
from .recent import BEAT_ROWS, GRAVITY_MPS2, ROW_HZ, Rows40, acc_around, angle_deg, set_mean, size_of

FALL_REACH = 3 * ROW_HZ  # Rows that are read on either side of an impact.
_LEAST_ROWS = 3 * BEAT_ROWS  # On either side, where a gap is near.
_MIN_IMPACT_MPS2 = 1.4 * GRAVITY_MPS2  # Low, since a slow sensor misses the peak. The network does the choosing.
_CLEAR_BEFORE, _CLEAR_AFTER = ROW_HZ, 2 * ROW_HZ  # Rows in which an impact must be the hardest.
# In rows from the start of the window: the edges of the spans whose postures are compared. The fourth has the impact.
_SPANS = (0, 50, 80, 105, 140, 170, 205, 240)
_N_SPANS = len(_SPANS) - 1
_N_PAIRS = _N_SPANS * (_N_SPANS - 1) // 2
_COURSE_ROWS, _N_COURSE = 6, 13  # The course of the impact is told in steps of 0.15 s.
_COURSE_START = FALL_REACH - 8 * _COURSE_ROWS - _COURSE_ROWS // 2
_MAX_ANGLE_DEG = 100.0  # Beyond lying flat, more says nothing.
_CALM_MPS2 = 0.2
N_FALL_FEATURES = _N_PAIRS + 2 * _N_SPANS + _N_COURSE + 3


@kernel
def impacts(rows: Rows40, ends: Ints) -> tuple[Floats, Ints, Ints]:
    """The features of each impact that lies 3 s before one of these beats, its row, and the end of that beat."""
    features = np.empty((len(ends), N_FALL_FEATURES))
    peaks, decided, n = np.empty(len(ends), np.int64), np.empty(len(ends), np.int64), 0
    for end in ends:
        peak, hardest = -1, _MIN_IMPACT_MPS2**2
        for row in range(end - FALL_REACH - BEAT_ROWS, end - FALL_REACH):
            if _square(rows, row) > hardest:
                peak, hardest = row, _square(rows, row)
        if peak < 0 or not _stands_out(rows, peak):
            continue
        acc = acc_around(rows, peak, FALL_REACH, _LEAST_ROWS)[0]
        if len(acc):
            _describe(features[n], acc)
            peaks[n], decided[n], n = peak, end, n + 1
    return features[:n], peaks[:n], decided[:n]


@kernel
def _square(rows: Rows40, row: int) -> float:
    return float(rows[row, 0] ** 2 + rows[row, 1] ** 2 + rows[row, 2] ** 2)


@kernel
def _stands_out(rows: Rows40, peak: int) -> bool:
    hardest, n_harder = _square(rows, peak), 0
    for row in range(peak - _CLEAR_BEFORE, peak + _CLEAR_AFTER):
        n_harder += _square(rows, row) > hardest
    return n_harder == 0


@kernel
def _describe(features: Floats, acc: Floats) -> None:
    postures, at = np.empty((_N_SPANS, 3)), 0
    for span in range(_N_SPANS):
        first, stop = _SPANS[span], _SPANS[span + 1]
        set_mean(postures, span, acc, first, stop)
        spread = shake = 0.0
        for row in range(first, stop):
            shake += (size_of(acc, row) - GRAVITY_MPS2) ** 2
            for axis in range(3):
                spread += (acc[row, axis] - postures[span, axis]) ** 2
        features[at] = math.log(math.sqrt(spread / (stop - first)) + _CALM_MPS2)
        features[at + 1] = math.log(math.sqrt(shake / (stop - first)) + 3 * _CALM_MPS2)  # It includes any offset.
        at += 2
        for earlier in range(span):
            features[at], at = min(angle_deg(postures, earlier, span), _MAX_ANGLE_DEG), at + 1
    for first in range(_COURSE_START, _COURSE_START + _N_COURSE * _COURSE_ROWS, _COURSE_ROWS):
        total = 0.0
        for row in range(first, first + _COURSE_ROWS):
            total += size_of(acc, row) / _COURSE_ROWS
        features[at], at = math.log(total + 1), at + 1
    # The speed that a body gains while it is lighter than at rest, and loses again in the impact.
    falling_mps = stopping_mps = most_falling_mps = most_stopping_mps = 0.0
    for row in range(FALL_REACH - 3 * ROW_HZ // 2, FALL_REACH + ROW_HZ // 2):
        change_mps = (size_of(acc, row) - GRAVITY_MPS2) / ROW_HZ
        falling_mps, stopping_mps = max(0.0, falling_mps - change_mps), max(0.0, stopping_mps + change_mps)
        most_falling_mps, most_stopping_mps = max(most_falling_mps, falling_mps), max(most_stopping_mps, stopping_mps)
    features[at], features[at + 1] = math.sqrt(most_falling_mps), math.sqrt(most_stopping_mps)
    features[at + 2] = math.log(size_of(acc, FALL_REACH))
