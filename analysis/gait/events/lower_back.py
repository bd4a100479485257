"""Contacts, their side, and each stride's length and turn, from an IMU or an accelerometer on the lower back."""

import math
from typing import ClassVar

import numpy as np
from msgspec import field
from numpy.typing import NDArray

from ....kernels.gaps import rows_with
from ....kernels.trunk.axes import MOUNTING
from ....kernels.trunk.contacts import TRAIL, trunk_contacts
from ....kernels.trunk.levelling import LEVELLER, SAMPLE, WINDOW
from ....kernels.trunk.steps import LEFT, RIGHT
from ....kernels.trunk.walking import LATENCY_S, WALK
from ....schemas.channels import Side
from ....schemas.results import EventKind
from ....schemas.subjects import Profile
from ..timing.frames import Frames
from .detector import Detector, Footfall, Motion, known

_DEFAULT_HEIGHT_M = 1.7
_SENSOR_SHARE_OF_HEIGHT = 0.6  # The fifth lumbar vertebra, in shoes.
_LEG_SHARE_OF_HEIGHT = 0.53  # The greater trochanter.
_SIDES: dict[int, Side] = {LEFT: "left", RIGHT: "right"}


def sensor_height_m(profile: Profile) -> float:
    """The length of the pendulum on which the sensor vaults over the foot."""
    if profile.sensor_height_m is not None:
        return profile.sensor_height_m
    if profile.leg_length_m is not None:
        return _SENSOR_SHARE_OF_HEIGHT * profile.leg_length_m / _LEG_SHARE_OF_HEIGHT
    return _SENSOR_SHARE_OF_HEIGHT * (profile.height_m or _DEFAULT_HEIGHT_M)


class LowerBackDetector(Detector, tag="lower_back"):
    rank = 5
    latency_s: ClassVar[dict[EventKind, float]] = {"initial_contact": LATENCY_S, "toe_off": 0.0}  # It sees no toe-off.
    sites = ("lower_back",)
    reads: ClassVar[dict[str, int]] = {"acc": 3, "gyro": 3}

    leveller: np.ndarray = field(default_factory=lambda: np.zeros(1, LEVELLER))
    ring: np.ndarray = field(default_factory=lambda: np.zeros(WINDOW, SAMPLE))
    mounting: np.ndarray = field(default_factory=lambda: np.zeros(1, MOUNTING))
    walk: np.ndarray = field(default_factory=lambda: np.zeros(1, WALK))
    trail: np.ndarray = field(default_factory=lambda: np.zeros(1, TRAIL))

    def usable(self, frames: Frames) -> NDArray[np.bool_]:
        return rows_with(frames.get(self.signal, 3), 3)

    def advance(self, frames: Frames) -> list[Footfall]:
        acc, gyro = frames.get(self.signal, 3), frames.get(f"{self.site}.gyro", 3)
        state = self.leveller, self.ring, self.mounting, self.walk, self.trail
        found = trunk_contacts(*state, acc, gyro, frames.start, sensor_height_m(frames.profile))
        return [
            self.footfall(True, cell, detected_cell, _motion(length_m, turn_rad), _SIDES.get(side, "unknown"))
            for cell, detected_cell, side, length_m, turn_rad in found.tolist()
        ]


def _motion(length_m: float, turn_rad: float) -> Motion | None:
    if math.isnan(length_m):
        return None
    return Motion(length_m=length_m, turn_deg=known(math.degrees(turn_rad)))
