"""A small convolutional network that reads a window of the trunk's motion.

It is a stack of dilated convolutions with residual links, and looks 2.5 s each way.
`load_tests/accuracy/back/fit.py` fits it.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..compiled import kernel
from .levelling import TRUNK_HZ, Vector, added, cross, dot, unit, vector

Singles = NDArray[np.float32]

# Columns of the input: acceleration in m/s2, angular rate in rad/s, and 1 where there is a gyroscope.
UP, AHEAD, LEFTWARD, YAW, PITCH, ROLL, HAS_GYRO = range(7)
N_INPUTS = 7
# Columns of the output, which has a row for each frame. They are the log-odds of a contact at each of its samples, of
# that being a left one, and of walking; then the true forward direction along those given as forward and left.
CONTACT_ODDS, LEFT_ODDS, WALKING_ODDS, FACING_AHEAD, FACING_LEFT = 0, 2, 3, 4, 5
N_OUTPUTS = 6
FRAME = 2  # Samples.
STEM_SAMPLES = 10
DILATIONS = (1, 2, 4, 8, 16, 24, 6, 1)  # Frames.
RATE_GAIN = 3.0  # Makes a walker's angular rates about as large as their accelerations.
CONTACT_SPREAD_S = 0.04  # The network is taught to mark a contact with a Gaussian of this width, and a height of 1.
_GRAVITY_MPS2 = 9.81
_MAX_TILT_RAD_S = 5.0  # More is the estimate of gravity starting afresh.


class TrunkWeights(NamedTuple):
    """The last row of each matrix is its bias."""

    stem: Singles  # (STEM_SAMPLES * N_INPUTS + 1, width)
    layers: Singles  # (len(DILATIONS), 3 * width + 1, width)
    head: Singles  # (width + 1, N_OUTPUTS)


@kernel
def in_wearers_axes(window: NDArray[np.void], left: Vector) -> Singles:
    """The network's input."""
    n = len(window)
    motion = np.zeros((n, N_INPUTS), np.float32)
    for i in range(n):
        up, horizontal = vector(window[i].up, 1.0), vector(window[i].horizontal_mps2, 1.0)
        ahead = unit(cross(left, up))
        leftward = cross(up, ahead)
        motion[i, UP] = window[i].vertical_mps2 - _GRAVITY_MPS2
        motion[i, AHEAD], motion[i, LEFTWARD] = dot(horizontal, ahead), dot(horizontal, leftward)
        if not math.isnan(window[i].yaw_rad_s):
            tilting = added(up, -1.0, vector(window[max(0, i - 1)].up, 1.0))
            motion[i, YAW], motion[i, HAS_GYRO] = window[i].yaw_rad_s, 1.0
            if dot(tilting, tilting) < (_MAX_TILT_RAD_S / TRUNK_HZ) ** 2:
                motion[i, PITCH], motion[i, ROLL] = TRUNK_HZ * dot(tilting, ahead), TRUNK_HZ * dot(tilting, leftward)
    return motion


@kernel
def read_motion(motion: Singles, weights: TrunkWeights) -> Singles:
    """The network's output. Beyond the window's ends it sees zeros."""
    n_frames, width = len(motion) // FRAME, weights.stem.shape[1]
    lead = (STEM_SAMPLES - FRAME) // 2
    squashed = np.zeros((len(motion) + 2 * lead) * N_INPUTS, np.float32)
    for i in range(n_frames * FRAME):
        for column in range(N_INPUTS):
            value = motion[i, column] * (RATE_GAIN if YAW <= column <= ROLL else 1.0)
            squashed[(i + lead) * N_INPUTS + column] = value / math.sqrt(1 + abs(value))
    taps = np.ones((n_frames, len(weights.stem)), np.float32)
    for frame in range(n_frames):
        samples, row = squashed[frame * FRAME * N_INPUTS :], taps[frame]
        for k in range(STEM_SAMPLES * N_INPUTS):
            row[k] = samples[k]
    change, state = np.dot(taps, weights.stem), np.zeros((n_frames, width + 1), np.float32)
    taps, zero = np.ones((n_frames, 3 * width + 1), np.float32), np.float32(0)
    for layer in range(len(DILATIONS) + 1):
        for frame in range(n_frames):
            for k in range(width):
                state[frame, k] += max(change[frame, k], zero)
        if layer < len(DILATIONS):
            for frame in range(n_frames):
                for tap in range(3):
                    source, row = frame + (tap - 1) * DILATIONS[layer], taps[frame, tap * width :]
                    if 0 <= source < n_frames:
                        for k in range(width):
                            row[k] = state[source, k]
                    else:
                        for k in range(width):
                            row[k] = zero
            change = np.dot(taps, weights.layers[layer])
    for frame in range(n_frames):
        state[frame, width] = 1.0
    output: Singles = np.dot(state, weights.head)
    return output


@kernel
def read_both_ways(motion: Singles, weights: TrunkWeights) -> Singles:
    """The mean of the network's outputs for the motion and for its mirror image, so that it favours neither leg.

    Where the first shows no walking at all, the second is spared.
    """
    reading, shows_walking = read_motion(motion, weights), False
    for frame in range(len(reading)):
        shows_walking |= reading[frame, WALKING_ODDS] > 0
    if shows_walking:
        mirrored = motion.copy()
        for i in range(len(motion)):
            for column in (LEFTWARD, YAW, ROLL):
                mirrored[i, column] = -motion[i, column]
        other = read_motion(mirrored, weights)
        for frame in range(len(reading)):
            for column in range(N_OUTPUTS):
                sign = -1 if column in (LEFT_ODDS, FACING_LEFT) else 1
                reading[frame, column] = (reading[frame, column] + sign * other[frame, column]) / 2
    return reading
