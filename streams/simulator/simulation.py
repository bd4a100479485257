"""A walker, its sensors and a course, as rows of samples and as the true events."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from itertools import count, takewhile
from typing import NamedTuple

import numpy as np

from ...schemas.channels import Side
from ...schemas.errors import InputError, suggest
from ...schemas.instants import MAX_TIME_US, MIN_TIME_US, SECOND_US
from ...schemas.messages import Rows
from ...schemas.results import EventKind
from .devices import LAB_SENSORS, SENSORS, Device, devices_for
from .footsteps import TURN_STEPS, Course, Freezing, Push, Step, footsteps
from .scene import Scene
from .walker import Walker, check_count, check_number

_TABLE_S = 4.0
_MARGIN_STEPS = 4  # On each side of a table: enough that no curve in it depends on where the table was cut.
_RATE_HZ = (25, 1000)
_MIN_BOUT_S = 2.0
_MIN_REST_S = 2.0  # Time to settle, and to shift weight again.
_MAX_S = 1e9
_MAX_PUSH_MPS = 1.0


class TrueEvent(NamedTuple):
    time_s: float  # From the start of the simulation.
    side: Side
    kind: EventKind
    length_m: float | None  # Of the stride that a contact closes. None for toe-offs and each foot's first contact.


def _checked_sensors(sensors: Sequence[str]) -> tuple[str, ...]:
    names = tuple(dict.fromkeys([sensors] if isinstance(sensors, str) else sensors))
    if not names:
        raise InputError(f"sensors is empty. Choose from {', '.join(SENSORS)}.")
    for name in names:
        if name not in SENSORS:
            raise InputError(f"sensors: there is no {name!r}. {suggest(str(name), SENSORS)}")
    return names


class Simulation:
    """The walker stands for 2 s and then walks; a finite run ends with about 2 s of standing.

    `bout_s` breaks the walk with `rest_s` of standing. `turn_every` starts a half turn every so many strides.
    The same arguments give the same samples, and each call of `tables` starts from the beginning.
    """

    def __init__(
        self,
        walker: Walker,
        sensors: Sequence[str] = ("foot",),
        *,
        duration_s: float | None,
        start_us: int = 0,
        rate_hz: float = 100.0,
        bout_s: float | None = None,
        rest_s: float = 8.0,
        turn_every: int | None = None,
        push: Push | None = None,
        freezing: Freezing | None = None,
    ) -> None:
        self.walker, self.sensors = walker, _checked_sensors(sensors)
        check_number("start_us", start_us, MIN_TIME_US, MAX_TIME_US)
        check_number("rate_hz", rate_hz, *_RATE_HZ)
        check_number("rest_s", rest_s, _MIN_REST_S, _MAX_S)
        if duration_s is not None:
            check_number("duration_s", duration_s, 1 / rate_hz, _MAX_S)
        if bout_s is not None:
            check_number("bout_s", bout_s, _MIN_BOUT_S, _MAX_S)
        if push is not None:
            check_number("push.time_s", push.time_s, 0, _MAX_S)
            check_number("push.speed_mps", push.speed_mps, -_MAX_PUSH_MPS, _MAX_PUSH_MPS)
            check_count("push.n_steps", push.n_steps, 2)
        on_treadmill = any(sensor in LAB_SENSORS for sensor in self.sensors)
        if turn_every is not None:
            check_count("turn_every", turn_every, TURN_STEPS // 2)
            if on_treadmill:
                raise InputError("turn_every is set, but nobody turns on a treadmill. Leave one of them out.")
        if freezing is not None:
            check_number("freezing.after_s", freezing.after_s, _MIN_BOUT_S, _MAX_S)
            check_number("freezing.duration_s", freezing.duration_s, _MIN_REST_S, _MAX_S)
            if on_treadmill:
                raise InputError("freezing is set, but a treadmill's belt does not wait. Leave one of them out.")
        self._start_us, self._rate_hz = int(start_us), rate_hz
        self._course = Course(
            duration_s or math.inf, bout_s or math.inf, rest_s, turn_every, on_treadmill, push, freezing
        )
        self.channels = tuple(name for device in self._devices() for name in device.channels)

    def tables(self) -> Iterator[Rows]:
        """The samples in order, 4 s at a time and in constant memory."""
        devices, plan = self._devices(), footsteps(self.walker, self._course)
        steps: deque[Step] = deque()
        for rows in self._row_ranges():
            while len(steps) < _MARGIN_STEPS or steps[-_MARGIN_STEPS].lift_s < rows.stop / self._rate_hz:
                steps.append(next(plan))
            while len(steps) > _MARGIN_STEPS and steps[_MARGIN_STEPS].contact_s < rows.start / self._rate_hz:
                steps.popleft()
            scene = Scene(self.walker, list(steps), rows, self._rate_hz, self._course.on_treadmill)
            times_us = self._start_us + np.rint(scene.times_s * SECOND_US).astype(np.int64)
            yield Rows(self.channels, times_us, np.hstack([device.read(scene) for device in devices], dtype=np.float32))

    def rows(self) -> Rows:
        """All samples of a finite run."""
        self._need_an_end("rows")
        _, times_us, values = zip(*self.tables(), strict=True)
        return Rows(self.channels, np.concatenate(times_us), np.concatenate(values))

    def truth(self) -> list[TrueEvent]:
        """Every toe-off and contact of a finite run, in order."""
        self._need_an_end("truth")
        events = []
        for step in self._steps():
            side: Side = "left" if step.sign > 0 else "right"
            length_m = step.length_m if step.n_before >= 2 else None
            events.append(TrueEvent(step.lift_s, side, "toe_off", None))
            events.append(TrueEvent(step.contact_s, side, "initial_contact", length_m))
        return events

    def freezes(self) -> list[tuple[float, float]]:
        """The start and end of each freeze of a finite run, in seconds."""
        self._need_an_end("freezes")
        return [(step.contact_s, step.contact_s + step.frozen_s) for step in self._steps() if step.frozen_s]

    def _steps(self) -> Iterator[Step]:
        return takewhile(lambda step: step.contact_s < self._course.duration_s, footsteps(self.walker, self._course))

    def _devices(self) -> list[Device]:
        return [device for sensor in self.sensors for device in devices_for(sensor, self.walker)]

    def _row_ranges(self) -> Iterator[range]:
        size, total = round(_TABLE_S * self._rate_hz), self._course.duration_s * self._rate_hz
        for first in count(0, size):
            rows = range(first, round(min(first + size, total)))
            if not rows:
                return
            yield rows

    def _need_an_end(self, method: str) -> None:
        if math.isinf(self._course.duration_s):
            raise InputError(f"{method}() needs a duration_s. Read an endless simulation with tables().")
