"""Everyone in the archive, with their alerts and last weeks."""

import threading
from collections import defaultdict
from collections.abc import Iterable
from datetime import date, datetime, timedelta
from typing import Annotated, get_args

import pyarrow as pa
import pyarrow.compute
from msgspec import Struct

from ...archive.reader import Archive
from ...schemas.channels import Setting
from ...schemas.record import doc
from ...schemas.trends import Alert, AlertKind, Subject
from .diaries import Diaries
from .digest import Digest
from .profiles import Profiles
from .sql import records, select


class Person(Struct, frozen=True, kw_only=True):
    """A subject, over both settings."""

    subject: str
    cohort: Annotated[str | None, doc("Of the setting last seen that has one. It decides who may read the subject")]
    simulated: bool
    last_seen: datetime
    settings: Annotated[list[Subject], doc("One record for each setting with samples, the last seen first")]
    alerts: Annotated[list[Alert], doc("Those not resolved, the most urgent first")]


class BriefDay(Struct, frozen=True):
    subject: str
    setting: Setting
    day: str
    revision: int
    valid: bool
    speed_mps: float | None
    steps: int
    baselines: str = "{}"


def urgency(alert: Alert) -> tuple[bool, int, bool, float]:
    """Lowest first: unseen before seen, the person before a device, speed before other measures, large before small."""
    size = abs(alert.value / alert.baseline - 1) if alert.baseline and alert.value is not None else None
    kind = get_args(AlertKind).index(alert.kind)
    return alert.state != "open", kind, alert.measure != "speed_mps", alert.since.timestamp() if size is None else -size


def newest_alerts(alerts: Iterable[Alert]) -> list[Alert]:
    by_id = {(alert.subject, alert.alert_id): alert for alert in sorted(alerts, key=lambda alert: alert.revision)}
    return list(by_id.values())


class Roster:
    def __init__(self, archive: Archive) -> None:
        self.archive, self.diaries, self.profiles = archive, Diaries(archive), Profiles(archive)
        self._subjects, self._alerts = Digest(archive, "subjects"), Digest(archive, "alerts")
        self._days = Digest(archive, "days", list(BriefDay.__struct_fields__))
        self._lock = threading.Lock()
        self._settings: tuple[pa.Table, dict[str, list[Subject]]] = (None, {})
        self._alerts_of: tuple[pa.Table, dict[str, list[Alert]]] = (None, {})

    def people(self, fresh: Iterable[Alert] = ()) -> list[Person]:
        """Those who need attention first. `fresh` are alerts that may not have reached the archive yet."""
        alerts = self.alerts(fresh)
        found = [_person(rows, alerts.get(subject, [])) for subject, rows in self._by_subject().items()]
        return sorted(found, key=lambda p: (not p.alerts, urgency(p.alerts[0]) if p.alerts else (), p.subject))

    def person(self, subject: str, fresh: Iterable[Alert] = ()) -> Person | None:
        rows = self._by_subject().get(subject)
        return _person(rows, self.alerts(fresh).get(subject, [])) if rows else None

    def alerts(self, fresh: Iterable[Alert] = ()) -> dict[str, list[Alert]]:
        """The present state of every alert, by subject."""
        with self._lock:
            if (rows := self._alerts.rows()) is not self._alerts_of[0]:
                archived = defaultdict(list)
                for alert in records(rows, Alert):
                    archived[alert.subject].append(alert)
                self._alerts_of = rows, archived
            found = dict(self._alerts_of[1])
        for alert in fresh:
            found[alert.subject] = newest_alerts([*found.get(alert.subject, []), alert])
        return found

    def brief_days(self, subjects: list[str], first: date, last: date) -> list[BriefDay]:
        # A local day begins on the UTC date before, at the earliest.
        rows = self._days.rows(first - timedelta(days=1), last)
        rows = rows.filter(pyarrow.compute.is_in(rows["subject"], pa.array(subjects, pa.string())))
        clauses = "WHERE day BETWEEN ? AND ? ORDER BY day"
        return records(select(rows, clauses, first.isoformat(), last.isoformat()), BriefDay)

    def _by_subject(self) -> dict[str, list[Subject]]:
        with self._lock:
            if (rows := self._subjects.rows()) is not self._settings[0]:
                found = defaultdict(list)
                for row in records(select(rows, "ORDER BY last_seen DESC, setting DESC"), Subject):
                    found[row.subject].append(row)
                self._settings = rows, dict(found)
            return self._settings[1]


def _person(settings: list[Subject], alerts: list[Alert]) -> Person:
    return Person(
        subject=settings[0].subject,
        cohort=next((row.cohort for row in settings if row.cohort is not None), None),
        simulated=any(row.simulated for row in settings),
        last_seen=settings[0].last_seen,
        settings=settings,
        alerts=sorted((alert for alert in alerts if alert.state != "resolved"), key=urgency),
    )
