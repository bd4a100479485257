"""`repartition`: more partitions, with each subject's snapshots moved to where its messages will arrive.

The state topics grow first and the consumed ones last. In between no worker starts, since their counts differ, so
running the command again finishes what a crash interrupted.
"""

from contextlib import aclosing, suppress

from aiokafka import TopicPartition

from ...agents.runtime.outbox import Outgoing
from ...agents.runtime.state import PROGRESS_KEY, Progress, read_latest
from ...agents.runtime.transaction import partition_of, transact
from ...schemas.errors import InputError, MessageError
from ...schemas.messages import Tick, decode_message
from ...schemas.settings import AGENTS
from ...schemas.snapshots import load
from ...schemas.topics import CONSUMED, INPUTS, ROWS, STATES, raw_state_topic, state_topic
from ...streams import kafka

_BY_SUBJECT = tuple(topic for topic in CONSUMED if topic != ROWS)  # The archive's state belongs to its partition.
_RAW_STATES = tuple(map(raw_state_topic, INPUTS.values()))
_NAME = "gaitstream.repartition"


async def repartition(brokers: str, n_partitions: int) -> int:
    """Returns how many snapshots moved."""
    counts = await kafka.existing_topics(brokers, [*CONSUMED, *STATES])
    if n_partitions < max(counts.values()):
        raise InputError(f"The topics have {max(counts.values())} partitions, and Kafka cannot remove any.")
    if busy := await kafka.groups_with_members(brokers, [f"gaitstream.{name}" for name in (*AGENTS, "raw")]):
        raise InputError(f"Workers are still running in {', '.join(busy)}. Stop the senders, and then all workers.")
    for topic in _BY_SUBJECT:
        for number in range(counts[topic]):
            await _check_worked_off(brokers, TopicPartition(topic, number))
            if topic in INPUTS.values():
                await _check_archived(brokers, TopicPartition(topic, number))

    await kafka.add_partitions(brokers, [name for name in STATES if counts[name] < n_partitions], n_partitions)
    n_moved = 0
    async with kafka.producer(brokers, transactional_id=_NAME) as producer:
        for name, consumed in STATES.items():
            for number in range(counts[consumed]) if consumed in _BY_SUBJECT else ():
                state = TopicPartition(name, number)
                moves = _moves(state, await read_latest(brokers, state), n_partitions)
                if moves:
                    await transact(producer, moves, {}, _NAME, {})
                n_moved += len(moves) // 2
    await kafka.add_partitions(brokers, [name for name in CONSUMED if counts[name] < n_partitions], n_partitions)
    return n_moved


async def _check_worked_off(brokers: str, partition: TopicPartition) -> None:
    if await _has_more(brokers, partition, await _checkpoint(brokers, state_topic(partition.topic), partition)):
        raise InputError(
            f"{partition.topic} has messages in partition {partition.partition} that no snapshot holds yet. With "
            "the senders stopped, run a worker until its lag is 0, and stop it with SIGTERM."
        )


async def _check_archived(brokers: str, partition: TopicPartition) -> None:
    """Afterwards the raw agent would take them for messages that belong to another partition."""
    checkpoint = await _checkpoint(brokers, raw_state_topic(partition.topic), partition)
    if checkpoint and await _has_more(brokers, partition, checkpoint):
        raise InputError(
            f"{partition.topic} has messages in partition {partition.partition} that the raw archive lacks. With the "
            "senders stopped, run a worker with --raw-archive until gaitstream_raw_archive_lag is 0, and stop it "
            "with SIGTERM."
        )


async def _checkpoint(brokers: str, state: str, partition: TopicPartition) -> int:
    stored = await read_latest(brokers, TopicPartition(state, partition.partition))
    return load(stored[PROGRESS_KEY], Progress).checkpoint if PROGRESS_KEY in stored else 0


async def _has_more(brokers: str, partition: TopicPartition, start: int) -> bool:
    """A worker may write a tick as it stops. The next owner of the subject's snapshot writes it again."""
    async with aclosing(kafka.read_partition(brokers, partition, start)) as records:
        async for record in records:
            with suppress(MessageError):
                if isinstance(decode_message(record.value or b""), Tick):
                    continue
            return True
    return False


def _subject_of(state: TopicPartition, key: str) -> str | None:
    """None for a record that belongs to its partition."""
    if state.topic in _RAW_STATES:
        return key.partition("/")[2] or None  # Its open questions, as question/SUBJECT.
    return None if key == PROGRESS_KEY else key.partition("/")[0]


def _moves(state: TopicPartition, snapshots: dict[str, bytes], n_partitions: int) -> list[Outgoing]:
    moves = []
    for key, snapshot in snapshots.items():
        subject = _subject_of(state, key)
        if subject and (target := partition_of(subject.encode(), n_partitions)) != state.partition:
            moves.append(Outgoing(state.topic, key.encode(), snapshot, target))
            moves.append(Outgoing(state.topic, key.encode(), None, state.partition))
    return moves
