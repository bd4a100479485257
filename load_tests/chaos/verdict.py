"""Compares every topic and the archive, row by row, with the offline engine run on the input topics."""

import asyncio
import time
from collections import Counter
from collections.abc import AsyncIterator, Iterable
from pathlib import Path
from typing import NamedTuple

import msgspec
import pyarrow.parquet
from aiokafka import ConsumerRecord, TopicPartition
from rig import PARTITIONS

from gaitstream.analysis.pipeline import Pipeline
from gaitstream.schemas import Rejection, decode_message
from gaitstream.schemas.errors import MessageError
from gaitstream.schemas.results import TABLES, Origin, Result
from gaitstream.schemas.topics import INPUTS
from gaitstream.streams import kafka, subscribe


class Expected(NamedTuple):
    results: list[Result]
    rejections: Counter[tuple[str, int, int]]  # By the topic, partition and offset of the input.
    inputs: set[int]


class Tally(NamedTuple):
    rows: int
    lost: int
    doubled: int
    changed: int  # Also those that should not be there at all.

    @property
    def is_clean(self) -> bool:
        return self.rows > 0 and not (self.lost or self.doubled or self.changed)


async def _records(brokers: str, topic: str) -> AsyncIterator[ConsumerRecord]:
    for number in range(PARTITIONS):
        async for record in kafka.read_partition(brokers, TopicPartition(topic, number)):
            yield record


async def expect(brokers: str) -> Expected:
    expected = Expected([], Counter(), set())
    pipelines: dict[Origin, Pipeline] = {}
    for setting, topic in INPUTS.items():
        async for record in _records(brokers, topic):
            expected.inputs.add(hash((topic, record.key, record.value)))
            place = topic, record.partition, record.offset
            try:
                message = decode_message(record.value)
                origin = Origin(message.subject, setting)
                pipeline = pipelines.get(origin) or pipelines.setdefault(origin, Pipeline(origin))
                output = pipeline.feed(message, record.timestamp * 1000)
            except MessageError:
                expected.rejections[place] += 1
            else:
                expected.results.extend(output.results)
                expected.rejections.update([place] * len(output.refusals))
    return expected


def compare(expected: list[Result], found: Iterable[Result]) -> Tally:
    wanted, seen, changed = {row.id: row for row in expected}, Counter[str](), 0
    for row in found:
        seen[row.id] += 1
        changed += wanted.get(row.id) != row
    return Tally(len(wanted), len(wanted.keys() - seen), seen.total() - len(seen), changed)


def _archived(archive: Path, n_tries: int = 5) -> list[Result]:
    """What a plain glob reads. In the middle of a compaction it fails, and is run again as the docs advise."""
    paths = [(kind, path) for table, kind in TABLES.items() for path in archive.glob(f"{table}/date=*/*.parquet")]
    try:
        tables = [(kind, pyarrow.parquet.ParquetFile(path).read()) for kind, path in paths]
    except (FileNotFoundError, pyarrow.ArrowInvalid):
        if n_tries == 1:
            raise
        time.sleep(1)
        return _archived(archive, n_tries - 1)
    return [msgspec.convert(row, kind) for kind, rows in tables for row in rows.to_pylist()]


def judge(brokers: str, archive: Path, confirmed: set[int]) -> dict[str, Tally]:
    async def published() -> list[Result | Rejection]:
        return [row async for row in subscribe([*TABLES, "rejected"], brokers=brokers, from_start=True, follow=False)]

    expected, rows = asyncio.run(expect(brokers)), asyncio.run(published())
    rejections = Counter((row.topic, row.partition, row.offset) for row in rows if isinstance(row, Rejection))
    wanted = expected.rejections
    return {
        "input": Tally(len(confirmed), len(confirmed - expected.inputs), 0, 0),
        "topics": compare(expected.results, (row for row in rows if not isinstance(row, Rejection))),
        "archive": compare(expected.results, _archived(archive)),
        "rejected": Tally(wanted.total(), (wanted - rejections).total(), (rejections - wanted).total(), 0),
    }
