"""What one movement of a foot, from a rest to the next, amounts to."""

import math
from typing import NamedTuple

import numpy as np

from ..compiled import Floats, Record
from ..grid import CELL_S, GRID_HZ
from .history import GRAVITY_MPS2, acc_at, gyro_at, resting_acc, smooth_gyro
from .inner import inner
from .steps import Travel
from .strapdown import attitude_at, attitudes, clipped_cells, displacement, gained_velocities, remove_drift
from .swings import lowest, passage, rates_about, toe_off_after
from .vectors import ZERO, Vector, across, add, cross, dot, load, norm, rotate, scale, twist_deg, unit

_SENSOR_HEIGHT_M = 0.06  # Above the sole. A foot at rest still rolls a little, and carries the sensor along.
# Of an error in the size of gravity, a wrong gain passes all to a length, and an offset less than half.
_GRAVITY_ERROR_SHARE = 0.5
_MAX_GRAVITY_ERROR = 0.05  # More than this is no calibration error: the foot was not at rest.
MIN_TURN_DEG = 25.0  # More than a foot yaws in straight walking.
_MIN_LENGTH_M = 0.1  # Under the shortest stride, since a first or last step is half of one.
_MIN_PEAK_SPEED_MPS = 0.4  # That length in a swing of 0.5 s.
_MIN_TILT_RAD = math.radians(3)  # Even a shuffle lifts the heel. A foot that slides, or rides in a car, does not.
_MIN_SHUFFLE_M, _MIN_SHUFFLE_MPS = 0.02, 0.2  # Less is a foot that rocks or twists where it stands.
_MIN_SHUFFLE_TILT_RAD = math.radians(8)  # The heel is some 3 cm up.
_MIN_FREE_MPS = 0.3  # A foot that bears weight is not moved this fast.
_MIN_STAMP_MPS2 = 6.0  # Change in 10 ms. Only a foot that has been off the ground comes down this hard.
_MIN_LIFTED_TILT_RAD = math.radians(15)
_MIN_STANCE = GRID_HZ // 4  # Sooner after a contact, a small movement is the rest of that landing.
_MAX_STANCE = 3 * GRID_HZ  # The longest break in a walk.
_MAX_DRIFT_SPEED_MPS = 1.2  # A faster movement is a step, however badly it was measured.
_MAX_ERROR_MPS = 1.0  # A sound stride ends within about 0.3 m/s of rest.
_MAX_CLIPPED = GRID_HZ // 20  # The tip of an impact may be lost, but not a push-off.

_MIN_PITCH_RADPS = 0.7  # A slower push-off or foot slap is too indistinct to time an event by.
_SLAP_SHARE = 0.1  # The heel is down once the foot turns toe-down at this share of its peak rate.
_SLAP = GRID_HZ // 8
_MIN_HEEL_FIRST_RAD = math.radians(3)  # With the toes any lower, the foot lands flat or toe first.
_MIN_IMPACT_MPS2 = 2.0  # Change in 10 ms.
_IMPACT_SHARE = 0.5  # Of the hardest jolt. The first to reach this counts, since a heel may follow the toes.
_IMPACT_DELAY = GRID_HZ // 50  # A sole compresses for about this long before the jolt builds up.
_MPS2_PER_RADPS = 4.0  # A soft touch of the ground jolts the foot little, but sets it turning at once.
_HOVER = GRID_HZ // 10  # A foot that is first jolted this long after it has stopped was held in the air.
_BRAKING_SHARE = 0.6  # Shares of the peak speed over the ground.
_MOVING_SHARE = 0.2
_CREEPING_SHARE = 0.1


class Movement(NamedTuple):
    toe_off: float  # Both events are NaN if it was no step.
    contact: float
    travel: Travel
    pitch_axis: Vector
    swing_radps: float  # The peak toe-up rate.
    shift_before: Vector  # The level displacement, in the sensor's axes at each rest.
    shift_after: Vector


@inner
def slap_start(rates: Floats, first: int, slap: int) -> float:
    """The heel strike that sets off the toe-down rotation which peaks at `slap`."""
    level, at = _SLAP_SHARE * rates[slap], slap
    while at > first and rates[at] < level:
        at -= 1
    return passage(rates, at, slap + 1, level) if rates[at] >= level else float(first)


