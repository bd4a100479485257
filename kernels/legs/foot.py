"""Steps from a foot IMU.

The signal is cut into movements between rests, and each is judged on its own, so nothing about the mounting has to
be learned. Where there is no rest to be had, as in a run or without an accelerometer, the swing in the gyroscope
gives the events and the stride goes unmeasured.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ..compiled import Floats, Record, kernel
from ..grid import CELL_S, GRID_HZ
from .footfall import MIN_TURN_DEG, Movement, is_touch, judge_movement, slap_start
from .history import RING, SMOOTH, acc_at, gyro_at, remember, resting_acc, smooth_unrest_radps
from .inner import inner
from .shape import describe_swing
from .slope import ground_slope_deg
from .steps import MAX_CONTACT_DELAY, MIN_STRIDE, UNMEASURED, report, room_for_steps
from .swings import (
    LOOK_AHEAD,
    MIN_LOOK_AHEAD,
    follow_axis,
    judge_lobe,
    lobe_ends,
    lowest,
    note_swing,
    rates_about,
    start_over,
)
from .vectors import IDENTITY, ZERO, across, add, dot, load, norm, rotate, scale, store, turned, unit

_REST_RADPS = 0.6  # A flat foot is several times calmer than this, and a swinging one never is.
_REST_SHARE_OF_PEAK = 0.1  # A brisk walk shakes the foot even when it is flat.
_MAX_LANDED_RADPS = 2.5  # The calmest instant after a landing serves as a rest up to here.
_MAX_LAST_REST_RADPS = 1.2  # Where the signal stops, and nothing can confirm it.
_BETTER_REST_SHARE = 0.5  # A rest this much calmer than the one that a movement set off from ends it at once.
_SETTLE = GRID_HZ // 20  # A rest is taken once it has got no calmer for this long.
_SURE_REST = GRID_HZ // 8  # No foot glides through the air this calmly for this long.
_MAX_LANDING = 2 * GRID_HZ // 5  # The longest wait for a rest that still reports the contact in time.
_MAX_HOVERING_MPS = 1.5  # The peak speed of a swing so careful that it may halt before it comes down.
_LANDING_SHARE, _FLYING_SHARE = 0.5, 0.8  # Of the peak speed.
_MIN_SWING_SPEED_MPS = 0.4  # Slower than this is drift, or a heel rising.
_MIN_DROP_MPS, _MIN_DROP_MPS2 = 0.4, 2.5  # Drift may feign that speed, but not an acceleration as well.
_MIN_STRIKE_MPS2 = 7.0  # Upwards. Even a sensor that clips at 2 g shows this much of a landing.
_MIN_MOVEMENT = GRID_HZ // 5  # No step is quicker.
_MAX_MOVEMENT = RING - GRID_HZ // 2
_ANCHOR_AGEING_RADPS = 1.0 * CELL_S  # Per cell. Of two rests equally calm, the later leaves less time to drift.

_MIN_SWING_RAD = math.radians(30)  # By the gyroscope alone, a smaller swing cannot be told from a tap of the foot.
_SLAP = GRID_HZ // 8  # The toes are coming down fastest within this of a heel strike.

_TO_AND_FRO = 3 * GRID_HZ  # The longest stride.
_MAX_REVERSED_COSINE = -0.7  # 135 degrees.
_MAX_UNDOING = 3.0  # Times the last movement's length. A stride does not undo a shuffle backwards.

FOOT = np.dtype(
    [
        ("anchor", "i8"),  # The rest that the movement is measured from, or -1.
        ("anchor_radps", "f8"),
        ("is_moving", "?"),
        ("peak_radps", "f8"),
        # A first estimate of the movement, to tell a landing from a calm moment in the air.
        ("attitude", "f8", (4,)),
        ("gravity", "f8", (3,)),
        ("up", "f8", (3,)),
        ("velocity", "f8", (3,)),
        ("peak_mps", "f8"),
        ("landed", "i8"),  # The index since which the foot has been slow, or -1.
        ("has_struck", "?"),
        ("n_calm", "i8"),
        ("calmest", "i8"),
        ("calmest_radps", "f8"),
        ("judged_from", "i8"),
        ("judged_to", "i8"),
        ("last_move", "f8"),
        ("last_direction", "f8", (3,)),  # As long as that movement.
        ("last_turn_deg", "f8"),
        ("level_up", "f8", (3,)),  # See `ground_slope_deg`.
    ]
)


@inner
def _follow(s: Record, h: Record, index: int) -> bool:
    """Returns whether the foot is on its way down through the air."""
    q = turned((s.attitude[0], s.attitude[1], s.attitude[2], s.attitude[3]), scale(gyro_at(h, index), CELL_S))
    s.attitude[0], s.attitude[1], s.attitude[2], s.attitude[3] = q
    acceleration = add(rotate(q, acc_at(h, index)), load(s.gravity), -1.0)
    store(s.velocity, add(load(s.velocity), acceleration, CELL_S))
    up = load(s.up)
    speed_mps = norm(across(load(s.velocity), up))
    s.peak_mps = max(s.peak_mps, speed_mps)
    if s.peak_mps < _MIN_SWING_SPEED_MPS or speed_mps > _FLYING_SHARE * s.peak_mps:
        s.landed = -1
    elif s.landed < 0 and speed_mps < _LANDING_SHARE * s.peak_mps:
        s.landed, s.calmest_radps = index, math.inf
    is_falling = dot(load(s.velocity), up) < -_MIN_DROP_MPS
    s.has_struck = is_falling and (s.has_struck or dot(acceleration, up) > _MIN_STRIKE_MPS2)
    return is_falling and not s.has_struck and norm(acceleration) > _MIN_DROP_MPS2


@inner
def _set_off(s: Record, h: Record, index: int) -> None:
    s.is_moving, s.peak_radps, s.peak_mps, s.landed, s.n_calm, s.calmest_radps = True, 0.0, 0.0, -1, 0, math.inf
    s.attitude[0], s.attitude[1], s.attitude[2], s.attitude[3] = IDENTITY
    store(s.gravity, resting_acc(h, s.anchor))
    store(s.up, unit(load(s.gravity)))
    store(s.velocity, ZERO)
    s.has_struck = False
    for earlier in range(s.anchor + 1, index):
        _follow(s, h, earlier)


@inner
def _has_settled(s: Record, h: Record, index: int, unrest_radps: float, is_dropping: bool) -> bool:
    """Whether the movement is over. If so, it ended at `s.calmest`."""
    s.peak_radps = max(s.peak_radps, unrest_radps)
    if is_dropping and (s.landed < 0 or index - s.landed < _MAX_LANDING):
        s.n_calm, s.calmest_radps = 0, math.inf  # Over a stair the foot stops going forward, and is calm in the air.
        return False
    may_hover = s.landed >= 0 and s.peak_mps < _MAX_HOVERING_MPS and not is_touch(h, s.landed)
    if may_hover and is_touch(h, index):
        s.landed, s.calmest_radps, may_hover = index, math.inf, False
    is_calm = unrest_radps < max(_REST_RADPS, _REST_SHARE_OF_PEAK * s.peak_radps)
    s.n_calm = s.n_calm + 1 if is_calm else 0
    if unrest_radps < s.calmest_radps or (s.landed < 0 and s.n_calm <= 1):
        s.calmest, s.calmest_radps = index, unrest_radps
    if s.calmest == index and unrest_radps < min(_REST_RADPS, _BETTER_REST_SHARE * s.anchor_radps):
        return True
    if s.landed >= 0 and index - s.landed >= (2 if may_hover else 1) * _MAX_LANDING:
        return bool(s.calmest_radps < _MAX_LANDED_RADPS)
    if s.landed >= 0:
        return bool(s.n_calm > 0 and index - s.calmest >= _SETTLE)
    return bool(s.n_calm >= _SURE_REST)


@inner
def _end_movement(s: Record) -> int:
    first, s.anchor, s.anchor_radps, s.is_moving = s.anchor, s.calmest, s.calmest_radps, False
    return int(first) if s.anchor - first >= _MIN_MOVEMENT else -1


@inner
def _movement_start(s: Record, h: Record, index: int) -> int:
    """Take in one index. Returns where a movement began if it has now ended at `s.anchor`, and otherwise -1."""
    if index - SMOOTH < h.complete_from:
        s.anchor, s.is_moving = -1, False
        return -1
    unrest_radps = smooth_unrest_radps(h, index)
    if not s.is_moving:
        s.anchor_radps += _ANCHOR_AGEING_RADPS
        if unrest_radps <= (_REST_RADPS if s.anchor < 0 else s.anchor_radps):
            s.anchor, s.anchor_radps = index, unrest_radps
        elif s.anchor >= 0 and unrest_radps > s.anchor_radps + _REST_RADPS:
            _set_off(s, h, index)
        if not s.is_moving:
            return -1
    if index - s.anchor > _MAX_MOVEMENT:
        s.anchor, s.is_moving = -1, False
        return -1
    if not _has_settled(s, h, index, unrest_radps, _follow(s, h, index)):
        return -1
    return _end_movement(s)


@inner
def _cut_short(s: Record) -> int:
    """As `_movement_start`, where the signal stops. A foot that has come to rest by then has made its step."""
    if not (s.is_moving and (s.landed >= 0 or s.n_calm > 0) and s.calmest_radps < _MAX_LAST_REST_RADPS):
        return -1
    return _end_movement(s)


@inner
def _goes_back(s: Record, move: Movement) -> bool:
    """Whether a movement undoes the last one with no turn, as the foot of someone seated does."""
    shift, last_shift = move.shift_before, load(s.last_direction)
    is_opposed = dot(unit(shift), unit(last_shift)) < _MAX_REVERSED_COSINE
    is_reversed = (
        move.contact - s.last_move < _TO_AND_FRO and is_opposed and norm(shift) < _MAX_UNDOING * norm(last_shift)
    )
    is_turning = max(abs(move.travel.turn_deg), abs(s.last_turn_deg)) > MIN_TURN_DEG
    s.last_move, s.last_turn_deg = move.contact, move.travel.turn_deg
    store(s.last_direction, move.shift_after)
    return bool(is_reversed and not is_turning)


@kernel
def foot_steps(
    state: NDArray[np.void], swings: NDArray[np.void], history: NDArray[np.void], acc: Floats, gyro: Floats, start: int
) -> NDArray[np.void]:
    """The steps decided in the cells from `start`. A row with no gyroscope axis is a gap."""
    s: Record = state[0]
    w: Record = swings[0]
    h: Record = history[0]
    steps, n_steps = room_for_steps(len(gyro)), 0
    for row in range(len(gyro)):
        now = h.n_cells
        origin = start + row - now
        if now == 0:
            start_over(w)
            s.anchor, s.is_moving, s.judged_to, s.last_move = -1, False, -1, -math.inf
        has_data = remember(h, acc, gyro, row)
        if has_data:
            follow_axis(w, gyro_at(h, now), ZERO)
        first = _movement_start(s, h, now - SMOOTH) if has_data else _cut_short(s)
        if first >= 0:
            s.judged_from, s.judged_to = first, s.anchor
            move = judge_movement(h, first, s.anchor, first - w.last_contact, now - MAX_CONTACT_DELAY)
            is_step = not math.isnan(move.contact) and not _goes_back(s, move)
            if is_step and move.contact - w.last_contact >= MIN_STRIDE:
                step, axis, travel = steps[n_steps], move.pitch_axis, move.travel
                report(step, move.toe_off, move.contact, travel, origin, start + row)
                describe_swing(step["shape"], h, w.last_contact, move.toe_off, move.contact, _SLAP, axis, travel)
                up_before, up = unit(resting_acc(h, first)), unit(resting_acc(h, s.anchor))
                step["slope_deg"] = ground_slope_deg(s, up_before, up, axis, travel)
                note_swing(w, move.contact, axis, move.swing_radps)
                n_steps += 1
        for index in range(max(2 * SMOOTH, now - LOOK_AHEAD), now + 1 - (LOOK_AHEAD if has_data else MIN_LOOK_AHEAD)):
            if not lobe_ends(w, h, index) or s.judged_from <= index <= s.judged_to + _SLAP:
                continue
            if has_data and s.is_moving and s.anchor < index and s.landed >= max(0, now - SMOOTH - _MAX_LANDING):
                continue  # The movement is about to end, and will time this step better.
            toe_off, axis, peak_radps = judge_lobe(w, h, index, _MIN_SWING_RAD)
            if peak_radps == 0:
                continue
            rates = rates_about(h, axis, index - 1, index + _SLAP)
            contact = index - 1 + slap_start(rates, 0, lowest(rates, 0, len(rates)))
            describe_swing(steps[n_steps]["shape"], h, w.last_contact, toe_off, contact, _SLAP, axis, UNMEASURED)
            note_swing(w, contact, axis, peak_radps)
            report(steps[n_steps], toe_off, contact, UNMEASURED, origin, start + row)
            n_steps += 1
            if s.anchor < index:
                s.anchor, s.is_moving = -1, False
        if not has_data:
            h.n_cells = 0
    return steps[:n_steps]
