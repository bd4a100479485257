"""One phone uploads hours at once, while people on the other partitions walk. Linux only.

usage: python load_tests/service/backlog.py [--hours N]
It prints the worker's memory as the backlog shrinks, and how long the others' events took meanwhile.
"""

import argparse
import asyncio
import sys
import time

from bench import PARTITIONS, describe, running, time_events
from fleet import TOPIC, Fleet, packed, walk

from gaitstream.agents.runtime.transaction import partition_of
from gaitstream.streams import kafka

_N_LIVE = 50
_SETTLING_S = 20


def _partition(subject: str) -> int:
    return partition_of(subject.encode(), PARTITIONS)


async def measure(hours: float) -> None:
    backlog = [packed(message, "offline") for message in walk(0, round(3600 * hours))]
    others = [name for number in range(2 * _N_LIVE) if _partition(name := f"p{number}") != _partition("offline")]
    fleet = Fleet(others[:_N_LIVE], duration_s=600)
    delays_s: list[float] = []
    async with running([sys.executable, "-m", "gaitstream.cli", "worker"]) as worker:
        jobs = [
            asyncio.create_task(job)
            for job in (fleet.send(worker.brokers), time_events(worker.brokers, fleet, delays_s))
        ]
        await asyncio.sleep(_SETTLING_S)
        print(f"before: {describe(delays_s)}")
        delays_s.clear()
        began_s = time.monotonic()
        async with kafka.producer(worker.brokers) as producer:
            for value, key in backlog:
                await producer.send(TOPIC, value, key)
        lag = len(backlog)
        while lag > 2 * _N_LIVE:
            await asyncio.sleep(3)
            totals = await worker.totals()
            lag, memory_mb = round(totals["gaitstream_consumer_lag"]), totals["process_resident_memory_bytes"] / 1e6
            print(f"{time.monotonic() - began_s:5.0f} s: lag {lag:6d}, memory {memory_mb:4.0f} MB", flush=True)
        print(f"during {hours:g} h of backlog ({sum(len(value) for value, _ in backlog) / 1e6:.0f} MB):", end=" ")
        print(describe(delays_s))
        for job in jobs:
            job.cancel()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=12)
    asyncio.run(measure(parser.parse_args().hours))
