"""One owned partition, processed exactly once. The order that makes it so:

1. Start the partition's transactional producer. Its id is stable, so this fences the last owner and aborts
   whatever that one left open.
2. Only then read the snapshots and the progress record, committed messages only.
3. At short intervals, one transaction holds the output and "emitted up to offset n".
4. Now and then the transaction is also a checkpoint: it holds the changed snapshots and the group's offset.
5. After a takeover, messages from the checkpoint up to n are handled again, and their output is thrown away.

Any error ends the task, and `run` raises it. Nothing is retried in place, because the state may be ahead of Kafka.
"""

import asyncio
import time
from collections.abc import Iterator, Mapping
from contextlib import AsyncExitStack, aclosing, contextmanager, suppress
from typing import NamedTuple

from aiokafka import TopicPartition

from ...schemas.snapshots import dump
from ...schemas.topics import STATE_WRITE_EVERY_S, state_topic
from ...streams import kafka
from ...streams.batches import UnreadableBatch
from .background import in_background
from .outbox import Delivery, Outbox, Outgoing
from .stage import Stage
from .state import PROGRESS_KEY, Progress, fit_to_log, load_state
from .transaction import transact

_MAX_OUTBOX = 2000
_MAX_BATCH_BYTES = 2**22  # Each batch of a checkpoint is a round trip, for which the next events wait.
_TRANSACTION_TIMEOUT_MS = 60_000


class Fetch(NamedTuple):
    """Consecutive messages of one partition. Offsets between them are markers, or of aborted transactions."""

    follows: int | None  # Where the consumer's fetch before this one ended: nothing lies between the two.
    deliveries: list[Delivery]


