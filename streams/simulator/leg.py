"""The motion of one foot and its shank."""

import cmath
import math
from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np

from ...kernels.compiled import Floats
from .curves import Curve, Key, Pose, rotation, stretched
from .footsteps import SHIFT_S, Place, Step

# Lengths are shares of body height, from the point of the sole under the foot sensor.
_HEEL, _TOE = -0.055, 0.07
_FOOT_SENSOR = np.array([0.0, 0.0, 0.04])
_ANKLE = np.array([-0.035, 0.0, 0.04])
_SHANK_SENSOR = np.array([0.0, 0.0, 0.07])  # From the ankle.

# Sizes at a vigour of 1.
_PLANTARFLEXION = math.radians(65)
_DORSIFLEXION = math.radians(22)
_SHANK_AT_LIFT = math.radians(-43)
_SHANK_AT_CONTACT = math.radians(17)
_LIFT = 0.02  # Of body height.
_LANDING_MPS = 0.3  # The heel is still moving down and ahead when it lands, and stopping it is the impact.
_IMPACT_S = 0.025

_TOE_OUT = math.radians(7)
_ROLL_PER_PITCH = 0.08  # Segments do not move in one plane, and a detector must not rely on it.
_TWIST_PER_PITCH = 0.12

_HEEL_RISE_SHARE = 0.42  # Of stance.
_PEAK_SHARE = 0.04  # Of swing: the foot goes on tipping for a moment after it leaves the ground.
_FOOT_DROP_SHARE = 0.28  # Of the swing before it.

_PUSH_OFF = (Key(0, 0), Key(0.83, 0.76, 2.26), Key(1, 1, 0, -17))
_FOOT_SWING = (Key(0.1, 0.05, 0.65, 2.5), Key(0.62, 0.61, 1.5), Key(1, 1, 0, -11))
_TOE_CLEARANCE = (Key(0.28, 1, 0, -20), Key(0.62, 0.6, 1.2, 15))
_FULL_SPEED_SHARE = 0.52  # Of swing.
_FULLNESS = 0.6  # The mean speed of a spurt lies this far from its slowest towards its fastest.
_MID_STANCE = Key(0.52, 0.48, 0.45)
_SHANK_RATE_AT_LIFT, _SHANK_RATE_AT_CONTACT = 2.0, 1.75  # Times its mean rate in stance.


def _heel_off_s(step: Step) -> float:
    return step.lift_s - _HEEL_RISE_SHARE * step.stance_s


def _flat_s(step: Step) -> float:
    return step.contact_s + _FOOT_DROP_SHARE * step.swing_s


def _foot_pitch(step: Step) -> Iterator[Key]:
    lowest, highest = -_PLANTARFLEXION * step.vigour, _DORSIFLEXION * step.vigour**1.4
    peak_s = step.lift_s + _PEAK_SHARE * step.swing_s
    yield from stretched(_PUSH_OFF, _heel_off_s(step), peak_s, 0, lowest)
    yield from stretched(_FOOT_SWING, peak_s, step.contact_s, lowest, highest)
    yield Key(_flat_s(step), 0)


def _rocked(pitch: Key, pivot: float, height_m: float) -> Floats:
    """The ankle of a foot that turns about a point of its sole: value, rate and acceleration of ahead + i up."""
    arm = height_m * complex(_ANKLE[0] - pivot, _ANKLE[2]) * cmath.exp(1j * pitch.value)
    state = np.array([height_m * pivot + arm, 1j * pitch.rate * arm, (1j * pitch.acceleration - pitch.rate**2) * arm])
    return np.array([state.real, state.imag])


def _ankle_keys(step: Step, pitch: Curve, height_m: float) -> tuple[list[Key], list[Key], list[Key]]:
    """Along x, y and z. The ankle rolls over the toe, flies, and rolls over the heel."""
    heel_off, fastest, *_ = _foot_pitch(step)
    rolling_s = [heel_off.time_s, (heel_off.time_s + fastest.time_s) / 2, fastest.time_s]
    landing_s = [step.contact_s, step.contact_s + _IMPACT_S, _flat_s(step)]
    lifts = list(stretched(_TOE_CLEARANCE, step.lift_s, step.contact_s, 0, _LIFT * height_m * step.vigour))
    angles = pitch.keys_at(np.array([*rolling_s, *landing_s, *(lift.time_s for lift in lifts)]))

    def placed(angle: Key, pivot: float, place: Place, moving_mps: float = 0.0) -> tuple[Key, Key, Key]:
        motion = np.outer([1, -1], [-_IMPACT_S / 2, 1, 0]) * moving_mps
        ahead, up = _rocked(angle, pivot, height_m) + motion
        yaw = place.heading + step.sign * _TOE_OUT
        x, y = ahead * math.cos(yaw) + [place.x_m, 0, 0], ahead * math.sin(yaw) + [place.y_m, 0, 0]
        return Key(angle.time_s, *x), Key(angle.time_s, *y), Key(angle.time_s, *up)

    before = [placed(angle, _TOE, step.origin) for angle in angles[:3]]
    after = [placed(angles[3], _HEEL, step.target, _LANDING_MPS * step.vigour)]
    after += [placed(angle, _HEEL, step.target) for angle in angles[4:6]]
    middle_s = step.lift_s + _FULL_SPEED_SHARE * step.swing_s
    flight = [[_full_speed(before[-1][axis], middle_s, after[0][axis])] for axis in range(2)]
    flight.append(
        [
            Key(lift.time_s, *(_rocked(angle, _TOE, height_m)[1] + lift[1:]))
            for angle, lift in zip(angles[6:], lifts, strict=True)
        ]
    )
    x, y, z = ([*(keys[axis] for keys in before), *flight[axis], *(keys[axis] for keys in after)] for axis in range(3))
    return x, y, z


