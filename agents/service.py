"""The agents of one worker, from start to drain."""

import asyncio
import logging
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import faust
from aiokafka import AIOKafkaConsumer
from aiokafka.errors import KafkaError
from prometheus_client import Gauge

from ..archive.raw import RAW
from ..schemas.settings import AGENTS, WorkerSettings
from ..streams import kafka
from .archive import ArchiveStage
from .gait import GaitStage
from .indicator import IndicatorStage
from .raw import RawStage
from .runtime.faust_app import build_app
from .runtime.metrics import Metrics
from .runtime.runner import AgentRunner
from .runtime.stage import Stage
from .trend import TrendStage

log = logging.getLogger(__name__)

_STAGES: dict[str, type[Stage]] = {
    "gait": GaitStage,
    "indicator": IndicatorStage,
    "trend": TrendStage,
    "archive": ArchiveStage,
}
_LAG_INTERVAL_S = 1.0
_PROBE_TIMEOUT_MS = 5000
_DRAIN_S = 6.0  # For each agent, so that all fit in the 30 s that supervisors usually allow.
_LEAVE_GROUP_S = 3.0


def has_live_agents(settings: WorkerSettings) -> bool:
    return set(settings.agents) != {"archive"}


class Agents:
    def __init__(self, settings: WorkerSettings, metrics: Metrics) -> None:
        self._settings, self._metrics = settings, metrics
        self._runners: list[AgentRunner] = []
        self._kafka_answers = False
        failing = Gauge(
            "gaitstream_archive_failing_partitions",
            "Partitions whose input waits in Kafka, since the archive cannot be written",
            registry=metrics.registry,
        )
        failing.set_function(lambda: sum(len(runner.failing) for runner in self._runners))

    def why_not_ready(self) -> str | None:
        if not self._kafka_answers:
            return "waiting for Kafka" if self._runners else "starting"
        waiting = [runner.name for runner in self._runners if not runner.is_ready]
        return f"waiting for partitions: {', '.join(waiting)}" if waiting else None

    async def run(self, partition_counts: Mapping[str, int], stop: asyncio.Event) -> None:
        """Work until `stop` is set, then drain. If this raises, the process must exit without cleaning up."""
        settings = self._settings
        failure: asyncio.Future[BaseException] = asyncio.get_running_loop().create_future()
        readers = [(name, _STAGES[name], self._metrics) for name in AGENTS if name in settings.agents]
        if settings.raw_archive and "archive" in settings.agents:
            readers.append((RAW, RawStage, _apart(self._metrics)))
        # Alone, the archive's agents exit and leave their partitions to another worker. Live results must not wait.
        retrying = ("archive", RAW) if has_live_agents(settings) else ()
        self._runners = [
            AgentRunner(name, stage, settings, metrics, partition_counts, failure, retries=name in retrying)
            for name, stage, metrics in readers
        ]
        apps = [build_app(runner, settings.brokers) for runner in self._runners]
        async with kafka.consumer(settings.brokers, request_timeout_ms=_PROBE_TIMEOUT_MS) as reader:
            watchers = [asyncio.create_task(_run_app(app, stop)) for app in apps]
            watchers.append(asyncio.create_task(self._watch_lag(reader, stop)))
            for watcher in watchers:
                watcher.add_done_callback(self._fail_on_error)
            stopping = asyncio.create_task(self._drain_after(stop))
            outcomes: list[asyncio.Future[Any]] = [failure, stopping]
            await asyncio.wait(outcomes, return_when=asyncio.FIRST_COMPLETED)
            if failure.done():
                raise failure.result()
            await stopping
        # Leaving the groups hands the partitions on at once, but all is committed and nothing depends on it.
        await asyncio.wait([asyncio.create_task(app.stop()) for app in apps], timeout=_LEAVE_GROUP_S)

    def _fail_on_error(self, watcher: asyncio.Task[None]) -> None:
        if not watcher.cancelled() and (error := watcher.exception()):
            self._runners[0].fail(error)

    async def _drain_after(self, stop: asyncio.Event) -> None:
        await stop.wait()
        beside = [asyncio.create_task(runner.drain(_DRAIN_S)) for runner in self._runners if runner.name == RAW]
        for runner in self._runners:  # In order, so that each sees all that the one before it published.
            if runner.name != RAW:
                await runner.drain(_DRAIN_S)
        await asyncio.gather(*beside)

    async def _watch_lag(self, reader: AIOKafkaConsumer, stop: asyncio.Event) -> None:
        while not stop.is_set():
            try:
                for runner in self._runners:
                    await runner.measure_lag(reader)
                self._kafka_answers = True
            except KafkaError as error:
                if self._kafka_answers:
                    log.warning("Kafka does not answer: %r", error)
                self._kafka_answers = False
            with suppress(TimeoutError):
                await asyncio.wait_for(stop.wait(), _LAG_INTERVAL_S)


def _apart(metrics: Metrics) -> Metrics:
    """Series for the raw agent, which would otherwise count the input topics a second time."""
    own = Metrics()
    own.archived = metrics.archived
    own.lag = Gauge(
        "gaitstream_raw_archive_lag", "Offsets not yet archived", ["topic", "partition"], registry=metrics.registry
    )
    return own


async def _run_app(app: faust.App, stop: asyncio.Event) -> None:
    app.finalize()
    await app.start()
    await app.wait()  # Returns when the app stops or crashes.
    if not stop.is_set():
        raise RuntimeError(f"Faust stopped the {app.conf.id} app.") from app.crash_reason
