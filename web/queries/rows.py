"""One subject's rows of a table, in the order of time, a date at a time."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta

import pyarrow as pa

from ...archive.parquet import arrow_schema
from ...archive.reader import Archive
from ...schemas.results import TABLES
from .digest import dates_of
from .sql import REVISED, newest, select

_ZONES_APART = timedelta(days=2)  # A change of time zone can put a day's revisions under neighbouring dates.


@dataclass(frozen=True)
class RowQuery:
    """`start` and `end` bound the column that dates the table, as [start, end). `after` is a row's time and id."""

    table: str
    subject: str
    start: datetime | None = None
    end: datetime | None = None
    equal: Mapping[str, str] = field(default_factory=dict)
    after: tuple[datetime, str] | None = None
    columns: list[str] | None = None


def utc_dates(wanted: RowQuery) -> tuple[date | None, date | None]:
    """The first and the last that can hold its rows."""
    first = max((_utc_date(time) for time in (wanted.start, wanted.after and wanted.after[0]) if time), default=None)
    return first, _utc_date(wanted.end) if wanted.end else None


def chunks(archive: Archive, wanted: RowQuery, *, backwards: bool = False) -> Iterator[pa.Table]:
    """Tables that are not empty. No more than a date of a large table is in memory at once."""
    first, last = utc_dates(wanted)
    dates = [day for day in dates_of(archive, wanted.table) if (first or day) <= day <= (last or day)]
    spans: list[tuple[date | None, date | None]] = [(day, day) for day in dates]
    if dates and wanted.table in ("days", "weeks"):
        spans = [(dates[0] - _ZONES_APART, dates[-1] + _ZONES_APART)]
    elif dates and wanted.table in REVISED and wanted.table != "intake":  # A day's intake lies under one date.
        spans = [(None, None)]  # These are dated by each revision's own time.
    clauses, parameters = _clauses(wanted, backwards)
    for span in reversed(spans) if backwards else spans:
        if len(rows := archive.read(wanted.table, *span, wanted.subject, wanted.columns)):
            rows = select(newest(wanted.table, rows), clauses, *parameters)
        if len(rows):
            yield rows


def take(archive: Archive, wanted: RowQuery, limit: int, *, backwards: bool = False) -> pa.Table:
    schema = arrow_schema(TABLES[wanted.table])
    found = [schema.empty_table().select(wanted.columns or schema.names)]
    for rows in chunks(archive, wanted, backwards=backwards):
        found.append(rows)
        if sum(map(len, found)) >= limit:
            break
    return pa.concat_tables(found).slice(0, limit)


def _utc_date(time: datetime) -> date:
    return time.astimezone(UTC).date()


def _clauses(wanted: RowQuery, backwards: bool) -> tuple[str, list[object]]:
    kind = TABLES[wanted.table]
    assert set(wanted.equal) <= set(kind.__struct_fields__)
    time = f'"{kind.dated_by}"'
    conditions: dict[str, tuple[object, ...]] = {f'"{name}" = ?': (value,) for name, value in wanted.equal.items()}
    if "empty" in kind.__struct_fields__:
        conditions["empty IS NOT TRUE"] = ()
    if wanted.start:
        conditions[f"{time} >= ?"] = (wanted.start,)
    if wanted.end:
        conditions[f"{time} < ?"] = (wanted.end,)
    if wanted.after:
        conditions[f"({time} > ? OR {time} = ? AND id > ?)"] = (wanted.after[0], *wanted.after)
    order = "DESC" if backwards else "ASC"
    clauses = f"WHERE {' AND '.join(['true', *conditions])} ORDER BY {time} {order}, id {order}"
    return clauses, [value for values in conditions.values() for value in values]
