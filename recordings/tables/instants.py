"""The times in a column of a small table."""

import math
from datetime import tzinfo

from ...schemas.errors import InputError
from ...schemas.instants import MAX_TIME_US, MIN_TIME_US, SECOND_US
from ..units import find_unit
from .dates import Dates
from .dialect import MISSING, is_number
from .headings import split_unit
from .small import SmallTable
from .timing import UNIX_S, local_offset_us, unix_units


def unit_s(heading: str, default: str | None) -> float:
    """The seconds in the unit that a heading states, or else in `default`, or else 1."""
    written = split_unit(heading)[1]
    unit = find_unit(written or default or "s")
    if unit is None or unit.kind != "time":
        raise InputError(f"column {heading[:60]!r}: {written[:20]!r} is not a unit of time. Use s, ms, us or ns.")
    return unit.factor


def instants_us(
    table: SmallTable,
    column: int,
    start_us: int,
    time_unit: str | None = None,
    date_order: str | None = None,
    zone: tzinfo | None = None,
) -> list[int]:
    """A time for each row. Numbers and times such as 0:01:30 count from `start_us`; dates and Unix times do not.

    A date that names no zone is in `zone`, or else in UTC.
    """
    heading = table.headings[column]
    dates = Dates(date_order)
    if texts := [cell for row in table.rows if (cell := row.cells[column]) not in MISSING and not is_number(cell)]:
        dates.learn([text for text in texts if ":" in text] or ["0:00"])
    times_us = []
    for row in table.rows:
        cell = row.cells[column]
        if ":" in cell:
            if cell.count(":") == 1 and not dates.has_date:
                raise InputError(f"line {row.line}: {cell[:40]!r} may be hours or minutes. Write it like 0:01:30.")
            try:
                time_us = float(dates.instant_us(cell) + (0 if dates.has_date else start_us))
                if dates.has_date and not dates.has_zone:
                    time_us -= local_offset_us(time_us, zone, [])
            except InputError as error:
                raise InputError(f"line {row.line}: {error}") from None
        else:
            number = table.number(row, column)
            seconds = number * unit_s(heading, time_unit or next(iter(unix_units(number)), None))
            time_us = seconds * SECOND_US + (0 if UNIX_S[0] < seconds < UNIX_S[1] else start_us)
        if math.isnan(time_us):
            raise InputError(f"line {row.line}: column {heading!r} is empty. Fill it in, or remove the row.")
        if not MIN_TIME_US <= time_us <= MAX_TIME_US:
            raise InputError(f"line {row.line}: {cell[:40]!r} lies outside the years 1900 to 2200. Check its unit.")
        times_us.append(round(time_us))
    return times_us
