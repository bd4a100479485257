"""Which way the wearer faces.

A rule makes the first guess. A walker vaults over the stance leg, and so is fastest when lowest: forward acceleration
rises and falls with vertical jerk, so their product points forward. In running and in some lame gaits it points
backward. So the network, which is given the guess, has the last word.

What is kept is the direction to the left, since that stays put in the sensor's axes when the wearer stoops.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ..compiled import Record, kernel
from .levelling import WINDOW, Vector, added, cross, dot, unit, vector
from .network import FACING_AHEAD, FACING_LEFT, FRAME, WALKING_ODDS, Singles
from .smoothing import band_taps, edge_taps, filtered

_JERK_TAPS = edge_taps(0.08)
_STEP_BAND_TAPS = band_taps(0.08, 0.3)
_FULL_VOTE_M2PS4 = 1.0  # Power in the band above which a moment counts no more, so that no jolt outvotes the steps.
_FORGETTING = 0.15  # Per window that is full of walking.
_DOUBTED_WEIGHT = 0.5  # A window of steady walking weighs 0.3 to 0.9, and one of pottering about under 0.1.
_SAME_POSTURE_COS = math.cos(math.radians(45))  # Nobody walks tilted this far from how they walked before.
# A window that shows a direction this surely, and this far from the known one, overrules it.
_SURE = 0.55
_SAME_FACING_COS = math.cos(math.radians(50))
_NEAR_ENOUGH_COS = math.cos(math.radians(25))  # The network is used to errors of this size.
_LEAST_WALKING = 0.1  # The share of a window that one step takes.

MOUNTING = np.dtype(
    [
        ("left", "f8", (3,)),  # Its length is the weight of the evidence.
        ("up", "f8", (3,)),  # While walking.
    ]
)


@kernel
def seen_left(window: NDArray[np.void]) -> Vector:
    """The left, by the rule. Its length, 0 to 1, is the correlation that shows it."""
    n = len(window)
    vertical_mps2 = np.empty(n)
    for i in range(n):
        vertical_mps2[i] = window[i].vertical_mps2
    jerk = filtered(vertical_mps2, _JERK_TAPS)
    swing = np.empty((3, n))
    for axis in range(3):
        for i in range(n):
            swing[axis, i] = window[i].horizontal_mps2[axis]
        band = filtered(swing[axis], _STEP_BAND_TAPS)
        for i in range(n):
            swing[axis, i] = band[i]
    left, weights = (0.0, 0.0, 0.0), np.empty(n)
    for i in range(n):
        up, horizontal = vector(window[i].up, 1.0), (swing[0, i], swing[1, i], swing[2, i])
        weights[i] = 1 / (_FULL_VOTE_M2PS4 + jerk[i] ** 2 + dot(horizontal, horizontal))
        left = added(left, weights[i] * jerk[i], cross(up, horizontal))
    forward, jerk_power, surge_power = unit(cross(left, mean_up(window))), 1e-12, 1e-12
    for i in range(n):
        jerk_power += weights[i] * jerk[i] ** 2
        surge_power += weights[i] * dot((swing[0, i], swing[1, i], swing[2, i]), forward) ** 2
    return added((0.0, 0.0, 0.0), 1 / math.sqrt(jerk_power * surge_power), left)


@kernel
def mean_up(window: NDArray[np.void]) -> Vector:
    up = (0.0, 0.0, 0.0)
    for i in range(len(window)):
        up = added(up, 1.0, vector(window[i].up, 1.0))
    return unit(up)


@kernel
def recalled_left(mounting: Record, up: Vector) -> Vector:
    """What earlier walking showed, or zero if the sensor is tilted differently now."""
    return vector(mounting.left, 0.0 if dot(up, unit(vector(mounting.up, 1.0))) < _SAME_POSTURE_COS else 1.0)


@kernel
def learn(mounting: Record, reading: Singles, guess: Vector, up: Vector) -> bool:
    """Take in what the network read with `guess` as the left. Returns whether the guess was too far off to keep."""
    share, along, across = 0.0, 0.0, 0.0
    for frame in range(len(reading)):
        weight = FRAME / WINDOW / (1 + math.exp(-reading[frame, WALKING_ODDS]))
        share += weight
        along, across = along + weight * reading[frame, FACING_AHEAD], across + weight * reading[frame, FACING_LEFT]
    if share < _LEAST_WALKING:
        return False
    ahead, sureness = unit(cross(guess, up)), math.hypot(along, across)
    leftward = cross(up, ahead)
    seen, left = added(added((0.0, 0.0, 0.0), along, leftward), -across, ahead), recalled_left(mounting, up)
    is_new = dot(left, left) == 0 or (sureness > _SURE and dot(unit(seen), unit(left)) < _SAME_FACING_COS)
    memory = 0.0 if is_new else 1 - _FORGETTING * share
    for axis in range(3):
        mounting.left[axis] = memory * left[axis] + sureness * seen[axis]
        mounting.up[axis] = memory * mounting.up[axis] + share * up[axis]
    return dot(unit(vector(mounting.left, 1.0)), leftward) < _NEAR_ENOUGH_COS


@kernel
def doubt(mounting: Record) -> None:
    """Between walks the sensor may be moved. The known direction stands, but yields to steady steps that differ."""
    left = vector(mounting.left, 1.0)
    left = added((0.0, 0.0, 0.0), min(_DOUBTED_WEIGHT, math.sqrt(dot(left, left))), unit(left))
    for axis in range(3):
        mounting.left[axis] = left[axis]
