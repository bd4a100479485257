"""Compares every topic and the archive, row by row, with what the input topics should have led to.

The topics must hold what the agents say when they handle that input once, with no fault. The archive must hold the rows
of the same samples in order, whatever came late.
"""

import asyncio
import time
from collections import Counter, defaultdict
from collections.abc import AsyncIterator, Iterable
from pathlib import Path
from typing import NamedTuple

import msgspec
import pyarrow.parquet
from aiokafka import ConsumerRecord, TopicPartition
from rig import PARTITIONS

from gaitstream.agents.gait import GaitStage
from gaitstream.agents.indicator import IndicatorStage
from gaitstream.agents.runtime.metrics import Metrics
from gaitstream.agents.runtime.outbox import Delivery, Outbox
from gaitstream.agents.trend import TrendStage
from gaitstream.analysis.pipeline import Pipeline
from gaitstream.archive.parquet import to_records
from gaitstream.schemas import End, Rejection, Samples, decode_message
from gaitstream.schemas.chain import Batch
from gaitstream.schemas.controls import Erase, decode_control
from gaitstream.schemas.errors import MessageError
from gaitstream.schemas.results import COMPUTED_TABLES, TABLES, Origin, Quality, Result
from gaitstream.schemas.settings import WorkerSettings
from gaitstream.schemas.topics import INPUTS
from gaitstream.streams import kafka, subscribe


class Expected(NamedTuple):
    published: list[Result]
    rejections: Counter[tuple[str, int, int]]  # By the topic, partition and offset of the input.
    inputs: set[int]
    samples: dict[Origin, dict[bytes, Samples]]  # Each once.
    erased: set[str]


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
    expected = Expected([], Counter(), set(), defaultdict(dict), set())
    for setting, topic in INPUTS.items():
        stages = [
            kind(TopicPartition(topic if kind is GaitStage else kind.consumes[0], 0), WorkerSettings(), Metrics())
            for kind in (GaitStage, IndicatorStage, TrendStage)
        ]
        for stage in stages:
            stage.restore({})
        async for record in _records(brokers, topic):
            expected.inputs.add(hash((topic, record.key, record.value)))
            delivery = Delivery.of(record)
            for stage in stages:
                stage.handle(delivery, outbox := Outbox())
                expected.published.extend(outbox.results)
                expected.rejections.update((one.topic, one.partition, one.offset) for one in outbox.rejections)
                delivery = delivery._replace(key=None, value=msgspec.msgpack.encode(Batch(outbox.onward)))
            try:
                if isinstance(message := decode_message(record.value), Samples):
                    expected.samples[Origin(message.subject, setting)][record.value] = message
            except MessageError:
                if isinstance(order := decode_control(record.value), Erase):
                    expected.erased.add(order.subject)
    return expected


def in_order(expected: Expected) -> list[Result]:
    results: list[Result] = []
    for origin, samples in expected.samples.items():
        pipeline = Pipeline(origin)
        messages = sorted(samples.values(), key=lambda message: message.blocks[0].start_us)
        for message in () if origin.subject in expected.erased else (*messages, End(subject=origin.subject)):
            results += pipeline.feed(message).results
    # Only in a file are days without samples taken for a wrong clock.
    return [row for row in results if not (isinstance(row, Quality) and "jumps ahead" in row.detail)]


def last_words(rows: Iterable[Result]) -> list[Result]:
    """The computed rows, and the last revision of each day without its number."""
    rows = list(rows)
    days = sorted((row for row in rows if row.table == "days"), key=lambda row: row.revision)
    named = {f"{row.subject}/{row.day}": row for row in days}
    unnumbered = [msgspec.structs.replace(row, id=name, revision=0) for name, row in named.items()]
    return [row for row in rows if row.table in COMPUTED_TABLES] + unnumbered


def compare(expected: list[Result], found: Iterable[Result]) -> Tally:
    wanted, seen, changed = {row.id: row for row in expected}, Counter[str](), 0
    for row in found:
        seen[row.id] += 1
        if wanted.get(row.id) != row and (changed := changed + 1) <= 3:
            print("Found:", row, "\nin place of:", wanted.get(row.id))
    for row_id in sorted(wanted.keys() - seen)[:3]:
        print("Lost:", wanted[row_id])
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
    return [row for kind, rows in tables for row in to_records(rows, kind)]


def judge(brokers: str, archive: Path, confirmed: set[int]) -> dict[str, Tally]:
    async def published() -> list[Result | Rejection]:
        return [row async for row in subscribe([*TABLES, "rejected"], brokers=brokers, from_start=True, follow=False)]

    expected, rows = asyncio.run(expect(brokers)), asyncio.run(published())
    rejections = Counter((row.topic, row.partition, row.offset) for row in rows if isinstance(row, Rejection))
    wanted, stored = expected.rejections, _archived(archive)
    results = [row for row in rows if not isinstance(row, Rejection)]
    revisions = [row for row in results if row.table == "revisions"]
    # These are never replaced, so the archive has them as the topics do. It keeps only the last counts of `intake`.
    as_published = set(TABLES) - {*COMPUTED_TABLES, "intake"}
    kept = [row for row in results if row.table in as_published and row.subject not in expected.erased]
    left = [row for row in stored if row.subject in expected.erased]
    left += [path for path in archive.rglob("*") if path.is_file() and "_orders" in path.parts]
    left += [path for subject in expected.erased for path in archive.rglob(f"{subject}@*")]
    return {
        "input": Tally(len(confirmed), len(confirmed - expected.inputs), 0, 0),
        "topics": compare(expected.published + revisions, results),
        "archive": compare(last_words(in_order(expected)), last_words(stored)),
        "archived history": compare(kept, (row for row in stored if row.table in as_published)),
        "rejected": Tally(wanted.total(), (wanted - rejections).total(), (rejections - wanted).total(), 0),
        f"left by {len(revisions)} revisions and {len(expected.erased)} erasures": Tally(len(stored), 0, 0, len(left)),
    }
