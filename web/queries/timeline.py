"""A subject's episodes, with the walking and the wear around them, day by day."""

from datetime import date, datetime, time, timedelta
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from msgspec.structs import replace

from ...archive.reader import Archive
from ...schemas.episodes import Episode
from ...schemas.results import TABLES, Bout, Wear
from ...schemas.trends import Subject
from .rows import RowQuery, chunks
from .sql import records

_OVERHANG = timedelta(hours=12)  # What began this long before midnight may still reach into the day.


class DayCourse(NamedTuple):
    day: date
    start: datetime
    end: datetime
    episodes: list[Episode]  # Those that began on the day, each in one row.
    bouts: list[Bout]
    worn: list[Wear]


def timelines_of(archive: Archive, record: Subject, first: date, last: date) -> list[DayCourse]:
    """One for each local day, the last first."""
    zone = ZoneInfo(record.timezone)
    days = [first + timedelta(days=n) for n in range((last - first).days + 2)]
    midnights = [datetime.combine(day, time(), zone) for day in days]

    def read(table: str) -> list[Any]:
        span = midnights[0] - _OVERHANG, midnights[-1] + (_OVERHANG if table == "episodes" else timedelta(0))
        found = chunks(archive, RowQuery(table, record.subject, *span, {"setting": record.setting}))
        return [row for rows in found for row in records(rows, TABLES[table])]

    episodes, bouts, worn = _joined(read("episodes")), read("bouts"), [row for row in read("wear") if row.worn]
    return [
        DayCourse(
            day,
            start,
            end,
            [row for row in episodes if start <= row.start < end],
            [row for row in bouts if row.start < end and row.end > start],
            [row for row in worn if row.start < end and row.end > start],
        )
        for day, start, end in zip(days, midnights, midnights[1:], strict=False)
    ][::-1]


def _joined(rows: list[Episode]) -> list[Episode]:
    """A long freeze comes as several rows."""
    whole: list[Episode] = []
    last_of: dict[str, int] = {}
    for row in sorted(rows, key=lambda row: (row.start, row.continues)):
        if not row.continues:
            last_of[row.kind] = len(whole)
            whole.append(row)
        elif (index := last_of.get(row.kind)) is not None:
            end = max(whole[index].end, row.end)
            whole[index] = replace(whole[index], end=end, duration_s=(end - whole[index].start).total_seconds())
    return whole
