"""The trembling of a freeze: the knees beat against each other's time, and the feet stay where they are."""

import math
from collections.abc import Sequence

import numpy as np

from ...kernels.compiled import Floats
from .curves import Pose, rotation
from .footsteps import Step

_TREMOR_HZ = 5.0
_WAVER_HZ, _WAVER = 0.7, 1.2  # The beat is uneven: its phase wanders by this many radians.
_RAMP_S = 0.3
# By segment: the tilt in radians, and the travel ahead and up in metres.
_SIZES = {
    "shank": (math.radians(1.8), 0.003, 0.0012),
    "foot": (math.radians(2.0), 0.0008, 0.002),
    "lower_back": (math.radians(0.3), 0.0007, 0.0007),
}


def trembling(pose: Pose, segment: str, sign: int, steps: Sequence[Step], times_s: Floats) -> Pose:
    """The pose, shaken in the freezes that follow any of these steps."""
    strength = np.zeros_like(times_s)
    for step in steps:
        if step.frozen_s:
            inside_s = np.minimum(times_s - step.contact_s, step.contact_s + step.frozen_s - times_s)
            strength += np.sin(math.pi / 2 * np.clip(inside_s / _RAMP_S, 0, 1)) ** 2
    if not strength.any():
        return pose
    phase = 2 * math.pi * _TREMOR_HZ * times_s + _WAVER * np.sin(2 * math.pi * _WAVER_HZ * times_s)
    beat, level = (sign or 1) * strength * np.sin(phase), np.zeros_like(times_s)
    tilt, ahead_m, up_m = _SIZES[segment]
    travel_m = np.einsum("nij,nj->ni", pose.rotation, np.outer(beat, [ahead_m, 0, up_m]))
    return Pose(pose.position_m + travel_m, pose.rotation @ rotation(level, -tilt * beat, level))
