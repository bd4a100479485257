"""Sends one commit's records as one Kafka transaction."""

import asyncio
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from functools import lru_cache
from typing import Any

from aiokafka import AIOKafkaProducer, TopicPartition
from aiokafka.partitioner import DefaultPartitioner

from .outbox import Outgoing


@lru_cache(maxsize=2**16)  # aiokafka hashes in pure Python.
def partition_of(key: bytes | None, n_partitions: int) -> int:
    return int(DefaultPartitioner()(key, range(n_partitions), range(n_partitions)))


def _batches(producer: AIOKafkaProducer, records: list[Outgoing]) -> Iterator[Any]:
    batch = producer.create_batch()
    for record in records:
        while batch.append(key=record.key, value=record.value, timestamp=None) is None:  # An empty one takes any size.
            yield batch
            batch = producer.create_batch()
    yield batch


async def transact(
    producer: AIOKafkaProducer,
    records: Iterable[Outgoing],
    partition_counts: Mapping[str, int],
    group: str,
    offsets: Mapping[TopicPartition, int],
) -> None:
    """Whole batches go to the producer, since `send` costs more for each record than the analysis behind it."""
    by_partition: dict[tuple[str, int], list[Outgoing]] = defaultdict(list)
    for record in records:
        number = record.partition
        if number is None:
            number = partition_of(record.key, partition_counts[record.topic])
        by_partition[record.topic, number].append(record)
    await producer.begin_transaction()
    sent = [
        await producer.send_batch(batch, topic, partition=number)
        for (topic, number), together in by_partition.items()
        for batch in _batches(producer, together)
    ]
    await asyncio.gather(*sent)  # A failed send does not always fail the transaction.
    if offsets:
        await producer.send_offsets_to_transaction(offsets, group)
    await producer.commit_transaction()
