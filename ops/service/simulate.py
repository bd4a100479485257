"""`simulate`: simulated people, sent to Kafka or written to a file."""

import asyncio
from collections.abc import Iterator, Sequence
from contextlib import AsyncExitStack
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from msgspec.structs import replace as replace_fields

from ...recordings.cutting import cut
from ...recordings.plain_writer import write_plain
from ...schemas.channels import setting_of
from ...schemas.messages import End, Message, ProfileUpdate
from ...schemas.topics import INPUTS
from ...schemas.trends import SIMULATED
from ...streams.publisher import Publisher
from ...streams.simulator import SENSORS, Simulation, Walker
from .replay import send_paced


@dataclass(frozen=True, kw_only=True)
class Fleet:
    n_subjects: int
    sensors: Sequence[str] = ()  # Worn by everyone. If empty, the kinds take turns, one for each person.
    alpha: float = 0.8
    seed: int = 0
    duration_s: float | None = None
    bout_s: float | None = None
    start_us: int = 0

    def member(self, number: int) -> tuple[Walker, Simulation]:
        """People differ in pace and steadiness, as healthy adults do."""
        rng = np.random.default_rng([self.seed, number])
        walker = replace(
            Walker(seed=int(rng.integers(2**31)), alpha=self.alpha),
            stride_time_s=rng.uniform(1.0, 1.25),
            stride_length_m=rng.uniform(1.05, 1.45),
            stride_time_cv=rng.uniform(0.018, 0.035),
        )
        sensors = tuple(self.sensors) or (SENSORS[number % len(SENSORS)],)
        return walker, Simulation(
            walker, sensors, duration_s=self.duration_s, start_us=self.start_us, bout_s=self.bout_s
        )


async def send_fleet(fleet: Fleet, brokers: str, speed: float, head_start_s: float = 0) -> None:
    """The subjects are sim-001, sim-002 and so on, in the cohort "simulated"."""
    members = [fleet.member(number) for number in range(fleet.n_subjects)]
    async with AsyncExitStack() as exits:
        publishers = {setting: await exits.enter_async_context(Publisher(brokers, setting)) for setting in INPUTS}
        await asyncio.gather(
            *(
                send_paced(
                    publishers[setting_of(simulation.channels)],
                    _messages(f"sim-{number:03d}", walker, simulation),
                    speed,
                    head_start_s,
                )
                for number, (walker, simulation) in enumerate(members, 1)
            )
        )


def _messages(subject: str, walker: Walker, simulation: Simulation) -> Iterator[Message]:
    yield ProfileUpdate(subject=subject, profile=replace_fields(walker.profile, cohort=SIMULATED))
    yield from cut(subject, [simulation.tables()])
    yield End(subject=subject)


def write_walk(fleet: Fleet, path: Path) -> Walker:
    """Write the first person's recording."""
    walker, simulation = fleet.member(0)
    write_plain(simulation.channels, simulation.tables(), path)
    return walker
