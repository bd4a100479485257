"""Everyone in the archive, with their alerts and last weeks."""

import threading
from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import date, datetime, timedelta
from typing import Annotated, NamedTuple

import pyarrow as pa
import pyarrow.compute
from msgspec import Struct
from msgspec.structs import replace

from ...archive.damage import Damage
from ...archive.reader import Archive
from ...schemas.channels import Setting
from ...schemas.history import ProfileChange
from ...schemas.record import Origin, doc
from ...schemas.trends import SIMULATED, Alert, AlertKind, Subject
from .damage import damage_in
from .diaries import Diaries
from .digest import Digest
from .intake import Arrivals, BriefIntake, last_seen
from .profiles import Profiles, in_force, profile_of
from .sql import records, select


class Person(Struct, frozen=True, kw_only=True):
    """A subject, over both settings."""

    subject: str
    cohort: Annotated[str | None, doc("Of the setting last seen that has one. It decides who may read the subject")]
    simulated: bool
    last_seen: datetime
    settings: Annotated[
        list[Subject], doc("One record for each setting with samples, the last seen first. Revision 0 has no results")
    ]
    alerts: Annotated[list[Alert], doc("Those not resolved, the most urgent first")]


class Unarchived(NamedTuple):
    """Rows that may not have reached the archive yet. They add to what it says of a subject, and make nobody known."""

    alerts: Sequence[Alert] = ()
    subjects: Sequence[Subject] = ()


_NONE = Unarchived()
_MOST_URGENT_FIRST: tuple[AlertKind, ...] = ("fall", "change", "silent", "sensor_fault")


class _Census(NamedTuple):
    """Each part is the very same object for as long as it does not change."""

    subjects: dict[str, list[Subject]]
    profiles: dict[str, list[ProfileChange]]
    arrivals: dict[Origin, list[BriefIntake]]


class BriefDay(Struct, frozen=True):
    subject: str
    setting: Setting
    day: str
    revision: int
    valid: bool
    speed_mps: float | None
    steps: int
    baselines: str = "{}"
    empty: bool = False
    source: str | None = None
    speed_source: str | None = None


def urgency(alert: Alert) -> tuple[bool, int, bool, float]:
    """Lowest first: unseen before seen, the person before a device, speed before other measures, large before small."""
    size = abs(alert.value / alert.baseline - 1) if alert.baseline and alert.value is not None else None
    kind = _MOST_URGENT_FIRST.index(alert.kind)
    return alert.state != "open", kind, alert.measure != "speed_mps", alert.since.timestamp() if size is None else -size


def newest_alerts(alerts: Iterable[Alert]) -> list[Alert]:
    by_id = {(alert.subject, alert.alert_id): alert for alert in sorted(alerts, key=lambda alert: alert.revision)}
    return list(by_id.values())


class Roster:
    def __init__(self, archive: Archive) -> None:
        self.archive, self.diaries, self.profiles = archive, Diaries(archive), Profiles(archive)
        self._subjects, self._alerts = Digest(archive, "subjects"), Digest(archive, "alerts")
        self._days = Digest(archive, "days", list(BriefDay.__struct_fields__))
        self._arrivals = Arrivals(archive)
        self._lock = threading.Lock()
        self._census: tuple[_Census, dict[str, list[Subject]]] = (_Census({}, {}, {}), {})
        self._settings: tuple[pa.Table, dict[str, list[Subject]]] = (None, {})
        self._alerts_of: tuple[pa.Table, dict[str, list[Alert]]] = (None, {})

    def people(self, fresh: Unarchived = _NONE) -> list[Person]:
        """Those who need attention first."""
        alerts, newer = self.alerts(fresh), _by_origin(fresh.subjects)
        found = [_person(rows, newer, alerts.get(subject, [])) for subject, rows in self._by_subject().items()]
        return sorted(found, key=lambda p: (not p.alerts, urgency(p.alerts[0]) if p.alerts else (), p.subject))

    def person(self, subject: str, fresh: Unarchived = _NONE) -> Person | None:
        rows = self._by_subject().get(subject)
        return _person(rows, _by_origin(fresh.subjects), self.alerts(fresh).get(subject, [])) if rows else None

    def cohort_of(self, subject: str, person: Person | None) -> str | None:
        """Someone whose samples the gateway has all refused is no `Person`, but their profile can be corrected."""
        rows = () if person else in_force(self.profiles.rows(subject)).values()
        cohorts = (profile_of(row).cohort for row in sorted(rows, key=lambda row: row.time, reverse=True))
        return person.cohort if person else next(filter(None, cohorts), None)

    def recent_intake(self, origin: Origin) -> list[BriefIntake]:
        """As of the last question about people."""
        return self._census[0].arrivals.get(origin, [])

    def alerts(self, fresh: Unarchived = _NONE) -> dict[str, list[Alert]]:
        """The present state of every alert, by subject."""
        with self._lock:
            if (rows := self._alerts.rows()) is not self._alerts_of[0]:
                archived = defaultdict(list)
                for alert in records(rows, Alert):
                    archived[alert.subject].append(alert)
                self._alerts_of = rows, archived
            found = dict(self._alerts_of[1])
            known = self._recorded() if fresh.alerts else {}
        for alert in fresh.alerts:
            if alert.subject in known:
                found[alert.subject] = newest_alerts([*found.get(alert.subject, []), alert])
        return found

    def brief_days(self, subjects: list[str], first: date, last: date) -> list[BriefDay]:
        # A local day begins on the UTC date before, at the earliest.
        rows = self._days.rows(first - timedelta(days=1), last)
        rows = rows.filter(pyarrow.compute.is_in(rows["subject"], pa.array(subjects, pa.string())))
        clauses = "WHERE day BETWEEN ? AND ? AND empty IS NOT TRUE ORDER BY day"
        return records(select(rows, clauses, first.isoformat(), last.isoformat()), BriefDay)

    def _by_subject(self) -> dict[str, list[Subject]]:
        with self._lock:
            subjects = self._recorded()
            census = _Census(subjects, self.profiles.refresh(), self._arrivals.rows(subjects))
            if any(now is not before for now, before in zip(census, self._census[0], strict=True)):
                self._census = census, _records_of(census, damage_in(self.archive))
            return self._census[1]

    def _recorded(self) -> dict[str, list[Subject]]:
        if (rows := self._subjects.rows()) is not self._settings[0]:
            found = defaultdict(list)
            for row in records(rows, Subject):
                found[row.subject].append(row)
            self._settings = rows, dict(found)
        return self._settings[1]


