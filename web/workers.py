"""Notices when the agents have stopped or fallen behind, since a page that is not renewed looks like a quiet day."""

import asyncio
import time
from contextlib import AsyncExitStack, aclosing
from typing import Any

import aiohttp
from aiokafka import TopicPartition

from ..schemas import topics
from ..streams import kafka

_LOOK_EVERY_S = 5.0
_GRACE_S = 10.0  # For a restart or a rebalance.
_WORKER_TIMEOUT = aiohttp.ClientTimeout(total=5)
# Well over the longest time between each agent's checkpoints, at which it commits its offsets.
OVERDUE_S = {"gait": 60, "indicator": 100, "trend": 100, "archive": 300}
_TOPICS = {
    "gait": tuple(topics.INPUTS.values()),
    "indicator": (topics.CYCLES,),
    "trend": (topics.TRENDS,),
    "archive": (topics.ROWS,),
}
_GROUPS = {agent: f"gaitstream.{agent}" for agent in _TOPICS}


class WorkerWatch:
    """It goes by what Kafka knows, so it also sees workers that run elsewhere, and one that is alive but stuck."""

    def __init__(self, brokers: str, worker_url: str | None) -> None:
        self._brokers, self._worker_url = brokers, worker_url
        self.is_stopped = self.is_behind = False
        self._clear_until: dict[TopicPartition, int] = {}  # Before these offsets, nothing waits.
        self._waiting_at: dict[TopicPartition, int] = {}  # At these offsets, something did.

    async def ask(self, path: str) -> tuple[int | None, str]:
        """The status and text from the worker that this server speaks for. No status if it does not answer."""
        if self._worker_url is None:
            return 200, ""
        try:
            async with aiohttp.request("GET", self._worker_url.rstrip("/") + path, timeout=_WORKER_TIMEOUT) as response:
                return response.status, await response.text()
        except (aiohttp.ClientError, TimeoutError):
            return None, "waiting for the worker"

    async def watch(self) -> None:
        """Until Kafka fails."""
        counts = await kafka.existing_topics(self._brokers, [name for names in _TOPICS.values() for name in names])
        self._clear_until, self._waiting_at = {}, {}  # Kafka may have been made anew.
        answered_s = time.monotonic()
        async with AsyncExitStack() as exits:
            # They subscribe to nothing, so they read a group's offsets without joining it.
            readers = {
                agent: await exits.enter_async_context(kafka.consumer(self._brokers, group_id=group))
                for agent, group in _GROUPS.items()
            }
            while True:
                if await self._are_all_there():
                    answered_s = time.monotonic()
                self.is_stopped = time.monotonic() - answered_s > _GRACE_S
                self.is_behind = any(
                    [await self._is_overdue(agent, reader, counts) for agent, reader in readers.items()]
                )
                await asyncio.sleep(_LOOK_EVERY_S)

    async def _are_all_there(self) -> bool:
        groups = list(_GROUPS.values())
        status, _ = await self.ask("/healthz")
        return status is not None and len(await kafka.groups_with_members(self._brokers, groups)) == len(groups)

    async def _is_overdue(self, agent: str, reader: Any, counts: dict[str, int]) -> bool:
        partitions = [TopicPartition(name, number) for name in _TOPICS[agent] for number in range(counts[name])]
        ends = await reader.end_offsets(partitions)
        due_ms = round(1000 * (time.time() - OVERDUE_S[agent]))
        for partition, first_recent in (await reader.offsets_for_times(dict.fromkeys(partitions, due_ms))).items():
            start = max(await reader.committed(partition) or 0, self._clear_until.get(partition, 0))
            stop = min(first_recent.offset, ends[partition]) if first_recent else ends[partition]
            if start < stop and await self._has_message(partition, start, stop):
                return True
        return False

    async def _has_message(self, partition: TopicPartition, start: int, stop: int) -> bool:
        """Offsets alone do not tell: no agent commits past the marker that ends the last transaction."""
        if self._waiting_at.get(partition, -1) >= start:
            return True
        async with aclosing(kafka.read_partition(self._brokers, partition, start, stop)) as records:
            if (record := await anext(records, None)) is None:
                self._clear_until[partition] = stop
                return False
        self._waiting_at[partition] = record.offset
        return True
