"""Events and stride motion from an IMU on the foot."""

import numpy as np
from msgspec import field
from numpy.typing import NDArray

from ....kernels.compiled import Floats
from ....kernels.legs.foot import FOOT, foot_steps
from .leg import LegDetector


class FootDetector(LegDetector, tag="foot"):
    rank = 3
    sites = ("left_foot", "right_foot")

    state: np.ndarray = field(default_factory=lambda: np.zeros(1, FOOT))

    def find_steps(self, acc: Floats, gyro: Floats, start: int) -> NDArray[np.void]:
        return foot_steps(self.state, self.swings, self.history, acc, gyro, start)
