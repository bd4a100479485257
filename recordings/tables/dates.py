"""Times written as text: ISO 8601, the day and month in either order, or a time of day alone."""

import re
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone
from functools import lru_cache

import pyarrow as pa

from ...kernels.compiled import Floats
from ...schemas.errors import InputError
from ...schemas.instants import SECOND_US, from_datetime
from .sheet import as_numbers

DAY_US = 86_400 * SECOND_US

_DATE = r"(?P<a>\d{4}|\d\d?)(?P<mark>[-/.])(?P<b>\d\d?)[-/.](?P<c>\d{4}|\d\d?)"
# GENEActiv puts a colon before the milliseconds.
_TIME = r"(?P<h>\d\d?):(?P<m>\d\d)(?::(?P<s>\d\d)(?:[.,:](?P<fraction>\d{1,12}))?)?\s*(?P<half>[AP]M)?"
_ZONE = r"(?P<zone>Z|UTC|GMT|(?:UTC|GMT)?\s*(?P<sign>[-+])(?P<zh>\d\d?):?(?P<zm>\d\d)?)"
_INSTANT = re.compile(rf"(?:{_DATE}(?:T|,?\s+|_))?{_TIME}\s*{_ZONE}?", re.IGNORECASE | re.ASCII)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?P<month>{'|'.join(_MONTHS)})[a-z]*\.?"
_NAMED_DATES = [
    re.compile(rf"{start},?[- ](?P<year>\d{{4}})", re.IGNORECASE | re.ASCII)
    for start in (rf"(?P<day>\d\d?)\.?[- ]{_MONTH}", rf"{_MONTH} (?P<day>\d\d?)")
]
_ZONE_ALONE = re.compile(_ZONE, re.IGNORECASE | re.ASCII)


@dataclass
class Dates:
    """Reads a column of times. What the first rows show about its form holds for the rest."""

    order: str | None  # "dmy" or "mdy", for dates that do not start with the year.
    has_date: bool = True
    has_zone: bool = True
    is_inferred: bool = False  # Whether `order` came from the values.

    def learn(self, texts: list[str]) -> None:
        matches = [_match(text) for text in texts[:: max(1, len(texts) // 50)] + texts[-1:]]
        self.has_date = any(match["a"] for match in matches)
        self.has_zone = any(match["zone"] for match in matches)
        dated = [match for match in matches if match["a"] and len(match["a"]) < 4]
        if self.order or not dated:
            return
        self.is_inferred = True
        # Nobody writes the month first with dots.
        if any(int(match["a"]) > 12 or match["mark"] == "." for match in dated):
            self.order = "dmy"
        elif any(int(match["b"]) > 12 for match in dated):
            self.order = "mdy"
        else:
            raise InputError(
                f"in {dated[0][0]!r}, either the day or the month may come first. Pass --date-order dmy or "
                "--date-order mdy."
            )

    def instant_us(self, text: str) -> int:
        """Microseconds since 1970, or since midnight. A time without a zone is read as if it were UTC."""
        match = _match(text)
        hour, minute, second = int(match["h"]), int(match["m"]), int(match["s"] or 0)
        if match["half"]:
            hour = hour % 12 + 12 * (match["half"].upper() == "PM")
        try:
            if hour > 24 or minute > 59 or second > 60 or bool(match["a"]) != self.has_date:
                raise ValueError
            midnight_us = _midnight_us(*match.group("a", "b", "c"), self.order) if match["a"] else 0
        except ValueError:
            order = f" in the order {self.order}" if self.order else ""
            raise InputError(f"{text[:40]!r} is no date and time{order}. Mend it, or check --date-order.") from None
        seconds = 3600 * hour + 60 * minute + second - _offset_s(match)
        return midnight_us + seconds * SECOND_US + int((match["fraction"] or "").ljust(6, "0")[:6])

    def times_us(self, column: pa.Array) -> Floats:
        """NaN for a missing time."""
        if not pa.types.is_timestamp(column.type):
            column = self._parsed(column)
        return as_numbers(column.cast(pa.timestamp("us", column.type.tz), safe=False).cast(pa.int64()))

    def _parsed(self, column: pa.Array) -> pa.Array:
        kind = pa.timestamp("ns", "UTC" if self.has_zone else None)
        if self.has_date and not self.order:
            try:
                return column.cast(kind)
            except pa.ArrowInvalid:
                import pyarrow.compute

                mended = pyarrow.compute.replace_substring_regex(column, r"(:\d\d:\d\d)[:,]", r"\1.")
                try:
                    return mended.cast(kind)
                except pa.ArrowInvalid:
                    pass
        instants = [self.instant_us(text) if text and text.strip() else None for text in column.to_pylist()]
        return pa.array(instants, pa.timestamp("us"))


def zone_of(text: str) -> timezone | None:
    """The zone that a text such as `GMT -04` names."""
    match = _ZONE_ALONE.fullmatch(text.strip())
    return timezone(timedelta(seconds=_offset_s(match))) if match and abs(_offset_s(match)) < 86_400 else None


def _match(text: str) -> re.Match[str]:
    if not (match := _INSTANT.fullmatch(text.strip()) or _INSTANT.fullmatch(_month_as_number(text.strip()))):
        raise InputError(
            f"the times are not all ISO 8601, like 2026-01-05T10:00:00.010Z, or another known form: {text[:40]!r}."
        )
    return match


def _month_as_number(text: str) -> str:
    """MATLAB, for one, writes 05-Jan-2026."""
    if date := next(filter(None, (form.match(text) for form in _NAMED_DATES)), None):
        return f"{date['year']}-{_MONTHS.index(date['month'].lower()) + 1}-{date['day']}{text[date.end() :]}"
    return text


def _offset_s(match: re.Match[str]) -> int:
    size_s = 3600 * int(match["zh"] or 0) + 60 * int(match["zm"] or 0)
    return -size_s if match["sign"] == "-" else size_s


@lru_cache(maxsize=16)
def _midnight_us(a: str, b: str, c: str, order: str | None) -> int:
    if len(a) < 4 and order is None:
        raise ValueError
    year, month, day = (a, b, c) if len(a) == 4 else (c, b, a) if order == "dmy" else (c, a, b)
    century = 0 if len(year) == 4 else 2000 if int(year) < 70 else 1900
    return from_datetime(datetime(century + int(year), int(month), int(day), tzinfo=timezone(timedelta())))


def joined(columns: list[pa.Array]) -> pa.Array:
    """A time column, or a date column and a time column, as one that `Dates` can read."""
    if len(columns) == 1 and (pa.types.is_timestamp(columns[0].type) or pa.types.is_string(columns[0].type)):
        return columns[0]
    try:
        parts = [column.cast(pa.string()).to_pylist() for column in columns]
    except pa.ArrowException:
        raise InputError(f"the time column holds {columns[-1].type}, which is no time.") from None
    if len(parts) == 2:  # A workbook gives a date with the time 00:00.
        parts[0] = [date and date.partition("T")[0] for date in parts[0]]
    return pa.array([" ".join(row) if all(row) else None for row in zip(*parts, strict=True)], pa.string())