def _full_speed(start: Key, time_s: float, end: Key) -> Key:
    """The fastest moment of a flight, at the speed that covers the distance."""
    first_s, second_s = time_s - start.time_s, end.time_s - time_s
    coasted = (1 - _FULLNESS) * (start.rate * first_s + end.rate * second_s)
    rate = (end.value - start.value - coasted) / (_FULLNESS * (first_s + second_s))
    return Key(time_s, start.value + first_s * (start.rate + _FULLNESS * (rate - start.rate)), rate)


def _heading(step: Step) -> tuple[Key, Key]:
    return Key(step.lift_s, step.origin.heading), Key(step.contact_s, step.target.heading)


def _shank_pitch(steps: Sequence[Step]) -> Iterator[Key]:
    landed = Key(steps[0].lift_s - steps[0].stance_s, 0)
    for step in steps:
        back, ahead = _SHANK_AT_LIFT * step.vigour, _SHANK_AT_CONTACT * step.vigour
        if step.n_before < 2:
            yield Key(step.lift_s - (1 - _MID_STANCE.time_s) * step.stance_s, 0)
        else:
            yield from stretched([_MID_STANCE], landed.time_s, step.lift_s, landed.value, back)
        mean_rate = (back - ahead) / step.stance_s
        lifted = Key(step.lift_s, back, _SHANK_RATE_AT_LIFT * mean_rate)
        landed = Key(step.contact_s + 0.02 * step.swing_s, ahead, _SHANK_RATE_AT_CONTACT * mean_rate)
        yield from _shank_swing(lifted, landed)
        if step.n_after < 2:
            yield Key(landed.time_s + min(SHIFT_S, 0.4 * step.stance_s), 0)


def _shank_swing(lifted: Key, landed: Key) -> Iterator[Key]:
    """The shank coasts on backwards, swings through, and is already being drawn back when the heel lands."""
    span_s = landed.time_s - lifted.time_s
    back_s, ahead_s = 0.2 * span_s, 0.1 * span_s
    back = lifted.value + lifted.rate * back_s * 2 / math.pi
    ahead = landed.value - landed.rate * ahead_s * 2 / math.pi
    yield lifted
    yield Key(lifted.time_s + back_s, back, 0, -lifted.rate / back_s * math.pi / 2)
    yield from stretched([Key(0.58, 0.56, 1.5)], lifted.time_s + back_s, landed.time_s - ahead_s, back, ahead)
    yield Key(landed.time_s - ahead_s, ahead, 0, landed.rate / ahead_s * math.pi / 2)
    yield landed


class LegPoses:
    """Poses of one leg at `times_s`, which its `steps` must enclose."""

    def __init__(self, steps: Sequence[Step], height_m: float, times_s: Floats) -> None:
        self._steps, self._height_m, self._times_s = steps, height_m, times_s
        self._sign = steps[0].sign
        self._heading = Curve(key for step in steps for key in _heading(step))(times_s)
        self._pitch = Curve(key for step in steps for key in _foot_pitch(step))
        axes = zip(*(_ankle_keys(step, self._pitch, height_m) for step in steps), strict=True)
        self._ankle_m = np.column_stack([Curve(chain.from_iterable(keys))(times_s) for keys in axes])

    def foot(self) -> Pose:
        pitch = self._pitch(self._times_s)
        turned = rotation(self._heading + self._sign * _TOE_OUT, pitch, self._sign * _ROLL_PER_PITCH * pitch)
        return Pose(self._ankle_m + turned @ (self._height_m * (_FOOT_SENSOR - _ANKLE)), turned)

    def shank(self) -> Pose:
        pitch = Curve(_shank_pitch(self._steps))(self._times_s)
        turned = rotation(
            self._heading + self._sign * _TWIST_PER_PITCH * pitch, pitch, self._sign * _ROLL_PER_PITCH * pitch
        )
        return Pose(self._ankle_m + turned @ (self._height_m * _SHANK_SENSOR), turned)
