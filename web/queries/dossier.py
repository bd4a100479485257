"""All that a page or a report shows of one subject in one setting."""

from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta
from itertools import islice
from zoneinfo import ZoneInfo

import msgspec
import pyarrow as pa

from ...archive.damage import Damage
from ...archive.reader import Archive
from ...schemas.history import Intake, ProfileChange, Revision
from ...schemas.record import Origin
from ...schemas.results import Indicator, Quality, Stride
from ...schemas.trends import Alert, Day, Subject
from .damage import damage_in
from .intake import intake_of
from .roster import Roster
from .rows import RowQuery, chunks, take
from .sql import records, select

QUALITY_DAYS = 7
_LOOK_BACK = timedelta(days=30)  # For the last strides and indicators of someone who sends but hardly walks.
_INDICATOR_DATES = 3  # Long windows may not fill every day.
_MOST_LAG_DAYS = 366
_LAST_OF_EACH = (
    "QUALIFY row_number() OVER "
    '(PARTITION BY name, signal, side, regexp_matches(params, \'"mode": ?"run"\') ORDER BY time DESC, id) = 1'
)
_STRIDE_COLUMNS = [
    *(field.name for field in msgspec.structs.fields(Stride) if field.required),
    *("speed_mps", "length_m", "stance_s", "swing_s", "double_support_s", "mode"),
]
_MAX_REVISIONS = 100
_MARGIN = timedelta(days=1)


@dataclass(frozen=True)
class Dossier:
    record: Subject
    first_day: date
    last_day: date
    days: list[Day]
    alerts: list[Alert]
    strides: list[Stride]  # The last ones, oldest first, with only `_STRIDE_COLUMNS`.
    indicators: list[Indicator]  # The last of each.
    findings: list[tuple[Quality, int]]  # The last of each kind and site, and how many there were.
    intake: list[Intake]  # The last day first.
    is_healing: bool
    profiles: list[ProfileChange]  # All, the oldest first.
    revisions: list[Revision]  # The last ones of the period, the newest first.
    damage: tuple[Damage, ...] = ()

    @property
    def has_results(self) -> bool:
        return self.record.revision > 0

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.record.timezone)


def gather(
    roster: Roster, record: Subject, alerts: list[Alert], n_days: int, n_strides: int, today: date | None
) -> Dossier:
    """The days end `today` if the subject has been seen within them, so that a silence shows. Else when last seen."""
    archive, zone = roster.archive, ZoneInfo(record.timezone)
    last_day = record.last_seen.astimezone(zone).date()
    if today and timedelta(0) < today - last_day < timedelta(days=n_days / 2):
        last_day = today
    first_day = last_day - timedelta(days=n_days - 1)
    # While a subject is sending, `last_seen` lags. In an upload of old samples it can lag by days.
    end = None if record.sending else record.last_seen + _MARGIN
    recent = RowQuery("strides", record.subject, record.last_seen - _LOOK_BACK, end, {"setting": record.setting})

    diary = roster.diaries.days(record.subject, first_day, last_day + timedelta(days=_MOST_LAG_DAYS * record.sending))
    days = [day for day in diary if day.setting == record.setting and not day.empty]
    indicators = list(islice(chunks(archive, replace(recent, table="indicators"), backwards=True), _INDICATOR_DATES))
    since = record.last_seen - timedelta(days=QUALITY_DAYS)
    intake, is_healing = intake_of(archive, Origin(record.subject, record.setting), first_day)
    profiles = records(archive.read("profiles", subject=record.subject).sort_by("revision"), ProfileChange)
    return Dossier(
        record=record,
        first_day=first_day,
        last_day=max([last_day, *(date.fromisoformat(day.day) for day in days)]),
        days=days,
        alerts=[alert for alert in alerts if alert.setting == record.setting],
        strides=records(take(archive, replace(recent, columns=_STRIDE_COLUMNS), n_strides, backwards=True), Stride)[
            ::-1
        ],
        indicators=records(select(pa.concat_tables(indicators), _LAST_OF_EACH), Indicator) if indicators else [],
        findings=_findings(archive.read("quality", since.date(), end and end.date(), record.subject), record, since),
        intake=intake,
        is_healing=is_healing,
        profiles=[row for row in profiles if row.setting == record.setting],
        revisions=_revisions(archive, record, datetime.combine(first_day, time(), zone)),
    )


def with_damage(archive: Archive, dossier: Dossier) -> Dossier:
    """Call it after a page's last read, since reading is what finds it."""
    return replace(dossier, damage=tuple(one for one in damage_in(archive) if one.concerns(dossier.record.subject)))


def _revisions(archive: Archive, record: Subject, since: datetime) -> list[Revision]:
    wanted = RowQuery("revisions", record.subject, since, None, {"setting": record.setting})
    rows = records(take(archive, wanted, _MAX_REVISIONS, backwards=True), Revision)
    return [row for row in rows if row.cause != "continued"]


def _findings(rows: pa.Table, record: Subject, since: datetime) -> list[tuple[Quality, int]]:
    rows = select(rows, "WHERE setting = ? AND time >= ?", record.setting, since)
    # Each withheld value has a reason of its own.
    group = "PARTITION BY kind, site, CASE WHEN kind = 'withheld' THEN detail END"
    last = select(rows, f"QUALIFY row_number() OVER ({group} ORDER BY time DESC, id) = 1 ORDER BY time DESC, id")
    counts = rows.group_by(["kind", "site"]).aggregate([([], "count_all")]).to_pylist()
    n_by_kind = {(row["kind"], row["site"]): row["count_all"] for row in counts}
    return [(found, n_by_kind[found.kind, found.site]) for found in records(last, Quality)]
