"""Opens the snapshots of release 0.1.0, which kept its baselines and its open week, but no closed day."""

from datetime import date, timedelta

from msgspec import Struct, field
from msgspec.structs import replace

from ...schemas.controls import ResetBaseline
from ...schemas.instants import MIN_TIME_US, to_datetime
from ...schemas.trends import Action
from .baselines import Baselines, Series
from .day_cutter import ONE_DAY, DayValues, local_us
from .history import Inherited
from .kept_days import KeptDay, Published, as_text, monday_of
from .spans import NEVER_US
from .state import TrendState
from .watch import Watch


class _ReleasedWeek(Struct):
    monday: date
    revision: int
    days: dict[int, DayValues]  # The valid ones, by weekday.


class _ReleasedDay(Struct):
    revision: int = 0


class _ReleasedCutter(Struct):
    open: _ReleasedDay | None = None


class Released(Struct):
    """The fields that today's engine does not have."""

    week: _ReleasedWeek | None = None  # None in a newer snapshot.
    diary: _ReleasedCutter = field(default_factory=_ReleasedCutter)
    watches: dict[str, Watch] = {}
    judged_day: date = date.min
    watches_before: dict[str, Watch] = {}
    reset: ResetBaseline | None = None
    reset_at_us: int = NEVER_US


def migrate(state: TrendState, old: Released) -> None:
    if not old.week:
        return
    history, diary = state.history, state.diary
    is_judged = diary.open is not None and diary.open.day == old.judged_day
    baselines = _baselines(old.watches_before if is_judged else old.watches)
    history.inherited = Inherited(diary.closed_day + ONE_DAY, diary.closed_us, baselines)
    if is_judged:
        history.carried = replace(history.carried, baselines=_baselines(old.watches), until_us=diary.written_us)
    if reset := old.reset:
        after = to_datetime(max(old.reset_at_us, MIN_TIME_US))
        history.resets = [
            Action(action="reset_baseline", time=reset.time, by=reset.by, note=reset.note, learns_after=after)
        ]

    days = [_day(state, old.week.monday + timedelta(days=n), tally) for n, tally in old.week.days.items()]
    days = [replace(day, end_us=min(day.end_us, diary.closed_us)) for day in days if day.day <= diary.closed_day]
    if diary.open and old.diary.open:
        history.open_day = diary.open.day
        day = replace(
            _day(state, diary.open.day, diary.open.tally),
            start_us=diary.open.start_us,
            until_us=diary.written_us,
            is_complete=False,
            is_valid=is_judged,
            settled=(state.judged, diary.written_us) if is_judged and state.judged else None,
            published=Published(old.diary.open.revision),
        )
        days.append(day)
    for day in days:
        week = history.week(monday := monday_of(day.day))
        week.days[day.day] = day
        week.published = Published(old.week.revision if monday == old.week.monday else 0)
        history.keep(monday, week)

    diary.ledger.signs.findings += state.alerts.faults()
    for key, alert in state.alerts.open.items():
        if alert.by is not None:
            seen = Action(
                action="acknowledge", time=alert.time, by=alert.by, note=alert.note or "", changes=(alert.message,)
            )
            state.alerts.open[key] = replace(alert, actions=as_text([seen]))


def _baselines(watches: dict[str, Watch]) -> Baselines:
    return Baselines({measure: [Series(watch)] for measure, watch in watches.items() if watch.usual})


def _day(state: TrendState, day: date, tally: DayValues | None) -> KeptDay:
    start_us, end_us = local_us(day, state.who.zone), local_us(day + ONE_DAY, state.who.zone)
    return KeptDay(
        day=day,
        start_us=start_us,
        end_us=end_us,
        until_us=end_us,
        timezone=state.timezone,
        cohort=state.cohort,
        is_valid=True,
        tally=tally,
    )
