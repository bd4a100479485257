"""The rows of the fleet page."""

import json
from collections import defaultdict
from datetime import date, datetime, timedelta
from statistics import median
from typing import Literal, NamedTuple

from ...schemas.channels import Setting
from ...schemas.record import Origin
from ...schemas.trends import Alert, AlertKind
from ..queries.damage import damage_in, dates_by_subject
from ..queries.roster import BriefDay, Person, Roster
from .baselines import BASELINES, learning
from .plots import Plot, date_axis, linear_axis
from .trends import LEAST_SPANS, RECENT_DAYS, last_week

SPARK_DAYS = 28
_MEANT = {"withdrawn", "other_device"}  # Refusals by which nothing is lost.

Group = Literal["fall", "change", "sensor", "acknowledged", "quiet"]
GROUPS: dict[Group, str] = {
    "fall": "Possible fall",
    "change": "Walking has changed",
    "sensor": "Sensor silent or faulty",
    "acknowledged": "Acknowledged",
    "quiet": "No alert",
}
_GROUP_OF: dict[AlertKind, Group] = {"fall": "fall", "change": "change"}


class Spark(NamedTuple):
    recent: float | None
    plot: Plot


class FleetLine(NamedTuple):
    person: Person
    group: Group
    caveat: str  # Why no alert is not yet good news.
    warnings: list[str]  # About the baseline and the data, with or without an alert.
    speed: Spark | None
    steps: Spark | None


def group_of(alert: Alert) -> Group:
    return _GROUP_OF.get(alert.kind, "sensor") if alert.state == "open" else "acknowledged"


def groups_of(person: Person) -> list[Group]:
    """The most urgent first. Someone who is slowing down and has a silent sensor counts under both."""
    found: list[Group] = [group_of(alert) for alert in person.alerts]
    return list(dict.fromkeys(found)) or ["quiet"]


def last_day_of(everyone: list[Person], now: datetime) -> date:
    """Today in a living fleet, and the last day of a study that is over."""
    return min(now, max((person.last_seen for person in everyone), default=now)).date()


def days_around(roster: Roster, people: list[Person], last: date) -> list[BriefDay]:
    """A day more, for those whose local date is ahead of UTC."""
    subjects = [person.subject for person in people]
    return roster.brief_days(subjects, last - timedelta(days=SPARK_DAYS - 1), last + timedelta(days=1))


def rows_of(roster: Roster, people: list[Person], last: date) -> list[FleetLine]:
    days: dict[tuple[str, Setting], list[BriefDay]] = defaultdict(list)
    for day in days_around(roster, people, last):
        days[day.subject, day.setting].append(day)
    damaged = dates_by_subject(damage_in(roster.archive))
    return [
        _row(person, days, _warnings(roster, person, len(damaged.get(person.subject, ()))), last) for person in people
    ]


def main_setting(person: Person) -> Setting:
    """That of the most urgent alert, or else daily life if there is any."""
    settings = [record.setting for record in person.settings if record.revision] or [person.settings[0].setting]
    alerted = [alert.setting for alert in person.alerts if alert.setting in settings]
    return alerted[0] if alerted else "wearable" if "wearable" in settings else settings[0]


def _learning(person: Person, days: dict[tuple[str, Setting], list[BriefDay]]) -> list[str]:
    found = []
    for record in person.settings:
        last_day = next((day.day for day in reversed(days[person.subject, record.setting])), None)
        if how_far := learning(record, last_day):
            which = BASELINES[record.setting] if len(person.settings) > 1 else "baseline"
            found.append(f"The {which} is being learned: {how_far}.")
    return found


def _warnings(roster: Roster, person: Person, n_damaged: int) -> list[str]:
    found = []
    rows = [row for record in person.settings for row in roster.recent_intake(Origin(person.subject, record.setting))]
    reasons = {reason for row in rows for reason, count in json.loads(row.refusals).items() if count}
    if not any(record.revision for record in person.settings):
        found.append("Samples have arrived, but none has given a result yet.")
    elif reasons - _MEANT or any(row.bad_messages for row in rows):
        found.append("Some recent samples were refused.")
    if n_damaged:
        found.append(f"{'One day is' if n_damaged == 1 else f'{n_damaged} days are'} incomplete: a file is damaged.")
    return found


def _row(
    person: Person, all_days: dict[tuple[str, Setting], list[BriefDay]], warnings: list[str], last: date
) -> FleetLine:
    days, being_learned = all_days[person.subject, main_setting(person)], _learning(person, all_days)
    valid = [day for day in days if day.valid]
    # A treadmill is visited now and then.
    since = (last - timedelta(days=RECENT_DAYS if main_setting(person) == "wearable" else SPARK_DAYS)).isoformat()
    caveat = ""
    if not valid or valid[-1].day < since:
        caveat = "No recent valid day to judge."
    elif days[-1].baselines == "{}" and not being_learned:
        caveat = "Still learning the baseline."
    speed, steps = (_spark(valid, measure, last, since) for measure in ("speed_mps", "steps"))
    return FleetLine(person, groups_of(person)[0], caveat, [*being_learned, *warnings], speed, steps)


def _spark(days: list[BriefDay], measure: str, last: date, since: str) -> Spark | None:
    measured = [(day, value) for day in days if (value := getattr(day, measure)) is not None]
    if not (values := [(day.day, value) for day, value in measured]):
        return None
    is_count = measure == "steps"
    points = [(float(date.fromisoformat(day).toordinal()), value) for day, value in values]
    y = linear_axis([value for _, value in points], LEAST_SPANS["speed_mps"], from_zero=is_count)
    x = date_axis(last - timedelta(days=SPARK_DAYS - 1), max(last, date.fromisoformat(values[-1][0])))
    plot = Plot(f"{'Steps' if is_count else 'Speed'} on the valid days of the last {SPARK_DAYS}", x, y)
    if is_count:
        plot.paths.append(("".join(f"M{x.at(day)} 100V{plot.top(value)}" for day, value in points), "stems"))
    else:
        plot.line(points, "trace")
        plot.cloud(points[-1:], "tip")
    recent = median(value for _, value in last_week(measured, measure))
    return Spark(recent if values[-1][0] >= since else None, plot)
