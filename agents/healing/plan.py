"""Which whole days one healing computes again, and whether the raw archive allows it."""

from datetime import date
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from msgspec.structs import replace

from ...analysis.arrival.devices import Referee
from ...analysis.arrival.journal import FOREVER_US, NEVER_US, Journal
from ...analysis.arrival.pieces import liveliness
from ...analysis.arrival.stale import Question, Stale
from ...analysis.gait.restarts import MAX_DELAY_US
from ...archive.reader import Archive
from ...archive.spool import Spool
from ...schemas.instants import (
    DAY_US,
    MAX_TIME_US,
    MIN_TIME_US,
    MINUTE_US,
    from_datetime,
    midnight_us,
    parse_instant,
    to_datetime,
    to_us,
)
from ...schemas.results import Bout, Event, Origin, Wear

# Samples this near to midnight can move the restart, and so change the day on its other side.
MARGIN_US = 2 * MINUTE_US
_MAX_DAYS, _MAX_PIECES = 7, 200_000  # About a minute's work, after which other subjects have their turn.
_JOURNEY_US = 2 * DAY_US  # The day of a journey west can last this long.
_OVERHANG_US = to_us(2)  # A bout or a stretch of wear that reaches further came from samples that are not here.


class Plan(NamedTuple):
    start_us: int
    end_us: int  # If it is open, nothing is after it.
    is_open: bool
    is_possible: bool
    spans: list[Stale]  # Those that it deals with.
    left: list[Stale]


def utc_date(time_us: int) -> date:
    return to_datetime(min(max(time_us, MIN_TIME_US), MAX_TIME_US)).date()


