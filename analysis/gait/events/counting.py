"""Steps from an accelerometer alone, at the places where people wear one every day."""

from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from ....schemas.channels import CARRIED_SITES, WITHOUT_GYRO
from ....schemas.results import EventKind
from ..timing.frames import Frames
from .detector import Detector, Footfall


class Counter(Detector):
    latency_s: ClassVar[dict[EventKind, float]] = {"initial_contact": 0.0, "toe_off": 0.0}
    reads: ClassVar[dict[str, int]] = {"acc": 3}

    def usable(self, frames: Frames) -> NDArray[np.bool_]:
        return np.zeros(frames.stop - frames.start, np.bool_)

    def advance(self, frames: Frames) -> list[Footfall]:
        return []


class BodyCounter(Counter, tag="body_counter"):
    rank = 20
    sites = CARRIED_SITES


class AnkleCounter(Counter, tag="ankle_counter"):
    rank = 10
    sites = tuple(WITHOUT_GYRO)
