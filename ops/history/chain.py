"""Follows a subject's way through the running agents, by how far each has come."""

import asyncio
from collections.abc import Callable, Iterable
from contextlib import aclosing

import msgspec
from aiokafka import TopicPartition

from ...agents.runtime.state import PROGRESS_KEY, Progress
from ...agents.runtime.transaction import partition_of
from ...archive.jobs import OrderFolder
from ...archive.store import Store
from ...schemas import topics
from ...schemas.channels import Setting
from ...schemas.orders import ORDER_KEY, Order, Receipt
from ...schemas.snapshots import load
from ...streams import kafka

_POLL_S = 0.3
_AT_ONCE = 8  # Each wait has connections of its own.
_LAST_RECORDS = 4  # A transaction ends with the progress record and a marker.


class Chain:
    """One subject's way through the running agents."""

    def __init__(self, brokers: str, subject: str, counts: dict[str, int]) -> None:
        self._brokers, self._subject, self._counts = brokers, subject, counts
        self.n_archive_partitions = counts[topics.ROWS]

    @classmethod
    async def of(cls, brokers: str, subject: str) -> "Chain":
        return cls(brokers, subject, await kafka.existing_topics(brokers, list(topics.CONSUMED)))

    def partitions(self, topic: str) -> list[TopicPartition]:
        return [TopicPartition(topic, number) for number in range(self._counts[topic])]

    def home(self, setting: Setting) -> TopicPartition:
        topic = topics.INPUTS[setting]
        return TopicPartition(topic, partition_of(self._subject.encode(), self._counts[topic]))

    async def wait_for_gait(self, partitions: Iterable[TopicPartition]) -> None:
        """Until the results of all that these input partitions hold now are on their topics."""
        await self._wait_for_all(partitions, topics.state_topic)

    async def wait_for_results(self, partitions: list[TopicPartition]) -> None:
        """And until the later agents have passed them on to the archive's topic."""
        await self.wait_for_gait(partitions)
        for topic in (topics.CYCLES, topics.TRENDS):
            partitions = [TopicPartition(topic, one.partition % self._counts[topic]) for one in partitions]
            await self._wait_for_all(set(partitions), topics.state_topic)

    async def wait_for_raw_archive(self, partitions: Iterable[TopicPartition]) -> None:
        await self._wait_for_all(partitions, topics.raw_state_topic)

    async def send(self, order: Order) -> None:
        """To every partition: after a change of their number, any may hold old rows."""
        async with kafka.producer(self._brokers) as producer:
            for partition in range(self.n_archive_partitions):
                await producer.send_and_wait(topics.ROWS, msgspec.msgpack.encode(order), ORDER_KEY, partition)

    async def receipts(self, store: Store, order_id: str) -> list[Receipt] | None:
        """Waits for all, and closes the order. None if it was withdrawn."""
        folder = OrderFolder(order_id)
        while len(names := store.files(folder.receipts)) < self.n_archive_partitions:
            if not store.exists(folder.mark):
                return None
            await asyncio.sleep(_POLL_S)
        receipts = [msgspec.json.decode(store.read(name), type=Receipt) for name in names]
        store.delete_folder(folder.name)
        return receipts

    async def _wait_for_all(self, partitions: Iterable[TopicPartition], state_topic: Callable[[str], str]) -> None:
        turns = asyncio.Semaphore(_AT_ONCE)

        async def wait(partition: TopicPartition) -> None:
            async with turns:
                await self._wait_until_handled(partition, state_topic)

        await asyncio.gather(*map(wait, partitions))

    async def _wait_until_handled(self, partition: TopicPartition, state_topic: Callable[[str], str]) -> None:
        end = await kafka.written_end(self._brokers, partition)
        state = TopicPartition(state_topic(partition.topic), partition.partition)
        while True:
            rest = kafka.read_partition(self._brokers, partition, await self._emitted(state), end)
            async with aclosing(rest):
                if await anext(rest, None) is None:
                    return
            await asyncio.sleep(_POLL_S)

    async def _emitted(self, state: TopicPartition) -> int:
        """From the newest progress record. It is sought from the end, since the snapshots before it are large."""
        async with kafka.consumer(self._brokers) as reader:
            reader.assign([state])
            stop = (await reader.end_offsets([state]))[state]
        n_records = _LAST_RECORDS
        while stop > 0:
            start = max(0, stop - n_records)
            records = kafka.read_partition(self._brokers, state, start, stop)
            if found := [record.value async for record in records if record.key == PROGRESS_KEY.encode()]:
                return load(found[-1], Progress).emitted
            stop, n_records = start, 2 * n_records
        return 0
