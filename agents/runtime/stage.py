"""What the runner needs of an agent: its work on one partition, with no Kafka in it."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar

import msgspec
from aiokafka import TopicPartition

from ...schemas.chain import Batch, Link
from ...schemas.settings import WorkerSettings
from ...schemas.topics import state_topic
from ...schemas.versions import BATCH_VERSION, check_version, stated_version
from .metrics import Metrics
from .outbox import Delivery, Outbox


class Stage(ABC):
    """Given the same snapshots and messages, `handle` must say the same: a takeover replays it and trusts that."""

    consumes: ClassVar[tuple[str, ...]]
    produces: ClassVar[str | None]  # The next agent's topic.
    # Whether `handle` can take long. It then runs in the background, so that it delays no other agent of the worker.
    is_slow: ClassVar[bool]
    commit_interval_s: ClassVar[float] = 1.0  # A transaction costs much the same, however little it holds.

    def __init__(self, partition: TopicPartition, settings: WorkerSettings, metrics: Metrics) -> None:
        self.partition, self.settings, self.metrics = partition, settings, metrics
        self.partition_counts: Mapping[str, int] = {}  # Of every topic. Its task sets them.

    @property
    def state(self) -> TopicPartition:
        """Where its snapshots are kept. Two agents that read one topic must differ in this."""
        return TopicPartition(state_topic(self.partition.topic), self.partition.partition)

    @abstractmethod
    def restore(self, snapshots: dict[str, bytes]) -> None:
        """Take up the partition from what the last owner committed."""

    @abstractmethod
    def handle(self, delivery: Delivery, outbox: Outbox) -> None:
        """Bad input goes to `outbox.reject`. An exception stops the worker, and the message is not skipped."""

    @abstractmethod
    def wants_checkpoint(self, age_s: float, idle_s: float) -> bool:
        """Given the age of the oldest and of the newest message since the last checkpoint."""

    @abstractmethod
    def checkpoint(self, offset: int) -> dict[str, bytes | None]:
        """The snapshots that changed since the last call, as of `offset`. None deletes one."""

    def on_checkpoint_committed(self) -> None:  # noqa: B027
        """Do what may only happen once the checkpoint is safe."""

    def on_timer(self, outbox: Outbox) -> None:  # noqa: B027
        """Called before each commit. It must not change what `handle` will say."""

    def close(self) -> None:  # noqa: B027
        """The partition is given up."""


def decode_batch(delivery: Delivery, outbox: Outbox) -> list[Link]:
    """A batch from the agent before. A stranger's message is rejected, and a newer format stops the worker."""
    check_version(f"A batch on {delivery.partition.topic}", stated_version(delivery.value, "version"), BATCH_VERSION)
    try:
        return msgspec.msgpack.decode(delivery.value, type=Batch).links
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
        outbox.reject(delivery, None, "undecodable", f"Not a batch from an agent: {error}")
        return []
