"""When and where each foot lands. Every signal, and the truth, follows from this plan."""

import math
from collections.abc import Iterator
from itertools import count, pairwise
from typing import NamedTuple

import numpy as np

from ...kernels.fluctuation import fractional_noise
from .walker import Walker

STAND_S = 2.0  # Before the first step, and at the end of a finite run.
SHIFT_S = 0.5  # Weight moves onto one foot before a bout, and back onto both after it.
TURN_STEPS = 6

_BLOCK_STEPS = 4096  # Noise is made this much at a time, about 40 minutes.
_MAX_DEVIATION = 0.5  # Of a step from its mean, so that the phases of a stride keep their order.
_NEAR_ONE = 0.99  # Fractional noise has no exponent of exactly 1.
_EDGE_STEP_SHARE = 0.8  # The first step, and the last one that advances, are shorter.
_TURN_STEP_SHARE = 0.6
_WIDTH_PER_HEIGHT = 0.07
_WANDER_M_PER_CV = 0.4  # On a treadmill a step lands aside by chance: an SD of 1 cm for a usual walker.
_HOMING_SHARE = 0.04  # Of the distance from the belt's middle, made good in each step.
_USUAL_STRIDE_PER_HEIGHT = 0.76
_SWING_SHARE_BY_SPEED = ((0.3, 1.2, 2.0), (0.62, 0.76, 0.8))  # Of a step: stance is 69% to 60% of the stride.


class Push(NamedTuple):
    """From the first contact after `time_s`, the walker staggers to the left over `n_steps` contacts."""

    time_s: float
    speed_mps: float = 0.4
    n_steps: int = 4


class Freezing(NamedTuple):
    """After each `after_s` of walking the feet stick to the floor, and the legs tremble for `duration_s`."""

    after_s: float = 30.0
    duration_s: float = 8.0


class Course(NamedTuple):
    """What the walker is asked to do. A time is infinite where there is no limit."""

    duration_s: float
    bout_s: float
    rest_s: float
    turn_every: int | None
    on_treadmill: bool
    push: Push | None = None
    freezing: Freezing | None = None


class Place(NamedTuple):
    x_m: float
    y_m: float
    heading: float  # Radians, positive to the left, not wrapped.

    def moved(self, ahead_m: float, left_m: float = 0.0) -> "Place":
        cos, sin = math.cos(self.heading), math.sin(self.heading)
        return Place(self.x_m + ahead_m * cos - left_m * sin, self.y_m + ahead_m * sin + left_m * cos, self.heading)


class Step(NamedTuple):
    """One swing of one foot. On a treadmill, places are on the belt."""

    sign: int  # 1 for the left foot, -1 for the right.
    lift_s: float
    contact_s: float
    duration_s: float  # From the other foot's contact.
    next_s: float  # To the other foot's next contact, if the walk goes on.
    stance_s: float  # The stance that ends at `lift_s`; a usual one if the foot was at rest.
    origin: Place
    target: Place
    body: Place  # The pelvis at the contact; for the last step, where it comes to rest.
    advance_m: float  # Past the other foot.
    vigour: float  # Scales joint angles: 1 for a usual stride, about 0.4 in shuffling.
    n_before: int  # Steps before it in the bout.
    n_after: int  # Steps after it, counted up to 2.
    frozen_s: float = 0.0  # The freeze that follows it.

    @property
    def swing_s(self) -> float:
        return self.contact_s - self.lift_s

    @property
    def double_support_s(self) -> float:
        """From the contact to the other foot's lift."""
        return self.next_s * (1 - self.swing_s / self.duration_s)

    @property
    def length_m(self) -> float:
        return math.dist(self.origin[:2], self.target[:2])


def _step_factors(walker: Walker, purpose: str) -> Iterator[float]:
    """Factors around 1 whose sums in pairs have the walker's CV and alpha.

    Fractional noise summed in pairs is fractional noise of the same exponent, so both feet get the same statistics.
    """
    rng = walker.random(purpose)
    while True:
        noise = fractional_noise(_NEAR_ONE if walker.alpha == 1 else walker.alpha, (_BLOCK_STEPS,), rng)
        noise -= noise.mean()
        noise *= 2 * walker.stride_time_cv / (noise[1:] + noise[:-1]).std()
        yield from map(float, 1 + noise.clip(-_MAX_DEVIATION, _MAX_DEVIATION))


