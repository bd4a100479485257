"""A spring-mass runner on a treadmill with one plate, whose leg in every step is known."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count, takewhile
from typing import NamedTuple

import numpy as np

from ...kernels.compiled import Floats
from ...kernels.mechanics import GRAVITY_MPS2
from ...kernels.mechanics.spring_mass import Apex, SpringLeg, fit, sensitivities, stance, step
from ...schemas.channels import Side
from ...schemas.errors import InputError
from ...schemas.instants import MAX_TIME_US, MIN_TIME_US, SECOND_US
from ...schemas.messages import Rows
from ...schemas.subjects import Profile
from .walker import check_count, check_number

_RANGES = {
    "speed_mps": (2.0, 6.0),
    "step_time_s": (0.28, 0.42),
    "height_m": (1.4, 2.1),
    "mass_kg": (30.0, 150.0),
    "persistence": (0.0, 0.8),
}
_APEX_PER_HEIGHT = 0.58
_BOUNCE_SHARE = 0.6  # Of the drop of a ball that bounces at the same rate.
_SWAY_MPS = 0.08
_LEG_NOISE = np.array([1.5, 0.0008, 0.0015, 0.006, 0.012])  # SD of each of `SpringLeg`'s values.
_HOMING_PER_S = (
    0.03  # The runner aims this much slower for each metre ahead of the belt's middle, and likewise sideways.
)
_TABLE_S = 4.0
_NOISE = np.repeat([1.0, 5e-4, 1e-4, 0.002], [3, 2, 3, 2])  # Force, centre of pressure, centre of mass and belts.
_MIRROR_APEX, _MIRROR_LEG = np.array([1, 1, -1]), np.array([1, 1, 1, -1, 1])


class TrueStep(NamedTuple):
    side: Side
    apex_s: float  # The apex before its contact.
    contact_s: float
    toe_off_s: float
    apex: Apex
    leg: SpringLeg
    place_m: tuple[float, float]  # Of the apex, on the belt.


@dataclass(frozen=True, kw_only=True)
class Runner:
    """`persistence` is the share of a deviation of the apex that is left after one step."""

    seed: int = 0
    speed_mps: float = 3.0
    step_time_s: float = 0.36
    height_m: float = 1.72
    mass_kg: float = 72.0
    persistence: float = 0.4

    def __post_init__(self) -> None:
        check_count("seed", self.seed, 0)
        for name, (low, high) in _RANGES.items():
            check_number(name, getattr(self, name), low, high)

    @property
    def profile(self) -> Profile:
        return Profile(height_m=float(self.height_m), mass_kg=float(self.mass_kg))

    def steps(self) -> Iterator[TrueStep]:
        """Without end, left foot first. A right step is a left one in the mirror."""
        usual = np.array([_APEX_PER_HEIGHT * self.height_m, self.speed_mps, _SWAY_MPS])
        lowest_m = usual[0] - _BOUNCE_SHARE * GRAVITY_MPS2 * self.step_time_s**2 / 8
        usual_leg = fit(usual, np.array([self.step_time_s, lowest_m, *(usual * _MIRROR_APEX)]))
        # The runner slows in stance, and the belt keeps the mean pace.
        path = stance(usual, usual_leg)
        usual[1] += self.speed_mps - (path[-1, 1] - path[0, 1] + 2 * path[0, 0] * usual[1]) / self.step_time_s
        usual_leg = fit(usual, np.array([self.step_time_s, lowest_m, *(usual * _MIRROR_APEX)]))
        by_apex, by_leg = np.hsplit(sensitivities(usual, usual_leg)[2:] * _MIRROR_APEX[:, None], [3])
        # Of the legs that reach an apex, the one that departs least from the usual, in units of its noise.
        steer = _LEG_NOISE[:, None] * np.linalg.pinv(by_leg * _LEG_NOISE)
        rng, apex, time_s, place_m = np.random.default_rng(self.seed), usual, 0.0, np.zeros(2)
        for n in count():
            flip_apex, flip_leg = (_MIRROR_APEX, _MIRROR_LEG) if n % 2 else (np.ones(3), np.ones(5))
            error = apex * flip_apex - usual
            homing = -_HOMING_PER_S * np.array([0.0, place_m[0] - self.speed_mps * time_s, place_m[1]])
            aim = self.persistence * error + homing * flip_apex * _MIRROR_APEX
            leg = flip_leg * (usual_leg + steer @ (aim - by_apex @ error) + rng.normal(0, _LEG_NOISE))
            path, outcome = stance(apex, leg), step(apex, leg)
            if not len(path):
                raise InputError("The runner falls. Choose a lower persistence, or a more usual step_time_s.")
            contact_s, toe_off_s = (time_s + path[[0, -1], 0]).tolist()
            place = (float(place_m[0]), float(place_m[1]))
            yield TrueStep(
                "right" if n % 2 else "left",
                time_s,
                contact_s,
                toe_off_s,
                Apex(*apex.tolist()),
                SpringLeg(*leg.tolist()),
                place,
            )
            flights_m = apex[1:] * path[0, 0] + outcome[3:] * (outcome[0] - path[-1, 0])
            apex, time_s, place_m = (
                outcome[2:],
                time_s + outcome.item(0),
                place_m + flights_m + path[-1, 1:3] - path[0, 1:3],
            )


class Run:
    """The runner from an apex on, as rows of samples and as the true steps. It is read like a `Simulation`."""

    channels = (
        *(f"plate.force_{axis} [N]" for axis in "xyz"),
        *(f"plate.cop_{axis} [m]" for axis in "xy"),
        *(f"com.pos_{axis} [m]" for axis in "xyz"),
        *(f"{side}_belt.speed [m/s]" for side in ("left", "right")),
    )

    def __init__(self, runner: Runner, *, duration_s: float | None, start_us: int = 0, rate_hz: float = 500.0) -> None:
        check_number("start_us", start_us, MIN_TIME_US, MAX_TIME_US)
        check_number("rate_hz", rate_hz, 100, 1000)
        if duration_s is not None:
            check_number("duration_s", duration_s, 1 / rate_hz, 1e9)
        self.runner, self._start_us, self._rate_hz = runner, int(start_us), rate_hz
        self._duration_s = duration_s or math.inf

    def tables(self) -> Iterator[Rows]:
        """The samples in order, 4 s at a time and in constant memory."""
        plan, rng = self.runner.steps(), np.random.default_rng([self.runner.seed, 1])
        steps, size = deque([next(plan), next(plan)]), round(_TABLE_S * self._rate_hz)
        for first in count(0, size):
            times_s = np.arange(first, round(min(first + size, self._duration_s * self._rate_hz))) / self._rate_hz
            if not len(times_s):
                return
            exact = np.empty((len(times_s), len(self.channels)))
            while True:
                now = (steps[0].apex_s <= times_s) & (times_s < steps[1].apex_s)
                exact[now] = self._readings(steps[0], times_s[now])
                if steps[1].apex_s > times_s[-1]:
                    break
                steps.popleft()
                steps.append(next(plan))
            times_us = self._start_us + np.rint(times_s * SECOND_US).astype(np.int64)
            yield Rows(self.channels, times_us, rng.normal(exact, _NOISE).astype(np.float32))

    def rows(self) -> Rows:
        """All samples of a finite run."""
        self._need_an_end("rows")
        _, times_us, values = zip(*self.tables(), strict=True)
        return Rows(self.channels, np.concatenate(times_us), np.concatenate(values))

    def truth(self) -> list[TrueStep]:
        """Every step of a finite run, in order."""
        self._need_an_end("truth")
        return list(takewhile(lambda one: one.toe_off_s < self._duration_s, self.runner.steps()))

    def _readings(self, one: TrueStep, times_s: Floats) -> Floats:
        path, since_s = stance(np.array(one.apex), np.array(one.leg)), times_s - one.apex_s
        in_stance_s = since_s.clip(path[0, 0], path[-1, 0])
        now = np.column_stack([np.interp(in_stance_s, path[:, 0], column) for column in path.T[1:]])
        flight_s = (since_s - in_stance_s)[:, None]
        from_foot_m = now[:, :3] + now[:, 3:6] * flight_s - [0, 0, GRAVITY_MPS2 / 2] * flight_s**2
        force_n = self.runner.mass_kg * now[:, 6:] * now[:, :3] / np.linalg.norm(now[:, :3], axis=1, keepdims=True)
        on_belt_m = np.add(one.place_m, np.multiply(one.apex[1:], path[0, 0])) - path[0, 1:3]
        foot_m = np.array([*on_belt_m, 0.0]) - np.outer(times_s, [self.runner.speed_mps, 0, 0])
        belts_mps = np.full((len(times_s), 2), self.runner.speed_mps)
        return np.hstack([force_n, foot_m[:, :2], foot_m + from_foot_m, belts_mps])

    def _need_an_end(self, method: str) -> None:
        if math.isinf(self._duration_s):
            raise InputError(f"{method}() needs a duration_s. Read an endless run with tables().")
