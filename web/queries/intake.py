"""What became of samples. With a row a minute for everyone who sends, no question reads the whole table."""

import threading
import time
from collections import defaultdict
from collections.abc import Mapping
from datetime import UTC, date, datetime, timedelta

import pyarrow as pa
from msgspec import Struct

from ...archive.reader import Archive, retrying
from ...schemas.channels import Setting
from ...schemas.history import Intake
from ...schemas.record import Origin
from ...schemas.trends import Subject
from .digest import Digest, Stamp, footer_of, stamps_of
from .sql import newest, records

_RECENT = timedelta(days=2)  # Reaches today's and yesterday's rows in every time zone.
_LATELY_S = 7 * 86_400


class BriefIntake(Struct, frozen=True):
    subject: str
    setting: Setting
    day: str
    revision: int
    time: datetime
    arrived: int
    refusals: str = "{}"
    bad_messages: int = 0
    last_sample: datetime | None = None


class Arrivals:
    """Everyone's rows that can be newer than their row in `subjects`."""

    def __init__(self, archive: Archive) -> None:
        self._archive = archive
        self._digest = Digest(archive, "intake", list(BriefIntake.__struct_fields__))
        self._lock = threading.Lock()
        self._rows: pa.Table | None = None
        self._by_origin: dict[Origin, list[BriefIntake]] = {}

    def rows(self, known: Mapping[str, list[Subject]]) -> dict[Origin, list[BriefIntake]]:
        """By rising revision. The very same object for as long as nothing changes."""
        recent = datetime.now(UTC).date() - _RECENT
        first_dates = {subject: min(first_date(row, recent) for row in rows) for subject, rows in known.items()}

        def is_wanted(stamp: Stamp) -> bool:
            if stamp.day >= recent or (subjects := footer_of(self._archive, stamp).subjects) is None:
                return True
            return any(first_dates.get(subject, date.min) <= stamp.day for subject in subjects.split(","))

        with self._lock:
            if (rows := self._digest.rows(is_wanted=is_wanted)) is not self._rows:
                found = defaultdict(list)
                for row in records(rows.sort_by("revision"), BriefIntake):
                    found[Origin(row.subject, row.setting)].append(row)
                self._rows, self._by_origin = rows, dict(found)
            return self._by_origin


def first_date(record: Subject, recent: date | None = None) -> date:
    """From here on, `Arrivals` has all of the subject's rows. Someone who is sending may be uploading old samples."""
    recent = recent or datetime.now(UTC).date() - _RECENT
    return min(recent, record.last_seen.date() - _RECENT) if record.sending else recent


def last_seen(record: Subject, rows: list[BriefIntake]) -> datetime:
    """It can be earlier than the record says, once a wrong clock has been found out."""
    first = first_date(record)
    if not rows or rows[-1].day < first.isoformat() or (sample := rows[-1].last_sample) is None:
        return record.last_seen
    return sample if record.last_seen.date() >= first else max(sample, record.last_seen)


def is_troubled(row: Intake) -> bool:
    return bool(row.refused or row.waiting or row.bad_messages)


def intake_of(archive: Archive, origin: Origin, first: date) -> tuple[list[Intake], bool]:
    """The days from `first` on, the newest first, and whether any day is still to be computed again.

    Samples that were refused lately must show however old they are, so such days are added.
    """

    def first_touched() -> date:
        since_ns = (time.time() - _LATELY_S) * 1e9
        stamps = (stamp for stamp in stamps_of(archive, "intake", last=first) if stamp.mtime_ns > since_ns)
        return min((stamp.day for stamp in stamps if footer_of(archive, stamp).may_hold(origin.subject)), default=first)

    found = newest("intake", archive.read("intake", retrying(first_touched), None, origin.subject))
    rows = [row for row in records(found.sort_by("revision"), Intake) if row.setting == origin.setting]
    shown = [row for row in rows if row.day >= first.isoformat() or is_troubled(row)]
    return sorted(shown, key=lambda row: row.day, reverse=True), bool(rows) and rows[-1].healing
