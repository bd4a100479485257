"""Running as a point mass on a spring leg, from one apex to the next (Maus's thesis, 3.2). All is per kilogram."""

import math
from typing import NamedTuple

import numpy as np

from ..compiled import Floats, kernel
from . import GRAVITY_MPS2

_STEP_S = 0.002
_MAX_ROWS = 400
_EVENT_ITERATIONS = 4
_MAX_ITERATIONS, _MAX_HALVINGS = 30, 8
_TOLERANCE = 1e-7  # In seconds, metres and metres a second alike.
_STANCE_SHARES = (0.65, 0.5, 0.8, 0.35, 0.92)  # Of the step, for the first guesses.
_NUDGE = 1e-6

_Motion = tuple[float, float, float, float, float, float]  # Position from the foot, and velocity.


class Apex(NamedTuple):
    height_m: float
    forward_mps: float
    leftward_mps: float


class SpringLeg(NamedTuple):
    stiffness: float  # In N/m per kilogram.
    rest_length_m: float
    attack_rad: float  # Between the leg and the ground at touchdown.
    azimuth_rad: float  # Seen from above, from straight ahead to the foot; positive to the left.
    energy_jpkg: float  # Added at the lowest point.


@kernel
def _pull(x: float, y: float, z: float, stiffness: float, rest_m: float) -> tuple[float, float, float]:
    push = stiffness * (rest_m / math.sqrt(x * x + y * y + z * z) - 1)
    return push * x, push * y, push * z - GRAVITY_MPS2


@kernel
def _advance(motion: _Motion, stiffness: float, rest_m: float, h: float) -> _Motion:
    """One fourth-order Runge-Kutta-Nyström step."""
    x, y, z, u, v, w = motion
    a = _pull(x, y, z, stiffness, rest_m)
    q = h * h / 8
    b = _pull(x + h / 2 * u + q * a[0], y + h / 2 * v + q * a[1], z + h / 2 * w + q * a[2], stiffness, rest_m)
    x, y, z, q = x + h * u, y + h * v, z + h * w, h * h / 2
    c = _pull(x + q * b[0], y + q * b[1], z + q * b[2], stiffness, rest_m)
    return (
        x + q / 3 * (a[0] + 2 * b[0]),
        y + q / 3 * (a[1] + 2 * b[1]),
        z + q / 3 * (a[2] + 2 * b[2]),
        u + h / 6 * (a[0] + 4 * b[0] + c[0]),
        v + h / 6 * (a[1] + 4 * b[1] + c[1]),
        w + h / 6 * (a[2] + 4 * b[2] + c[2]),
    )


@kernel
def _length(motion: _Motion) -> float:
    return math.sqrt(motion[0] ** 2 + motion[1] ** 2 + motion[2] ** 2)


@kernel
def stance(apex: Floats, leg: Floats) -> Floats:
    """Rows of time since the apex, position from the foot, velocity and leg force, from touchdown to take-off.

    The first row is the touchdown, and one row is the lowest point. There are none if the runner falls.
    """
    stiffness, rest_m = leg[0], leg[1]
    path = np.empty((_MAX_ROWS, 8))
    reach_m, drop_m = rest_m * math.cos(leg[2]), apex[0] - rest_m * math.sin(leg[2])
    if not (drop_m > 0 and stiffness > 0):
        return path[:0]
    time_s = math.sqrt(2 * drop_m / GRAVITY_MPS2)
    x, y = -reach_m * math.cos(leg[3]), -reach_m * math.sin(leg[3])
    motion = (x, y, apex[0] - drop_m, apex[1], apex[2], -GRAVITY_MPS2 * time_s)
    rising = done = False
    for row in range(_MAX_ROWS):
        path[row, 0], path[row, 7] = time_s, stiffness * (rest_m - _length(motion))
        for column in range(6):
            path[row, column + 1] = motion[column]
        if done:
            return path[: row + 1 if motion[5] > 0 else 0]
        # The event ahead is where this passes zero: first the vertical speed, then the spring's extension.
        before, h = _length(motion) - rest_m if rising else motion[5], _STEP_S
        moved, at_event = motion, False
        for iteration in range(_EVENT_ITERATIONS + 1):
            moved = _advance(motion, stiffness, rest_m, h)
            after = _length(moved) - rest_m if rising else moved[5]
            at_event = at_event or after >= 0
            if not at_event or iteration == _EVENT_ITERATIONS:
                break
            h *= before / (before - after)
        motion, time_s, done = moved, time_s + h, at_event and rising
        if at_event and not rising:
            # The energy goes in without a jump in force.
            squeeze_m = rest_m - _length(motion)
            gain_m = 2 * leg[4] / (stiffness * squeeze_m)
            if not (squeeze_m > 0 and squeeze_m + gain_m > 0):
                break
            stiffness, rest_m, rising = stiffness * squeeze_m / (squeeze_m + gain_m), rest_m + gain_m, True
        if not motion[2] > 0:
            break
    return path[:0]


