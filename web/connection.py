"""The server's connection to Kafka. It outlives Kafka's absence, so that the archive can still be read."""

import asyncio
import logging
import time
from collections import defaultdict
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable, Sequence
from contextlib import asynccontextmanager
from typing import Any

from aiokafka import ConsumerRecord, TopicPartition
from aiokafka.errors import KafkaError

from ..schemas import topics
from ..schemas.errors import InputError
from ..streams import kafka
from .fresh import FRESH_TABLES, FreshRows
from .refusal import RefusalError

log = logging.getLogger(__name__)

USUAL_LIVE_TABLES = ("strides", "bouts", "intents", "indicators", "quality", "days", "alerts")
LIVE_TABLES = (*USUAL_LIVE_TABLES, "episodes", "subjects", "revisions", "intake")

_ANSWER_S = 10.0  # The longest that a sender waits for Kafka to take one more message.
_PROBE_EVERY_S = 2.0
_RECONNECT_S = 1.0
_MESSAGES_A_TURN = 100
_MAX_BACKLOG = 20_000  # Records that a listener may be behind: some hours of an upload. Then it is dropped.
_TABLE_OF = {topic: table for table, topic in topics.RESULTS.items()}

Feed = asyncio.Queue[tuple[str, bytes] | None]  # A table's name and a record. None ends the stream.


