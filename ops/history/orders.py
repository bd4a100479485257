"""Has the running archive agents change a subject's rows, and waits until they have."""

import asyncio
import hashlib
import uuid
from collections.abc import Callable, Iterable
from contextlib import aclosing

import msgspec
from aiokafka import TopicPartition
from aiokafka.partitioner import DefaultPartitioner

from ...agents.runtime.state import PROGRESS_KEY, Progress
from ...archive.jobs import ORDERS, OrderFolder
from ...archive.listing import current_files
from ...archive.rewriting import dated_folders
from ...archive.staging import writer_of
from ...archive.store import Store
from ...schemas import topics
from ...schemas.orders import ORDER_KEY, Order, Receipt
from ...schemas.results import Origin
from ...schemas.snapshots import load
from ...streams import kafka

_POLL_S = 0.3
_LAST_RECORDS = 4  # A transaction ends with the progress record and a marker.


def open_order(store: Store, subject: str) -> str:
    """Returns its id."""
    order_id = f"{_digest(subject)}-{uuid.uuid4().hex[:12]}"
    store.write(OrderFolder(order_id).mark, b"")
    return order_id


def withdraw_orders(store: Store, subject: str) -> None:
    for folder in store.folders(ORDERS):
        if folder.startswith(f"{ORDERS}/{_digest(subject)}-"):
            store.delete(OrderFolder(folder.removeprefix(f"{ORDERS}/")).mark)
            store.delete_folder(folder)


def _digest(subject: str) -> str:
    """An order's folder may outlast an erasure, so it does not name the subject."""
    return hashlib.sha256(subject.encode()).hexdigest()[:16]


def unowned_files(store: Store, tables: Iterable[str] | None, n_partitions: int) -> list[str]:
    """The files that no agent looks after, such as those from `analyze`."""
    owners = {str(partition) for partition in range(n_partitions)}
    folders = dated_folders(store, tables)
    return [name for folder in folders for name in current_files(store, [folder]) if writer_of(name) not in owners]


class Chain:
    """One subject's way through the running agents."""

    def __init__(self, brokers: str, subject: str, counts: dict[str, int]) -> None:
        self._brokers, self._subject, self._counts = brokers, subject, counts
        self.n_archive_partitions = counts[topics.ROWS]

    @classmethod
    async def of(cls, brokers: str, subject: str) -> "Chain":
        return cls(brokers, subject, await kafka.existing_topics(brokers, list(topics.CONSUMED)))

    async def wait_for_results(self, origin: Origin) -> None:
        """Until all that is on the input topic now has led to its results, and those are on the archive's topic."""
        for partition in self._route(origin)[:-1]:
            await self._wait_until_handled(partition, topics.state_topic)

    async def wait_for_raw_archive(self, origin: Origin) -> None:
        await self._wait_until_handled(self._route(origin)[0], topics.raw_state_topic)

    async def send(self, order: Order) -> None:
        """To every partition: after a change of their number, any may hold old rows. The subject's own adds rows."""
        home = self._route(Origin(self._subject, order.remove.setting or "wearable"))[-1].partition
        async with kafka.producer(self._brokers) as producer:
            for partition in range(self.n_archive_partitions):
                its_order = order if partition == home else msgspec.structs.replace(order, add={})
                await producer.send_and_wait(topics.ROWS, msgspec.msgpack.encode(its_order), ORDER_KEY, partition)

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

    def _route(self, origin: Origin) -> list[TopicPartition]:
        first = topics.INPUTS[origin.setting]
        numbers = list(range(self._counts[first]))
        route = [TopicPartition(first, DefaultPartitioner()(origin.subject.encode(), numbers, numbers))]
        for topic in (topics.CYCLES, topics.TRENDS, topics.ROWS):
            route.append(TopicPartition(topic, route[-1].partition % self._counts[topic]))
        return route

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
