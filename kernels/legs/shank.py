"""Steps from a shank IMU. The gyroscope finds each swing; with all six axes, the stride is measured as well.

While the foot is flat the shank pivots about the ankle, so the sensor's velocity is its rate times its lever.
That stands in for the rest that a foot has.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ..compiled import Floats, Record, kernel
from ..grid import CELL_S, GRID_HZ
from .history import GRAVITY_MPS2, SMOOTH, acc_at, gyro_at, oldest, remember, smooth_acc
from .inner import inner
from .shape import describe_swing
from .stance import HEEL_RISE, LOADING, calmest, is_gait, swung_rad
from .steps import UNMEASURED, Travel, report, room_for_steps
from .strapdown import attitude_at, attitudes, clipped_cells, displacement, gained_velocities, remove_drift
from .swings import LOOK_AHEAD, MIN_LOOK_AHEAD, follow_axis, judge_lobe, lobe_ends, note_swing, rates_about, start_over
from .vectors import ZERO, Vector, across, add, cross, dot, load, norm, rotate, scale, store, twist_deg, unit

_MIN_SWING_RAD = math.radians(10)  # A shuffle of 0.3 m turns the shank by twice this.
_MAX_LANDING = 3 * GRID_HZ // 20  # From the end of the forward rotation to the contact.
_LANDED_SLOPE_SHARE = 0.4  # Of the steepest fall so far.
_DESCRIBED = 9 * GRID_HZ // 25  # Of the stance after a swing. It has been seen by the time of the report.
_UPRIGHT_GAIN = CELL_S / 1.0  # A mean over about a stride.

_HEEL_RISE_SHARE = 0.4  # Of the stance.
_MAX_STANCE = GRID_HZ  # How far before toe-off a pivot is looked for.
_MAX_PIVOT_RADPS = 3.0  # Faster than this it is a run, and the foot is never flat for long.
_MAX_ERROR_MPS = 0.8  # Only the vertical part of the error can be seen.
_MAX_CLIPPED = GRID_HZ // 20  # The tip of an impact may be lost, but not a swing.
_MIN_LENGTH_M = 0.1  # Under the shortest stride, since a first or last step is half of one.
_MAX_BACKWARD_COSINE = -0.5  # A lobe that swings the ankle against its travel is a stance, not a swing.
# A straight, level stride is about 1.1 m for each radian of swing. An ankle that goes much further had no stance.
_REACH_M, _REACH_M_PER_RAD, _MIN_STAIR_M, _MIN_TURN_DEG = 0.2, 1.5, 0.12, 25.0

_USUAL_LEVER_M = 0.2  # Half-way up an adult's shank.
_MIN_LEVER_M, _MAX_LEVER_M = 0.03, 0.45  # From the ankle to the knee.
_MAX_AHEAD_M = 0.15  # The shank's radius, and its lean at the pivot.
_USUAL_LEVER_WEIGHT = 0.2  # In (rad/s)^2 summed over cells. A walking stride has several times this.
_LEVER_SPAN = 3 * GRID_HZ // 20  # On each side of the pivot.
_LEVER_MEMORY = 0.85  # Per stride.

SHANK = np.dtype(
    [
        ("upright", "f8", (3,)),  # The running mean of the acceleration, which lies along the shank.
        ("lever_moments", "f8", (2,)),
        ("lever_weights", "f8", (2,)),
    ]
)


@inner
def _contact(h: Record, axis: Vector, end: int) -> float:
    """Where the fall of the rate after a swing is checked. That is its first minimum, or a knee on the way there."""
    rates = rates_about(h, axis, end - SMOOTH, end + _MAX_LANDING)
    steepest = previous = 0.0
    for at in range(1, len(rates)):
        fall = rates[at - 1] - rates[at]
        steepest = max(steepest, fall)
        level = _LANDED_SLOPE_SHARE * steepest
        if at > SMOOTH and fall < level:
            return float(end - SMOOTH + at - 0.5 - ((level - fall) / (previous - fall) if previous > level else 0.0))
        previous = fall
    return float(end + _MAX_LANDING)


@inner
def _lever_moments(h: Record, first: int, attitude: Floats, gained: Floats, direction: Vector) -> tuple[float, float]:
    """The sums xy and xx for regressing the velocity on rate x direction, less the straight line that gravity adds."""
    n = len(gained)
    mean_x = mean_y = trend_x = trend_y = ZERO
    xx = xy = 0.0
    for row in range(n):
        x, y = rotate(attitude_at(attitude, row), cross(gyro_at(h, first + row), direction)), load(gained[row])
        level, ramp = 1 / math.sqrt(n), (row - (n - 1) / 2) / math.sqrt(n * (n * n - 1) / 12)
        mean_x, mean_y = add(mean_x, x, level), add(mean_y, y, level)
        trend_x, trend_y = add(trend_x, x, ramp), add(trend_y, y, ramp)
        xx, xy = xx + dot(x, x), xy + dot(x, y)
    return xy - dot(mean_x, mean_y) - dot(trend_x, trend_y), xx - dot(mean_x, mean_x) - dot(trend_x, trend_x)


@inner
def _lever_m(s: Record, h: Record, first: int, last: int, up: Vector, ahead: Vector) -> Vector:
    """From the ankle to the sensor, after learning from the stance between `first` and `last`.

    It is kept as its parts up and ahead, so that it holds when the sensor is turned on its strap.
    """
    if last - first >= _LEVER_SPAN:
        attitude = attitudes(h, first, last)
        gained = gained_velocities(h, first, attitude)
        for part in range(2):
            moment, weight = _lever_moments(h, first, attitude, gained, ahead if part else up)
            s.lever_moments[part] = _LEVER_MEMORY * s.lever_moments[part] + moment
            s.lever_weights[part] = _LEVER_MEMORY * s.lever_weights[part] + weight
    up_m = (s.lever_moments[0] + _USUAL_LEVER_WEIGHT * _USUAL_LEVER_M) / (s.lever_weights[0] + _USUAL_LEVER_WEIGHT)
    ahead_m = s.lever_moments[1] / (s.lever_weights[1] + _USUAL_LEVER_WEIGHT)
    up_m, ahead_m = min(max(up_m, _MIN_LEVER_M), _MAX_LEVER_M), min(max(ahead_m, -_MAX_AHEAD_M), _MAX_AHEAD_M)
    return add(scale(up, up_m), ahead, ahead_m)


@inner
def _measure(
    s: Record, h: Record, last_contact: float, toe_off: float, contact: float, axis: Vector
) -> tuple[bool, Travel]:
    """Whether a swing may have been a step, and how the ankle moved from the stance before it to the one after."""
    if math.isnan(toe_off):
        return True, UNMEASURED
    flat = max(oldest(h) + SMOOTH, h.complete_from + SMOOTH, int(max(toe_off - _MAX_STANCE, last_contact + LOADING)))
    lifted = int(toe_off - max(HEEL_RISE, _HEEL_RISE_SHARE * min(toe_off - last_contact, _MAX_STANCE)))
    first = calmest(h, flat, lifted, _MAX_PIVOT_RADPS)
    last = calmest(h, int(contact) + LOADING, h.n_cells - SMOOTH, _MAX_PIVOT_RADPS)
    if first < 0 or last < 0:
        return True, UNMEASURED
    along = unit(across(smooth_acc(h, first), axis))
    since, until = max(flat, first - _LEVER_SPAN), min(lifted, first + _LEVER_SPAN)
    lever = _lever_m(s, h, since, until, along, cross(along, axis))

    attitude = attitudes(h, first, last)
    velocities = gained_velocities(h, first, attitude)
    for row in range(len(velocities)):
        swept = rotate(attitude_at(attitude, row), cross(gyro_at(h, first + row), lever))
        store(velocities[row], add(add(load(velocities[row]), swept, -1.0), cross(gyro_at(h, first), lever), 1.0))
    # The ankle is at rest at both ends, so whatever velocity was gained between them is gravity's.
    up = unit(load(velocities[-1]))
    error_mps = remove_drift(h, first, velocities, scale(up, GRAVITY_MPS2), ZERO, ZERO)
    turn_deg = twist_deg(attitude_at(attitude, last - first), up)
    if error_mps > _MAX_ERROR_MPS or clipped_cells(h, first, last) > _MAX_CLIPPED:
        return True, Travel(math.nan, math.nan, math.nan, turn_deg)
    level, rise_m, lift_m = displacement(velocities, up)
    is_step = norm(level) >= _MIN_LENGTH_M and dot(unit(level), cross(up, axis)) > _MAX_BACKWARD_COSINE
    reach_m = _REACH_M + _REACH_M_PER_RAD * swung_rad(h, axis, int(toe_off), int(contact))
    is_step = is_step and (norm(level) <= reach_m or abs(rise_m) > _MIN_STAIR_M or abs(turn_deg) > _MIN_TURN_DEG)
    return is_step, Travel(norm(level), rise_m, lift_m, turn_deg)


@kernel
def shank_steps(
    state: NDArray[np.void], swings: NDArray[np.void], history: NDArray[np.void], acc: Floats, gyro: Floats, start: int
) -> NDArray[np.void]:
    """The steps decided in the cells from `start`. A row with no gyroscope axis is a gap."""
    s: Record = state[0]
    w: Record = swings[0]
    h: Record = history[0]
    steps, n_steps = room_for_steps(len(gyro)), 0
    for row in range(len(gyro)):
        now = h.n_cells
        if now == 0:
            start_over(w)
            store(s.upright, ZERO)
        has_data = remember(h, acc, gyro, row)
        if has_data:
            store(s.upright, add(scale(load(s.upright), 1 - _UPRIGHT_GAIN), acc_at(h, now), _UPRIGHT_GAIN))
            follow_axis(w, gyro_at(h, now), unit(load(s.upright)) if h.complete_from <= now else ZERO)
        for index in range(max(2 * SMOOTH, now - LOOK_AHEAD), now + 1 - (LOOK_AHEAD if has_data else MIN_LOOK_AHEAD)):
            if not lobe_ends(w, h, index):
                continue
            toe_off, axis, peak_radps = judge_lobe(w, h, index, _MIN_SWING_RAD)
            if peak_radps == 0:
                continue
            contact = _contact(h, axis, index)
            if not is_gait(h, toe_off, contact, axis):
                continue
            is_step, travel = _measure(s, h, w.last_contact, toe_off, contact, axis)
            if is_step:
                describe_swing(steps[n_steps]["shape"], h, w.last_contact, toe_off, contact, _DESCRIBED, axis, travel)
                note_swing(w, contact, axis, peak_radps)
                report(steps[n_steps], toe_off, contact, travel, start + row - now, start + row)
                n_steps += 1
        if not has_data:
            h.n_cells = 0
    return steps[:n_steps]
