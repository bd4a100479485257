"""What the foot and shank detectors share."""

import math
from typing import ClassVar

import numpy as np
from msgspec import Struct, field
from numpy.typing import NDArray

from ....kernels.compiled import Floats
from ....kernels.gaps import rows_with
from ....kernels.grid import CELL_S
from ....kernels.legs.history import HISTORY
from ....kernels.legs.steps import MAX_CONTACT_DELAY
from ....kernels.legs.swings import SWINGS
from ....schemas.results import EventKind
from ..timing.frames import Frames
from .detector import Detector, Footfall, Motion, known

_UNMEASURED = Motion()


class Swing(Struct, gc=False):
    """What a leg sensor saw of the swing that a contact ends."""

    contact: Footfall
    shape: np.ndarray
    slope_deg: float | None


class LegDetector(Detector):
    """Any one axis of the gyroscope gives events. A stride is measured only with all six axes."""

    # A toe-off is reported with the contact that ends its swing, and is dropped if that took over 1.5 s.
    latency_s: ClassVar[dict[EventKind, float]] = {"initial_contact": MAX_CONTACT_DELAY * CELL_S, "toe_off": 2.0}
    reads: ClassVar[dict[str, int]] = {"gyro": 3, "acc": 3}

    history: np.ndarray = field(default_factory=lambda: np.zeros(1, HISTORY))
    swings: np.ndarray = field(default_factory=lambda: np.zeros(1, SWINGS))
    seen: list[Swing] = field(default_factory=list)  # Until `take_swings`.

    def find_steps(self, acc: Floats, gyro: Floats, start: int) -> NDArray[np.void]:
        raise NotImplementedError

    def usable(self, frames: Frames) -> NDArray[np.bool_]:
        return rows_with(frames.get(self.signal, 3), 1)

    def advance(self, frames: Frames) -> list[Footfall]:
        steps = self.find_steps(frames.get(f"{self.site}.acc", 3), frames.get(self.signal, 3), frames.start)
        found = []
        for toe_off, contact, detected, length_m, rise_m, clearance_m, turn_deg, slope_deg, shape in steps.tolist():
            if not math.isnan(toe_off):
                found.append(self.footfall(False, toe_off, detected))
            motion = Motion(known(length_m), known(rise_m), known(clearance_m), known(turn_deg))
            found.append(self.footfall(True, contact, detected, None if motion == _UNMEASURED else motion))
            if not math.isnan(shape[0]):
                self.seen.append(Swing(found[-1], shape, known(slope_deg)))
        return found

    def take_swings(self) -> list[Swing]:
        """Those since the last call, where all six axes were there."""
        seen, self.seen = self.seen, []
        return seen
