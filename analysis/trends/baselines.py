"""All of one subject's baselines. A measure has one for each kind of sensor and each version of its definition."""

from statistics import median
from typing import Literal

from msgspec import Struct, field
from msgspec.structs import replace

from ...schemas.alert_settings import Rules
from .day_cutter import DayValues
from .measures import USUAL, is_amount
from .sources import could_be_unnoted
from .watch import Shift, Watch

LAPSE_DAYS = 28  # Valid days without a comparable value, after which a change is no longer known to last.
_USUAL_WEAR_DAYS = 28
_LEAST_WEAR = 0.8  # Of the usual. It is what the default rule for a valid day allows: 12 of 15 hours.
# Release 0.1.0 counted stairs in the usual pace. At half the speed, this share of the time lowers it by 5%.
_MUCH_CLIMBING = 0.1

Lapse = Literal["redefined", "not_measured"]


class Series(Struct, frozen=True):
    """The days of one measure that can be compared with each other."""

    watch: Watch = field(default_factory=Watch)
    source: str | None = None  # None: release 0.1.0 did not note it.
    version: int = 1
    idle_days: int = 0
    wear_h: list[float] = []  # In the daytime of its first days.


class Baselines(Struct, frozen=True):
    series: dict[str, list[Series]] = {}  # By measure. The one that was used last comes last.

    def limits(self, tally: DayValues, rules: Rules) -> dict[str, dict[str, float]]:
        """What a day is compared with."""
        found = {}
        for measure, change in rules.watched.items():
            own, _ = _place(self.series.get(measure, []), measure, tally)
            if band := own.watch.band(change, rules):
                found[measure] = band.limits
        return found

    def after(self, start_us: int, tally: DayValues, rules: Rules) -> "Baselines":
        """One valid day later."""
        series, wear_h = {}, tally.get("daytime_wear_h") or 0.0
        for measure, change in rules.watched.items():
            every, value = self.series.get(measure, []), tally.get(measure)
            own, others = _place(every, measure, tally)
            # A phone that lay on a table missed the steps. The person did not stop taking them.
            is_short = is_amount(measure) and bool(own.wear_h) and wear_h < _LEAST_WEAR * median(own.wear_h)
            if value is None or is_short:
                series[measure] = [_idle(one) for one in every]
                continue
            watch = own.watch.after(start_us, value, change, rules)
            worn_h = [*own.wear_h, wear_h][:_USUAL_WEAR_DAYS] if is_amount(measure) else []
            series[measure] = [*map(_idle, others), Series(watch, own.source, own.version, 0, worn_h)]
        return Baselines(series)

    def shift(self, measure: str) -> Shift | None:
        """The change that holds, or the oldest if several sensors show one."""
        every = self.series.get(measure, [])
        shifts = [one.watch.shift for one in every if one.watch.shift and not _lapse(one, every)]
        return min(shifts, key=lambda shift: shift.since_us, default=None)

    def lapse(self, measure: str) -> Lapse | None:
        """Why a change that was never seen to end does not count."""
        every = self.series.get(measure, [])
        return next((_lapse(one, every) for one in reversed(every) if one.watch.shift), None)

    def lately(self, measure: str) -> float | None:
        every = self.series.get(measure)
        return median(every[-1].watch.lately) if every and every[-1].watch.lately else None

    def n_days(self, rules: Rules) -> int:
        """How far the learning is, for the sensors now in use. One measure that is learned ends it."""
        newest = [every[-1] for every in self.series.values() if every]
        least_idle = min((one.idle_days for one in newest), default=0)
        learned = (len(one.watch.usual) for one in newest if one.idle_days == least_idle)
        return min(max(learned, default=0), rules.baseline_days)


def _place(every: list[Series], measure: str, tally: DayValues) -> tuple[Series, list[Series]]:
    """The series that a day belongs to, and the others."""
    basis = tally.basis
    source, version = basis.source_of(measure), basis.version_of(measure)
    if source is None:
        source = next((one.source for one in reversed(every) if could_be_unnoted(one.source)), None)
    elif not tally.get("n_strides"):  # No stride names the sensor, but a day in bed must count.
        worn = next((one for one in reversed(every) if one.source and basis.was_worn(one.source)), None)
        if worn:
            source, version = worn.source, replace(basis, source=worn.source).version_of(measure)
    if source and could_be_unnoted(source):  # The sensor and the habits after an upgrade are taken for those before it.
        old_version = 0 if measure in USUAL and _climbs_much(tally) else 1
        every = [replace(one, source=source, version=old_version) if one.source is None else one for one in every]
    own = next((one for one in reversed(every) if (one.source, one.version) == (source, version)), None)
    return own or Series(source=source, version=version), [one for one in every if one is not own]


def _climbs_much(tally: DayValues) -> bool:
    stairs_min = (tally.get("stair_ascent_min") or 0.0) + (tally.get("stair_descent_min") or 0.0)
    return stairs_min > _MUCH_CLIMBING * (tally.get("walking_min") or 0.0)


def _idle(series: Series) -> Series:
    return replace(series, idle_days=min(series.idle_days + 1, LAPSE_DAYS))


def _lapse(series: Series, every: list[Series]) -> Lapse | None:
    if next(one for one in reversed(every) if one.source == series.source) is not series:
        return "redefined"
    return "not_measured" if series.idle_days >= LAPSE_DAYS else None
