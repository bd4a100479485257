"""Sitting against standing, from the tilt of a thigh. Which way is upright is learned, so any mounting will do."""

import math
from typing import NamedTuple

from msgspec import Struct

from ....kernels.grid import CELL_S
from ....kernels.intent.quarters import QUARTER
from ....schemas.results import Mode

Vector = tuple[float, float, float]

_SITTING_FROM_DEG, _SITTING_UNTIL_DEG = 50.0, 35.0  # From upright. A high stool leaves the thigh at about 50.
_SETTLED_MPS2 = 0.25  # Less spread than this in a quarter of a second, and the mean is gravity.
_SWINGING_MPS2 = 1.8  # A thigh that steps has more. One that sits down, or shifts its foot, has less.
_WALKING_EVENTS = 12  # This many with no rest between them are a walk, however gentle.
_RECENT = 4  # Quarters: about a stride.
_MAX_MOVE = 20  # Quarters. Over longer than 5 s, drift hides the rise.
_MIN_RISE_M = 0.05  # A sensor half-way up the thigh rises by 0.2 m.
_UPRIGHT_GAIN = 0.1  # Per event.
_QUARTER_S = QUARTER * CELL_S


class Quarter(NamedTuple):
    spread_mps2: float
    mean: Vector


class Thigh(Struct):
    upright: Vector | None = None  # Gravity in the sensor's axes while standing.
    has_walked: bool = False
    is_sitting: bool = False
    n_events: int = 0  # Since it was last settled.
    recent: list[Quarter] = []
    rest: Vector | None = None  # Gravity when it was last settled.
    rest_since_us: int = 0  # When it came into that posture.
    move_mps2: list[float] = []  # The size of the acceleration in each quarter since.
    # A posture that was held before it could be named, and since when. For the caller to take.
    explained: tuple[int, Mode] | None = None

    @property
    def posture(self) -> Mode | None:
        return None if self.upright is None else "sit" if self.is_sitting else "stand"

    def add(self, quarter: Quarter, now_us: int) -> None:
        self.recent = [*self.recent[1 - _RECENT :], quarter]
        up = quarter.mean
        if quarter.spread_mps2 < _SETTLED_MPS2:
            if self.rest is None or _angle_deg(self.rest, up) > _SITTING_FROM_DEG:
                if self.rest is not None and not self.has_walked and len(self.move_mps2) < _MAX_MOVE:
                    rise_m = _rise_m([math.hypot(*self.rest), *self.move_mps2, math.hypot(*up)])
                    if abs(rise_m) >= _MIN_RISE_M:
                        self._learn(up if rise_m > 0 else self.rest)
                self.rest_since_us = now_us
            self.rest, self.move_mps2, self.n_events = up, [], 0
        elif len(self.move_mps2) < _MAX_MOVE:
            self.move_mps2.append(math.hypot(*up))
        if self.upright is not None:
            limit_deg = _SITTING_UNTIL_DEG if self.is_sitting else _SITTING_FROM_DEG
            self.is_sitting = _angle_deg(self.upright, up) > limit_deg

    @property
    def is_swinging(self) -> bool:
        return self.n_events >= _WALKING_EVENTS or any(quarter.spread_mps2 > _SWINGING_MPS2 for quarter in self.recent)

    def step(self, is_level: bool) -> None:
        """There was a gait event. Over a stride a thigh is upright on average, and nearly so on a stair."""
        self.n_events += 1
        if len(self.recent) == _RECENT and self.is_swinging and (is_level or not self.has_walked):
            x, y, z = (sum(axis) / _RECENT for axis in zip(*(quarter.mean for quarter in self.recent), strict=True))
            if self.upright is not None and self.has_walked:
                x, y, z = (old + _UPRIGHT_GAIN * (new - old) for old, new in zip(self.upright, (x, y, z), strict=True))
            self._learn((x, y, z))
            self.has_walked, self.is_sitting = True, False

    def _learn(self, upright: Vector) -> None:
        if self.upright is None and self.rest is not None:
            tilt_deg = _angle_deg(upright, self.rest)
            if not _SITTING_UNTIL_DEG < tilt_deg <= _SITTING_FROM_DEG:
                self.explained = self.rest_since_us, "sit" if tilt_deg > _SITTING_FROM_DEG else "stand"
        self.upright = upright


def _angle_deg(a: Vector, b: Vector) -> float:
    cosine = (a[0] * b[0] + a[1] * b[1] + a[2] * b[2]) / (math.hypot(*a) * math.hypot(*b) or 1.0)
    return math.degrees(math.acos(min(max(cosine, -1.0), 1.0)))


def _rise_m(sizes_mps2: list[float]) -> float:
    """The height gained from one rest to another. A slow movement changes the acceleration's size only vertically."""
    n = len(sizes_mps2)
    # Gravity reads differently in the two attitudes, by the sensor's own error.
    excess = [
        size - sizes_mps2[0] - (sizes_mps2[-1] - sizes_mps2[0]) * at / (n - 1) for at, size in enumerate(sizes_mps2)
    ]
    # Integrating twice, with no velocity left at the end, weighs each by how long before the middle it came.
    return sum(value * ((n - 1) / 2 - at) for at, value in enumerate(excess)) * _QUARTER_S**2
