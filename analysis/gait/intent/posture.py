"""What the accelerometers say between steps: whether the body is calm, and whether it sits or stands."""

import numpy as np
from msgspec import Struct

from ....kernels.grid import CELL_US
from ....kernels.intent.quarters import SUMS, quarters
from ....schemas.channels import IMU_SITES
from ....schemas.results import Mode
from ..timing.frames import Frames
from .thigh import Quarter, Thigh

CALM_QUARTERS = 4
_CALM_LEG_MPS2, _CALM_TRUNK_MPS2 = 1.0, 0.25  # Spread in a quarter of a second. Even a shuffle has more.
_SIGNALS = {f"{site}.acc": site for site in IMU_SITES}

QuarterReading = tuple[str, float, float, float, float]  # The site, the spread, and the mean's x, y and z.


class Stillness(Struct):
    sums: dict[str, np.ndarray] = {}
    calm: list[bool] = []  # Whether all sensors were, in each of the last quarters. Empty without any.
    thighs: dict[str, Thigh] = {}

    def read(self, frames: Frames) -> dict[int, list[QuarterReading]]:
        """The quarters that end in these frames, by the time of their last cell."""
        readings: dict[int, list[QuarterReading]] = {}
        for signal, site in _SIGNALS.items():
            if signal in frames.names:
                if site not in self.sums:
                    self.sums[site] = np.zeros(1, SUMS)
                for cell, spread, x, y, z in quarters(self.sums[site], frames.get(signal, 3), frames.start).tolist():
                    readings.setdefault(int(cell) * CELL_US, []).append((site, spread, x, y, z))
        return readings

    def add(self, readings: list[QuarterReading], now_us: int) -> None:
        """Take in one quarter. A sensor that missed it is forgotten, since it may come back mounted otherwise."""
        is_calm, thighs = True, {}
        for site, spread_mps2, x, y, z in readings:
            is_calm &= spread_mps2 < (_CALM_TRUNK_MPS2 if site == "lower_back" else _CALM_LEG_MPS2)
            if site.endswith("thigh"):
                thighs[site] = self.thighs.get(site) or Thigh()
                thighs[site].add(Quarter(spread_mps2, (x, y, z)), now_us)
        self.calm = [*self.calm[1 - CALM_QUARTERS :], is_calm] if readings else []
        self.thighs = thighs

    @property
    def is_calm(self) -> bool:
        return sum(self.calm) == CALM_QUARTERS

    @property
    def calm_share(self) -> float | None:
        return sum(self.calm) / len(self.calm) if self.calm else None

    @property
    def posture(self) -> Mode:
        """Someone who stands may lift one thigh."""
        if not self.thighs:
            return "still"
        postures = [thigh.posture for thigh in self.thighs.values()]
        return "stand" if "stand" in postures else "sit" if "sit" in postures else "still"

    @property
    def stays_seated(self) -> bool:
        return self.posture == "sit" and not any(thigh.is_swinging for thigh in self.thighs.values())

    def take_explained(self) -> tuple[int, Mode] | None:
        """An earlier posture that a thigh has only now been able to name, and since when it was held."""
        found = None
        for thigh in self.thighs.values():
            found, thigh.explained = found or thigh.explained, None
        return found
