"""Whether an IMU's declared units fit its signal, and the factor that puts them right."""

import math

from msgspec import Struct

from ....schemas.channels import STANDARD_GRAVITY_MPS2
from .second import Second

_DEG_PER_RAD = 180 / math.pi

# Averaged over a second, acceleration is near gravity in anything that a person does: the rest averages out, and the
# turning of a running foot shortens it by less than this.
_GRAVITY_SHARES = (0.35, 3.0)
_GRAVITY_SHARES_AT_REST = (0.8, 1.25)
_MAX_UNREST_AT_REST = 0.15  # The SD over the size of the mean.
_MAX_UNREST = 2.5
_ACC_FACTORS = {
    1.0: "",
    STANDARD_GRAVITY_MPS2: "is declared in m/s2, but has the size of g. It is read as g.",
    1 / STANDARD_GRAVITY_MPS2: "is declared in g, but has the size of m/s2. It is read as m/s2.",
}
_SECONDS_TO_CHANGE = 3

# Walking turns a segment by 0.1 to 0.5 rad/s for each m/s2 that it shakes it. 57 times less is a wrong unit.
_MAX_MISREAD_TURN_PER_SHAKE = 0.012
_MOVEMENT_OVER_NOISE = 5.0
_WALKING_SHAKE_MPS2 = 0.7
_STRIDING_SHAKE_MPS2 = 4.0  # More than any vehicle, so one second of it is evidence enough.
_PROVING_TURN_RADPS = 0.25  # No movement is 57 times this, so the unit cannot be too small.
_MAX_TURN_RADPS = {"leg": 15.0, "trunk": 5.0}  # Twice a sprinter's, as an SD over a second.
# A sensor can be twirled faster than that. But then it hardly shakes, or else far more than with a misread walk.
_LEAST_MISREAD_SHAKE_MPS2, _LEAST_MISREAD_TURN_PER_SHAKE = 0.2, 3.0
_BEYOND_RANGE_RADPS = 40.0  # Gyroscopes end at 2,000 deg/s.


class AccUnit(Struct):
    factor: float = 1.0
    is_usable: bool = True
    is_known: bool = False
    n_against: int = 0

    @property
    def is_sure(self) -> bool:
        return self.is_known and self.is_usable and not self.n_against

    def judge(self, acc: Second) -> str | None:
        """Returns what was found, if the factor changes."""
        if not acc.is_whole:
            return None
        gravities = acc.mean_size / STANDARD_GRAVITY_MPS2
        # What is left when gravity has been removed can have any size, but is small beside its own variation.
        unrest = acc.sd / STANDARD_GRAVITY_MPS2 / gravities if gravities else math.inf
        low, high = _GRAVITY_SHARES_AT_REST if unrest < _MAX_UNREST_AT_REST else _GRAVITY_SHARES
        fitting = None
        for factor in _ACC_FACTORS if unrest < _MAX_UNREST else [1.0]:
            if low < gravities * factor < high:
                fitting = factor
                break
        if fitting == (self.factor if self.is_usable else None):
            self.is_known, self.n_against = True, 0
            return None
        self.n_against += 1
        if self.n_against < _SECONDS_TO_CHANGE and (self.is_known or fitting is None):
            return None
        self.factor, self.is_usable, self.is_known, self.n_against = fitting or 1.0, fitting is not None, True, 0
        if fitting is None:
            return (
                f"averages {gravities:.2g} g as declared, where gravity would give 1. It is not used. Check the unit, "
                "and that gravity was not removed."
            )
        return _ACC_FACTORS[fitting] or "fits its declared unit again."


def _is_too_large(turn_radps: float, shake_mps2: float, on_trunk: bool) -> bool:
    if turn_radps <= _MAX_TURN_RADPS["trunk" if on_trunk else "leg"]:
        return False
    is_like_a_walk = _LEAST_MISREAD_SHAKE_MPS2 < shake_mps2 < turn_radps / _LEAST_MISREAD_TURN_PER_SHAKE
    return is_like_a_walk or not shake_mps2 or turn_radps > _BEYOND_RANGE_RADPS


class GyroUnit(Struct):
    factor: float = 1.0
    is_proven: bool = False
    quietest: float = math.inf  # The least SD of any second, as declared.
    n_against: int = 0

    @property
    def has_seen_data(self) -> bool:
        return self.quietest < math.inf

    def judge(self, gyro: Second, shake_mps2: float, on_trunk: bool) -> str | None:
        """Returns what was found, if the factor changes. `shake_mps2` is the SD of the acceleration, or 0."""
        self.quietest = min(self.quietest, gyro.sd)
        # A loose sensor rings, and is no smoother than noise. But noise is the same at rest.
        is_movement = gyro.is_smooth or gyro.sd > _MOVEMENT_OVER_NOISE * self.quietest
        turn_radps = gyro.sd * self.factor if is_movement else 0.0
        if self.factor >= 1 and _is_too_large(turn_radps, shake_mps2, on_trunk):
            self.factor, self.is_proven = self.factor / _DEG_PER_RAD, False
        elif self._is_too_small(turn_radps, shake_mps2):
            self.factor *= _DEG_PER_RAD
        else:
            return None
        self.n_against = 0
        if math.isclose(self.factor, 1):
            self.factor = 1.0
            return "fits its declared unit again."
        declared, true = ("deg/s", "rad/s") if self.factor > 1 else ("rad/s", "deg/s")
        return f"is declared in {declared}, but has the size of {true}. It is read as {true}."

    def _is_too_small(self, turn_radps: float, shake_mps2: float) -> bool:
        self.is_proven |= turn_radps > _PROVING_TURN_RADPS
        suspect = shake_mps2 > _WALKING_SHAKE_MPS2 and 0 < turn_radps < _MAX_MISREAD_TURN_PER_SHAKE * shake_mps2
        if self.is_proven or self.factor > 1 or not suspect:
            self.n_against = 0
            return False
        self.n_against += 1
        return self.n_against >= 2 or shake_mps2 > _STRIDING_SHAKE_MPS2
