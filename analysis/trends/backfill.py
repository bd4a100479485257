"""What the archive knows of a subject, for an engine that does not: one of release 0.1.0, or one after Kafka's loss."""

import zlib
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from datetime import date
from itertools import pairwise
from typing import TypeVar

from msgspec import Struct
from msgspec.structs import replace

from ...schemas import snapshots
from ...schemas.alert_settings import AlertSettings
from ...schemas.instants import from_datetime
from ...schemas.results import Origin, Result
from ...schemas.trends import Action, Alert, Day, Subject, Week, read_actions
from .day_cutter import DayCutter
from .history import DayHistory
from .kept_days import KeptDay, Published, as_text, monday_of, tally_of
from .signs import Sighting, Trace
from .spans import cover
from .state import TrendState

_DISPUTED = b"?"  # The fingerprint of a revision that the archive has twice, with two contents.

_Row = TypeVar("_Row", Day, Week, Alert, Subject)


class Archived(Struct):
    days: list[KeptDay] = []
    weeks: dict[date, Published] = {}
    alerts: list[Alert] = []  # The open ones.
    n_alert_rows: int = 0
    falls_us: list[int] = []
    records: list[Subject] = []  # Those of the highest revision.
    first_us: int | None = None
    resets: list[Action] = []


def history_from(
    origin: Origin, days: Sequence[Day], weeks: Sequence[Week], alerts: Sequence[Alert], subjects: Sequence[Subject]
) -> bytes:
    """For a `Backfill`, from all revisions of the archive's rows, in any order."""
    archived = Archived()
    records = _by(origin, subjects, lambda _: "").get("", [])
    archived.records, archived.resets = _newest(records), _resets(records)
    archived.first_us = min((from_datetime(row.first_seen) for row in archived.records), default=None)
    by_week = _by(origin, weeks, lambda row: row.week)
    archived.weeks = {date.fromisoformat(monday): _published(rows) for monday, rows in by_week.items()}
    by_time = sorted(records, key=lambda row: row.time)
    for label, rows in sorted(_by(origin, days, lambda row: row.day).items()):
        means = by_week.get(monday_of(date.fromisoformat(label)).isoformat(), [])
        n_before = bisect_right(by_time, rows[-1].time, key=lambda row: row.time)
        then = by_time[max(0, n_before - 1)] if by_time else None
        archived.days.append(_kept(rows, means[-1] if means else None, then, records[-1] if records else None))
    for states in _by(origin, alerts, lambda row: row.alert_id).values():
        archived.n_alert_rows += len(states)
        archived.falls_us += [from_datetime(states[-1].since)] if states[-1].kind == "fall" else []
        if states[-1].state != "resolved":
            archived.alerts.append(replace(states[-1], actions=as_text(_actions(states))))
    archived.alerts.sort(key=lambda alert: alert.opened)
    for alert in archived.alerts:
        if alert.kind == "sensor_fault" and records:
            _note_fault(archived.days, alert, from_datetime(records[-1].last_seen))
    return zlib.compress(snapshots.dump(archived))


def _note_fault(days: list[KeptDay], alert: Alert, last_us: int) -> None:
    """On the day of its beginning, so that healing another day does not take it away."""
    since_us = from_datetime(alert.since)
    for place, day in enumerate(days):
        if day.is_complete and day.start_us <= since_us < day.end_us:
            sightings = [*day.trace.sightings, Sighting(since_us, last_us, alert.site, alert.measure)]
            days[place] = replace(day, trace=replace(day.trace, sightings=sightings))


def _by(origin: Origin, rows: Iterable[_Row], key: Callable[[_Row], str]) -> dict[str, list[_Row]]:
    groups = defaultdict(list)
    for row in sorted(rows, key=lambda row: (row.revision, row.time, row.id)):
        if (row.subject, row.setting) == origin:
            groups[key(row)].append(row)
    return dict(groups)


def _newest(rows: list[_Row]) -> list[_Row]:
    return [row for row in rows if row.revision == rows[-1].revision]


def _published(rows: Sequence[Day] | Sequence[Week]) -> Published:
    newest = {Published.of(row) for row in rows if row.revision == rows[-1].revision}
    return newest.pop() if len(newest) == 1 else Published(rows[-1].revision, _DISPUTED)


def _kept(rows: list[Day], week: Week | None, then: Subject | None, newest: Subject | None) -> KeptDay:
    row = rows[-1]
    day = KeptDay.of(row, then.timezone if then else "UTC", then.cohort if then else None)
    first_us, last_us = day.start_us, day.until_us - 1
    if newest and day.start_us <= (seen_us := from_datetime(newest.first_seen)) <= last_us:
        first_us = seen_us
    if newest and first_us <= (seen_us := from_datetime(newest.last_seen)) <= last_us and row.complete:
        last_us = seen_us
    # The week's row says whether a day that is not complete had been as good as over.
    judged = [old for old in rows if week and old.valid and old.time <= week.time and not row.complete]
    return replace(
        day,
        settled=(tally_of(judged[-1]), from_datetime(judged[-1].time)) if judged else None,
        trace=Trace((first_us, last_us) if day.tally else None),
        published=_published(rows),
    )


def _resets(records: list[Subject]) -> list[Action]:
    """Release 0.1.0 noted only the last in each row, and learned from the day after the newest sample."""
    resets = {}
    for row in records:
        if row.baseline_reset and (key := (row.baseline_reset, row.baseline_reset_by or "")) not in resets:
            note = row.baseline_reset_note or ""
            resets[key] = Action(action="reset_baseline", time=key[0], by=key[1], note=note, learns_after=row.last_seen)
        resets |= {(reset.time, reset.by): reset for reset in read_actions(row.resets)}
    return sorted(resets.values(), key=lambda reset: reset.time)


