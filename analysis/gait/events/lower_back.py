"""Contacts, their side, and each stride's length and turn, from an IMU or an accelerometer on the lower back."""

import math
from functools import cache
from importlib.resources import files
from importlib.resources.abc import Traversable
from typing import ClassVar

import numpy as np
from msgspec import field
from numpy.typing import NDArray

from ....kernels.gaps import rows_with
from ....kernels.grid import CELL_US
from ....kernels.trunk.axes import MOUNTING
from ....kernels.trunk.contacts import TRAIL, TrunkModel, trunk_contacts
from ....kernels.trunk.levelling import LEVELLER, SAMPLE, WINDOW
from ....kernels.trunk.network import TrunkWeights
from ....kernels.trunk.steps import LEFT, RIGHT
from ....kernels.trunk.style import STYLE
from ....kernels.trunk.walking import LATENCY_S
from ....schemas.channels import Side
from ....schemas.findings import Finding
from ....schemas.instants import to_us
from ....schemas.results import EventKind
from ....schemas.subjects import Profile
from ..timing.frames import Frames
from .detector import Detector, Footfall, Motion, known

# Fitted by load_tests/accuracy/back/fit.py. New weights get a new number.
_MODEL = files(__package__).joinpath("lower_back_weights_1.npz")
_DEFAULT_HEIGHT_M = 1.7
_SENSOR_SHARE_OF_HEIGHT = 0.6  # The fifth lumbar vertebra, in shoes.
_LEG_SHARE_OF_HEIGHT = 0.53  # The greater trochanter.
_SIDES: dict[int, Side] = {LEFT: "left", RIGHT: "right"}
_KEPT_US = to_us(20)  # Longer than any contact waits for the verdict of other sensors.
_ASSUMED_HEIGHT = (
    f"The profile has no height, so lengths and speeds from this sensor assume {_DEFAULT_HEIGHT_M:.2f} m. "
    "Each 10 cm of error changes them by 3%. Set height_m, leg_length_m or sensor_height_m."
)


@cache
def trunk_model(path: Traversable = _MODEL) -> TrunkModel:
    with path.open("rb") as file, np.load(file) as parts:
        return TrunkModel(TrunkWeights(parts["stem"], parts["layers"], parts["head"]), parts["styles"])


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
    trail: np.ndarray = field(default_factory=lambda: np.zeros(1, TRAIL))
    style: np.ndarray = field(default_factory=lambda: np.zeros(1, STYLE))
    run_us: list[int] = field(default_factory=list)  # The recent contacts that came between two flights.
    has_noted_height: bool = False
    findings: list[Finding] = field(default_factory=list)

    def usable(self, frames: Frames) -> NDArray[np.bool_]:
        return rows_with(frames.get(self.signal, 3), 3)

    def advance(self, frames: Frames) -> list[Footfall]:
        acc, gyro = frames.get(self.signal, 3), frames.get(f"{self.site}.gyro", 3)
        state = self.leveller, self.ring, self.mounting, self.style, self.trail
        found = trunk_contacts(*state, acc, gyro, frames.start, sensor_height_m(frames.profile), trunk_model())
        if self.run_us:
            self.run_us = [time_us for time_us in self.run_us if time_us > frames.start * CELL_US - _KEPT_US]
        footfalls = []
        for cell, detected_cell, side, length_m, turn_rad, is_run in found.tolist():
            footfall = self.footfall(
                True, cell, detected_cell, _motion(length_m, turn_rad), _SIDES.get(side, "unknown")
            )
            footfalls.append(footfall)
            if is_run:
                self.run_us.append(footfall.time_us)
            if footfall.motion:
                self._note_height(frames.profile, footfall.time_us)
        return footfalls

    def take_findings(self) -> list[Finding]:
        findings, self.findings = self.findings, []
        return findings

    def _note_height(self, profile: Profile, time_us: int) -> None:
        is_assumed = profile.sensor_height_m is None and profile.leg_length_m is None and profile.height_m is None
        if is_assumed and not self.has_noted_height:
            self.findings.append(Finding(time_us, self.site, "assumed_height", _ASSUMED_HEIGHT))
        self.has_noted_height = is_assumed


def _motion(length_m: float, turn_rad: float) -> Motion | None:
    if math.isnan(length_m):
        return None
    return Motion(length_m=length_m, turn_deg=known(math.degrees(turn_rad)))
