"""What alerts say."""

from typing import NamedTuple
from zoneinfo import ZoneInfo

from ...schemas.instants import to_datetime
from ...schemas.results import Origin
from .baselines import LAPSE_DAYS, Baselines
from .measures import Wording
from .signs import Sighting
from .watch import Shift

HEALED = "The days were computed again, after late data or a correction."


class AlertContext(NamedTuple):
    origin: Origin
    cohort: str | None
    zone: ZoneInfo
    units: dict[str, str]  # Of the indicators.

    def date(self, time_us: int) -> str:
        local = to_datetime(time_us).astimezone(self.zone)
        return f"{local.day} {local:%b %Y}"

    def clock(self, time_us: int) -> str:
        return f"{self.date(time_us)}, {to_datetime(time_us).astimezone(self.zone):%H:%M %Z}"


def changed(who: AlertContext, measure: str, shift: Shift) -> str:
    words, baseline = Wording.of(measure, who.units), shift.baseline
    difference = shift.value - baseline
    by = words.amount(abs(difference), baseline).replace("%", " points")
    share = f" ({abs(difference / baseline):.0%})" if baseline else ""
    return (
        f"{words.label}{' on the treadmill' if who.origin.setting == 'treadmill' else ''} has "
        f"{'fallen' if difference < 0 else 'risen'} by {by}{share} since {who.date(shift.since_us)}: "
        f"from a usual {words.amount(baseline, baseline)} to {words.amount(shift.value, baseline)}."
    )


def change_is_over(words: Wording, measure: str, baseline: float, baselines: Baselines) -> tuple[str, float | None]:
    """Why, and the measure's value of late if that can be compared with the baseline."""
    if (lapse := baselines.lapse(measure)) == "redefined":
        return (
            f"{words.label} is computed in a new way since an upgrade, so it cannot be compared with its old baseline. "
            "A new one is being learned. This does not say that the change is over."
        ), None
    if lapse:
        return (
            f"{words.label} has had no comparable value for {LAPSE_DAYS} valid days: the sensor, or the time that it "
            "is worn, is not the same. This does not say that the change is over."
        ), None
    if (value := baselines.lately(measure)) is None:
        return f"{words.label} has no valid days left that show the change.", None
    return (
        f"{words.label} is no longer clearly off its baseline of {words.amount(baseline, baseline)}: "
        f"{words.amount(value, baseline)} over the last valid days."
    ), value


def faulty(who: AlertContext, fault: Sighting) -> str:
    return f"{sensor(fault.site)} has been faulty since {who.clock(fault.first_us)}: {fault.detail}"


def fallen(who: AlertContext, time_us: int, site: str, *, is_late: bool) -> str:
    late = "Found late, in data from earlier: this is not happening now. " if is_late else ""
    return f"{late}{sensor(site)} showed a possible fall on {who.clock(time_us)}."


def sensor(site: str | None) -> str:
    return f"The {site.replace('_', ' ')} sensor" if site else "A sensor"
