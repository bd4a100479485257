"""The checks that each kind of body-worn sensor gets, once a second."""

import math
from collections.abc import Iterator

import numpy as np
from msgspec import Struct, field

from ....kernels.signal_stats import AXIS_STATS
from ....schemas.channels import CARRIED_SITES, STANDARD_GRAVITY_MPS2, WITHOUT_GYRO
from .faults import Faults
from .second import Second
from .units import AccUnit, GyroUnit
from .wear import WearClock

_STILL_MPS2 = 0.013 * STANDARD_GRAVITY_MPS2  # The SD that accelerometer studies commonly take for non-wear.
_STILL_RADPS = math.radians(1.0)
_MOVING_MPS2 = 1.0
_MOVING_RADPS = 0.3
_MOVING_N = 20.0
_LEAST_ACC_RANGE_MPS2 = 1.9 * STANDARD_GRAVITY_MPS2  # The narrowest settings of common IMUs: 2 g and 125 deg/s.
_LEAST_GYRO_RANGE_RADPS = math.radians(120)
_RANGES = {  # The least range, the unit in which sensors state theirs, and how many of that make one SI unit.
    "acc": (_LEAST_ACC_RANGE_MPS2, "g", 1 / STANDARD_GRAVITY_MPS2),
    "gyro": (_LEAST_GYRO_RANGE_RADPS, "deg/s", math.degrees(1)),
}
_WITHOUT_GYRO_S = 5
_TRUNK = ("lower_back", "chest")
_KNOCK_MPS2 = 3 * STANDARD_GRAVITY_MPS2  # A watch or a phone is knocked beyond any range, and loses no step by it.

Note = tuple[str, str]  # A kind of finding, and its detail.


def _stats(n_axes: int) -> np.ndarray:
    return np.zeros(n_axes, AXIS_STATS)