def _by_origin(rows: Iterable[Subject]) -> dict[Origin, Subject]:
    return {Origin(row.subject, row.setting): row for row in rows}


def _records_of(census: _Census, damage: list[Damage]) -> dict[str, list[Subject]]:
    """The rows of `subjects`, brought up to date by `intake` and `profiles`, which do not wait for results."""
    known = _by_origin(row for rows in census.subjects.values() for row in rows)
    lost_profiles = [one for one in damage if one.table == "profiles"]
    found = defaultdict(list)
    # A correction goes to both settings, and must not make one appear that never had a message.
    heard = {origin for origin, rows in census.arrivals.items() if any(row.arrived or row.bad_messages for row in rows)}
    for origin in known.keys() | heard:
        arrivals = census.arrivals.get(origin, [])
        record = known.get(origin) or _stand_in(origin, arrivals[-1])
        seen = last_seen(record, arrivals)
        record = replace(record, time=seen, last_seen=seen, first_seen=min(seen, record.first_seen))
        # Where the newest profile may be lost, an older one must not give the subject back to an earlier cohort.
        row = in_force(census.profiles.get(origin.subject, [])).get(origin.setting)
        if row and not any(one.concerns(origin.subject) and one.day >= row.time.date() for one in lost_profiles):
            cohort, zone = (profile := profile_of(row)).cohort, profile.timezone or "UTC"
            record = replace(record, cohort=cohort, simulated=(cohort or "").startswith(SIMULATED))
            record = record if record.revision else replace(record, timezone=zone)
        found[origin.subject].append(record)
    return {
        subject: sorted(rows, key=lambda row: (row.revision > 0, row.last_seen, row.setting), reverse=True)
        for subject, rows in found.items()
    }


def _stand_in(origin: Origin, newest: BriefIntake) -> Subject:
    """For a subject whose samples were all refused, or wait. Its revision is 0."""
    seen = newest.last_sample or newest.time
    return Subject(**origin.identify(Subject, 0), revision=0, time=seen, first_seen=seen, last_seen=seen, sending=False)


def _renewed(record: Subject, fresh: Subject | None) -> Subject:
    """Who may read the subject is for the archive alone to say."""
    if fresh is None or not 0 < record.revision < fresh.revision:
        return record
    seen = max(record.last_seen, fresh.last_seen) if fresh.sending else fresh.last_seen
    return replace(fresh, cohort=record.cohort, simulated=record.simulated, time=seen, last_seen=seen)


def _person(archived: list[Subject], fresh: dict[Origin, Subject], alerts: list[Alert]) -> Person:
    settings = [_renewed(row, fresh.get(Origin(row.subject, row.setting))) for row in archived]
    return Person(
        subject=settings[0].subject,
        cohort=next((row.cohort for row in settings if row.cohort is not None), None),
        simulated=any(row.simulated for row in settings),
        last_seen=settings[0].last_seen,
        settings=settings,
        alerts=sorted((alert for alert in alerts if alert.state != "resolved"), key=urgency),
    )
