"""Every day that a subject has had, so that any of them can be replaced, and all that follows from it revised.

Baselines and open faults are a fold over the days. Each week is kept compressed with the fold's state at its start, so
a change is folded from its own week on, and only until the state is again what it was.
"""

import zlib
from collections.abc import Iterable, Iterator
from datetime import date

import msgspec
from msgspec import Struct, field
from msgspec.structs import replace

from ...schemas.alert_settings import AlertSettings
from ...schemas.instants import from_datetime
from ...schemas.results import Origin
from ...schemas.trends import Action, Day, Week
from .baselines import Baselines
from .day_cutter import DayValues
from .kept_days import KeptDay, Published, monday_of, week_row
from .signs import Sighting
from .spans import FOREVER_US, NEVER_US


class Carried(Struct, frozen=True):
    """What the days up to `until_us` hand on."""

    baselines: Baselines = field(default_factory=Baselines)
    until_us: int = NEVER_US
    faults: dict[str, Sighting] = {}


class Inherited(Struct, frozen=True):
    """The baselines that release 0.1.0 had before `day`. They stand in for the days that it forgot."""

    day: date
    until_us: int
    baselines: Baselines
    has_its_days: bool = False


class KeptWeek(Struct):
    before: Carried = field(default_factory=Carried)
    days: dict[date, KeptDay] = {}
    published: Published = Published()


class DayHistory(Struct):
    weeks: dict[date, bytes] = {}  # Each `KeptWeek`, compressed, by its Monday.
    resets: list[Action] = []
    carried: Carried = field(default_factory=Carried)  # After the last day.
    open_day: date | None = None
    inherited: Inherited | None = None
    was_healed: bool = False

    @property
    def baselines(self) -> Baselines:
        """As they stand now."""
        return self._entering(self.carried, date.max, FOREVER_US).baselines

    def week(self, monday: date) -> KeptWeek:
        packed = self.weeks.get(monday)
        return msgspec.msgpack.decode(zlib.decompress(packed), type=KeptWeek) if packed else KeptWeek()

    def keep(self, monday: date, week: KeptWeek) -> None:
        week.days = dict(sorted(week.days.items()))
        self.weeks[monday] = zlib.compress(msgspec.msgpack.encode(week), 1)

    def days(self, first: date = date.min, last: date = date.max, *, backwards: bool = False) -> Iterator[KeptDay]:
        for monday in sorted(self.weeks, reverse=backwards):
            if monday_of(first) <= monday <= last:
                found = [day for day in self.week(monday).days.values() if first <= day.day <= last]
                yield from reversed(found) if backwards else found

    def revise(self, days: Iterable[KeptDay], origin: Origin, settings: AlertSettings) -> list[Day | Week]:
        """Put these in place of the days of their dates. Returns a row for each day and week that now differs."""
        if not (changes := {day.day: day for day in days}):
            return []
        newest = max((day.day for day in changes.values() if day.has_samples), default=date.min)
        if self.open_day and self.open_day < newest and self.open_day not in changes:
            # It came from the archive, so the day cutter will not complete it.
            changes |= {day.day: day.completed() for day in self.days(self.open_day, self.open_day)}
        if self.open_day in changes:
            self.open_day = None
        self.open_day = max((day.day for day in changes.values() if not day.is_complete), default=self.open_day)
        return self._fold(changes, min(changes), min(changes), origin, settings)

    def fold_again(self, first: date, shown_from: date, origin: Origin, settings: AlertSettings) -> list[Day | Week]:
        """After a change that is not one of days. Those before `shown_from` keep their rows."""
        return self._fold({}, first, shown_from, origin, settings)

    def _fold(
        self, changes: dict[date, KeptDay], first: date, shown_from: date, origin: Origin, settings: AlertSettings
    ) -> list[Day | Week]:
        rows: list[Day | Week] = []
        changed = {monday_of(day) for day in changes}
        start = max((monday for monday in self.weeks if monday <= first), default=date.min)
        carried = self.week(start).before
        last_change = max(changes, default=date.max)
        if self.inherited:
            last_change = max(last_change, self.inherited.day)
            if self.inherited.has_its_days and self._changes_days_before(self.inherited.day, changes):
                self.inherited = None
        for monday in sorted(monday for monday in {*self.weeks, *changed} if monday >= start):
            week = self.week(monday)
            if monday > last_change and week.before == carried:
                return rows
            week.before = carried
            for day in (day for day in changes.values() if monday_of(day.day) == monday):
                week.days[day.day] = replace(day, published=week.days.get(day.day, day).published)
            counted, days = [], [day for _, day in sorted(week.days.items())]
            for day in days:
                rules, carried = settings.rules(day.cohort), self._before(carried, day)
                if day.day >= shown_from:
                    limits = carried.baselines.limits(day.tally, rules) if day.tally else {}
                    if row := day.published.succeeded_by(day.row(origin, limits)):
                        week.days[day.day] = replace(day, published=Published.of(row))
                        rows.append(row)
                if found := day.counted(origin, rules):
                    counted.append(found)
                carried = self._after(carried, day, found[0] if found else None, settings)
            is_shown = monday in changed or (not changes and monday >= monday_of(shown_from))
            if days and is_shown and (mean := week.published.succeeded_by(week_row(origin, days, counted, rules))):
                week.published = Published.of(mean)
                rows.append(mean)
            self.keep(monday, week)
        self.carried = carried
        return rows

    def _changes_days_before(self, limit: date, changes: dict[date, KeptDay]) -> bool:
        if not (early := [day for day in changes.values() if day.day < limit]):
            return False
        old = {day.day: day for day in self.days(min(changes), limit)}
        return any(day.is_valid or (day.day in old and old[day.day].is_valid) for day in early)

    def _before(self, carried: Carried, day: KeptDay) -> Carried:
        return self._entering(carried, day.day, day.end_us) if day.tally else carried

    def _entering(self, carried: Carried, day: date, end_us: int) -> Carried:
        inherited = self.inherited
        if inherited and day >= inherited.day and carried.until_us <= inherited.until_us:
            carried = replace(carried, baselines=inherited.baselines, until_us=inherited.until_us)
        return replace(carried, baselines=Baselines()) if self._is_reset_in(carried.until_us, end_us) else carried

    def _after(self, carried: Carried, day: KeptDay, counted: DayValues | None, settings: AlertSettings) -> Carried:
        baselines = carried.baselines
        if counted and not self._is_reset_in(day.start_us, day.end_us):  # The day of a reset is part old, part new.
            baselines = baselines.after(day.start_us, counted, settings.rules(day.cohort))
        return Carried(baselines, day.end_us if day.tally else carried.until_us, day.trace.faults_after(carried.faults))

    def _is_reset_in(self, start_us: int, end_us: int) -> bool:
        return any(start_us <= from_datetime(reset.learns_after or reset.time) < end_us for reset in self.resets)
