"""The rows of the fleet page."""

from collections import defaultdict
from datetime import date, datetime, timedelta
from statistics import median
from typing import Literal, NamedTuple

from ...schemas.channels import Setting
from ..queries.roster import BriefDay, Person, Roster
from .plots import Plot, date_axis, linear_axis
from .trends import LEAST_SPANS, RECENT_DAYS, last_week

SPARK_DAYS = 28

Group = Literal["change", "sensor", "acknowledged", "quiet"]
GROUPS: dict[Group, str] = {
    "change": "Walking has changed",
    "sensor": "Sensor silent or faulty",
    "acknowledged": "Acknowledged",
    "quiet": "No alert",
}


class Spark(NamedTuple):
    recent: float | None
    plot: Plot


class FleetLine(NamedTuple):
    person: Person
    group: Group
    caveat: str  # Why no alert is not yet good news.
    speed: Spark | None
    steps: Spark | None


def groups_of(person: Person) -> list[Group]:
    """The most urgent first. Someone who is slowing down and has a silent sensor counts under both."""
    found: list[Group] = [
        "acknowledged" if alert.state != "open" else "change" if alert.kind == "change" else "sensor"
        for alert in person.alerts
    ]
    return list(dict.fromkeys(found)) or ["quiet"]


def last_day_of(everyone: list[Person], now: datetime) -> date:
    """Today in a living fleet, and the last day of a study that is over."""
    return min(now, max((person.last_seen for person in everyone), default=now)).date()


def days_around(roster: Roster, people: list[Person], last: date) -> list[BriefDay]:
    """A day more, for those whose local date is ahead of UTC."""
    subjects = [person.subject for person in people]
    return roster.brief_days(subjects, last - timedelta(days=SPARK_DAYS - 1), last + timedelta(days=1))


def rows_of(roster: Roster, people: list[Person], last: date) -> list[FleetLine]:
    days = defaultdict(list)
    for day in days_around(roster, people, last):
        days[day.subject, day.setting].append(day)
    return [_row(person, days[person.subject, main_setting(person)], last) for person in people]


def main_setting(person: Person) -> Setting:
    """That of the most urgent alert, or else daily life if there is any."""
    settings = [record.setting for record in person.settings]
    alerted = [alert.setting for alert in person.alerts if alert.setting in settings]
    return alerted[0] if alerted else "wearable" if "wearable" in settings else settings[0]


def _row(person: Person, days: list[BriefDay], last: date) -> FleetLine:
    valid = [day for day in days if day.valid]
    # A treadmill is visited now and then.
    since = (last - timedelta(days=RECENT_DAYS if main_setting(person) == "wearable" else SPARK_DAYS)).isoformat()
    caveat = ""
    if not valid or valid[-1].day < since:
        caveat = "No recent valid day to judge."
    elif days[-1].baselines == "{}":
        caveat = "Still learning the baseline."
    speed = _spark([(day.day, day.speed_mps) for day in valid if day.speed_mps is not None], last, since, False)
    steps = _spark([(day.day, day.steps) for day in valid], last, since, True)
    return FleetLine(person, groups_of(person)[0], caveat, speed, steps)


def _spark(values: list[tuple[str, float]], last: date, since: str, is_count: bool) -> Spark | None:
    if not values:
        return None
    points = [(float(date.fromisoformat(day).toordinal()), value) for day, value in values]
    y = linear_axis([value for _, value in points], LEAST_SPANS["speed_mps"], from_zero=is_count)
    x = date_axis(last - timedelta(days=SPARK_DAYS - 1), max(last, date.fromisoformat(values[-1][0])))
    plot = Plot(f"{'Steps' if is_count else 'Speed'} on the valid days of the last {SPARK_DAYS}", x, y)
    if is_count:
        plot.paths.append(("".join(f"M{x.at(day)} 100V{plot.top(value)}" for day, value in points), "stems"))
    else:
        plot.line(points, "trace")
        plot.cloud(points[-1:], "tip")
    recent = median(value for _, value in last_week(values))
    return Spark(recent if values[-1][0] >= since else None, plot)
