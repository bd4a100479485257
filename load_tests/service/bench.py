"""A broker and one worker on a core of its own, and what is measured of them."""

import asyncio
import os
import tempfile
import time
import urllib.request
from collections import defaultdict
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path

import msgspec
import numpy as np
from aiokafka import TopicPartition
from fleet import START_US, TOPIC, Fleet, walk
from prometheus_client.parser import text_string_to_metric_families

from gaitstream.analysis.pipeline import Pipeline
from gaitstream.ops.service.kafka.broker import LocalKafka
from gaitstream.ops.service.processes import free_port, spawn, terminate
from gaitstream.schemas import Event
from gaitstream.schemas.results import Origin
from gaitstream.schemas.settings import WorkerSettings
from gaitstream.schemas.topics import CYCLES, RESULTS, ROWS, TRENDS
from gaitstream.streams import kafka

PARTITIONS = WorkerSettings.partitions
_ROLL_CALL_US = 15 * 10**6  # A recording's first events wait, by design, for sensors that may yet join.
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


class Worker:
    def __init__(self, command: list[str], brokers: str, folder: Path, core: int) -> None:
        self.brokers, self._folder, self._port = brokers, folder, free_port()
        options = [f"--brokers={brokers}", f"--data-dir={folder}", f"--http-port={self._port}"]
        self.child = spawn(["taskset", "--cpu-list", str(core), *command, *options])

    async def get(self, path: str) -> str:
        def fetch() -> str:
            with _DIRECT.open(f"http://127.0.0.1:{self._port}{path}", timeout=60) as response:
                return str(response.read().decode())

        return await asyncio.to_thread(fetch)

    async def wait_until_ready(self) -> None:
        while self.child.poll() is None:
            try:
                await self.get("/readyz")
            except OSError:
                await asyncio.sleep(0.5)
            else:
                return
        raise RuntimeError("The worker did not start.")

    async def totals(self) -> dict[str, float]:
        """Each series, summed over its labels. The topics between agents are counted apart, under `<name>_behind`."""
        totals: dict[str, float] = defaultdict(float)
        for family in text_string_to_metric_families(await self.get("/metrics")):
            for sample in family.samples:
                totals[sample.name + ("" if sample.labels.get("topic", TOPIC) == TOPIC else "_behind")] += sample.value
        return totals

    def written_bytes(self) -> dict[str, int]:
        """What is on disk, leaving out the snapshots, which compaction keeps from growing."""
        logs = {
            "input": [TOPIC],
            "between agents": [CYCLES, TRENDS, ROWS],
            "results": RESULTS.values(),
        }
        patterns = {name: [f"kafka/data/{topic}-*/*.log" for topic in topics] for name, topics in logs.items()}
        return {
            name: sum(path.stat().st_size for pattern in globs for path in self._folder.glob(pattern))
            for name, globs in {**patterns, "Parquet": ["archive/[!_]*/*/*.parquet"]}.items()
        }


def _compile_kernels() -> None:
    """Or the worker would compile some in mid-run, as it does once after an install."""
    pipeline = Pipeline(Origin("-", "wearable"))
    for message in walk(0, 300):
        pipeline.feed(message)


@asynccontextmanager
async def running(command: list[str]) -> AsyncIterator[Worker]:
    """The worker gets the last core. Kafka and this process share the others."""
    _compile_kernels()
    *others, last = sorted(os.sched_getaffinity(0))
    os.sched_setaffinity(0, others or [last])
    with tempfile.TemporaryDirectory(prefix="gaitstream-bench-") as folder:
        broker, worker = LocalKafka(Path(folder, "kafka"), free_port()), None
        try:
            broker.launch()
            await broker.wait_until_started()
            await kafka.ensure_topics(broker.brokers, PARTITIONS)
            worker = Worker(command, broker.brokers, Path(folder), last)
            await worker.wait_until_ready()
            yield worker
        finally:
            await terminate(worker and worker.child, 60)
            await broker.stop(0)


async def time_events(brokers: str, fleet: Fleet, delays_s: list[float]) -> None:
    """From the sending of the message that decided an event, until a consumer has the event."""
    decoder, watched = msgspec.json.Decoder(Event), {subject.encode() for subject in fleet.subjects}
    async with kafka.consumer(brokers) as reader:
        reader.assign([TopicPartition(RESULTS["events"], number) for number in range(PARTITIONS)])
        while True:
            fetched, now_s = await reader.getmany(timeout_ms=1000), time.time()
            for record in (record for records in fetched.values() for record in records if record.key in watched):
                event = decoder.decode(record.value)
                if (decided_us := round(event.detected_at.timestamp() * 10**6)) > START_US + _ROLL_CALL_US:
                    delays_s.append(now_s - fleet.sent_at_s(event.subject, decided_us))


def describe(delays_s: list[float]) -> str:
    median, late, most = np.percentile(delays_s, [50, 99, 100])
    share = np.mean(np.array(delays_s) <= 1)
    return f"{len(delays_s):,} events, {share:.2%} within 1 s (median {median:.2f}, 99% {late:.2f}, most {most:.2f} s)"