def step(apex: Floats, leg: Floats) -> Floats:
    """The step's duration, its lowest height, and the three values of the next apex. NaN if the runner falls."""
    path = stance(apex, leg)
    if not len(path):
        return np.full(5, np.nan)
    time_s, _, _, height_m, forward_mps, leftward_mps, up_mps, _ = path[-1].tolist()
    rise_s = up_mps / GRAVITY_MPS2
    return np.array([time_s + rise_s, path[:, 3].min(), height_m + up_mps * rise_s / 2, forward_mps, leftward_mps])


def sensitivities(apex: Floats, leg: Floats) -> Floats:
    """The derivatives of `step`: a row for each of its values, a column for each of the apex and then the leg."""
    point = np.concatenate([apex, leg])
    nudges = _NUDGE * np.maximum(np.abs(point), 1.0)
    moved = np.array([step(nudged[:3], nudged[3:]) for nudged in point + np.diag(nudges)])
    return np.asarray((moved - step(apex, leg)).T / nudges)


def fit(apex: Floats, outcome: Floats) -> Floats:
    """The leg for which `step` gives `outcome`, by Newton's method. NaN if no spring leg does."""
    for stance_share in _STANCE_SHARES:
        leg = _first_guess(apex, outcome, stance_share)
        error = step(apex, leg) - outcome
        for _ in range(_MAX_ITERATIONS):
            if np.abs(error).max() < _TOLERANCE:
                return leg
            slopes = sensitivities(apex, leg)[:, 3:]
            if not np.isfinite(slopes).all():
                break
            change = np.linalg.lstsq(slopes, error)[0]
            trials = (leg - change / 2**n for n in range(_MAX_HALVINGS))
            errors = ((trial, step(apex, trial) - outcome) for trial in trials)
            if not (better := next((pair for pair in errors if pair[1] @ pair[1] < error @ error), None)):
                break
            leg, error = better
    return np.full(5, np.nan)


def _first_guess(apex: Floats, outcome: Floats, stance_share: float) -> Floats:
    """A symmetric stance under half a sine wave of force."""
    duration_s, lowest_m, height_m, *velocity_mps = outcome
    landing_m = apex[0] - GRAVITY_MPS2 / 2 * ((1 - stance_share) * duration_s / 2) ** 2
    mean_mps, gain_mps = (apex[1:] + velocity_mps) / 2, velocity_mps - apex[1:]
    # The leg leans against the change of velocity, by its share of the vertical impulse.
    foot_m = mean_mps * stance_share * duration_s / 2 - gain_mps * lowest_m / (GRAVITY_MPS2 * duration_s)
    reach_m = math.hypot(*foot_m)
    rest_m = math.hypot(landing_m, reach_m)
    stiffness = GRAVITY_MPS2 * math.pi / 2 / stance_share / (rest_m - lowest_m)
    energy_jpkg = GRAVITY_MPS2 * (height_m - apex[0]) + mean_mps @ gain_mps
    return np.array([stiffness, rest_m, math.atan2(landing_m, reach_m), math.atan2(foot_m[1], foot_m[0]), energy_jpkg])
