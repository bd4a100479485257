"""The motion of the centre of mass, and of the pelvis around it."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from ...kernels.compiled import Floats
from ...schemas.channels import STANDARD_GRAVITY_MPS2
from .arm import wrist_pose
from .curves import Curve, Key, Pose, rotation
from .footsteps import SHIFT_S, Step
from .walker import Walker

# Feet and knees flatten the arc: a real step is this much longer than a rigid pendulum's with the same rise.
_STEP_PER_PENDULUM_STEP = 1.25
_MAX_BOUNCE_MPS2 = 0.55 * STANDARD_GRAVITY_MPS2  # Fast walkers bend their knees rather than leave the ground.
_SURGE_SHARE = 0.55  # Of a rigid pendulum's fore-aft acceleration at the end of its arc.
_SWAY_PER_HEIGHT = 0.013
_BEHIND_PER_HEIGHT = 0.06  # From the centre of mass to the sensor.

# Sizes at a vigour of 1.
_YAW = math.radians(4.5)
_ROLL = math.radians(2.3)
_PITCH = math.radians(0.8)
_ARM_SWING = math.radians(14)
# The landing rings through the trunk: forward, to the landing side, and up.
_JOLT_MPS2 = np.array([-2.2, 1.7, -2.4])
_JOLT_DELAY_S = np.array([0.065, 0.115, 0.09])
_JOLT_WIDTH_S, _JOLT_PERIOD_S = 0.08, 0.155


def _extreme(time_s: float, value: float, half_period_s: float) -> Key:
    """A crest or trough of a sine wave."""
    return Key(time_s, value, 0, -value * (math.pi / half_period_s) ** 2)


class Trunk:
    """The centre of mass vaults over each stance foot, about a path through the footsteps."""

    def __init__(self, steps: Sequence[Step], walker: Walker) -> None:
        self._steps, self._walker = steps, walker
        self.path_x, self._path_y, self._heading = (Curve(self._path(axis)) for axis in range(3))
        self._surge = self._oscillation(self._surge_keys)
        self._sway = self._oscillation(self._sway_keys)
        self._rise = self._oscillation(self._rise_keys)

    def centre_m(self, times_s: Floats) -> Floats:
        heading, ahead_m, left_m = self._heading(times_s), self._surge(times_s), self._sway(times_s)
        cos, sin = np.cos(heading), np.sin(heading)
        return np.column_stack(
            [
                self.path_x(times_s) + ahead_m * cos - left_m * sin,
                self._path_y(times_s) + ahead_m * sin + left_m * cos,
                self._walker.sensor_height_m + self._rise(times_s),
            ]
        )

    def support_n(self, times_s: Floats) -> Floats:
        """The vertical force of the ground on both feet together."""
        return self._walker.mass_kg * (STANDARD_GRAVITY_MPS2 + self._rise(times_s, 2))

    def shear_n(self, times_s: Floats) -> tuple[Floats, Floats]:
        """The forward and leftward force of a treadmill on both feet together."""
        leftward_mps2 = self._sway(times_s, 2) + self._path_y(times_s, 2)
        return self._walker.mass_kg * self._surge(times_s, 2), self._walker.mass_kg * leftward_mps2

    def lower_back(self, times_s: Floats) -> Pose:
        yaw, pitch, roll = (self._oscillation(keys)(times_s) for keys in (_yaw_keys, _pitch_keys, _roll_keys))
        turned = rotation(self._heading(times_s) + yaw, pitch, roll)
        offset_m = self._jolt_m(times_s) - [_BEHIND_PER_HEIGHT * self._walker.height_m, 0, 0]
        return Pose(self.centre_m(times_s) + np.einsum("nij,nj->ni", turned, offset_m), turned)

    def wrist(self, back: Pose, sign: int, times_s: Floats) -> Pose:
        """Each arm swings with the opposite leg."""
        swing = sign * self._oscillation(_arm_keys)(times_s)
        return wrist_pose(back, self._heading(times_s), swing, sign, self._walker.height_m)

    def _jolt_m(self, times_s: Floats) -> Floats:
        jolt_m, frequency = np.zeros((len(times_s), 3)), 2 * math.pi / _JOLT_PERIOD_S
        for step in self._steps:
            near = slice(*np.searchsorted(times_s, step.contact_s + np.array([-4, 6]) * _JOLT_WIDTH_S))
            lag_s = times_s[near, None] - step.contact_s - _JOLT_DELAY_S
            size_m = -_JOLT_MPS2 * [1, step.sign, 1] * step.vigour**2 / frequency**2
            jolt_m[near] += size_m * np.exp(-((lag_s / _JOLT_WIDTH_S) ** 2)) * np.cos(frequency * lag_s)
        return jolt_m

    def _path(self, axis: int) -> Iterator[Key]:
        points: list[tuple[float, float, bool]] = []
        for step in self._steps:
            if step.n_before == 0:
                points.append((step.lift_s - SHIFT_S, points[-1][1] if points else 0.0, False))
            moving = step.n_after > 0
            points.append((step.contact_s + (0 if moving else SHIFT_S / 2), step.body[axis], moving))
        for n, (time_s, value, moving) in enumerate(points):
            if moving and 0 < n < len(points) - 1:
                (before_s, before, _), (after_s, after, _) = points[n - 1], points[n + 1]
                arriving, leaving = (value - before) / (time_s - before_s), (after - value) / (after_s - time_s)
                share, span_s = (time_s - before_s) / (after_s - before_s), after_s - before_s
                # The slope and bend of the parabola through the three points.
                yield Key(time_s, value, arriving + share * (leaving - arriving), 2 * (leaving - arriving) / span_s)
            else:
                yield Key(time_s, value)

    def _oscillation(self, keys_of: Callable[[Step], Iterable[Key]]) -> Curve:
        """A curve that is zero while the walker stands."""
        keys: list[Key] = []
        for step in self._steps:
            if step.n_before == 0:
                keys.append(Key(step.lift_s - SHIFT_S, 0))
            keys += keys_of(step)
            if step.n_after == 0:
                keys.append(Key(step.contact_s + step.double_support_s + SHIFT_S, 0))
        return Curve(keys)

    def _rise_keys(self, step: Step) -> Iterator[Key]:
        """Highest in mid-swing and lowest in double support."""
        leg_m = self._walker.sensor_height_m
        reach_m = min(step.advance_m / _STEP_PER_PENDULUM_STEP / 2, leg_m)
        size_m = (leg_m - math.sqrt(leg_m**2 - reach_m**2)) / 2
        crest_m, trough_m = (
            min(size_m, _MAX_BOUNCE_MPS2 * (step_s / 2 / math.pi) ** 2)
            for step_s in (step.duration_s, min(step.duration_s, step.next_s))
        )
        yield _extreme(step.contact_s - step.swing_s / 2, crest_m if step.n_before else 0.0, step.duration_s / 2)
        yield _extreme(step.contact_s + step.double_support_s / 2, -trough_m, (step.duration_s + step.next_s) / 4)

    def _surge_keys(self, step: Step) -> Iterator[Key]:
        """A sawtooth of acceleration: it grows as the body falls forward, and reverses in double support."""
        peak_mps2 = _SURGE_SHARE * STANDARD_GRAVITY_MPS2 * step.advance_m / 2 / self._walker.sensor_height_m
        both_s = step.double_support_s
        rate_mps = peak_mps2 * (step.swing_s - both_s) / 6
        gain_m = rate_mps * both_s + peak_mps2 * both_s**2 / 6
        yield Key(step.contact_s, -gain_m / 2, rate_mps, peak_mps2)
        yield Key(step.contact_s + both_s, gain_m / 2, rate_mps, -peak_mps2)

    def _sway_keys(self, step: Step) -> Iterator[Key]:
        size_m = _SWAY_PER_HEIGHT * self._walker.height_m
        yield _extreme(step.contact_s - step.swing_s / 2, -step.sign * size_m, step.duration_s)


def _yaw_keys(step: Step) -> Iterator[Key]:
    """The hip of the landing leg is ahead."""
    yield _extreme(step.contact_s + step.double_support_s / 4, -step.sign * _YAW * step.vigour, step.duration_s)


def _arm_keys(step: Step) -> Iterator[Key]:
    """Of the left arm, which is furthest ahead when the right foot lands."""
    yield _extreme(step.contact_s, -step.sign * _ARM_SWING * step.vigour, step.duration_s)


def _roll_keys(step: Step) -> Iterator[Key]:
    """The far side of the pelvis drops quickly as the leg takes the load, and recovers a little in mid-stance."""
    size, third_s = step.sign * _ROLL * step.vigour, step.next_s / 3
    yield Key(step.contact_s - step.swing_s / 2, -size / 2 if step.n_before else 0.0)
    yield _extreme(step.contact_s, -size, third_s)
    yield _extreme(step.contact_s + third_s, size, third_s)


def _pitch_keys(step: Step) -> Iterator[Key]:
    yield _extreme(step.contact_s - step.swing_s / 3, -_PITCH * step.vigour, step.duration_s / 2)
    yield _extreme(step.contact_s + step.double_support_s, _PITCH * step.vigour, step.duration_s / 2)
