"""Waits until the service has dealt with an upload or an order, and says what became of the samples."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass, field

import msgspec
from aiokafka import AIOKafkaConsumer, TopicPartition

from ...agents.runtime.transaction import partition_of
from ...schemas import topics
from ...schemas.channels import Setting
from ...schemas.errors import InputError
from ...schemas.history import UNUSED_IN_WORDS, Intake, Revision
from ...schemas.results import Rejection
from ...streams import kafka
from .chain import Chain

_KINDS = {topics.RESULTS[Intake.table]: Intake, topics.RESULTS[Revision.table]: Revision, topics.REJECTED: Rejection}
_MAX_DETAILS = 5


@dataclass
class News:
    """About one subject, since the watch began."""

    counts: list[Intake] = field(default_factory=list)
    revisions: list[Revision] = field(default_factory=list)
    rejections: list[Rejection] = field(default_factory=list)

    @property
    def days(self) -> list[Intake]:
        """The newest row of each."""
        return [row for _, row in sorted({(row.day, row.setting): row for row in self.counts}.items())]

    @property
    def was_refused(self) -> bool:
        """Whether a span could not be computed again, or an order was not understood."""
        return any(one.reason in ("too_late", "analysis_error", "schema") for one in self.rejections)

    def is_settled(self, setting: Setting) -> bool:
        counts = [row for row in self.counts if row.setting == setting]
        if not counts:
            return True
        told = [row.generation for row in self.revisions if row.setting == setting]
        return not counts[-1].healing and counts[-1].generation <= max([counts[0].generation, *told])

    def lines(self) -> list[str]:
        lines = []
        for row in (row for row in self.days if row.arrived):
            refusals = msgspec.json.decode(row.refusals)
            why = "; ".join(
                f"{refusals[name]:,} since {text}" for name, text in UNUSED_IN_WORDS.items() if name in refusals
            )
            lines.append(
                f"{row.day}: {row.arrived:,} samples arrived, {row.used:,} are used, {row.repeated:,} had come before, "
                f"{row.waiting:,} wait, and {row.refused:,} are refused{f' ({why})' if why else ''}."
            )
        for one in (one for one in self.revisions if one.cause != "continued"):
            lines.append(f"Computed again: {one.start:%Y-%m-%dT%H:%M}Z to {one.end:%Y-%m-%dT%H:%M}Z.")
        details = list(dict.fromkeys(one.detail for one in self.rejections))
        more = (
            [f"`gaitstream tail rejected` has {len(details) - _MAX_DETAILS:,} more."] if details[_MAX_DETAILS:] else []
        )
        return [*lines, *details[:_MAX_DETAILS], *more]


class Observer:
    def __init__(self, reader: AIOKafkaConsumer, brokers: str, subject: str) -> None:
        self._reader, self._brokers, self._subject = reader, brokers, subject
        self._news = News()

    async def settled(self, settings: list[Setting], timeout_s: float) -> News:
        """Once all that was sent so far is used or refused, and what was computed again is in the archive."""
        try:
            async with asyncio.timeout(timeout_s):
                chain = await Chain.of(self._brokers, self._subject)
                await chain.wait_for_gait(map(chain.home, settings))
                while True:
                    await self._catch_up()
                    if all(map(self._news.is_settled, settings)):
                        await self._catch_up()  # A rejection of the same transaction may show a moment later.
                        return self._news
        except TimeoutError:
            raise InputError(
                f"The agents have not finished within {timeout_s:g} s. What was sent waits for them in Kafka. Check "
                "that they run, the raw agent too."
            ) from None

    async def _catch_up(self) -> None:
        ends = {partition: await kafka.written_end(self._brokers, partition) for partition in self._reader.assignment()}
        is_behind = True
        while is_behind:
            for records in (await self._reader.getmany(timeout_ms=300)).values():
                for record in (record for record in records if record.key == self._subject.encode()):
                    self._take(msgspec.json.decode(record.value, type=_KINDS[record.topic]))
            is_behind = any([await self._reader.position(partition) < end for partition, end in ends.items()])

    def _take(self, row: object) -> None:
        if isinstance(row, Intake):
            self._news.counts.append(row)
        elif isinstance(row, Revision):
            self._news.revisions.append(row)
        elif isinstance(row, Rejection):
            self._news.rejections.append(row)


@asynccontextmanager
async def watching(brokers: str, subject: str) -> AsyncIterator[Observer]:
    """Enter it before sending."""
    counts = await kafka.existing_topics(brokers, list(_KINDS))
    partitions = [TopicPartition(topic, partition_of(subject.encode(), counts[topic])) for topic in _KINDS]
    async with kafka.consumer(brokers) as reader:
        reader.assign(partitions)
        for partition, end in (await reader.end_offsets(partitions)).items():
            reader.seek(partition, end)
        yield Observer(reader, brokers, subject)
