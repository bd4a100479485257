"""Measures the memory that a subject holds in the gait, indicator and trend agents, and how it and the time grow.

usage: python load_tests/speed/memory.py

The subjects wear two foot IMUs at 100 Hz, and send one message a second. The agents' stages run in a row, with no
Kafka. Memory is what tracemalloc sees held between messages, arrays included. Tracing is slow, so time is taken in runs
of its own. A figure that falls short is only marked.
"""

import os

os.environ.update(dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"), "1"))

import gc
import time
import tracemalloc
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

from aiokafka import TopicPartition
from msgspec.structs import replace

from gaitstream.agents import trend
from gaitstream.agents.gait import GaitStage
from gaitstream.agents.indicator import IndicatorStage
from gaitstream.agents.runtime import engines
from gaitstream.agents.runtime.metrics import Metrics
from gaitstream.agents.runtime.outbox import Delivery, Outbox
from gaitstream.agents.trend import TrendStage
from gaitstream.recordings.cutting import cut
from gaitstream.schemas import Samples, encode_message, topics
from gaitstream.schemas.messages import Tick
from gaitstream.schemas.settings import WorkerSettings
from gaitstream.streams.simulator import Simulation, Walker

_WALKING_KB, _SILENT_KB = 500, 20
_START_S = 1_767_600_000  # A Monday, at 08:00 UTC.
_WALKS_S = (40, 300, 25, 90, 45, 100)  # Of each day, two hours apart.
_SHORT_S = 600  # Long enough for most indicators' first windows.
_FEW, _FLEET_S = 5, 60
_ONE_PARTITION = defaultdict(lambda: 1)

Walk = list[Samples]


class Agents:
    def __init__(self) -> None:
        kinds = {topics.INPUTS["wearable"]: GaitStage, topics.CYCLES: IndicatorStage, topics.TRENDS: TrendStage}
        settings, metrics = WorkerSettings(), Metrics()
        self._stages = [kind(TopicPartition(topic, 0), settings, metrics) for topic, kind in kinds.items()]
        self.forget_everyone()

    def forget_everyone(self) -> None:
        for stage in self._stages:
            stage.restore({})

    def send(self, message: Samples | Tick, subjects: list[str]) -> None:
        waiting = [(subject.encode(), encode_message(replace(message, subject=subject))) for subject in subjects]
        for stage in self._stages:
            outbox = Outbox()
            for key, value in waiting:
                stage.handle(Delivery(stage.partition, 0, key, value, time.time()), outbox)
            if outbox.rejections:
                raise SystemExit(f"A message was rejected: {outbox.rejections[0].detail}")
            records = outbox.records(stage.partition, stage.produces, _ONE_PARTITION)
            waiting = [(record.key, record.value) for record in records if record.topic == stage.produces]

    def fall_silent(self, last: Samples, subjects: list[str]) -> None:
        """What the timers do in the minutes after the last message."""
        self.send(Tick(subject="-", last_sample_us=last.unpack()[-1].last_us), subjects)
        for stage in self._stages:
            stage.checkpoint(0)
            stage.on_timer(Outbox())


def simulate(seed: int, duration_s: int, after_s: int = 0) -> Walk:
    simulation = Simulation(Walker(seed=seed), ["foot"], duration_s=duration_s, start_us=(_START_S + after_s) * 10**6)
    return list(cut("-", [simulation.tables()]))


@contextmanager
def tracing() -> Iterator[Agents]:
    agents = Agents()
    tracemalloc.start()
    yield agents
    tracemalloc.stop()


def held_kb() -> float:
    gc.collect()
    return tracemalloc.get_traced_memory()[0] / 1000


def most_kb(agents: Agents, walk: Walk, subjects: list[str]) -> float:
    """Send a walk. Returns the most that is held, looking once a minute and just before the walker stops."""
    sizes_kb = []
    for second, message in enumerate(walk):
        agents.send(message, subjects)
        if (len(walk) - second) % 60 == 5:
            sizes_kb.append(held_kb())
    return max(sizes_kb)


def own_kb(agents: Agents) -> float:
    """What is freed when the subjects go. The rest is in caches that all share."""
    before_kb = held_kb()
    agents.forget_everyone()
    return before_kb - held_kb()


def cost(walk: Walk, n_subjects: int) -> tuple[float, float, float]:
    """CPU seconds, kB while they walk, and kB once they are silent."""
    subjects = [f"p{number}" for number in range(n_subjects)]
    agents, start_s = Agents(), time.process_time()
    for message in walk:
        agents.send(message, subjects)
    cpu_s = time.process_time() - start_s
    with tracing() as agents:
        walking_kb = most_kb(agents, walk, subjects)
        agents.fall_silent(walk[-1], subjects)
        return cpu_s, walking_kb, own_kb(agents)


def show_growth(what: str, small: tuple[float, ...], large: tuple[float, ...]) -> None:
    time_x, memory_x = large[0] / small[0], large[1] / small[1]
    print(
        f"{what}: CPU {small[0]:.2f} to {large[0]:.2f} s ({time_x:.1f}x), "
        f"memory {small[1]:,.0f} to {large[1]:,.0f} kB ({memory_x:.1f}x); the limit is 10x"
    )


def show_size(what: str, size_kb: float, limit_kb: float) -> None:
    print(f"{what}: {size_kb:,.1f} kB, {'under' if size_kb < limit_kb else 'NOT UNDER'} {limit_kb} kB")


def week() -> None:
    days = [
        [simulate(10 * day + index, walk_s, 86_400 * day + 7200 * index) for index, walk_s in enumerate(_WALKS_S)]
        for day in range(7)
    ]
    walking_kb, silent_kb = [0.0] * len(days), [0.0] * len(days)
    with tracing() as agents:
        for day, walks in enumerate(days):
            for walk in walks:
                walking_kb[day] = max(walking_kb[day], most_kb(agents, walk, ["p"]))
                agents.fall_silent(walk[-1], ["p"])
            silent_kb[day] = held_kb()
        show_size("A subject who is silent after a week", own_kb(agents), _SILENT_KB)
    print(f"A week of {len(_WALKS_S)} walks and {sum(_WALKS_S) // 60} minutes a day, in kB with the shared caches:")
    for what, sizes_kb in (("walking", walking_kb), ("at night", silent_kb)):
        print(f"    {what:>8}", *(f"{size_kb:5.0f}" for size_kb in sizes_kb))


def main() -> None:
    engines.IDLE_S = trend.LOOK_EVERY_S = 0.0  # In place of waiting for them.
    long, short, brief = (simulate(0, duration_s) for duration_s in (10 * _SHORT_S, _SHORT_S, _FLEET_S))
    agents = Agents()
    for message in long[: 3 * _SHORT_S]:  # Loads the kernels, and fills the caches that all subjects share.
        agents.send(message, ["warm-up"])
    agents.fall_silent(message, ["warm-up"])

    one_short, one_long = cost(short, 1), cost(long, 1)
    few, many = cost(brief, _FEW), cost(brief, 10 * _FEW)
    show_growth(f"From {len(short) // 60} to {len(long) // 60} minutes", one_short, one_long)
    show_growth(f"From {_FEW} to {10 * _FEW} subjects", few, many)
    show_size(f"A subject who walks for {len(long) // 60} minutes, at most", one_long[1], _WALKING_KB)
    show_size("The same subject, silent", one_long[2], _SILENT_KB)
    week()


if __name__ == "__main__":
    main()
