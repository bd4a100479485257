"""The Prometheus series of one worker. No label holds a subject's id, unless `subject_gauges` asks for it."""

from typing import get_args

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

from ...schemas.errors import Reason
from ...schemas.results import TABLES
from ...schemas.topics import INPUTS
from .fleet_metrics import FleetMetrics


class Metrics:
    """Counters move when a transaction commits, so a replay after a takeover does not count twice."""

    def __init__(self, subject_gauges: int = 0) -> None:
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        self.messages = self._counter("messages", "Messages consumed", "topic")
        self.samples = self._counter("samples", "Rows of samples received", "topic")
        self.resent = self._counter("resent_samples", "Rows dropped because they had come before", "topic")
        self.results = self._counter("results", "Results published", "table")
        self.rejected = self._counter("rejected", "Records published to gait.rejected", "reason")
        self.archived = self._counter("archived_rows", "Rows moved into the archive", "table")
        self.webhook = self._counter("webhook_posts", "Attempts to post an alert", "outcome")
        self.lag = self._gauge("consumer_lag", "Offsets not yet handled", "topic", "partition")
        self.active = self._gauge("active_subjects", "Subjects that are sending", "topic", "partition")
        self.stale = self._gauge("stale_subjects", "Subjects with days to compute again", "topic", "partition")
        self.latency = Histogram(
            "gaitstream_latency_seconds",
            "From a message's arrival in Kafka to the commit of what it led to",
            ["topic"],
            buckets=[0.1, 0.2, 0.3, 0.5, 1, 2, 5, 15, 60, 300, 3600],
            registry=self.registry,
        )
        self.fleet = FleetMetrics(self.registry, subject_gauges)
        # Series that start at 0 let `rate` see the first increase.
        for counter, labels in [
            (self.samples, INPUTS.values()),
            (self.resent, INPUTS.values()),
            (self.results, TABLES),
            (self.archived, TABLES),
            (self.rejected, get_args(Reason)),
            (self.webhook, ("delivered", "failed", "refused")),
        ]:
            for label in labels:
                counter.labels(label)

    def _counter(self, name: str, text: str, *labels: str) -> Counter:
        return Counter(f"gaitstream_{name}", text, labels, registry=self.registry)

    def _gauge(self, name: str, text: str, *labels: str) -> Gauge:
        return Gauge(f"gaitstream_{name}", text, labels, registry=self.registry)
