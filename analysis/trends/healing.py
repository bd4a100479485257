"""Days that a fresh engine computed again, and how the live engine takes them in place of its own."""

import zlib
from datetime import date
from zoneinfo import ZoneInfo

import msgspec
from msgspec import Struct
from msgspec.structs import replace

from ...schemas import snapshots
from ...schemas.alert_settings import AlertSettings
from ...schemas.chain import Replacement
from ...schemas.instants import MAX_TIME_US, MIN_TIME_US, from_datetime, to_datetime, to_us
from ...schemas.results import Result
from .day_cutter import ONE_DAY, DayCutter, local_us
from .kept_days import KeptDay, Published, is_valid
from .signs import Trace
from .spans import FOREVER_US, NEVER_US
from .state import TrendState

_DAY_US = to_us(86_400)
_LONGEST_HEALING_US = _DAY_US  # A healing that never ends must not hide changes for good.


class Present(Struct):
    """What lets the live engine go on from the end of an open span."""

    diary: DayCutter
    cohort: str | None
    last_us: int
    is_flushed: bool


class HealedDays(Struct):
    days: list[KeptDay] = []
    timezone: str | None = None  # None without samples.
    units: dict[str, str] = {}
    present: Present | None = None


def digest_of(state: TrendState, start_us: int, end_us: int | None) -> bytes:
    days = {day.day: day for day in state.history.days()}
    present = Present(state.diary, state.cohort, state.last_us, state.is_flushed) if end_us is None else None
    if end_us is not None:
        diary = msgspec.msgpack.decode(msgspec.msgpack.encode(state.diary), type=DayCutter)
        for page in diary.advance(end_us + _DAY_US, state.who.zone):  # A journey can move the last day's end.
            days[page.day] = state.kept(page, AlertSettings())
    stop_us = FOREVER_US if end_us is None else end_us
    within = [replace(day, published=Published()) for day in days.values() if start_us <= day.start_us < stop_us]
    timezone = state.timezone if state.last_us > NEVER_US else None
    return zlib.compress(snapshots.dump(HealedDays(within, timezone, state.units, present)), 1)


def heal(state: TrendState, link: Replacement, settings: AlertSettings) -> list[Result]:
    state.alerts.era = max(state.alerts.era + 1, link.time_us)
    state.mixed_until_us = NEVER_US if link.is_last else link.time_us + _LONGEST_HEALING_US
    # One without a span only says that the healing is over.
    out = _replace_span(state, link, settings) if link.trends or link.start_us < link.end_us else []
    if link.is_last:
        rules = settings.rules(state.cohort)
        state.find_last_valid_day(settings)
        out += state.alerts.follow_changes(state.who, link.time_us, state.history.baselines, rules, is_healed=True)
        faults = _unfinished(state).faults_after(state.history.carried.faults)
        out += state.alerts.heal_faults(state.who, link.time_us, faults, rules)
    return out


def _replace_span(state: TrendState, link: Replacement, settings: AlertSettings) -> list[Result]:
    digest = snapshots.load(zlib.decompress(link.trends), HealedDays) if link.trends else HealedDays()
    state.units |= digest.units
    state.history.was_healed = True
    zones = [*(day.timezone for day in digest.days), digest.timezone or state.timezone, state.timezone]
    first = min([_date_at(link.start_us, zones), *(day.day for day in digest.days)])
    if link.is_open:
        present = digest.present or Present(DayCutter(), None, NEVER_US, is_flushed=True)
        span, last = (link.start_us, FOREVER_US), date.max
        out = _take_up_cutter(state, link, present.diary, first, settings)
    else:
        span = link.start_us, link.end_us
        last = max([_date_at(link.end_us, zones[::-1]) - ONE_DAY, *(day.day for day in digest.days)])
        is_ahead = not digest.days and link.start_us > state.last_us  # Then there is nothing to close.
        out = [] if is_ahead else _close_span(state, link, first, last, settings)

    days = {day.day: day.emptied() for day in _replaced(state, first, last, *span)}
    for day in digest.days:
        days[day.day] = replace(day, is_valid=is_valid(day.tally, state.origin, settings.rules(day.cohort)))
    if link.is_open:
        out += _take_up_present(state, link, present, digest.timezone)
        days |= {day.day: day for day in _catch_up(state, days, settings)}
    out += state.history.revise(days.values(), state.origin, settings)
    if link.is_open:
        out += _bring_resets_back(state, settings)
    elif not state.record and digest.days:
        state.cohort, state.timezone = digest.days[-1].cohort, digest.days[-1].timezone
    out += _describe(state, link, settings)

    if settings.rules(state.cohort).falls:
        traces = [*(day.trace for day in digest.days), _unfinished(state)]
        falls = [fall for trace in traces for fall in trace.falls if span[0] <= fall[0] < span[1]]
        out += state.alerts.heal_falls(state.who, link.time_us, span, falls, state.last_us)
    return out


