"""What a few seconds of acceleration look like, in numbers that are the same however the sensor is turned.

There are three series: the size of the acceleration, its vertical part, and its horizontal part, which is a vector.
A change here needs new weights: see load_tests/worn/fit.py.
"""

import math

import numpy as np

from ..compiled import Floats, kernel

WORN_HZ = 25
WINDOW = 120  # Samples: 4.8 s, which is two of the slowest strides.
SHORTEST_STRIDE, LONGEST_STRIDE = 13, 65  # Samples: 0.52 and 2.6 s.
N_LAGS = LONGEST_STRIDE + 3
WRIST, THIGH, CHEST, ANKLE = range(4)  # A trouser pocket moves with the thigh, and a foot with the ankle.

_STILL_MPS2 = 0.25  # The SD of the whole vector. The slowest walks have twice as much, even at the chest.
_GRAVITY_REACH = 20  # Samples on each side of the mean that stands for gravity.
_FLOOR = 1e-3  # (m/s2)^2, above any sensor's noise, so that features do not tell one make from another.
_COLUMNS = np.array([0, 1, 2, 5])  # Where each series starts, and where the last ends.
_SHARES = np.array([1 / 4, 1 / 3, 1 / 2, 2 / 3, 3 / 4, 1.0])  # Of a stride: the lags that tell it from a step.
_BANDS_HZ = np.geomspace(0.45, 9.0, 18)
_LAGS = np.arange(N_LAGS)
# Blackman and Tukey's estimate of the spectrum. With a triangular window, no power is negative.
_TO_POWER = np.cos(2 * np.pi * np.outer(_BANDS_HZ, _LAGS) / WORN_HZ) * (1 - _LAGS / N_LAGS) * np.where(_LAGS, 2, 1)
_N_PARTS = 5

# Where each group of features starts. A stride time is judged by those before _SPECTRA, and walking by all.
PLACE = 3 * len(_SHARES) + 1
_LEVELS = PLACE + 4
N_STRIDE_FEATURES = _SPECTRA = _LEVELS + 3
_PARTS = _SPECTRA + 3 * len(_BANDS_HZ)
_SHAPES = _PARTS + 3 * _N_PARTS
_DIRECTIONS = _SHAPES + 6
N_FEATURES = _DIRECTIONS + 5


@kernel
def is_still(samples: Floats) -> bool:
    variance = 0.0
    for axis in range(3):
        total = squares = 0.0
        for row in range(WINDOW):
            total += samples[row, axis]
            squares += samples[row, axis] ** 2
        variance += squares / WINDOW - (total / WINDOW) ** 2
    return variance < _STILL_MPS2**2


