"""What a freeze looks like at one sensor: how its energy is spread over frequency, direction and the last 8 s.

In a freeze, the energy of stepping (under 3 Hz) gives way to that of trembling (3 to 8 Hz). The classic freeze index is
the ratio of the two; here a network weighs six bands. Each is split into its part along gravity and the rest, so the
mounting does not matter.
"""

import math
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ..compiled import Floats, Ints, kernel
from .recent import BEAT_ROWS, ROW_HZ, Rows40, has_acc

LAG_BEATS = 4  # Features are about the beat that ended this many before theirs: one stride tells a freeze from a stop.
FREEZE_HISTORY_ROWS = 10 * BEAT_ROWS
FREEZE_WAKING_BEATS = 8

_EDGES_HZ = (0.3, 0.8, 1.6, 3.0, 5.0, 8.0, 14.0)
_N_BANDS = len(_EDGES_HZ) - 1
_SPANS = (0, 2, 4, 7, 12, 32)  # In beats before now: the edges of the spans over which energies are averaged.
_N_SPANS = len(_SPANS) - 1
_UP_GAIN = 0.03  # A row. Gravity is what lasts a second or so.
_ACC_FLOOR, _GYRO_FLOOR = 1e-3, 2e-4  # In (m/s2)^2 and (rad/s)^2: above the noise of common sensors.

# A beat's energies: along gravity and across it for each band of acceleration, then the same for the rate of turn, and
# then the unfiltered rate about the vertical (with its sign), and the unfiltered energy across it.
_N_ACC = 2 * _N_BANDS
_YAW, _ACROSS, _N_ENERGIES = 2 * _N_ACC, 2 * _N_ACC + 1, 2 * _N_ACC + 2
ENERGIES_SHAPE = (_SPANS[-1], _N_ENERGIES)
N_ACC_FEATURES, N_FEATURES = _N_SPANS * _N_ACC, _N_SPANS * _N_ENERGIES
# After the features: the energy of steps in the last 1.75 s, in (m/s2)^2, at a leg and at the trunk; the energy of
# swinging in the last 0.5, 1.75 and 8 s, and of turning in the last 8 s, in (rad/s)^2; and two flags.
LEG_STEPS, TRUNK_STEPS, SWING_LAST, SWING_NOW, SWING, TURN, HAS_GYRO, IS_FIRST = range(N_FEATURES, N_FEATURES + 8)
_N_RECENT_SPANS = 3

# The slots of the state, after two delays for each of two stages, for each band and axis.
_REST = 4 * 6 * _N_BANDS
_UP, _LAST_BEAT, N_FILTER_SLOTS = _REST + 3, _REST + 6, _REST + 7


def _band_pass(low_hz: float, high_hz: float) -> tuple[float, float, float]:
    """A first-order Butterworth band, as b0, a1 and a2. Its b1 is 0, and its b2 is -b0."""
    low, high = math.tan(math.pi * low_hz / ROW_HZ), math.tan(math.pi * high_hz / ROW_HZ)
    width, square = high - low, low * high
    scale = 1 + width + square
    return width / scale, 2 * (square - 1) / scale, (1 - width + square) / scale


_FILTERS = np.array([_band_pass(*edges) for edges in pairwise(_EDGES_HZ)])


@kernel
def freeze_features(
    state: Floats, energies: NDArray[np.float32], rows: Rows40, ends: Ints, first_row: int
) -> tuple[Floats, Ints]:
    """A row of features for each of these beats that has no gap, and its number. `rows[0]` is number `first_row`."""
    features, beats, n = np.zeros((len(ends), IS_FIRST + 1)), np.empty(len(ends), np.int64), 0
    for end in ends:
        is_whole = has_gyro = True
        for row in range(end - BEAT_ROWS, end):
            is_whole &= has_acc(rows, row)
            has_gyro &= not math.isnan(rows[row, 3] + rows[row, 4] + rows[row, 5])
        if not is_whole:
            continue
        beat = (first_row + end) // BEAT_ROWS
        n_skipped = beat - int(state[_LAST_BEAT]) - 1
        if n_skipped or not state[_UP] ** 2 + state[_UP + 1] ** 2 + state[_UP + 2] ** 2:
            state[:] = 0.0
            resting = end - BEAT_ROWS - has_acc(rows, end - BEAT_ROWS - 1)
            for axis in range(3):
                state[_REST + axis] = state[_UP + axis] = rows[resting, axis]
        for back in range(min(abs(n_skipped), len(energies)) + 1):
            energies[(beat - back) % len(energies)] = 0.0
        state[_LAST_BEAT] = beat
        _add_beat(state, energies[beat % len(energies)], rows, end, has_gyro)
        _describe(features[n], energies, beat)
        features[n, HAS_GYRO] = has_gyro
        features[n, IS_FIRST] = not (has_acc(rows, end - 2 * BEAT_ROWS) or has_acc(rows, end - FREEZE_HISTORY_ROWS))
        beats[n], n = beat, n + 1
    return features[:n], beats[:n]