class Imu(Struct, tag="imu"):
    wear: WearClock
    stats: dict[str, np.ndarray] = field(default_factory=lambda: {"acc": _stats(3), "gyro": _stats(3)})
    acc_unit: AccUnit = field(default_factory=AccUnit)
    gyro_unit: GyroUnit = field(default_factory=GyroUnit)
    acc_faults: Faults = field(default_factory=Faults)
    gyro_faults: Faults = field(default_factory=Faults)
    without_gyro_s: int = 0

    @property
    def is_suspect(self) -> bool:
        return self.acc_faults.is_suspect or self.gyro_faults.is_suspect

    @property
    def is_as_declared(self) -> bool:
        return self.acc_unit.is_usable and self.acc_unit.factor == self.gyro_unit.factor == 1

    def factor(self, name: str) -> float:
        """What to multiply a signal by. NaN withholds it."""
        if name == "gyro":
            return self.gyro_unit.factor
        return self.acc_unit.factor if self.acc_unit.is_usable else math.nan

    @property
    def source(self) -> str:
        """What the results call it."""
        site = self.wear.site
        return WITHOUT_GYRO.get(site, site) if self.without_gyro_s >= _WITHOUT_GYRO_S else site

    @property
    def source_since_s(self) -> int:
        """For how many seconds before this one it has in fact been that source, when the name changes."""
        return max(0, self.without_gyro_s - 1)

    def has_data(self, seconds: dict[str, Second]) -> bool:
        return seconds["acc"].has_data or seconds["gyro"].has_data

    def gives_events(self, seconds: dict[str, Second]) -> bool:
        if self.source in WITHOUT_GYRO:
            return True  # By its gyroscope.
        acc = seconds["acc"]
        return (acc.has_data if self.wear.site == "lower_back" else acc.is_whole) and self.acc_unit.is_usable

    def is_still(self, seconds: dict[str, Second]) -> bool:
        acc, gyro = seconds["acc"], seconds["gyro"]
        shake_mps2, turn_radps = acc.sd * self.acc_unit.factor, gyro.sd * self.gyro_unit.factor
        if self.wear.site == "pocket" and not acc.is_smooth:  # A phone buzzes on its table, and its sensor is noisy.
            return shake_mps2 < _MOVING_MPS2 and (turn_radps < _STILL_RADPS or not gyro.is_smooth)
        return shake_mps2 < _STILL_MPS2 and turn_radps < _STILL_RADPS

    def judge(self, seconds: dict[str, Second], time_s: int, _others_move: bool) -> Iterator[Note]:
        site, acc, gyro = self.wear.site, seconds["acc"], seconds["gyro"]
        if text := self.acc_unit.judge(acc):
            yield "unit_mismatch", f"{site}.acc {text}"
        shake_mps2 = acc.sd * self.acc_unit.factor if self.acc_unit.is_sure else 0.0
        if gyro.has_data and (text := self.gyro_unit.judge(gyro, shake_mps2, site in _TRUNK)):
            yield "unit_mismatch", f"{site}.gyro {text}"

        is_moving = shake_mps2 > _MOVING_MPS2 or gyro.sd * self.gyro_unit.factor > _MOVING_RADPS
        for name, faults in (("acc", self.acc_faults), ("gyro", self.gyro_faults)):
            if not faults.has_nothing_to_judge(seconds[name]):
                yield from self._judge_axes(name, faults, seconds[name], time_s, is_moving)

        self.without_gyro_s = 0 if gyro.has_data else self.without_gyro_s + 1
        if self.without_gyro_s == _WITHOUT_GYRO_S and site in WITHOUT_GYRO:
            kind = "missing_signal" if self.gyro_unit.has_seen_data else "steps_only"
            yield kind, f"{site} sends no gyro, so it gives steps and cadence, but no length, speed or indicator."

    def _judge_axes(self, name: str, faults: Faults, second: Second, time_s: int, is_moving: bool) -> Iterator[Note]:
        signal, factor = f"{self.wear.site}.{name}", self.factor(name)
        least, unit, per_si = _RANGES[name]
        clipped = faults.clipping(second, time_s, least / factor)
        if clipped and (self.wear.site not in CARRIED_SITES or (name == "acc" and clipped[1] * factor < _KNOCK_MPS2)):
            axis, ceiling = "xyz"[clipped[0]], clipped[1] * factor * per_si
            yield "clipping", f"{signal}_{axis} clips at {ceiling:.4g} {unit}. Set a wider range on the sensor."
        for index in faults.newly_stuck(second, is_moving):
            yield "stuck_channel", f"{signal}_{'xyz'[index]} stays the same while the sensor moves."


class Insole(Struct, tag="insole"):
    wear: WearClock
    stats: dict[str, np.ndarray] = field(default_factory=lambda: {"force": _stats(1), "force_raw": _stats(1)})
    faults: Faults = field(default_factory=Faults)

    @property
    def is_suspect(self) -> bool:
        return False  # It gives no distances, and no events while it is stuck.

    @property
    def is_as_declared(self) -> bool:
        return True

    def factor(self, name: str) -> float:
        return 1.0

    @property
    def source(self) -> str:
        return self.wear.site

    @property
    def source_since_s(self) -> int:
        return 0

    def has_data(self, seconds: dict[str, Second]) -> bool:
        return seconds["force"].has_data or seconds["force_raw"].has_data

    def gives_events(self, seconds: dict[str, Second]) -> bool:
        return True  # One that is stuck is still, and so counts as not worn.

    def is_still(self, seconds: dict[str, Second]) -> bool:
        return seconds["force"].sd < _MOVING_N and not seconds["force_raw"].is_smooth

    def judge(self, seconds: dict[str, Second], time_s: int, others_move: bool) -> Iterator[Note]:
        force = seconds["force"] if seconds["force"].has_data else seconds["force_raw"]
        if self.faults.newly_stuck(force, others_move):
            yield "stuck_channel", f"{self.wear.site}.force stays the same while the person's other sensors move."
