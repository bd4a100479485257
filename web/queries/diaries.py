"""Subjects' days, kept in memory file by file. Three months of one subject are spread over 90 wide files."""

import threading
from collections import OrderedDict
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import date, timedelta

import msgspec
import pyarrow as pa
import pyarrow.compute

from ...archive.parquet import Footer, arrow_schema, read_footer
from ...archive.reader import Archive, retrying
from ...schemas.trends import Day
from .digest import N_READERS, Stamp, read_newest, stamps_of
from .sql import newest, records

VARIABILITY = "variability_cv/stride_time"

_MAX_DATES = 400  # Those that were asked for last: a little over the dashboard's longest period.
_ZONES_APART = timedelta(days=2)  # A local day's revisions lie under the UTC dates around it.
_OBJECT = msgspec.json.Decoder(dict[str, msgspec.Raw])


@dataclass
class _File:
    path: str
    footer: Footer
    rows: pa.Table | None = None


class Diaries:
    """Of a day's `indicators`, which are most of its size, only the watched ones and `VARIABILITY` are kept."""

    def __init__(self, archive: Archive) -> None:
        self._archive = archive
        self._dates: OrderedDict[date, dict[Stamp, _File]] = OrderedDict()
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
        files: list[_File] = []
        for day, stamps in stamps_of(self._archive, "days", first, last).items():
            known = self._dates.get(day, {})
            current = {stamp: known.get(stamp) or self._open(stamp[0]) for stamp in stamps}
            files += (file for file in current.values() if subject is None or file.footer.may_hold(subject))
            with self._lock:
                self._dates[day] = current
                self._dates.move_to_end(day)
                if len(self._dates) > _MAX_DATES:
                    self._dates.popitem(last=False)
        with ThreadPoolExecutor(N_READERS) as pool:
            list(pool.map(self._read, [file for file in files if file.rows is None]))
        return [file.rows for file in files]

    def _open(self, path: str) -> _File:
        return _File(path, read_footer(self._archive.store.filesystem, path))

    def _read(self, file: _File) -> None:
        rows = read_newest(self._archive, "days", file.path)
        kept = list(map(_watched, rows["indicators"].to_pylist(), rows["baselines"].to_pylist()))
        file.rows = rows.set_column(rows.column_names.index("indicators"), "indicators", pa.array(kept, pa.string()))


def _watched(indicators: str | None, baselines: str | None) -> str:
    values = _OBJECT.decode(indicators or "{}")
    wanted = (VARIABILITY, *_OBJECT.decode(baselines or "{}"))
    return msgspec.json.encode({name: values[name] for name in wanted if name in values}).decode()