@kernel
def _add_beat(state: Floats, energy: NDArray[np.float32], rows: Rows40, end: int, has_gyro: bool) -> None:
    for row in range(end - BEAT_ROWS, end):
        for axis in range(3):
            state[_UP + axis] += _UP_GAIN * (rows[row, axis] - state[_UP + axis])
        up_square = state[_UP] ** 2 + state[_UP + 1] ** 2 + state[_UP + 2] ** 2
        for sensor in range(2 if has_gyro else 1):
            for band in range(_N_BANDS):
                b0, a1, a2 = _FILTERS[band, 0], _FILTERS[band, 1], _FILTERS[band, 2]
                along = square = 0.0
                for axis in range(3):
                    value = rows[row, 3 * sensor + axis] - (0.0 if sensor else state[_REST + axis])
                    for stage in range(2):
                        at = np.uint64(4 * (6 * band + 3 * sensor + axis) + 2 * stage)
                        passed = b0 * value + state[at]
                        state[at] = state[at + np.uint64(1)] - a1 * passed
                        state[at + np.uint64(1)] = -b0 * value - a2 * passed
                        value = passed
                    along, square = along + value * state[_UP + axis], square + value * value
                along_square = along * along / up_square
                energy[sensor * _N_ACC + 2 * band] += along_square / BEAT_ROWS
                energy[sensor * _N_ACC + 2 * band + 1] += (square - along_square) / BEAT_ROWS
        if has_gyro:
            along = square = 0.0
            for axis in range(3):
                along, square = along + rows[row, 3 + axis] * state[_UP + axis], square + rows[row, 3 + axis] ** 2
            energy[_YAW] += along / math.sqrt(up_square) / BEAT_ROWS
            energy[_ACROSS] += (square - along * along / up_square) / BEAT_ROWS


@kernel
def _describe(features: Floats, energies: NDArray[np.float32], beat: int) -> None:
    """The logarithms of the mean energies: first those of acceleration for each span, then those of turning."""
    sums = np.empty(_N_ENERGIES)
    for span in range(_N_SPANS):
        sums[:] = 0.0
        for back in range(_SPANS[span], _SPANS[span + 1]):
            at = (beat - back) % len(energies)
            for column in range(_N_ENERGIES):
                sums[column] += energies[at, column]
        n_beats = _SPANS[span + 1] - _SPANS[span]
        if span == 0:
            features[SWING_LAST] = sums[_ACROSS] / n_beats
        sums[_YAW] *= sums[_YAW] / n_beats
        for column in range(_N_ACC):
            features[span * _N_ACC + column] = math.log(abs(sums[column]) / n_beats + _ACC_FLOOR)
        first = N_ACC_FEATURES + span * (_N_ENERGIES - _N_ACC) - _N_ACC
        for column in range(_N_ACC, _N_ENERGIES):
            features[first + column] = math.log(abs(sums[column]) / n_beats + _GYRO_FLOOR)
        for band in range(3):
            features[TURN] += sums[_N_ACC + 2 * band] / _SPANS[-1]
            features[SWING] += sums[_N_ACC + 2 * band + 1] / _SPANS[-1]
            if span < _N_RECENT_SPANS:
                features[SWING_NOW] += sums[_N_ACC + 2 * band + 1] / _SPANS[_N_RECENT_SPANS]
                steps = (sums[2 * band] + sums[2 * band + 1]) / _SPANS[_N_RECENT_SPANS]
                features[LEG_STEPS] += steps if band < 2 else 0.0  # A leg moves once a stride, and the trunk twice.
                features[TRUNK_STEPS] += steps if band > 0 else 0.0