@kernel
def describe(samples: Floats, place: int, features: Floats, likeness: Floats) -> None:
    """Fill `features` from PLACE on, and `likeness` with each series' correlation with itself at each lag."""
    series = np.empty((5, WINDOW))
    features[:] = 0.0
    features[PLACE + place] = 1.0
    features[_DIRECTIONS] = math.log(_split(samples, series) + 10 * _FLOOR)
    products, energy = np.empty(N_LAGS), np.zeros(WINDOW + 1)
    for kind in range(3):
        products[:] = 0.0
        for column in range(_COLUMNS[kind], _COLUMNS[kind + 1]):
            values = series[column]
            for row in range(WINDOW):
                for lag in range(min(N_LAGS, WINDOW - row)):
                    products[lag] += values[row] * values[np.uint64(row + lag)]
        for row in range(WINDOW):
            energy[row + 1] = energy[row] + _FLOOR
            for column in range(_COLUMNS[kind], _COLUMNS[kind + 1]):
                energy[row + 1] += series[column, row] ** 2
        whole = energy[WINDOW]
        features[_LEVELS + kind] = math.log(whole / WINDOW)
        for lag in range(N_LAGS):
            likeness[kind, lag] = products[lag] / math.sqrt(energy[WINDOW - lag] * (whole - energy[lag]))
        for band in range(len(_BANDS_HZ)):
            power = 0.0
            for lag in range(N_LAGS):
                power += _TO_POWER[band, lag] * products[lag]
            features[_SPECTRA + kind * len(_BANDS_HZ) + band] = math.log(power / whole + 0.02)
        for part in range(_N_PARTS):
            share = (energy[(part + 1) * WINDOW // _N_PARTS] - energy[part * WINDOW // _N_PARTS]) / whole
            features[_PARTS + kind * _N_PARTS + part] = math.log(share + 0.01)
    _shapes(series, features)
    _directions(series, features)


@kernel
def _split(samples: Floats, series: Floats) -> float:
    """Fill the series, less their slow part, and smoothed a little. Returns the variance of the slow part."""
    sums = np.zeros((WINDOW + 1, 4))
    for row in range(WINDOW):
        x, y, z = samples[row, 0], samples[row, 1], samples[row, 2]
        for axis, value in enumerate((x, y, z, math.sqrt(x * x + y * y + z * z))):
            sums[row + 1, axis] = sums[row, axis] + value
    slow, fast, drift = np.empty(4), np.empty(4), 0.0
    for row in range(WINDOW):
        first = min(max(row - _GRAVITY_REACH, 0), WINDOW - 2 * _GRAVITY_REACH - 1)
        before, after = max(row - 1, 0), min(row + 2, WINDOW)
        for axis in range(4):
            slow[axis] = (sums[first + 2 * _GRAVITY_REACH + 1, axis] - sums[first, axis]) / (2 * _GRAVITY_REACH + 1)
            near = sums[after, axis] - sums[before, axis] + sums[row + 1, axis] - sums[row, axis]
            fast[axis] = near / (after - before + 1) - slow[axis]
        size = math.sqrt(slow[0] ** 2 + slow[1] ** 2 + slow[2] ** 2 + _FLOOR)
        upward = (fast[0] * slow[0] + fast[1] * slow[1] + fast[2] * slow[2]) / size
        series[0, row], series[1, row] = fast[3], upward
        for axis in range(3):
            series[2 + axis, row] = fast[axis] - upward * slow[axis] / size
            drift += (slow[axis] - sums[WINDOW, axis] / WINDOW) ** 2
    return drift / WINDOW


@kernel
def _shapes(series: Floats, features: Floats) -> None:
    """A landing is a sharp rise and a slow fall: the skew and the peakedness of a series, and the skew of its slope."""
    for kind in range(2):
        squares = cubes = fourths = slope_squares = slope_cubes = 0.0
        for row in range(1, WINDOW):
            value, slope = series[kind, row], series[kind, row] - series[kind, row - 1]
            squares, cubes, fourths = squares + value**2 + _FLOOR, cubes + value**3, fourths + value**4
            slope_squares, slope_cubes = slope_squares + slope**2 + _FLOOR, slope_cubes + slope**3
        features[_SHAPES + 3 * kind] = math.asinh(cubes * math.sqrt(WINDOW / squares**3))
        features[_SHAPES + 3 * kind + 1] = math.log(1 + fourths * WINDOW / squares**2)
        features[_SHAPES + 3 * kind + 2] = math.asinh(slope_cubes * math.sqrt(WINDOW / slope_squares**3))


@kernel
def _directions(series: Floats, features: Floats) -> None:
    """How far the movement keeps to a line, as a hand's does, and how far size and vertical part agree."""
    sums, turning = np.zeros((5, 5)), np.zeros(3)
    for row in range(1, WINDOW):
        for one in range(5):
            for other in range(5):
                sums[one, other] += series[one, row] * series[other, row]
        for axis in range(3):
            turning[axis] += series[1, row] * series[2 + axis, row - 1] - series[1, row - 1] * series[2 + axis, row]
    size, upward, level = sums[0, 0] + _FLOOR, sums[1, 1] + _FLOOR, sums[2, 2] + sums[3, 3] + sums[4, 4] + _FLOOR
    features[_DIRECTIONS + 1] = sums[0, 1] / math.sqrt(size * upward)
    for axis in range(2, 5):
        features[_DIRECTIONS + 2] += (sums[axis, 2] ** 2 + sums[axis, 3] ** 2 + sums[axis, 4] ** 2) / level**2
        features[_DIRECTIONS + 3] += sums[1, axis] ** 2 / (upward * level)
        features[_DIRECTIONS + 4] += turning[axis - 2] ** 2 / (upward * level)
    features[_DIRECTIONS + 4] = math.sqrt(features[_DIRECTIONS + 4])


@kernel
def repeat_near(likeness: Floats, lag: int) -> float:
    """The fractional lag of a peak of likeness at this lag, or 0 if there is none. Each peak may be the stride."""
    before = likeness[0, lag - 1] + likeness[1, lag - 1] + likeness[2, lag - 1]
    at = likeness[0, lag] + likeness[1, lag] + likeness[2, lag]
    after = likeness[0, lag + 1] + likeness[1, lag + 1] + likeness[2, lag + 1]
    if at <= 0 or at <= before or at < after:
        return 0.0
    return float(lag + 0.5 * (before - after) / (before - 2 * at + after))


@kernel
def suppose_stride(likeness: Floats, stride: float, features: Floats) -> None:
    """Fill the features before PLACE, for a stride of so many samples."""
    for index in range(len(_SHARES)):
        lag = int(stride * _SHARES[index])
        rest = stride * _SHARES[index] - lag
        for kind in range(3):
            features[3 * index + kind] = (1 - rest) * likeness[kind, lag] + rest * likeness[kind, lag + 1]
    features[PLACE - 1] = math.log(stride / WORN_HZ)
