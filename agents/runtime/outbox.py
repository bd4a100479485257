"""What an agent has to say since the last commit, and the Kafka records that this makes."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import msgspec
from aiokafka import ConsumerRecord, TopicPartition

from ...schemas import topics
from ...schemas.chain import Batch, EncodedResult, Link, Review
from ...schemas.errors import Reason
from ...schemas.messages import MAX_MESSAGE_BYTES, Tick, encode_message
from ...schemas.results import Rejection, Result
from .metrics import Metrics

_MAX_BATCH_BYTES = 2**19
_MAX_DETAIL = 1000
_OVERSIZE_EXCERPT_BYTES = 4096


class Delivery(NamedTuple):
    partition: TopicPartition
    offset: int
    key: bytes | None
    value: bytes
    arrived_s: float  # Unix time, by the broker.

    @classmethod
    def of(cls, record: ConsumerRecord) -> "Delivery":
        partition = TopicPartition(record.topic, record.partition)
        return cls(partition, record.offset, record.key, record.value or b"", record.timestamp / 1000)


class Outgoing(NamedTuple):
    topic: str
    key: bytes | None
    value: bytes | None
    partition: int | None = None  # By the key, if None.


@dataclass
class Outbox:
    onward: list[Link] = field(default_factory=list)  # For the next agent.
    rejections: list[Rejection] = field(default_factory=list)
    ticks: list[Tick] = field(default_factory=list)
    reviews: list[Review] = field(default_factory=list)
    direct: list[Outgoing] = field(default_factory=list)  # To a partition of the agent's own topic.
    observed: list[tuple[str | None, object]] = field(default_factory=list)  # Results, with their subject's cohort.
    arrivals_s: list[float] = field(default_factory=list)
    n_samples: int = 0
    n_resent: int = 0
    _published: list[tuple[Result, EncodedResult]] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.onward) + len(self.rejections) + len(self.ticks) + len(self.reviews) + len(self.direct)

    @property
    def results(self) -> list[Result]:
        return [result for result, _ in self._published]

    def publish(self, results: Iterable[Result]) -> None:
        """Send results to their topics, and on towards the archive."""
        for result in results:
            self.onward.append(row := EncodedResult(result.table, msgspec.json.encode(result)))
            self._published.append((result, row))

    def reject(
        self, delivery: Delivery, subject: str | None, reason: Reason, detail: str, payload: bytes | None = None
    ) -> None:
        """Refuse `payload`, or else the whole message."""
        if payload is None:
            whole = len(delivery.value) <= MAX_MESSAGE_BYTES
            payload = delivery.value if whole else delivery.value[:_OVERSIZE_EXCERPT_BYTES]
        self.rejections.append(
            Rejection(
                subject=subject,
                reason=reason,
                detail=detail[:_MAX_DETAIL].encode(errors="replace").decode(),
                topic=delivery.partition.topic,
                partition=delivery.partition.partition,
                offset=delivery.offset,
                payload=payload,
            )
        )

    def records(self, source: TopicPartition, next_topic: str | None, counts: Mapping[str, int]) -> Iterator[Outgoing]:
        """Public topics get a record a message. The next agent gets batches, since Faust charges by the message."""
        for result, row in self._published:
            yield Outgoing(topics.RESULTS[result.table], result.subject.encode(), row.text)
        if next_topic and self.onward:
            for batch in _pack(self.onward):
                yield Outgoing(next_topic, None, batch, source.partition % counts[next_topic])
        for rejection in self.rejections:
            key = rejection.subject.encode() if rejection.subject else None
            yield Outgoing(topics.REJECTED, key, msgspec.json.encode(rejection))
        yield from self.direct
        for tick in self.ticks:
            yield Outgoing(source.topic, tick.subject.encode(), encode_message(tick), source.partition)
        if self.reviews:
            for batch in _pack([*self.reviews]):
                yield Outgoing(source.topic, None, batch, source.partition)

    def count(self, metrics: Metrics, topic: str, committed_s: float) -> None:
        metrics.messages.labels(topic).inc(len(self.arrivals_s))
        latency = metrics.latency.labels(topic)
        for arrived_s in self.arrivals_s:
            latency.observe(max(0.0, committed_s - arrived_s))
        if self.n_samples:
            metrics.samples.labels(topic).inc(self.n_samples)
            metrics.resent.labels(topic).inc(self.n_resent)
        for table, n_results in Counter(row.table for _, row in self._published).items():
            metrics.results.labels(table).inc(n_results)
        for cohort, item in self.observed:
            metrics.fleet.observe(cohort, item)
        for rejection in self.rejections:
            metrics.rejected.labels(rejection.reason).inc()


def _pack(links: list[Link]) -> Iterator[bytes]:
    if len(packed := msgspec.msgpack.encode(Batch(links))) <= _MAX_BATCH_BYTES or len(links) == 1:
        yield packed
    else:
        yield from _pack(links[: len(links) // 2])
        yield from _pack(links[len(links) // 2 :])
