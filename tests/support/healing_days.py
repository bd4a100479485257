"""Made-up lives for the trend engine, and a stand-in for the healer."""

from datetime import datetime, time, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

import msgspec

from gaitstream.analysis.trends.backfill import history_from
from gaitstream.schemas.chain import Backfill, Replacement
from gaitstream.schemas.episodes import Episode
from gaitstream.schemas.instants import from_datetime
from gaitstream.schemas.results import Quality
from support.days import Person, at

NOW = at(400)


class Upload(NamedTuple):
    """A recording with a bout in it, and with samples and wear in every hour."""

    start: datetime
    hours: float = 14
    speed_mps: float = 1.0
    is_faulty: bool = False
    has_fall: bool = False
    is_ended: bool = True

    @property
    def end(self):
        return self.start + timedelta(hours=self.hours)

    def play(self, person):
        person.pulse(self.start, began=self.start)
        person.bout(self.start + timedelta(minutes=5), 60, self.speed_mps)
        moment = self.start + timedelta(minutes=20)
        if self.is_faulty:
            person.result(Quality, time=moment, site="left_foot", kind="stuck_channel", detail="It is stuck.")
        if self.has_fall:
            times = {"start": moment, "end": moment, "detected_at": moment}
            person.result(Episode, **times, kind="fall", source="lower_back", duration_s=1.0)
        since = self.start
        while since < self.end:
            until = min(self.end, since + timedelta(hours=5))
            person.wear(since, until)
            person.pulse(since := until)
        if self.is_ended:
            person.end()


def daily(speeds_mps, first=0):
    return [Upload(at(day, 7), speed_mps=speed_mps) for day, speed_mps in enumerate(speeds_mps, first)]


def run(uploads, **options):
    person = Person(restores=False, **options)
    for upload in sorted(uploads):
        upload.play(person)
    return person


def midnight(day, timezone=None):
    return datetime.combine(at(day).date(), time(), ZoneInfo(timezone or "UTC"))


def heal(person, uploads, first, stop=None, *, is_last=True, now=NOW):
    """Replace the days from `first` up to `stop`, or to the present. Returns the new rows."""
    start, end = midnight(first, person.timezone), None if stop is None else midnight(stop, person.timezone)
    within = [one for one in uploads if one.end > start - timedelta(hours=1) and not (end and one.start >= end)]
    fresh = run(within, timezone=person.timezone, cohort=person.cohort).engine
    return replace_days(person, fresh, start, end, is_last=is_last, now=now)


def replace_days(person, fresh, start, end, *, is_last=True, now=NOW):
    return feed(person, replacement(fresh, start, end, is_last=is_last, now=now), now)


def replacement(fresh, start, end, *, is_last=True, now=NOW):
    return Replacement(
        subject="p1",
        setting="wearable",
        generation=1,
        cause="late_samples",
        time_us=from_datetime(now),
        start_us=from_datetime(start),
        end_us=from_datetime(end or now),
        is_open=end is None,
        is_last=is_last,
        trends=fresh.digest(from_datetime(start), end and from_datetime(end)),
    )


def backfill(person, rows):
    tables = ([row for row in rows if row.table == name] for name in ("days", "weeks", "alerts", "subjects"))
    return feed(person, Backfill("p1", "wearable", history_from(person.origin, *tables)), NOW)


def feed(person, link, now):
    n_rows = len(person.rows)
    person.feed(link, now)
    person.engine = type(person.engine).restore(person.engine.snapshot())
    return person.rows[n_rows:]


def open_alerts(person):
    return [alert for alert in person.newest("alerts", "alert_id") if alert.state != "resolved"]


def outcome(person):
    """What a reader sees, without what only records how it came about."""
    keys = [(row.table, getattr(row, _LABELS[row.table]), row.revision) for row in person.rows]
    assert len(set(keys)) == len({row.id for row in person.rows}) == len(keys)
    found = {
        (name, getattr(row, _LABELS[name])): msgspec.structs.asdict(row) | {"id": "", "revision": 0}
        for name in ("days", "weeks")
        for row in person.newest(name, _LABELS[name])
        if not row.empty
    }
    for alert in open_alerts(person):
        found[alert.kind, alert.measure or alert.since] = alert.since, alert.baseline, alert.value
    record = max(person.table("subjects"), key=lambda row: row.revision)
    return found | {"subject": (record.first_seen, record.baseline_days, record.timezone, record.baseline_reset)}


_LABELS = {"days": "day", "weeks": "week", "alerts": "alert_id", "subjects": "subject"}
