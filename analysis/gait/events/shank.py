"""Events and stride motion from an IMU on the shank."""

import numpy as np
from msgspec import field
from numpy.typing import NDArray

from ....kernels.compiled import Floats
from ....kernels.legs.shank import SHANK, shank_steps
from .leg import LegDetector


class ShankDetector(LegDetector, tag="shank"):
    rank = 4
    sites = ("left_shank", "right_shank")

    state: np.ndarray = field(default_factory=lambda: np.zeros(1, SHANK))

    def find_steps(self, acc: Floats, gyro: Floats, start: int) -> NDArray[np.void]:
        return shank_steps(self.state, self.swings, self.history, acc, gyro, start)
