"""The demo's people: four weeks of a short daily walk each, and then a walk that goes on."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from msgspec.structs import replace as replace_fields

from ...recordings.cutting import cut
from ...schemas.channels import Setting
from ...schemas.instants import to_us
from ...schemas.messages import End, Message, ProfileUpdate, Rows
from ...schemas.trends import SIMULATED
from ...streams.simulator import Freezing, Simulation, Walker
from .simulate import Fleet

N_DAYS = 28
# Twelve hours of samples a day would take the demo hours, so for these people any wear makes a day valid.
ALERT_SETTINGS = "quiet_s = 35\n[default]\nvalid_wear_h = 0\n"

_DECLINING, _DEAD_SENSOR, _ON_TREADMILL, _STUCK_AXIS, _WITH_WATCH, _FREEZING = range(6)
_WEARABLES = ("foot", "lower_back", "shank")
_DAY_US = to_us(86_400)
_WALK_AT_US = to_us(10 * 3600)
_WALK_S = 55  # Enough strides for their variability.
_SESSION_S = 75  # Enough for a valid treadmill day.
_BOUT_S, _LONG_BOUT_S = 90, 600  # Only a long one gives DFA. Every other person has those.
_SCATTER = 0.015  # From day to day, as a share of stride length and of stride time.
_STEADY_DAYS, _DECLINE_A_DAY = 10, 0.006  # Likewise.
_DEAD_DAYS = 3
_FROZEN_S = (6, 9, 5, 8, 7)  # From day to day.


@dataclass(frozen=True)
class DemoWalker:
    number: int

    @property
    def subject(self) -> str:
        return f"sim-{self.number + 1:03d}"

    @property
    def setting(self) -> Setting:
        return "treadmill" if self.number == _ON_TREADMILL else "wearable"

    def history(self, now_us: int) -> Iterator[Message]:
        cohort = f"{SIMULATED}-{'lab' if self.setting == 'treadmill' else 'home'}"
        yield ProfileUpdate(subject=self.subject, profile=replace_fields(self._walker(0).profile, cohort=cohort))
        first_us = (now_us // _DAY_US - N_DAYS) * _DAY_US + _WALK_AT_US
        every, duration_s = (2, _SESSION_S) if self.setting == "treadmill" else (1, _WALK_S)
        for day in range(0, N_DAYS - (_DEAD_DAYS if self.number == _DEAD_SENSOR else 0), every):
            start_us = first_us + day * _DAY_US
            walk = self._walk(day, start_us, duration_s)
            yield from cut(self.subject, [[walk.rows()]], chunk_s=10)
            yield End(subject=self.subject)

    def live(self, start_us: int) -> Iterator[Message]:
        if self.number == _DEAD_SENSOR:
            return
        walk = self._walk(N_DAYS, start_us, None, _BOUT_S if self.number % 2 else _LONG_BOUT_S)
        yield from cut(self.subject, [map(_stick, walk.tables()) if self.number == _STUCK_AXIS else walk.tables()])

    def _walk(self, day: int, start_us: int, duration_s: float | None, bout_s: float | None = None) -> Simulation:
        freezing = Freezing(duration_s=_FROZEN_S[day % len(_FROZEN_S)]) if self.number == _FREEZING else None
        walker = self._walker(day)
        return Simulation(
            walker, self._sensors, duration_s=duration_s, start_us=start_us, bout_s=bout_s, freezing=freezing
        )

    @property
    def _sensors(self) -> tuple[str, ...]:
        if self.number == _WITH_WATCH:
            return ("wrist",)
        return ("treadmill", "markers") if self.setting == "treadmill" else (_WEARABLES[self.number % len(_WEARABLES)],)

    def _walker(self, day: int) -> Walker:
        usual, _ = Fleet(n_subjects=1).member(self.number)
        rng = np.random.default_rng([self.number, day])
        lost = _DECLINE_A_DAY * max(0, day - _STEADY_DAYS) if self.number == _DECLINING else 0.0
        return replace(
            usual,
            seed=int(rng.integers(2**31)),
            stride_length_m=usual.stride_length_m * (1 - lost + rng.normal(0, _SCATTER)),
            stride_time_s=usual.stride_time_s * (1 + lost / 2 + rng.normal(0, _SCATTER)),
        )


def _stick(rows: Rows) -> Rows:
    rows.values[:, 0] = 0.0
    return rows
