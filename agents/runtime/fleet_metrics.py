"""The Prometheus series about people: by cohort, and by subject where the operator asks for that."""

from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from itertools import product
from typing import NamedTuple, get_args

import numpy as np
from prometheus_client import CollectorRegistry, Histogram
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from ...schemas.instants import SECOND_US
from ...schemas.results import Bout, Indicator, Origin, Stride
from ...schemas.trends import AlertKind

MAX_COHORTS = 100  # A device can name any cohort, and each costs about 70 series.
_OTHER = "(other)"
_DAILY = ("speed_mps", "cadence_spm", "steps", "wear_h")


class Status(NamedTuple):
    origin: Origin
    cohort: str | None
    last_us: int
    alerts: Sequence[tuple[str, str]]  # The kind and state of each that is not resolved.
    last_valid_day: Mapping[str, float | None]


class FleetMetrics(Collector):
    """Each worker reports the subjects of its own partitions, so sum over workers."""

    def __init__(self, registry: CollectorRegistry, max_subjects: int) -> None:
        self._registry, self._max_subjects = registry, max_subjects
        self._statuses: dict[Hashable, list[Status]] = {}
        self._cohorts: set[str] = set()
        self._cadence = self._histogram("cadence_spm", "Cadence of strides", np.arange(40, 201, 10))
        self._speed = self._histogram("speed_mps", "Speed of strides", np.arange(0.2, 2.3, 0.2))
        self._bout = self._histogram("bout_duration_seconds", "Duration of bouts", [10, 30, 60, 120, 300, 1800])
        self._alpha = self._histogram("dfa_alpha", "DFA exponent of stride time", np.arange(0.3, 1.35, 0.1))
        registry.register(self)

    def observe(self, cohort: str | None, result: object) -> None:
        if isinstance(result, Stride) and not result.frozen:
            self._cadence.labels(self._label(cohort)).observe(120 / result.duration_s)
            if result.speed_mps is not None:
                self._speed.labels(self._label(cohort)).observe(result.speed_mps)
        elif isinstance(result, Bout):
            self._bout.labels(self._label(cohort)).observe(result.duration_s)
        elif isinstance(result, Indicator) and (result.name, result.signal) == ("dfa_alpha", "stride_time"):
            self._alpha.labels(self._label(cohort)).observe(result.value)

    def report(self, partition: Hashable, statuses: list[Status]) -> None:
        """All subjects of a partition, in place of those reported before."""
        self._statuses[partition] = statuses

    def collect(self) -> Iterator[GaugeMetricFamily]:
        everyone = sorted((one for some in list(self._statuses.values()) for one in some), key=lambda one: one.origin)
        subjects = Counter((self._label(one.cohort), one.origin.setting) for one in everyone)
        yield _gauge("subjects", "Subjects that have sent samples", ["cohort", "setting"], subjects.items())
        # Series that stand at 0 let a rule tell "no alerts" from "no worker".
        series = product({cohort for cohort, _ in subjects}, get_args(AlertKind), ("open", "acknowledged"))
        alerts = Counter(dict.fromkeys(series, 0))
        alerts.update((self._label(one.cohort), *alert) for one in everyone for alert in one.alerts)
        yield _gauge("open_alerts", "Alerts that are not resolved", ["cohort", "kind", "state"], alerts.items())
        if self._max_subjects:
            yield from _by_subject(everyone[: self._max_subjects])
            n_over = max(0, len(everyone) - self._max_subjects)
            yield _gauge("subjects_over_cap", "Subjects left without gauges of their own", [], [((), n_over)])

    def _label(self, cohort: str | None) -> str:
        if len(self._cohorts) < MAX_COHORTS:
            self._cohorts.add(cohort or "")
        return cohort or "" if (cohort or "") in self._cohorts else _OTHER

    def _histogram(self, name: str, text: str, edges: Iterable[float]) -> Histogram:
        buckets = [round(float(edge), 3) for edge in edges]
        return Histogram(f"gaitstream_fleet_{name}", text, ["cohort"], buckets=buckets, registry=self._registry)


def _by_subject(statuses: list[Status]) -> Iterator[GaugeMetricFamily]:
    labels = ["subject", "setting"]
    last_seen = ((one.origin, one.last_us / SECOND_US) for one in statuses)
    yield _gauge("subject_last_seen_timestamp_seconds", "Time of the newest sample", labels, last_seen)
    alerts = ((one.origin, len(one.alerts)) for one in statuses)
    yield _gauge("subject_open_alerts", "Alerts that are not resolved", labels, alerts)
    for name in _DAILY:
        values = ((one.origin, one.last_valid_day.get(name)) for one in statuses)
        yield _gauge(f"subject_{name}", f"`{name}` of the last valid day", labels, values)


def _gauge(
    name: str, text: str, labels: list[str], series: Iterable[tuple[tuple[str, ...], float | None]]
) -> GaugeMetricFamily:
    family = GaugeMetricFamily(f"gaitstream_{name}", text, labels=labels)
    for values, value in series:
        if value is not None:
            family.add_metric(values, value)
    return family