@inner
def _pitch_axis(h: Record, first: int, last: int, up: Vector, level: Vector) -> Vector:
    """The level axis that the foot turned about most, signed so that the end which leads goes up."""
    axis = unit(cross(level, up))
    for _ in range(2):
        image = ZERO
        for index in range(first, last):
            rate = across(gyro_at(h, index), up)
            image = add(image, rate, dot(rate, axis))
        axis = unit(image)
    return axis


@inner
def _jolt_mps2(h: Record, index: int, mps2_per_radps: float) -> float:
    """The change of acceleration in 10 ms, plus a multiple of that of the angular rate."""
    turn_radps = norm(add(gyro_at(h, index + 1), gyro_at(h, index - 1), -1.0))
    return norm(add(acc_at(h, index + 1), acc_at(h, index - 1), -1.0)) + mps2_per_radps * turn_radps


@inner
def is_touch(h: Record, index: int) -> bool:
    """Whether a slow foot meets the ground here, however softly."""
    return _jolt_mps2(h, index, _MPS2_PER_RADPS) >= _MIN_IMPACT_MPS2


@inner
def _impact(h: Record, first: int, stop: int, mps2_per_radps: float) -> float:
    """The index at which the first sharp jolt in [first, stop) sets in. NaN if there is none."""
    jolts = np.empty(stop - first)
    for row in range(len(jolts)):
        jolts[row] = _jolt_mps2(h, first + row, mps2_per_radps)
    hardest = jolts.max()
    if hardest < _MIN_IMPACT_MPS2 or jolts[0] >= _IMPACT_SHARE * hardest:
        return math.nan
    return first + passage(jolts, 0, len(jolts), _IMPACT_SHARE * hardest)


@inner
def _events(h: Record, first: int, rates: Floats, speeds: Floats, fastest: int) -> tuple[float, float]:
    """Toe-off and contact, as rows, from the pitch rate and the speed over the ground."""
    n = len(rates)
    push = lowest(rates, 0, fastest)
    if rates[push] < -_MIN_PITCH_RADPS:
        toe_off = min(toe_off_after(rates, push), float(fastest))
    else:
        toe_off = passage(speeds, 0, fastest + 1, _MOVING_SHARE * speeds[fastest])
    braking = int(passage(speeds, fastest, n, _BRAKING_SHARE * speeds[fastest]))
    stopped = passage(speeds, braking, n, _MOVING_SHARE * speeds[fastest])
    touch = _impact(h, first + braking, first + n, _MPS2_PER_RADPS) - first
    if touch > stopped + _HOVER:
        return toe_off, touch
    slap = lowest(rates, braking, min(n, int(stopped) + _SLAP))
    strike = slap_start(rates, braking, slap)
    pitch_rad = 0.0  # Above the pitch at the rest that follows.
    for row in range(int(strike), n):
        pitch_rad -= rates[row] * CELL_S
    impact = _impact(h, first + braking, first + n, 0.0) - first
    if rates[slap] < -_MIN_PITCH_RADPS and strike > braking and pitch_rad > _MIN_HEEL_FIRST_RAD:
        # Some feet begin to turn down in the air. Then a hard impact, which follows contact at once, times it.
        return toe_off, impact - _IMPACT_DELAY if strike + _IMPACT_DELAY < impact < slap else strike
    if not math.isnan(impact):
        return toe_off, impact
    crept = min(passage(speeds, braking, n, _CREEPING_SHARE * speeds[fastest]), stopped + _HOVER)
    return toe_off, crept if math.isnan(touch) else touch


@inner
def _length_gain(before: Vector, after: Vector) -> float:
    """What undoes the accelerometer's error, from the gravity that it read at two rests."""
    error = 2 * GRAVITY_MPS2 / (norm(before) + norm(after)) - 1
    return 1 + _GRAVITY_ERROR_SHARE * min(max(error, -_MAX_GRAVITY_ERROR), _MAX_GRAVITY_ERROR)