class Task:
    def __init__(self, stage: Stage, group: str, partition_counts: Mapping[str, int]) -> None:
        self.partition: TopicPartition = stage.partition
        self.next_offset = 0
        self.handled_at_s = self._written_at_s = time.monotonic()
        self.opened = asyncio.Event()
        self.error: Exception | None = None
        self._stage, self._group, self._counts = stage, group, partition_counts
        stage.partition_counts = partition_counts
        self._brokers = stage.settings.brokers
        self._state = stage.state
        self._progress = Progress()
        self._outbox = Outbox()
        self._dirty_since_s: float | None = None
        self._has_had_a_fetch = self._is_closed = False
        self._closing = asyncio.Event()
        self._working = asyncio.Lock()  # Held while the stage runs.
        self._committing = asyncio.Lock()

    async def run(self) -> None:
        """Own the partition until `close`."""
        async with AsyncExitStack() as exits:
            exits.callback(self._end)
            self._producer = await exits.enter_async_context(
                kafka.producer(
                    self._brokers,
                    max_batch_size=_MAX_BATCH_BYTES,
                    transactional_id=f"{self._group}.{self.partition.topic}.{self.partition.partition}",
                    transaction_timeout_ms=_TRANSACTION_TIMEOUT_MS,
                )
            )
            with self._ending_on_error():
                await self._restore()
                exits.callback(self._stage.close)
            self.opened.set()
            while not self._closing.is_set():
                with suppress(TimeoutError):
                    await asyncio.wait_for(self._closing.wait(), self._stage.commit_interval_s)
                await self._commit()
            await self._commit(last=True)
            if self.error:
                raise self.error

    def close(self) -> None:
        """Have `run` commit a last checkpoint and return."""
        self._closing.set()

    async def checkpoint(self) -> None:
        await self._commit(in_full=True)

    async def read_up_to(self, fetch: Fetch) -> None:
        """Faust can lose whole fetches around a rebalance. What it lost before this one is read here."""
        await self.opened.wait()
        if not self._has_had_a_fetch or fetch.follows is None or fetch.follows > self.next_offset:
            await self.read_until(fetch.deliveries[0].offset)
        self._has_had_a_fetch = True

    async def read_until(self, stop: int) -> None:
        """Handle all messages before the offset `stop`, without waiting for Faust to bring them."""
        if self.next_offset >= stop or self._is_closed:
            return
        async with aclosing(kafka.read_partition(self._brokers, self.partition, self.next_offset, stop)) as records:
            async for record in records:
                await self.handle(Delivery.of(record))
                if self._is_closed:
                    return
        async with self._working:
            self.next_offset = max(self.next_offset, stop)

    async def _restore(self) -> None:
        self._progress, snapshots = await load_state(self._stage)
        if (progress := await fit_to_log(self._stage, self._progress)) != self._progress:
            await self._write(progress, [], is_checkpoint=True)
        self.next_offset = self._progress.checkpoint
        await asyncio.to_thread(self._stage.restore, snapshots)

    async def handle(self, delivery: Delivery) -> None:
        """All messages before this one must have been handled."""
        async with self._working:
            if delivery.offset < self.next_offset or self._is_closed:
                return
            outbox = self._outbox if delivery.offset >= self._progress.emitted else Outbox()
            with self._ending_on_error():
                if isinstance(delivery.value, UnreadableBatch):
                    self._reject(delivery, delivery.value, outbox)
                elif self._stage.is_slow:
                    await in_background(self._stage.handle, delivery, outbox)
                else:
                    self._stage.handle(delivery, outbox)
                outbox.arrivals_s.append(delivery.arrived_s)
                self.next_offset, self.handled_at_s = delivery.offset + 1, time.monotonic()
                self._dirty_since_s = self._dirty_since_s or self.handled_at_s
        if len(self._outbox) >= _MAX_OUTBOX:
            await self._commit()

    def _reject(self, delivery: Delivery, batch: UnreadableBatch, outbox: Outbox) -> None:
        if self._state.topic == state_topic(self.partition.topic):  # A topic's second reader would say it twice.
            outbox.reject(delivery._replace(value=bytes(batch)), None, "undecodable", batch.why)

    @contextmanager
    def _ending_on_error(self) -> Iterator[None]:
        """Half a message must never be committed, nor anything after a commit that failed."""
        try:
            yield
        except BaseException as error:
            self._is_closed = True
            if not isinstance(error, Exception):
                raise
            self.error = self.error or error
            self.close()

    async def _commit(self, *, last: bool = False, in_full: bool = False) -> None:
        async with self._committing:
            with self._ending_on_error():
                await self._commit_locked(last, in_full or last)

    async def _commit_locked(self, last: bool, in_full: bool) -> None:
        async with self._working:
            if self._is_closed:
                return
            self._is_closed = last
            self._stage.on_timer(self._outbox)
            outbox, self._outbox = self._outbox, Outbox()
            offset, snapshots = self.next_offset, None
            if self._is_checkpoint_due(in_full):
                self._dirty_since_s = None
                in_thread = in_background if self._stage.is_slow else asyncio.to_thread
                snapshots = await in_thread(self._stage.checkpoint, offset)

        if len(outbox) or snapshots is not None:
            checkpoint = self._progress.checkpoint if snapshots is None else offset
            records = list(outbox.records(self.partition, self._stage.produces, self._counts))
            records += [self._state_record(key, snapshot) for key, snapshot in (snapshots or {}).items()]
            progress = Progress(checkpoint, max(offset, self._progress.emitted))
            await self._write(progress, records, is_checkpoint=snapshots is not None)
        elif time.monotonic() - self._written_at_s >= STATE_WRITE_EVERY_S:
            await self._write(self._progress, [], is_checkpoint=False)  # Or Kafka would keep erased snapshots.
        if snapshots is not None:
            await asyncio.to_thread(self._stage.on_checkpoint_committed)
        outbox.count(self._stage.metrics, self.partition.topic, time.time())

    async def _write(self, progress: Progress, records: list[Outgoing], *, is_checkpoint: bool) -> None:
        records = [*records, self._state_record(PROGRESS_KEY, dump(progress))]
        offsets = {self.partition: progress.checkpoint} if is_checkpoint else {}
        await transact(self._producer, records, self._counts, self._group, offsets)
        self._progress, self._written_at_s = progress, time.monotonic()

    def _state_record(self, key: str, value: bytes | None) -> Outgoing:
        return Outgoing(self._state.topic, key.encode(), value, self._state.partition)

    def _is_checkpoint_due(self, in_full: bool) -> bool:
        if self._dirty_since_s is None:
            return False
        now_s = time.monotonic()
        return in_full or self._stage.wants_checkpoint(now_s - self._dirty_since_s, now_s - self.handled_at_s)

    def _end(self) -> None:
        self._is_closed = True
        self.next_offset = self._progress.checkpoint  # What its lag counts from.
        self.opened.set()  # Nobody may wait for a task that failed to open.