class KafkaConnection:
    def __init__(self, brokers: str) -> None:
        kafka.broker_list(brokers)
        self._brokers = brokers
        self._producer: Any = None
        self.fresh = FreshRows()
        self._feeds: dict[bytes, set[Feed]] = defaultdict(set)
        self._has_listeners, self._is_following = asyncio.Event(), asyncio.Event()
        self._has_failed = asyncio.Event()
        self._answers = self._is_missed = False

    @property
    def trouble(self) -> str | None:
        return None if self._answers and self._producer else "waiting for Kafka"

    async def run(self, *more_jobs: Callable[[], Awaitable[None]]) -> None:
        """Until cancelled. `more_jobs` use Kafka too, and are likewise started again when they fail."""
        async with asyncio.TaskGroup() as jobs:
            for job in (self._produce, self._watch, self._follow, *more_jobs):
                jobs.create_task(self._keep(job))

    async def first_attempt(self) -> None:
        """Returns once Kafka has answered, or is known not to."""
        while self.trouble and not self._is_missed:
            await asyncio.sleep(0.02)

    async def send(self, subject: str, messages: Iterable[tuple[str, bytes]]) -> None:
        """Returns once Kafka has all these pairs of topic and value. After a failure it may yet get any of them."""
        producer = self._producer
        receipts = []
        if self.trouble:
            raise _unavailable("Nothing was sent. Try again.")
        try:
            for topic, value in messages:
                async with asyncio.timeout(_ANSWER_S):
                    receipts.append(await producer.send(topic, value, subject.encode()))
                if len(receipts) % _MESSAGES_A_TURN == 0:
                    await asyncio.sleep(0)  # A long batch must not hold up other requests.
            for receipt in receipts:
                async with asyncio.timeout(_ANSWER_S):
                    await asyncio.shield(receipt)
        except (KafkaError, OSError) as error:
            if isinstance(error, KafkaError) and producer is self._producer:
                self._has_failed.set()  # It retries by itself whatever can be retried.
            for receipt in receipts:  # Nobody is left to hear how they end.
                receipt.add_done_callback(lambda done: done.cancelled() or done.exception())
            raise _unavailable("It may still arrive. Sending it again does no harm.", may_arrive=True) from None

    @asynccontextmanager
    async def listen(self, subject: str) -> AsyncIterator[Feed]:
        """All that is published about the subject from the moment that the context is entered."""
        feed, key = Feed(), subject.encode()
        self._feeds[key].add(feed)
        self._has_listeners.set()
        try:
            try:
                if self.trouble:
                    raise ConnectionError
                await asyncio.wait_for(self._is_following.wait(), _ANSWER_S)
            except OSError:
                raise _unavailable("Try again.") from None
            yield feed
        finally:
            self._feeds[key].discard(feed)
            if not self._feeds[key]:
                del self._feeds[key]
            if not self._feeds:
                self._has_listeners.clear()

    def end_streams(self) -> None:
        for feeds in self._feeds.values():
            for feed in feeds:
                feed.put_nowait(None)

    async def _keep(self, job: Callable[[], Awaitable[None]]) -> None:
        while True:
            try:
                await job()
            except (KafkaError, InputError, OSError, asyncio.CancelledError):
                pass  # aiokafka can leak the cancellation of its own tasks when it closes a broken connection.
            except Exception:
                log.exception("The connection to Kafka failed, and is made anew.")
            if (task := asyncio.current_task()) and task.cancelling():
                return
            await asyncio.sleep(_RECONNECT_S)

    async def _produce(self) -> None:
        """One producer sits out Kafka's absences, so what it still holds goes out in order, ahead of any retry."""
        async with kafka.producer(self._brokers) as self._producer:
            self._has_failed.clear()
            try:
                await self._has_failed.wait()
            finally:
                self._producer = None

    async def _watch(self) -> None:
        """Keep the fresh rows, and notice when Kafka stops answering."""
        try:
            async with self._reading(FRESH_TABLES) as reader:
                if self._is_missed:
                    log.info("Connected to Kafka.")
                self._answers, self._is_missed = True, False
                try:
                    async for record in _records(reader):
                        if record:
                            self.fresh.take(_TABLE_OF[record.topic], record.value, record.timestamp)
                finally:
                    self._answers = False
                    self.fresh.lose_track()
        except (KafkaError, InputError, OSError) as error:
            if not self._is_missed:
                why = error if isinstance(error, InputError) else f"Kafka at {self._brokers} does not answer."
                log.warning("Uploads and live results must wait. %s", why)
            self._is_missed = True
            raise

    async def _follow(self) -> None:
        """Everyone's strides are read only while somebody is watching."""
        await self._has_listeners.wait()
        async with self._reading(LIVE_TABLES) as reader:
            self._is_following.set()
            try:
                async for record in _records(reader):
                    if not self._feeds:
                        break
                    for feed in self._feeds.get(record.key, ()) if record else ():
                        if record and feed.qsize() <= _MAX_BACKLOG:
                            is_full = feed.qsize() == _MAX_BACKLOG
                            feed.put_nowait(None if is_full else (_TABLE_OF[record.topic], record.value))
            finally:
                self._is_following.clear()
                self.end_streams()

    @asynccontextmanager
    async def _reading(self, tables: Sequence[str]) -> AsyncIterator[Any]:
        counts = await kafka.existing_topics(self._brokers, [topics.RESULTS[table] for table in tables])
        partitions = [TopicPartition(name, number) for name, count in counts.items() for number in range(count)]
        async with kafka.consumer(self._brokers, request_timeout_ms=round(1000 * _ANSWER_S)) as reader:
            reader.assign(partitions)
            for partition, offset in (await reader.end_offsets(partitions)).items():
                reader.seek(partition, offset)
            yield reader


async def _records(reader: Any) -> AsyncIterator[ConsumerRecord | None]:
    """None when there is nothing new. It raises once Kafka stops answering, which a consumer alone would sit out."""
    probed_s = time.monotonic()
    while True:
        for batch in (await reader.getmany(timeout_ms=500)).values():
            for record in batch:
                yield record
        yield None
        if time.monotonic() - probed_s > _PROBE_EVERY_S:
            await reader.end_offsets(list(reader.assignment()))
            probed_s = time.monotonic()


def _unavailable(advice: str, *, may_arrive: bool = False) -> RefusalError:
    return RefusalError(503, f"Kafka does not answer. {advice}", {"Retry-After": "5"}, may_arrive=may_arrive)
