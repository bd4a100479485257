"""Loads what the last owner of a partition committed, and mends a damaged snapshot from the input."""

import asyncio
import logging

from aiokafka import TopicPartition
from msgspec import Struct

from ...schemas.errors import InputError
from ...schemas.snapshots import is_intact, load
from ...streams import kafka
from .metrics import Metrics
from .outbox import Delivery, Outbox
from .stage import Stage

log = logging.getLogger(__name__)

PROGRESS_KEY = "_progress"  # No subject's id starts with an underscore.
MAX_MARKERS = 8  # So few unread offsets may be nothing but the markers that end transactions.


class Progress(Struct, frozen=True):
    checkpoint: int = 0  # The snapshots hold the input before this offset.
    emitted: int = 0  # The output of the input before this offset is published.


async def read_latest(brokers: str, state: TopicPartition) -> dict[str, bytes]:
    snapshots: dict[str, bytes] = {}
    async for record in kafka.read_partition(brokers, state):
        key = (record.key or b"").decode(errors="replace")
        if record.value is None:
            snapshots.pop(key, None)
        else:
            snapshots[key] = record.value
    return snapshots


async def load_state(stage: Stage) -> tuple[Progress, dict[str, bytes]]:
    state = stage.state
    snapshots = await read_latest(stage.settings.brokers, state)
    damaged = {key for key, snapshot in snapshots.items() if not is_intact(snapshot)}
    if PROGRESS_KEY in damaged or (damaged and stage.produces is None):
        raise InputError(
            f"The record {min(damaged)!r} in {state.topic}, partition {state.partition}, is damaged. It says what has "
            "been published, so going on would lose or double rows. Restore the topic from a backup."
        )
    progress = load(snapshots.pop(PROGRESS_KEY), Progress) if PROGRESS_KEY in snapshots else Progress()
    if damaged:
        log.warning("Rebuilding %d damaged snapshots of %s from its input.", len(damaged), stage.partition)
        rebuilt = await _rebuild(stage, damaged, progress.checkpoint)
        snapshots = {key: snapshot for key, snapshot in snapshots.items() if key not in damaged}
        snapshots |= {key: snapshot for key in damaged if (snapshot := rebuilt.get(key))}
    return progress, snapshots


async def fit_to_log(stage: Stage, progress: Progress) -> Progress:
    """Kafka can lose either end of a partition. Say so, and never wait for offsets that will be used again."""
    async with kafka.consumer(stage.settings.brokers) as reader:
        start = (await reader.beginning_offsets([stage.partition]))[stage.partition]
        end = (await reader.end_offsets([stage.partition]))[stage.partition]
    if progress.emitted and progress.emitted + MAX_MARKERS < start:
        log.warning("Retention removed offsets %d to %d of %s unread.", progress.emitted, start - 1, stage.partition)
    if end < progress.emitted:
        log.warning("%s ends at %d, but %d were handled: Kafka lost its end.", stage.partition, end, progress.emitted)
    return Progress(min(progress.checkpoint, end), min(progress.emitted, end))


async def _rebuild(stage: Stage, keys: set[str], checkpoint: int) -> dict[str, bytes | None]:
    """Run the input that Kafka still holds through a stage whose output goes nowhere."""
    scratch = type(stage)(stage.partition, stage.settings, Metrics())
    scratch.partition_counts = stage.partition_counts
    scratch.restore({})
    async for record in kafka.read_partition(stage.settings.brokers, stage.partition, stop=checkpoint):
        if record.key is None or record.key.decode(errors="replace") in keys:  # A batch has no key.
            await asyncio.to_thread(scratch.handle, Delivery.of(record), Outbox())
    return scratch.checkpoint(checkpoint)
