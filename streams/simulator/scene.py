"""The whole body over a few seconds. Each part is worked out only if a sensor asks for it."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ...kernels.compiled import Floats
from .curves import Pose
from .footsteps import Step
from .forces import centre_of_pressure_m, ground_forces_n
from .leg import LegPoses
from .trembling import trembling
from .trunk import Trunk
from .walker import Walker


class Scene:
    """Poses are at `fine_s`: every half sample, from one sample before `times_s` to one after."""

    def __init__(self, walker: Walker, steps: Sequence[Step], rows: range, rate_hz: float, on_treadmill: bool) -> None:
        self.walker, self.rate_hz = walker, rate_hz
        self._steps, self._on_treadmill = steps, on_treadmill
        self.fine_s = np.arange(2 * rows.start - 2, 2 * rows.stop + 1) / (2 * rate_hz)
        self.times_s = self.fine_s[2:-2:2]

    @cached_property
    def trunk(self) -> Trunk:
        return Trunk(self._steps, self.walker)

    @cached_property
    def forces_n(self) -> dict[int, Floats]:
        return ground_forces_n(self._steps, self.trunk, self.times_s)

    @cached_property
    def _legs(self) -> dict[int, LegPoses]:
        return {
            sign: LegPoses([step for step in self._steps if step.sign == sign], self.walker.height_m, self.fine_s)
            for sign in (1, -1)
        }

    def pose(self, segment: str, sign: int) -> Pose:
        if segment == "wrist":
            return self.trunk.wrist(self.pose("lower_back", 0), sign, self.fine_s)
        if segment == "lower_back":
            pose = self.trunk.lower_back(self.fine_s)
        else:
            pose = self._legs[sign].foot() if segment == "foot" else self._legs[sign].shank()
        pose = trembling(pose, segment, sign, self._steps, self.fine_s)
        return Pose(self.in_lab(pose.position_m, self.fine_s), pose.rotation)

    def pressure_m(self, sign: int) -> Floats:
        own = [step for step in self._steps if step.sign == sign]
        return self.in_lab(centre_of_pressure_m(own, self.walker.height_m, self.times_s), self.times_s)[:, :2]

    def in_lab(self, position_m: Floats, times_s: Floats) -> Floats:
        """The belt carries the walker back exactly as far as the path goes on."""
        if not self._on_treadmill:
            return position_m
        return position_m - np.outer(self.trunk.path_x(times_s), [1.0, 0.0, 0.0])
