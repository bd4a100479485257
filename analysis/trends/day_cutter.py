"""Cuts the open results into local days, and decides when each gets a revision."""

from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from typing import NamedTuple, get_args
from zoneinfo import ZoneInfo

from msgspec import Struct, field

from ...schemas.instants import MIN_TIME_US, from_datetime, to_datetime, to_us
from ...schemas.results import Mode
from .open_results import OpenResults, overlap_s
from .outcomes import outcomes

_REVISE_EVERY_US = to_us(6 * 3600)
_DAYTIME_H = (7, 22)  # Mobilise-D's waking hours.


class DayValues(Struct, frozen=True):
    """A day's numbers."""

    columns: dict[str, float | None]
    indicators: dict[str, float]

    def get(self, measure: str) -> float | None:
        return self.columns.get(measure, self.indicators.get(measure))


class DayRevision(NamedTuple):
    """One revision of a day."""

    day: date
    revision: int
    start_us: int
    until_us: int
    is_complete: bool
    is_evening: bool  # Whether the daytime hours are over.
    tally: DayValues


class _Open(Struct):
    day: date
    start_us: int
    revision: int = 0
    tally: DayValues | None = None


class DayCutter(Struct):
    ledger: OpenResults = field(default_factory=OpenResults)
    closed_day: date = date.min
    closed_us: int = 2 * MIN_TIME_US
    written_us: int = 2 * MIN_TIME_US
    open: _Open | None = None  # From its first revision on, a change of time zone moves only a day's end.

    def advance(self, known_us: int, zone: ZoneInfo) -> Iterator[DayRevision]:
        """The revisions that are due, given that the ledger has all results up to `known_us`."""
        while current := self._current(zone):
            end_us = max(local_us(current.day + timedelta(days=1), zone), self.written_us)
            for cut_us in range(current.start_us + _REVISE_EVERY_US, min(end_us, known_us + 1), _REVISE_EVERY_US):
                if cut_us > self.written_us:
                    yield from self._write(current, cut_us, zone)
            if end_us > known_us:
                return
            yield from self._write(current, end_us, zone, is_complete=True)
            self.ledger.forget(end_us)
            self.closed_day, self.closed_us, self.open = current.day, end_us, None

    def so_far(self, until_us: int, zone: ZoneInfo) -> Iterator[DayRevision]:
        """The open day as it stands, when no more results are on their way."""
        if (current := self._current(zone)) and until_us >= self.written_us:
            yield from self._write(current, until_us, zone, even_unchanged=until_us > self.written_us)

    def _current(self, zone: ZoneInfo) -> _Open | None:
        if self.open or (first_us := self.ledger.first_us) is None:
            return self.open
        day = to_datetime(max(first_us, self.closed_us)).astimezone(zone).date()
        if day <= (next_day := self.closed_day + timedelta(days=1)):
            return _Open(next_day, self.closed_us)
        return _Open(day, max(local_us(day, zone), self.closed_us))

    def _write(
        self, current: _Open, until_us: int, zone: ZoneInfo, *, is_complete: bool = False, even_unchanged: bool = False
    ) -> Iterator[DayRevision]:
        self.written_us = until_us
        morning_us, evening_us = (local_us(current.day, zone, hour) for hour in _DAYTIME_H)
        daytime_us = max(current.start_us, morning_us), min(until_us, evening_us)
        tally = self._tally(current.start_us, until_us, daytime_us)
        if tally and (is_complete or even_unchanged or tally != current.tally):
            self.open, current.tally = current, tally
            current.revision += 1
            is_evening = until_us >= evening_us
            yield DayRevision(current.day, current.revision, current.start_us, until_us, is_complete, is_evening, tally)

    def _tally(self, start_us: int, end_us: int, daytime_us: tuple[int, int]) -> DayValues | None:
        ledger = self.ledger
        bouts, indicators = ledger.bouts_until(end_us), ledger.medians(end_us)
        if not (bouts or indicators or overlap_s(ledger.heard, start_us, end_us)):
            return None
        mode_s = ledger.mode_s(start_us, end_us)
        columns = outcomes(bouts)
        columns["wear_h"] = overlap_s(ledger.watched, start_us, end_us) / 3600
        columns["daytime_wear_h"] = overlap_s(ledger.watched, *daytime_us) / 3600
        columns |= {f"{mode}_min": mode_s.get(mode, 0) / 60 if mode_s else None for mode in get_args(Mode)}
        return DayValues(columns, indicators)


def local_us(day: date, zone: ZoneInfo, hour: int = 0) -> int:
    """Where the clocks skip that hour, it is the instant at which they do."""
    return from_datetime(datetime.combine(day, time(hour), zone))