def _turns(turn_every: int | None) -> Iterator[float]:
    """The change of heading in each step: half turns, to the left and to the right by turns."""
    for n in count():
        n_laps, n_in_lap = divmod(n, 2 * turn_every) if turn_every else (0, 0)
        yield (-1) ** (n_laps + 1) * math.pi / TURN_STEPS if n_laps and n_in_lap < TURN_STEPS else 0.0


def _bout_span(walker: Walker, course: Course, start_s: float, stop_s: float | None) -> tuple[float, float]:
    """Where a finite run has no room for a bout, it is put off until after the end."""
    stop_s = stop_s or min(start_s + course.bout_s, course.duration_s - STAND_S)
    if course.duration_s - STAND_S - start_s >= 2 * walker.stride_time_s:
        return start_s, stop_s
    return max(start_s, course.duration_s + STAND_S), math.inf


def footsteps(walker: Walker, course: Course) -> Iterator[Step]:
    """Steps in order and without end, left foot first. The walker stands still across `course.duration_s`."""
    usual_s, usual_m = walker.stride_time_s / 2, walker.stride_length_m / 2
    half_width_m = _WIDTH_PER_HEIGHT * walker.height_m / 2
    swing_share = float(np.interp(walker.speed_mps, *_SWING_SHARE_BY_SPEED))
    timing = pairwise(_step_factors(walker, "time"))
    variations = zip(timing, _step_factors(walker, "length"), _turns(course.turn_every), strict=True)
    path, sign, start_s = Place(0.0, 0.0, 0.0), 1, STAND_S
    feet = {side: path.moved(0.0, side * half_width_m) for side in (1, -1)}
    n_pushed, wander = 0, walker.random("wander")
    bout_stop_s = None  # Known while a freeze breaks the bout.
    while True:
        start_s, bout_stop_s = _bout_span(walker, course, start_s, bout_stop_s)
        stop_s, frozen_s = bout_stop_s, 0.0
        if course.freezing and start_s + sum(course.freezing) + 3 * walker.stride_time_s < bout_stop_s:
            stop_s, frozen_s = start_s + course.freezing.after_s, course.freezing.duration_s
        n_after, previous_s, contact_s = 2, usual_s, start_s
        for n_before, ((time_factor, next_factor), length_factor, turn) in enumerate(variations):
            duration_s = usual_s * time_factor
            swing_s = swing_share * duration_s
            contact_s += duration_s if n_before else swing_s
            if n_after < 2 or (n_before >= 2 and contact_s + 2 * usual_s > stop_s):
                n_after -= 1
            share = _EDGE_STEP_SHARE if n_before == 0 or n_after == 1 else 1.0
            share *= (_TURN_STEP_SHARE if turn else 1.0) if n_after else 0.0
            # A belt sets the speed, so there a step that takes longer is longer.
            advance_m = share * usual_m * (time_factor if course.on_treadmill else length_factor)
            n_pushed += course.push is not None and contact_s > course.push.time_s
            staggers = course.push and 1 < n_pushed <= course.push.n_steps
            aside_m = course.push.speed_mps * duration_s if course.push and staggers else 0.0
            if course.on_treadmill and n_after:
                aside_m += wander.normal(0, _WANDER_M_PER_CV * walker.stride_time_cv) - _HOMING_SHARE * path.y_m
            path = path._replace(heading=path.heading + turn / 2).moved(advance_m, aside_m)
            body = path.moved(-(share * usual_m if course.on_treadmill else advance_m) / 2)
            path = path._replace(heading=path.heading + turn / 2)
            origin, feet[sign] = feet[sign], path.moved(0.0, sign * half_width_m)
            travel_m = math.dist(origin[:2], feet[sign][:2])
            yield Step(
                sign=sign,
                lift_s=contact_s - swing_s,
                contact_s=contact_s,
                duration_s=duration_s,
                next_s=usual_s * next_factor,
                stance_s=previous_s + duration_s - swing_s,
                origin=origin,
                target=feet[sign],
                body=body if n_after else path,
                advance_m=advance_m,
                vigour=_vigour(travel_m / (_USUAL_STRIDE_PER_HEIGHT * walker.height_m)),
                n_before=n_before,
                n_after=n_after,
                frozen_s=0.0 if n_after else frozen_s,
            )
            sign, previous_s = -sign, duration_s
            if n_after == 0:
                break
        start_s, bout_stop_s = (contact_s + frozen_s, bout_stop_s) if frozen_s else (contact_s + course.rest_s, None)


def _vigour(relative_stride: float) -> float:
    """Joint angles grow with stride length, and level off beyond the usual one."""
    return float(relative_stride ** (0.85 if relative_stride < 1 else 0.5))