def _unfinished(state: TrendState) -> Trace:
    return state.diary.ledger.trace(state.diary.closed_us, FOREVER_US)


def _date_at(midnight_us: int, zones: list[str]) -> date:
    """The date that begins then. A span without samples does not say in which zone it is."""
    midnight_us = min(max(midnight_us, MIN_TIME_US), MAX_TIME_US)
    for zone in map(ZoneInfo, zones):
        if local_us(day := to_datetime(midnight_us).astimezone(zone).date(), zone) == midnight_us:
            return day
    return to_datetime(midnight_us + _DAY_US // 2).date()


def _replaced(state: TrendState, first: date, last: date, start_us: int, end_us: int) -> list[KeptDay]:
    """The days of the span's dates, and any beside them whose samples a corrected time zone has moved into it."""
    beside = state.history.days(first - ONE_DAY, min(last, date.max - ONE_DAY) + ONE_DAY)
    return [
        day
        for day in beside
        if first <= day.day <= last or ((seen := day.trace.seen) and start_us <= seen[0] and seen[1] < end_us)
    ]


def _close_before(
    state: TrendState, link: Replacement, first: date, until_us: int, settings: AlertSettings
) -> list[Result]:
    """Complete the live days before the span, and drop those within it."""
    out: list[Result] = []
    for page in state.diary.advance(until_us, state.who.zone):
        if page.day < first and page.is_complete:
            out += state.publish([page], settings, link.time_us)
    return out


def _close_span(state: TrendState, link: Replacement, first: date, last: date, settings: AlertSettings) -> list[Result]:
    if state.diary.closed_us >= link.end_us:
        return []
    out = _close_before(state, link, first, link.start_us, settings)
    state.diary.go_on_after(last, link.end_us)
    return out


def _take_up_cutter(
    state: TrendState, link: Replacement, new: DayCutter, first: date, settings: AlertSettings
) -> list[Result]:
    """The new cutter has only the end of the day before the span, so that day is the live one's to complete."""
    old, start_us = state.diary, link.start_us
    if new.closed_us > start_us or (new.open and new.open.start_us >= start_us):
        out = _close_before(state, link, first, start_us, settings)
        if old.open and old.open.day < first:  # In another zone, it reaches into the span.
            out += _close_before(state, link, first, local_us(first, state.who.zone), settings)
        state.diary = new
        new.healed_us = start_us
        return out
    new.ledger.precede_with(old.ledger, start_us)
    old.ledger = new.ledger
    if max(old.closed_us, old.written_us) > start_us or (old.open and old.open.day >= first):
        state.go_on_after_history(first - ONE_DAY)
    return []


def _take_up_present(state: TrendState, link: Replacement, present: Present, timezone: str | None) -> list[Result]:
    out: list[Result] = []
    if timezone:
        state.cohort, state.timezone = present.cohort, timezone
    earlier = (day.trace.seen for day in state.history.days(backwards=True) if day.start_us < link.start_us)
    last_us = max(present.last_us, next((seen[1] for seen in earlier if seen and seen[1] < link.start_us), NEVER_US))
    last_us = max([last_us, *(stop_us - 1 for _, stop_us in state.diary.ledger.signs.seen)])
    if last_us == NEVER_US and state.record and from_datetime(state.record.first_seen) < link.start_us:
        last_us = min(state.last_us, link.start_us - 1)  # Its days are older than the history.
    if is_newer := last_us > state.last_us:
        state.heard_us = link.time_us
        out += [state.alerts.hear_again(state.who, link.time_us)] if state.alerts.is_silent else []
    elif last_us == NEVER_US and state.alerts.is_silent:
        out.append(state.alerts.stop_listening(state.who, link.time_us))
    is_still_quiet = state.is_flushed and not is_newer  # The healer knows of no review.
    state.last_us, state.is_flushed = last_us, present.is_flushed or is_still_quiet
    state.seems_quiet = is_still_quiet and not present.is_flushed
    return out


def _catch_up(state: TrendState, healed: dict[date, KeptDay], settings: AlertSettings) -> list[KeptDay]:
    """The open day as far as a review had shown it. Without this it would lose its row, and an alert its last day."""
    zone, until_us, pages = state.who.zone, state.last_us + 1, []
    shown = next(state.history.days(day, day), None) if (day := state.history.open_day) else None
    if state.seems_quiet:
        pages = [*state.diary.advance(state.last_us, zone), *state.diary.so_far(until_us, zone)]
    elif shown and not state.is_flushed and shown.until_us > state.diary.written_us:
        pages = list(state.diary.so_far(min(shown.until_us, until_us), zone))
    days = []
    for page in pages:
        was_settled = shown and shown.day == page.day and shown.settled
        is_over = was_settled or state.origin.setting == "treadmill" or (state.seems_quiet and page.is_evening)
        earlier = healed[page.day].settled if page.day in healed else None
        settled = (page.tally, page.until_us) if page.tally and is_over else earlier
        days.append(replace(state.kept(page, settings), settled=None if page.is_complete else settled))
    return days


def _bring_resets_back(state: TrendState, settings: AlertSettings) -> list[Result]:
    """A reset must not wait for the day that a wrong clock had reached."""
    resets, last, moved = state.history.resets, to_datetime(max(state.last_us, MIN_TIME_US)), []
    for place, reset in enumerate(resets):
        if reset.learns_after and reset.learns_after > (latest := max(reset.time, last)):
            resets[place] = replace(reset, learns_after=latest)
            moved.append(latest.date() - ONE_DAY)
    return [*state.history.fold_again(min(moved), min(moved), state.origin, settings)] if moved else []


def _seen(state: TrendState, *, backwards: bool) -> int:
    """The first or the last sample that the history and the open days know of."""
    open_us = [time_us for start_us, stop_us in state.diary.ledger.signs.seen for time_us in (start_us, stop_us - 1)]
    kept_us = next((day.trace.seen for day in state.history.days(backwards=backwards) if day.trace.seen), ())
    return (max if backwards else min)([*open_us, *kept_us], default=NEVER_US)


def _describe(state: TrendState, link: Replacement, settings: AlertSettings) -> list[Result]:
    old, first_us = state.record, _seen(state, backwards=False)
    if old and from_datetime(old.first_seen) < link.start_us:
        first_us = from_datetime(old.first_seen)
    if not link.is_open:
        if (last_us := _seen(state, backwards=True)) > state.last_us:
            state.last_us, state.heard_us = last_us, link.time_us
        elif old and (state.last_us >= link.end_us or state.last_us < link.start_us):
            return state.describe(settings, first_us=None if first_us == NEVER_US else first_us)
        else:
            state.last_us = last_us
    if state.last_us > NEVER_US:
        first_us = state.last_us if first_us == NEVER_US else first_us
        return state.describe(settings, first_us=first_us, last_us=state.last_us, sending=not state.is_flushed)
    if not old:
        return []
    # All was withdrawn. The row stays, since it says who may read the subject's alerts.
    last_us = min(from_datetime(old.first_seen), link.time_us)
    return state.describe(settings, first_us=last_us, last_us=last_us, sending=False)
