"""What healing costs. Linux only.

usage: python load_tests/service/healing.py week [--people 200] [--hours 8]
       python load_tests/service/healing.py history
       python load_tests/service/healing.py habits

week:    one person's week arrives late while others walk, on Apache Kafka.
history: the CPU for one late hour, after histories of several lengths.
habits:  the CPU for two hours of samples, by how they are uploaded.
The last two run the agents in this process, with lists in place of Kafka.
"""

import argparse
import asyncio
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pytest
from bench import describe, running, time_events
from fleet import START_US, TOPIC, Fleet, packed

from gaitstream.agents.healing import job
from gaitstream.ops.history.watch import watching
from gaitstream.schemas import End
from gaitstream.schemas.instants import DAY_US, SECOND_US
from gaitstream.schemas.messages import Rows
from gaitstream.streams import kafka
from gaitstream.streams.simulator import Simulation, Walker

sys.path.append(str(Path(__file__).parents[2] / "tests"))

from support.healing import Service, at, batch, between, side

_START_S = START_US // SECOND_US
_JOINING_S, _QUIET_S = 30, 60
_BLOCK_S = 600


@cache
def _block() -> Rows:
    """A minute of walking and nine of rest, from two foot IMUs at 100 Hz."""
    walk = Simulation(Walker(), ["foot"], duration_s=60).rows()
    noise = np.random.default_rng(0).normal(0, 0.01, (100 * (_BLOCK_S - 60), len(walk.channels)))
    values = np.vstack([walk.values, walk.values[0] + noise]).astype(np.float32)
    return Rows(walk.channels, np.arange(len(values)) * 10_000, values)


def worn(start_s: int, hours: float) -> Iterator[Rows]:
    return (at(_block(), start_s + first_s) for first_s in range(0, round(3600 * hours), _BLOCK_S))


async def _free_the_healer(worker_pid: int, cores: set[int]) -> None:
    """It inherits the worker's one core. Where nothing is pinned, it takes whichever has time."""
    command = ("pgrep", "-P", str(worker_pid), "-f", "healing.child")
    while not (pids := (await asyncio.to_thread(subprocess.run, command, capture_output=True)).stdout.split()):
        await asyncio.sleep(1)
    for thread in Path(f"/proc/{int(pids[0])}/task").iterdir():
        os.sched_setaffinity(int(thread.name), cores)


async def week(n_people: int, hours: float) -> None:
    fleet, delays_s = Fleet([f"p{number:05d}" for number in range(n_people)], 900, _JOINING_S), list[float]()
    cores = os.sched_getaffinity(0)
    async with running([sys.executable, "-m", "gaitstream.cli", "worker"]) as worker:
        tasks = [asyncio.create_task(fleet.send(worker.brokers))]
        tasks.append(asyncio.create_task(_free_the_healer(worker.child.pid, cores)))
        tasks.append(asyncio.create_task(time_events(worker.brokers, fleet, delays_s)))
        async with kafka.producer(worker.brokers) as producer, watching(worker.brokers, "late") as observer:

            async def upload(rows: Rows) -> None:
                sent = [await producer.send(TOPIC, *packed(one, "late")) for one in batch(rows, chunk_s=10)]
                await asyncio.gather(*sent)

            await upload(at(_block(), _START_S))
            await asyncio.sleep(_JOINING_S)
            delays_s.clear()
            await asyncio.sleep(_QUIET_S)
            print(f"Before:          {describe(delays_s)}", flush=True)
            delays_s.clear()
            began_s = time.monotonic()
            for day in range(-7, 0):
                for rows in worn(_START_S + day * DAY_US // SECOND_US, hours):
                    await upload(rows)
                    await asyncio.sleep(0.1)  # About 240 Mbit/s.
            uploaded_s = time.monotonic()
            print(f"While it comes:  {describe(delays_s)}", flush=True)
            delays_s.clear()
            news = await observer.settled(["wearable"], 700)
            healed_s = time.monotonic()
            print(f"While it heals:  {describe(delays_s)}")
        for task in tasks:
            task.cancel()
    print(f"{7 * hours:g} hours came in {uploaded_s - began_s:.0f} s.", *news.lines(), sep="\n")
    print(f"All was in the archive {healed_s - uploaded_s:.0f} s after the last upload.")


def _timed(service: Service, patch: pytest.MonkeyPatch) -> dict[str, float]:
    """The CPU seconds of the agents' handling, and of the healer."""
    spent_s = {"agents": 0.0, "healer": 0.0}

    def counted(name: str, function: Callable[..., Any]) -> Callable[..., Any]:
        def run(*arguments: Any) -> Any:
            began_s = time.process_time()
            try:
                return function(*arguments)
            finally:
                spent_s[name] += time.process_time() - began_s

        return run

    patch.setattr(job, "answer_to", counted("healer", job.answer_to))
    for stage in service.stages.values():
        stage.handle = counted("agents", stage.handle)
    return spent_s


def history() -> None:
    for n_days in (2, 2, 30, 300):  # The first run loads the kernels.
        with tempfile.TemporaryDirectory() as folder, pytest.MonkeyPatch.context() as patch:
            service = Service(Path(folder), patch)
            for day in range(-n_days, 1):
                if day != -1:
                    service.now_s += 86_400
                    service.send(batch(at(between(_block(), 0, 60), _START_S + 86_400 * day), chunk_s=10), then_s=5)
            service.settle()
            spent_s = _timed(service, patch)
            service.send(*map(batch, worn(_START_S - 86_400, 1)))
            service.settle()
            print(f"After {n_days:3d} days: healer {spent_s['healer']:.2f} s, agents {spent_s['agents']:.2f} s")


def habits() -> None:
    blocks = list(worn(_START_S, 2))
    rows = Rows(blocks[0].channels, *(np.concatenate([block[part] for block in blocks]) for part in (1, 2)))
    for every_s, is_apart in [(30, False), (5, False), (60, False), (900, False), (60, True), (900, True)]:
        with tempfile.TemporaryDirectory() as folder, pytest.MonkeyPatch.context() as patch:
            spent_s = _timed(service := Service(Path(folder), patch), patch)
            for first in range(0, len(rows.times_us), 100 * every_s):
                upload = rows.take(slice(first, first + 100 * every_s))
                for part in (side(upload, "left"), side(upload, "right")) if is_apart else (upload,):
                    service.send(batch(part, chunk_s=1 if every_s == 5 else 2))
                for step_s in [every_s] if every_s < 60 else [10] * 5 + [every_s - 50]:
                    service.now_s += step_s
                    if every_s >= 60 or first % 30_000 == 0:  # A stream that never pauses needs no timer.
                        service.turn()
            service.send(End(subject="p1"))
            n_bouts = len(service.settle()["bouts"])
            how = "a steady stream" if every_s == 5 else f"every {every_s} s{', feet apart' * is_apart}"
            print(f"{how}: {sum(spent_s.values()):.2f} s, {service.n_healings} healings, {n_bouts} bouts")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["week", "history", "habits"])
    parser.add_argument("--people", type=int, default=200)
    parser.add_argument("--hours", type=float, default=8, help="worn on each day of the week")
    arguments = parser.parse_args()
    if arguments.what == "week":
        asyncio.run(week(arguments.people, arguments.hours))
    else:
        history() if arguments.what == "history" else habits()
