"""Events from the force under each foot: treadmill belts, and insoles with or without calibration."""

from typing import ClassVar

import numpy as np
from msgspec import field
from numpy.typing import NDArray

from ....kernels.compiled import Floats
from ....kernels.force_events import CONFIRM_N, NEWTON_STATE, RAW_STATE, newton_events, raw_events
from ....schemas.channels import INSOLE_SITES, STANDARD_GRAVITY_MPS2
from ....schemas.results import EventKind
from ....schemas.subjects import Profile
from ..timing.frames import Frames
from .detector import Detector, Footfall

_CONFIRM_SHARE_OF_WEIGHT = 0.3  # Lowers the confirmation for a child, who may never put 150 N on one foot.


def confirmation_n(profile: Profile) -> float:
    if profile.mass_kg is None:
        return CONFIRM_N
    return min(CONFIRM_N, _CONFIRM_SHARE_OF_WEIGHT * profile.mass_kg * STANDARD_GRAVITY_MPS2)


class NewtonDetector(Detector):
    latency_s: ClassVar[dict[EventKind, float]] = {"initial_contact": 0.55, "toe_off": 0.05}

    state: np.ndarray = field(default_factory=lambda: np.zeros(1, NEWTON_STATE))

    def _vertical_n(self, frames: Frames) -> Floats:
        return np.ascontiguousarray(frames.get(self.signal, 1)[:, -1])

    def usable(self, frames: Frames) -> NDArray[np.bool_]:
        return np.asarray(~np.isnan(self._vertical_n(frames)))

    def advance(self, frames: Frames) -> list[Footfall]:
        found = newton_events(self.state, self._vertical_n(frames), frames.start, confirmation_n(frames.profile))
        return [self.footfall(*event) for event in found.tolist()]


class PlateDetector(NewtonDetector, tag="plate"):
    rank = 0
    sites = ("left_plate", "right_plate")
    reads: ClassVar[dict[str, int]] = {"force": 3}


class InsoleDetector(NewtonDetector, tag="insole"):
    rank = 1
    sites = INSOLE_SITES
    reads: ClassVar[dict[str, int]] = {"force": 1}


class RawInsoleDetector(Detector, tag="raw_insole"):
    rank = 2
    latency_s: ClassVar[dict[EventKind, float]] = {"initial_contact": 0.55, "toe_off": 1.55}
    sites = INSOLE_SITES
    reads: ClassVar[dict[str, int]] = {"force_raw": 1}

    state: np.ndarray = field(default_factory=lambda: np.zeros(1, RAW_STATE))

    def advance(self, frames: Frames) -> list[Footfall]:
        found = raw_events(self.state, frames.get(self.signal, 1).ravel(), frames.start)
        return [self.footfall(*event) for event in found.tolist()]
