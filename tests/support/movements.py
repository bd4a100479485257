"""A lower back that rises, sits, turns or falls, made from its path and its lean."""

import numpy as np
from scipy.spatial.transform import Rotation

from gaitstream.schemas.messages import Rows

_FINE_HZ = 400
_MOUNTING = Rotation.from_rotvec([0.4, -1.1, 2.0])


class Trunk:
    """It stands still, except where it is told to move."""

    def __init__(self, duration_s):
        self.times_s = np.arange(0, duration_s, 1 / _FINE_HZ)
        self.height_m, self.lean_deg, self.heading_deg, self.jolt_mps2 = np.zeros((4, len(self.times_s)))

    def _ramp(self, start_s, duration_s):
        """From 0 to 1 with the least jerk. Its steepest slope is 1.875 times the mean."""
        part = np.clip((self.times_s - start_s) / duration_s, 0, 1)
        return part**3 * (10 - 15 * part + 6 * part**2)

    def lift(self, start_s, duration_s, rise_m):
        self.height_m += rise_m * self._ramp(start_s, duration_s)
        return self

    def lean(self, start_s, duration_s, angle_deg):
        self.lean_deg += angle_deg * self._ramp(start_s, duration_s)
        return self

    def turn(self, start_s, duration_s, angle_deg):
        self.heading_deg += angle_deg * self._ramp(start_s, duration_s)
        return self

    def _bow(self, start_s, duration_s):
        return self.lean(start_s, duration_s / 2, 35).lean(start_s + duration_s / 2, duration_s / 2, -35)

    def get_up(self, start_s, duration_s):
        return self._bow(start_s, duration_s).lift(start_s + 0.3 * duration_s, 0.7 * duration_s, 0.4)

    def sit_down(self, start_s, duration_s):
        return self._bow(start_s, duration_s).lift(start_s, 0.7 * duration_s, -0.4)

    def fall(self, impact_s):
        """It topples for 0.7 s, ever faster, and the floor stops it within a tenth of a second."""
        toppling = (self.times_s > impact_s - 0.7) & (self.times_s < impact_s)
        self.jolt_mps2 -= 7 * toppling * (self.times_s - impact_s + 0.7) / 0.7
        self.jolt_mps2 += 2.45 * np.exp(-0.5 * ((self.times_s - impact_s) / 0.03) ** 2) / (0.03 * np.sqrt(2 * np.pi))
        return self.lean(impact_s - 0.7, 0.9, 90)

    def rows(self, rate_hz=100, gyro=True, site="lower_back", acc_offset_mps2=0.0, gyro_offset_radps=0.0):
        pose = Rotation.from_euler("ZY", np.c_[self.heading_deg, self.lean_deg], degrees=True) * _MOUNTING
        upward = np.gradient(np.gradient(self.height_m)) * _FINE_HZ**2 + self.jolt_mps2 + 9.81
        acc = pose.inv().apply(np.outer(upward, [0, 0, 1])) + acc_offset_mps2
        turning = (pose[:-1].inv() * pose[1:]).as_rotvec() * _FINE_HZ + gyro_offset_radps
        values = np.c_[acc[:-1], turning][:: round(_FINE_HZ / rate_hz)]
        values += np.random.default_rng(0).normal(0, [0.02] * 3 + [0.003] * 3, values.shape)
        names = [
            f"{site}.{name}_{axis} [{unit}]" for name, unit in (("acc", "m/s2"), ("gyro", "rad/s")) for axis in "xyz"
        ]
        times_us = np.round(self.times_s[: -1 : round(_FINE_HZ / rate_hz)] * 1e6).astype(np.int64)
        n_columns = 6 if gyro else 3
        return Rows(tuple(names[:n_columns]), times_us, values[:, :n_columns].astype(np.float32))
