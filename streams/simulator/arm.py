"""The motion of a wrist."""

import math

import numpy as np

from ...kernels.compiled import Floats
from .curves import Pose, rotation

# Ahead, outward and up, as shares of body height: from the lower back's sensor, and from the shoulder.
_SHOULDER = np.array([0.06, 0.11, 0.26])
_WRIST = np.array([0.04, 0.0, -0.32])
_BEND = math.radians(25)  # Of the elbow.


def wrist_pose(back: Pose, heading: Floats, swing: Floats, sign: int, height_m: float) -> Pose:
    """The arm hangs from the shoulder, and is `swing` radians ahead of it."""
    level = np.zeros_like(swing)
    shoulder_m = back.position_m + rotation(heading, level, level) @ (height_m * _SHOULDER * [1, sign, 1])
    arm_m = rotation(heading, swing, level) @ (height_m * _WRIST)
    return Pose(shoulder_m + arm_m, rotation(heading, swing + _BEND, level))