def _actions(rows: list[Alert]) -> list[Action]:
    """Release 0.1.0 noted only the last in each row."""
    actions = {
        (row.time, row.by, row.note): Action(
            action="acknowledge", time=row.time, by=row.by or "", note=row.note or "", changes=(row.message,)
        )
        for old, row in pairwise(rows)
        if row.state == "acknowledged" and (old.state, old.by, old.note) != (row.state, row.by, row.note)
    }
    actions |= {(action.time, action.by, action.note): action for action in read_actions(rows[-1].actions)}
    return sorted(actions.values(), key=lambda action: action.time)


def fill_in(state: TrendState, packed: bytes, settings: AlertSettings, now_us: int) -> list[Result]:
    """Merge what the engine lacks. Where both have a row, the engine's is published again if it would not be read."""
    archived, history = snapshots.load(zlib.decompress(packed), Archived), state.history
    is_fresh = not state.record and bool(archived.records)
    if is_fresh:
        state.record = record = archived.records[-1]
        state.cohort, state.timezone, state.is_flushed = record.cohort, record.timezone, not record.sending
        state.last_us, state.heard_us, state.recorded_us = from_datetime(record.last_seen), now_us, now_us
        state.seems_quiet = True

    known = {(reset.time, reset.by) for reset in history.resets}
    resets = [reset for reset in archived.resets if (reset.time, reset.by) not in known]
    history.resets = sorted([*resets, *history.resets], key=lambda reset: reset.time) if resets else history.resets
    own_from = next((day.day for day in history.days() if day.published.content), date.max)
    is_new, is_outranked = _merge_days(history, archived)
    out: list[Result] = []
    if is_new or is_outranked or resets:
        out += history.fold_again(date.min, own_from, state.origin, settings)
        overtaken = [day for day in history.days() if day.has_samples][:-1]
        out += history.revise([day.completed() for day in overtaken if not day.is_complete], state.origin, settings)
        state.find_last_valid_day(settings)
    if is_new and not state.diary.open and state.diary.closed_day == date.min:
        state.go_on_after_history()
    if archived.days and not history.was_healed:
        _go_on_with(state.diary, archived.days[-1])

    alerts, had = state.alerts, set(state.alerts.fault_seen_us)
    alerts.era = max(alerts.era, archived.n_alert_rows)
    alerts.falls_us = sorted({*alerts.falls_us, *archived.falls_us})
    for alert in archived.alerts:
        out += alerts.take_over(state.who, now_us, alert, state.last_us)
        if alert.kind == "silent" and alerts.is_silent and state.last_us > from_datetime(alert.opened):
            out.append(alerts.hear_again(state.who, now_us))
    state.diary.ledger.signs.findings += [fault for fault in alerts.faults() if fault.key not in had]
    return out + ([] if is_fresh and len(archived.records) == 1 else _outrank_record(state, archived, settings))


def _go_on_with(diary: DayCutter, day: KeptDay) -> None:
    """The archive's open day, if the engine has nothing of the time that it counts."""
    first_us, is_open = diary.ledger.first_us, diary.open.day == day.day if diary.open else diary.closed_day < day.day
    if day.tally and not day.is_complete and is_open and (first_us is None or first_us >= day.until_us):
        diary.go_on_within(day.day, day.start_us, day.until_us, day.tally)
        first_us, last_us = day.trace.seen or (day.start_us, day.start_us)
        cover(diary.ledger.signs.seen, first_us, last_us + 1)


def _merge_days(history: DayHistory, archived: Archived) -> tuple[bool, bool]:
    """Whether any day was new, and whether any of the engine's rows needs a higher revision."""
    is_new = is_outranked = False
    by_week = defaultdict(list)
    for day in archived.days:
        by_week[monday_of(day.day)].append(day)
    for monday in sorted({*by_week, *archived.weeks}):
        week = history.week(monday)
        for day in by_week[monday]:
            if not (own := week.days.get(day.day)) or not own.published.revision:
                week.days[day.day], is_new = day, True
            elif day.published.revision >= own.published.revision and day.published != own.published:
                week.days[day.day] = replace(own, published=day.published)
                is_outranked |= bool(own.published.content)
        theirs = archived.weeks.get(monday, Published())
        if theirs.revision >= week.published.revision and theirs != week.published:
            is_outranked |= bool(week.published.content)
            week.published = theirs
        history.keep(monday, week)
    if is_new and not history.open_day and (last := next(history.days(backwards=True))) and not last.is_complete:
        history.open_day = last.day
    if inherited := history.inherited:
        # The archive may have lost its oldest days, and then they must not take the baselines with them.
        n_learned = max(
            (len(one.watch.usual) for every in inherited.baselines.series.values() for one in every), default=0
        )
        if sum(day.is_valid for day in archived.days if day.day < inherited.day) >= n_learned:
            history.inherited = replace(inherited, has_its_days=True)
    return is_new, is_outranked


def _outrank_record(state: TrendState, archived: Archived, settings: AlertSettings) -> list[Result]:
    if not (own := state.record) or archived.first_us is None:
        return []
    revision = archived.records[0].revision
    is_outranked = revision >= own.revision and any(replace(row, resets=own.resets) != own for row in archived.records)
    state.record = replace(own, revision=max(revision, own.revision))
    # Healing may have moved the first sample since these rows were read.
    is_from_archive = is_outranked or (revision < own.revision and not state.history.was_healed)
    first_us = min(archived.first_us, from_datetime(own.first_seen)) if is_from_archive else None
    return state.describe(settings, first_us=first_us, even_unchanged=is_outranked)
