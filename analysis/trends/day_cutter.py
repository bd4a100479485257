"""Cuts the open results into local days, and decides when each gets a revision."""

from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from typing import NamedTuple, get_args
from zoneinfo import ZoneInfo

from msgspec import Struct, field
from msgspec.structs import replace

from ...schemas.instants import from_datetime, to_datetime, to_us
from ...schemas.results import Mode
from .measures import USUAL, is_amount
from .moments import episode_outcomes
from .open_results import OpenResults
from .outcomes import outcomes
from .signs import Trace
from .sources import Basis
from .spans import NEVER_US, overlap_s

ONE_DAY = timedelta(days=1)
_REVISE_EVERY_US = to_us(6 * 3600)
_DAYTIME_H = (7, 22)  # Mobilise-D's waking hours.


class DayValues(Struct, frozen=True):
    """A day's numbers."""

    columns: dict[str, float | None]
    indicators: dict[str, float]
    basis: Basis = field(default_factory=Basis)

    def get(self, measure: str) -> float | None:
        return self.columns.get(measure, self.indicators.get(measure))

    def followed_by(self, later: "DayValues") -> "DayValues":
        """Two parts of a day. What would need the first one's bouts is left out. Indicators are the larger's."""
        parts, columns = (self, later), {}
        for name in later.columns:
            known = [(value, part) for part in parts if (value := part.get(name)) is not None]
            if is_amount(name) or name.endswith("wear_h"):
                columns[name] = sum(value for value, _ in known) if known else None
            elif name in USUAL and (n_bouts := sum(part.get("n_bouts_over_10s") or 0 for _, part in known)):
                columns[name] = sum(value * (part.get("n_bouts_over_10s") or 0) for value, part in known) / n_bouts
            else:
                columns[name] = known[0][0] if len(known) == 1 else None
        larger = max(parts, key=lambda part: part.get("n_strides") or 0)
        wear_by_site = dict(self.basis.wear_by_site)
        for site, hours in later.basis.wear_by_site.items():
            wear_by_site[site] = wear_by_site.get(site, 0.0) + hours
        return DayValues(columns, larger.indicators, replace(larger.basis, wear_by_site=wear_by_site))


class DayRevision(NamedTuple):
    """One state of a day."""

    day: date
    start_us: int
    end_us: int
    until_us: int
    is_complete: bool
    is_evening: bool  # Whether the daytime hours are over.
    tally: DayValues | None  # None if its samples gave nothing to count.
    trace: Trace  # Empty until it is complete.


class _Open(Struct):
    day: date
    start_us: int
    tally: DayValues | None = None
    archived: DayValues | None = None  # Its numbers up to `healed_us`, where the results themselves were lost.


class DayCutter(Struct):
    ledger: OpenResults = field(default_factory=OpenResults)
    closed_day: date = date.min
    closed_us: int = NEVER_US
    written_us: int = NEVER_US
    open: _Open | None = None  # From its first revision on, a change of time zone moves only a day's end.
    healed_us: int = NEVER_US  # The days before it came whole from elsewhere, so late results of them add nothing.

    def advance(self, known_us: int, zone: ZoneInfo) -> Iterator[DayRevision]:
        """The revisions that are due, given that the ledger has all results up to `known_us`."""
        while current := self._current(zone):
            end_us = self._end_us(current, zone)
            for cut_us in range(current.start_us + _REVISE_EVERY_US, min(end_us, known_us + 1), _REVISE_EVERY_US):
                if cut_us > self.written_us:
                    before, page = current.tally, self._write(current, cut_us, zone)
                    if page.tally and page.tally != before:
                        yield page
            if end_us > known_us:
                return
            trace = self.ledger.trace(current.start_us, end_us)
            page = self._write(current, end_us, zone)._replace(is_complete=True, trace=trace)
            self.ledger.forget(end_us)
            self.closed_day, self.closed_us, self.open = current.day, end_us, None
            if page.tally or trace != Trace():
                yield page

    def so_far(self, until_us: int, zone: ZoneInfo) -> Iterator[DayRevision]:
        """The open day as it stands, when no more results are on their way."""
        if (current := self._current(zone)) and until_us >= self.written_us:
            page = self._write(current, min(until_us, self._end_us(current, zone)), zone)
            if page.tally:
                yield page

    def go_on_after(self, day: date, end_us: int) -> None:
        """Take the days up to this one as complete, and no others."""
        self.ledger.forget(end_us)
        self.closed_day, self.open = day, None
        self.closed_us = self.written_us = self.healed_us = end_us

    def go_on_within(self, day: date, start_us: int, until_us: int, tally: DayValues) -> None:
        """Add what comes to a day of which only the numbers are left."""
        self.open = _Open(day, start_us, tally, tally)
        self.written_us, self.healed_us = max(self.written_us, until_us), until_us

    def _current(self, zone: ZoneInfo) -> _Open | None:
        if self.open or (first_us := self.ledger.first_us) is None:
            return self.open
        day = to_datetime(max(first_us, self.closed_us)).astimezone(zone).date()
        if day <= (next_day := self.closed_day + ONE_DAY):
            return _Open(next_day, self.closed_us)
        return _Open(day, max(local_us(day, zone), self.closed_us))

    def _end_us(self, current: _Open, zone: ZoneInfo) -> int:
        return max(local_us(current.day + ONE_DAY, zone), self.written_us)

    def _write(self, current: _Open, until_us: int, zone: ZoneInfo) -> DayRevision:
        self.written_us = until_us
        morning_us, evening_us = (local_us(current.day, zone, hour) for hour in _DAYTIME_H)
        daytime_us = max(current.start_us, morning_us), min(until_us, evening_us)
        tally = self._tally(current.start_us, until_us, daytime_us)
        if current.archived:
            tally = current.archived.followed_by(tally) if tally else current.archived
        if tally:
            self.open, current.tally = current, tally
        end_us, is_evening = self._end_us(current, zone), until_us >= evening_us
        return DayRevision(current.day, current.start_us, end_us, until_us, False, is_evening, tally, Trace())

    def _tally(self, start_us: int, end_us: int, daytime_us: tuple[int, int]) -> DayValues | None:
        ledger = self.ledger
        bouts, indicators = ledger.bouts_until(end_us), ledger.medians(end_us)
        moments = [moment for moment in ledger.moments if moment.start_us < end_us]
        if not (bouts or indicators or moments or overlap_s(ledger.heard, start_us, end_us)):
            return None
        mode_s = ledger.mode_s(start_us, end_us)
        worn_s = {site: overlap_s(spans, start_us, end_us) for site, spans in sorted(ledger.watched_by.items())}
        wear_by_site = {site: seconds / 3600 for site, seconds in worn_s.items() if seconds}
        columns = outcomes(bouts) | episode_outcomes(moments, wear_by_site)
        columns["wear_h"] = overlap_s(ledger.watched, start_us, end_us) / 3600
        columns["daytime_wear_h"] = overlap_s(ledger.watched, *daytime_us) / 3600
        columns |= {f"{mode}_min": mode_s.get(mode, 0) / 60 if mode_s else None for mode in get_args(Mode)}
        versions = {name: n for name, n in sorted(ledger.versions.items()) if n != 1 and name in indicators}
        return DayValues(columns, indicators, Basis.of((bout.kinds for bout in bouts), wear_by_site, versions))


def local_us(day: date, zone: ZoneInfo, hour: int = 0) -> int:
    """Where the clocks skip that hour, it is the instant at which they do."""
    return from_datetime(datetime.combine(day, time(hour), zone))
