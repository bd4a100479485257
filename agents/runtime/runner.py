"""The runner that all agents share: a task for each partition that Faust assigns."""

import asyncio
import logging
import math
import time
from collections.abc import Iterable, Mapping
from contextlib import suppress

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.errors import KafkaError

from ...schemas.errors import InputError
from ...schemas.settings import WorkerSettings
from ...streams import kafka
from .metrics import Metrics
from .stage import Stage
from .state import MAX_MARKERS
from .task import Fetch, Task

log = logging.getLogger(__name__)

_CLOSE_TIMEOUT_S = 20.0
_IDLE_S = 2.0  # Longer than any agent takes between commits.
_TURN_S = 0.005  # A commit needs dozens of turns of the event loop, and waits for this work in each.
_STALLED_S = 5.0
_STALLED_OFFSETS = 1000  # Read no more at a time, so that the lag is still reported.
_RETRY_PAUSES_S = (1, 2, 5, 15, 30)


class AgentRunner:
    """An error ends the worker. If `retries`, one that is not Kafka's or a setting's ends only its partition's task.

    A new task then takes the partition over, as another worker would.
    """

    def __init__(
        self,
        name: str,
        stage: type[Stage],
        settings: WorkerSettings,
        metrics: Metrics,
        partition_counts: Mapping[str, int],
        failure: asyncio.Future[BaseException],
        *,
        retries: bool = False,
    ) -> None:
        self.name, self.group, self.topics = name, f"gaitstream.{name}", stage.consumes
        self.commit_interval_s = stage.commit_interval_s
        self._stage, self._settings, self._metrics, self._counts = stage, settings, metrics, partition_counts
        self._failure, self._retries = failure, retries
        self.failing: set[TopicPartition] = set()
        self._tasks: dict[TopicPartition, Task] = {}
        self._running: set[asyncio.Task[None]] = set()
        self._revoked = asyncio.Event()
        self._is_assigned = self._is_draining = False
        self._waiting_since_s = math.inf  # For Faust to deliver anything.

    @property
    def is_ready(self) -> bool:
        return self._is_assigned and all(task.opened.is_set() for task in self._tasks.values())

    def fail(self, error: BaseException) -> None:
        if not self._failure.done():
            self._failure.set_result(error)

    async def assign(self, partitions: Iterable[TopicPartition]) -> None:
        await self.revoke()
        if self._is_draining:
            return
        self._revoked = asyncio.Event()
        for partition in partitions:
            self._running.add(owning := asyncio.create_task(self._own(self._new_task(partition), self._revoked)))
            owning.add_done_callback(self._running.discard)
        self._is_assigned, self._waiting_since_s = True, time.monotonic()
        log.info("The %s agent owns %d partitions.", self.name, len(self._tasks))

    async def revoke(self) -> None:
        """Checkpoint and give up every partition. One that comes back is loaded anew, like any other."""
        tasks, self._tasks, self._is_assigned = self._tasks, {}, False
        self._revoked.set()
        self.failing.clear()
        for partition, task in tasks.items():
            task.close()
            self._metrics.lag.remove(*partition)
        if self._running:
            _, stuck = await asyncio.wait(self._running, timeout=_CLOSE_TIMEOUT_S)
            if stuck:
                self.fail(TimeoutError(f"Kafka did not take the {self.name} agent's checkpoint in time."))

    async def deliver(self, fetch: Fetch) -> None:
        """Handle what one fetch brought from one partition."""
        self._waiting_since_s = math.inf
        try:
            if self._is_draining or not (task := self._tasks.get(fetch.deliveries[0].partition)):
                return
            await task.read_up_to(fetch)
            turn_began_s = time.monotonic()
            for delivery in fetch.deliveries:
                if not self._is_draining:
                    await task.handle(delivery)
                if time.monotonic() - turn_began_s > _TURN_S:
                    await asyncio.sleep(0)
                    turn_began_s = time.monotonic()
        except Exception as error:
            self.fail(error)
        finally:
            self._waiting_since_s = time.monotonic()

    def _is_stalled(self) -> bool:
        return time.monotonic() - self._waiting_since_s > _STALLED_S

    async def measure_lag(self, reader: AIOKafkaConsumer) -> None:
        tasks = [task for task in self._tasks.values() if task.opened.is_set()]
        ends = await reader.end_offsets([task.partition for task in tasks]) if tasks else {}
        for task in tasks:
            end = ends[task.partition]
            # Faust never delivers a transaction marker, so those at the end would look like lag for ever.
            if end - task.next_offset <= MAX_MARKERS and time.monotonic() - task.handled_at_s > _IDLE_S:
                await task.read_until(end)
            elif self._is_stalled():  # Faust lost the last messages in a rebalance, and no later one shows the hole.
                await task.read_until(min(end, task.next_offset + _STALLED_OFFSETS))
            if self._tasks.get(task.partition) is task:
                self._metrics.lag.labels(*task.partition).set(max(0, end - task.next_offset))

    async def drain(self, timeout_s: float) -> None:
        """Work off what is in the partitions now, for as long as allowed, then checkpoint and give them up."""
        self._is_draining = True
        catching_up = [asyncio.create_task(self._catch_up(task)) for task in self._tasks.values()]
        if catching_up and (await asyncio.wait(catching_up, timeout=timeout_s))[1]:
            log.info("The %s agent leaves a backlog in Kafka for the next start.", self.name)
        await self.revoke()

    def _new_task(self, partition: TopicPartition) -> Task:
        self._tasks[partition] = Task(self._stage(partition, self._settings, self._metrics), self.group, self._counts)
        return self._tasks[partition]

    async def _own(self, task: Task, revoked: asyncio.Event) -> None:
        """Run a partition's task, and if the runner retries, a new one after each that fails."""
        n_failures = 0
        while await self._run(task):
            if task.partition not in self.failing:
                n_failures = 0
                log.error("The %s agent cannot go on with %s.", self.name, task.partition, exc_info=task.error)
            if revoked.is_set():
                return
            self.failing.add(task.partition)
            pause_s, n_failures = _RETRY_PAUSES_S[min(n_failures, len(_RETRY_PAUSES_S) - 1)], n_failures + 1
            log.warning("The %s agent's input waits in Kafka. Next try in %g s: %s", self.name, pause_s, task.error)
            with suppress(TimeoutError):
                await asyncio.wait_for(revoked.wait(), pause_s)
            if revoked.is_set():
                return
            task = self._new_task(task.partition)
            self._running.add(recovering := asyncio.create_task(self._recover(task)))
            recovering.add_done_callback(self._running.discard)

    async def _run(self, task: Task) -> bool:
        """Whether it failed in a way that a new task may outlast."""
        try:
            await task.run()
        except KafkaError as error:
            if self._tasks.get(task.partition) is task or self._is_draining:
                self.fail(error)
            else:  # Its next owner was quicker, and replays from the last checkpoint.
                log.warning("No last checkpoint for %s: %r", task.partition, error)
        except Exception as error:
            if self._retries and error is task.error and not isinstance(error, InputError):
                return True
            self.fail(error)
        return False

    async def _catch_up(self, task: Task) -> None:
        await task.opened.wait()
        try:
            await task.read_until(await kafka.written_end(self._settings.brokers, task.partition))
        except Exception as error:
            self.fail(error)

    async def _recover(self, task: Task) -> None:
        """Faust has gone on meanwhile, and will not bring the backlog again."""
        await self._catch_up(task)
        await task.checkpoint()
        if task.error is None and self._tasks.get(task.partition) is task:
            self.failing.discard(task.partition)
            log.info("The %s agent has caught up with %s.", self.name, task.partition)
