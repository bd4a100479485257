"""Subjects' days, kept in memory file by file. Three months of one subject are spread over 90 wide files."""

import threading
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from datetime import date, timedelta

import msgspec
import pyarrow as pa
import pyarrow.compute

from ...archive.parquet import arrow_schema
from ...archive.reader import Archive, retrying
from ...schemas.trends import Day
from .digest import N_READERS, Stamp, footer_of, read_newest, stamps_of
from .sql import newest, records

VARIABILITY = "variability_cv/stride_time"

_MAX_DATES = 400  # Those that were asked for last: a little over the dashboard's longest period.
_ZONES_APART = timedelta(days=2)  # A local day's revisions lie under the UTC dates around it.
_OBJECT = msgspec.json.Decoder(dict[str, msgspec.Raw])


class Diaries:
    """Of a day's `indicators`, which are most of its size, only the watched ones and `VARIABILITY` are kept."""

    def __init__(self, archive: Archive) -> None:
        self._archive = archive
        self._dates: dict[date, dict[Stamp, pa.Table]] = {}
        self._lock = threading.Lock()

    def days(self, subject: str, first: date, last: date) -> list[Day]:
        """The newest revisions, by local date."""
        parts = retrying(lambda: self._load(first - _ZONES_APART, last + _ZONES_APART, subject))
        rows = pa.concat_tables([arrow_schema(Day).empty_table(), *parts])
        days = records(newest("days", rows.filter(pyarrow.compute.equal(rows["subject"], subject))), Day)
        return sorted((day for day in days if first.isoformat() <= day.day <= last.isoformat()), key=lambda d: d.day)

    def read_ahead(self, day: date) -> None:
        retrying(lambda: self._load(day, day, None))

    def _load(self, first: date, last: date, subject: str | None) -> list[pa.Table]:
        by_date: dict[date, list[Stamp]] = defaultdict(list)
        for stamp in stamps_of(self._archive, "days", first, last):
            by_date[stamp.day].append(stamp)
        with self._lock:
            for day in [day for day in self._dates if first <= day <= last and day not in by_date]:
                del self._dates[day]
            for day, stamps in by_date.items():
                self._dates[day] = {s: rows for s, rows in self._dates.pop(day, {}).items() if s in stamps}
            kept = {day: self._dates[day] for day in by_date}
            while len(self._dates) > _MAX_DATES:
                del self._dates[next(iter(self._dates))]
        wanted = [
            stamp
            for stamps in by_date.values()
            for stamp in stamps
            if subject is None or footer_of(self._archive, stamp).may_hold(subject)
        ]
        missing = [stamp for stamp in wanted if stamp not in kept[stamp.day]]
        with ThreadPoolExecutor(N_READERS) as pool:
            read = dict(zip(missing, pool.map(self._read, missing), strict=True))
        with self._lock:
            for stamp, rows in read.items():
                kept[stamp.day][stamp] = self._dates.get(stamp.day, {})[stamp] = rows
        return [kept[stamp.day][stamp] for stamp in wanted]

    def _read(self, stamp: Stamp) -> pa.Table:
        rows = read_newest(self._archive, "days", stamp.path)
        kept = list(map(_watched, rows["indicators"].to_pylist(), rows["baselines"].to_pylist()))
        return rows.set_column(rows.column_names.index("indicators"), "indicators", pa.array(kept, pa.string()))


def _watched(indicators: str | None, baselines: str | None) -> str:
    values = _OBJECT.decode(indicators or "{}")
    wanted = (VARIABILITY, *_OBJECT.decode(baselines or "{}"))
    return msgspec.json.encode({name: values[name] for name in wanted if name in values}).decode()