class Planner:
    def __init__(self, origin: Origin, question: Question, journal: Journal, spool: Spool, archive: Archive) -> None:
        self._origin, self._question, self._journal, self._spool, self._archive = (
            origin,
            question,
            journal,
            spool,
            archive,
        )

    def plan(self) -> Plan | None:
        """None if nothing was ever dated in the stale spans."""
        if not (spans := self._with_data(self._question.spans)):
            return None
        start_us = self.midnight_us(spans[0].start_us - MARGIN_US)
        end_us, n_days = self.midnight_us(start_us, 1), 1
        is_possible = self._is_in_raw(start_us, end_us)
        while n_days < _MAX_DAYS and self._spool.n_pieces(start_us, end_us) < _MAX_PIECES:
            left, next_us = self.after(spans, end_us), self.midnight_us(end_us, 1)
            if not left or left[0].start_us - MARGIN_US >= next_us or self._is_in_raw(end_us, next_us) != is_possible:
                break
            end_us, n_days = next_us, n_days + 1
        if (wider_us := (self._clear(start_us, -1), self._clear(end_us, 1))) != (start_us, end_us):
            (start_us, end_us), is_possible = wider_us, self._is_in_raw(*wider_us)
        is_open = False
        if is_possible:
            # Where the restart comes after midnight, the day before reaches into this one.
            before_us, after_us = self.midnight_us(start_us, -1), self.midnight_us(end_us, 1)
            is_near = spans[0].start_us < start_us + MAX_DELAY_US + MARGIN_US
            if is_near and not self.restarts_at(start_us) and self._is_in_raw(before_us, start_us):
                start_us = before_us
            if not self.restarts_at(end_us) and self._is_in_raw(end_us, after_us):
                end_us = after_us
            if is_open := (restarted_us := self._question.restarted_us) < end_us:
                first_us = start_us
                if restarted_us != NEVER_US:
                    first_us = min(start_us, self._clear(self.midnight_us(restarted_us), -1))
                if self._is_in_raw(first_us, max(end_us, min(self._question.until_us, MAX_TIME_US))):
                    return Plan(
                        self._with_newest_sample(first_us),
                        FOREVER_US,
                        is_open=True,
                        is_possible=True,
                        spans=spans,
                        left=[],
                    )
        own = [span for span in spans if span.start_us - MARGIN_US < end_us]
        return Plan(start_us, end_us, False, is_possible and not is_open, own, self.after(spans, end_us))

    def midnight_us(self, time_us: int, days_later: int = 0) -> int:
        """Noon decides the zone of another day, so that a change of zone cannot make it this day again."""
        own_us = midnight_us(time_us, self._journal.zone_at(time_us))
        return self.midnight_us(own_us + days_later * DAY_US + DAY_US // 2) if days_later else own_us

    def restarts_at(self, time_us: int) -> bool:
        """Whether the engines surely start afresh right at this midnight."""
        zones = {self._journal.terms_at(time_us + step_us).profile.timezone for step_us in (-MARGIN_US, 0)}
        minutes = self._spool.minutes(time_us - MARGIN_US, time_us + MINUTE_US)
        blocks = [one.rows for pieces, _ in minutes for one in pieces if one.rows.first_us < time_us + _OVERHANG_US]
        return not blocks or (len(zones) == 1 and not liveliness(blocks)[0])

    def changes_nothing(self, spans: list[Stale]) -> bool:
        """Whether all the samples that made these spans suspect are resends, or lose to another device."""
        for span in spans:
            if span.suspect is None:
                return False
            referee, start_us = Referee(), (span.start_us - MARGIN_US) // MINUTE_US * MINUTE_US
            for pieces, _ in self._spool.minutes(start_us, (span.end_us // MINUTE_US + 1) * MINUTE_US):
                for piece, kept, *_, clashes_at in referee.decide(pieces, self._spool.run_us):
                    is_inside = piece.rows.last_us >= span.start_us and piece.rows.first_us <= span.end_us
                    if is_inside and piece.arrival >= span.suspect and (kept or clashes_at):
                        return False
        return True

    def _clear(self, midnight_us: int, step: int) -> int:
        """The nearest midnight in that direction that is one in all the zones around it."""
        while self._journal.changes_zone(midnight_us - _JOURNEY_US, midnight_us + _JOURNEY_US):
            midnight_us = self.midnight_us(midnight_us, step)
        return midnight_us

    def _with_newest_sample(self, start_us: int) -> int:
        """If all of the last days is withdrawn, the engines go on from the day before them."""
        first_us, stop_us = start_us, self._question.until_us + 1
        while not any(pieces for pieces, _ in self._spool.minutes(first_us, stop_us)):
            if (before_us := self._spool.last_busy_us(first_us)) is None:
                return start_us
            first_us, stop_us = self.midnight_us(before_us), first_us
            if not self._is_in_raw(first_us, stop_us):
                return start_us
        return first_us

    def after(self, spans: list[Stale], end_us: int, *, has_changed: bool = True) -> list[Stale]:
        """What is left of the spans. The rest of one that has been begun follows its first part, changed or not."""
        first_us = end_us + MARGIN_US
        suspect = None if has_changed else (FOREVER_US, 0)
        spans = [replace(span, suspect=suspect) if span.start_us < first_us else span for span in spans]
        return self._with_data(
            [
                replace(span, start_us=max(span.start_us, first_us), end_us=max(span.end_us, first_us))
                for span in spans
                if span.end_us + MARGIN_US > end_us
            ]
        )

    def _with_data(self, spans: list[Stale]) -> list[Stale]:
        """Without the first ones, or their first days, while those have neither samples nor rows."""
        for n, span in enumerate(spans):
            from_us = span.start_us - MARGIN_US
            found_us = [max(day_us, from_us) for day_us in self._days_with_rows if day_us + DAY_US > from_us]
            found_us = found_us[:1] if span.suspect is None else []  # Late samples are in the raw archive.
            found_us += [t for t in [self._spool.next_busy_us(from_us)] if t is not None]
            if found_us and min(found_us) <= span.end_us + MARGIN_US:
                return [replace(span, start_us=min(max(span.start_us, min(found_us)), span.end_us)), *spans[n + 1 :]]
        return []

    @cached_property
    def _days_with_rows(self) -> list[int]:
        """UTC dates."""
        days: set[str] = set()
        for span in self._question.spans:
            if span.cause != "late_samples":
                first, last = utc_date(span.start_us), utc_date(span.end_us)
                for table in (Bout.table, Wear.table):
                    paths = self._archive.files(table, first, last, self._origin.subject)
                    days.update(path.rpartition("/date=")[2][:10] for path in paths)
        return sorted(map(parse_instant, days))

    def _is_in_raw(self, start_us: int, end_us: int) -> bool:
        """Whether it has the samples behind all the rows that would be replaced."""
        first, last = utc_date(start_us - MAX_DELAY_US), utc_date(end_us)
        rows: list[Bout | Wear] = [
            *self._archive.records(Bout, self._origin, first, last),
            *self._archive.records(Wear, self._origin, first, last),
        ]
        spans_us = [(from_datetime(row.start), from_datetime(row.end)) for row in rows]
        spans_us += self._runs_of_steps(first, last)
        spans_us = [
            (a + _OVERHANG_US, min(b, self._question.analysed_us) - _OVERHANG_US)
            for a, b in spans_us
            if start_us < b and a < end_us
        ]
        return self._spool.has_heard([(a, b) for a, b in spans_us if a < b])

    def _runs_of_steps(self, first: date, last: date) -> list[tuple[int, int]]:
        """A bout that is still open has no row, but its events have."""
        table = self._archive.read(Event.table, first, last, self._origin.subject, ["time", "setting"])
        times = table.filter(pc.field("setting") == self._origin.setting)["time"]
        times_us = np.sort(times.cast(pa.int64()).to_numpy())
        runs = np.split(times_us, np.flatnonzero(np.diff(times_us) > _OVERHANG_US) + 1)
        return [(int(run[0]), int(run[-1])) for run in runs if len(run)]