@inner
def _is_step(travel: Travel, peak_mps: float, tilt_rad: float, jolt_mps2: float, stance: float) -> bool:
    """Whether a well-measured movement is a step. The sooner after the last, the less it has to show."""
    if travel.length_m >= _MIN_LENGTH_M and peak_mps >= _MIN_PEAK_SPEED_MPS and tilt_rad >= _MIN_TILT_RAD:
        return True
    is_walking, is_moving = stance < _MAX_STANCE, peak_mps >= _MIN_SHUFFLE_MPS
    is_turn = abs(travel.turn_deg) > MIN_TURN_DEG
    if is_walking and is_turn and tilt_rad >= (_MIN_TILT_RAD if is_moving else _MIN_SHUFFLE_TILT_RAD):
        return True
    is_stamp = jolt_mps2 >= _MIN_STAMP_MPS2 and tilt_rad >= _MIN_TILT_RAD / 2
    has_left = is_stamp or tilt_rad >= (_MIN_TILT_RAD if peak_mps >= _MIN_FREE_MPS else _MIN_SHUFFLE_TILT_RAD)
    is_plain = is_stamp and peak_mps >= _MIN_PEAK_SPEED_MPS
    least_m = _MIN_SHUFFLE_M if is_walking or is_plain else _MIN_LENGTH_M / 2
    return is_moving and has_left and travel.length_m >= least_m and stance >= _MIN_STANCE


@inner
def judge_movement(h: Record, first: int, last: int, stance: float, earliest: int) -> Movement:
    """The movement between the rests at `first` and `last`, which set off `stance` cells after the last contact.

    A contact before `earliest` would be reported too late. A foot that stumbles for so long is timed by its next jolt.
    """
    gravity = resting_acc(h, first)
    up = unit(gravity)
    attitude = attitudes(h, first, last)
    velocities = gained_velocities(h, first, attitude)
    q = attitude_at(attitude, last - first)
    lever = scale(up, _SENSOR_HEIGHT_M)
    start, end = cross(smooth_gyro(h, first), lever), cross(rotate(q, smooth_gyro(h, last)), lever)
    error_mps = remove_drift(h, first, velocities, gravity, start, end)
    level, rise_m, lift_m = displacement(velocities, up)
    before = scale(level, _length_gain(gravity, resting_acc(h, last)))
    travel = Travel(norm(before), rise_m, lift_m, twist_deg(q, up))
    after = rotate((-q[0], q[1], q[2], q[3]), before)

    speeds, fastest, upright, jolt_mps2 = np.empty(len(velocities)), 0, 1.0, 0.0
    for row in range(len(speeds)):
        speeds[row] = norm(across(load(velocities[row]), up))
        if speeds[row] > speeds[fastest]:
            fastest = row
        upright = min(upright, dot(up, rotate(attitude_at(attitude, row), up)))
        jolt_mps2 = max(jolt_mps2, _jolt_mps2(h, first + row, 0.0))
    tilt_rad = math.acos(max(upright, -1.0))
    # An error as large as a modest speed means that the ground moved, or that there was no rest.
    is_drift = speeds[fastest] < min(error_mps, _MAX_DRIFT_SPEED_MPS)
    if is_drift:  # Then only the gyroscope can tell, and only in the rhythm of a walk.
        is_step = _MIN_STANCE <= stance < _MAX_STANCE and tilt_rad >= _MIN_LIFTED_TILT_RAD
    else:
        is_step = _is_step(travel, speeds[fastest], tilt_rad, jolt_mps2, stance)
    if not is_step or fastest == 0:
        return Movement(math.nan, math.nan, travel, ZERO, 0.0, ZERO, ZERO)

    axis = _pitch_axis(h, first, last, up, level)
    rates = rates_about(h, axis, first, last + 1)
    toe_off, contact = _events(h, first, rates, speeds, fastest)
    if first + contact < earliest:
        contact = _impact(h, earliest, last + 1, _MPS2_PER_RADPS) - first if earliest < last else math.nan
    if is_drift or error_mps > _MAX_ERROR_MPS or clipped_cells(h, first, last) > _MAX_CLIPPED:
        travel = Travel(math.nan, math.nan, math.nan, travel.turn_deg)
    if is_drift:
        before = after = ZERO
    return Movement(first + toe_off, first + contact, travel, axis, rates.max(), before, after)
