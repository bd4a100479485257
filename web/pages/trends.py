"""A subject's days as plots, each against its baseline."""

import json
from collections.abc import Sequence
from datetime import date, timedelta
from statistics import fmean, median
from typing import NamedTuple

from ...analysis.indicators.catalogue import UNITS
from ...analysis.trends.measures import Wording, is_amount
from ...schemas.trends import Day
from ..queries.diaries import VARIABILITY
from ..queries.dossier import Dossier
from ..queries.roster import BriefDay
from .baselines import learning, resets_of
from .plots import Axis, Plot, date_axis, linear_axis
from .sources import is_alike, source_name, source_of
from .wording import MODES, long_date, number, plain, short_date, title_of, unit_of

RECENT_DAYS = 7
# What is always shown, with a range of about three times the least change that matters.
LEAST_SPANS = {
    "speed_mps": 0.3,
    "steps": 100.0,
    "stride_length_m": 0.3,
    "cadence_spm": 24.0,
    VARIABILITY: 3.0,
}
_LEAST_DAYS = 14
_IF_ANY = ("freezing_s", "sit_to_stand_s")  # Shown to those who have had such episodes.
_TITLES = {"steps": "Steps a day", "freezing_s": "Time frozen a day", "sit_to_stand_s": "Time to get up"}


class Trend(NamedTuple):
    title: str
    unit: str
    recent: float | None  # The median of the last valid days.
    recent_days: str
    baseline: float | None
    is_alerted: bool
    source: str  # What the newest day rests on, if that is known.
    plot: Plot


def last_week(values: Sequence[tuple[Day | BriefDay, float]], measure: str) -> list[tuple[str, float]]:
    """Of values by rising date, those of the week that ends with the last, and from the same kind of sensor."""
    return [
        (day.day, value)
        for day, value in values
        if _ordinal(values[-1][0]) - _ordinal(day) < RECENT_DAYS
        and is_alike(source_of(day, measure), source_of(values[-1][0], measure))
    ]


def learning_of(dossier: Dossier) -> str | None:
    return learning(dossier.record, dossier.days[-1].day if dossier.days else None)


def day_axis(dossier: Dossier) -> Axis:
    """From the subject's first day, so that three weeks of data are not squeezed into the end of a year."""
    first = min(date.fromisoformat(dossier.days[0].day), dossier.last_day - timedelta(days=_LEAST_DAYS - 1))
    return date_axis(first, dossier.last_day)


def trends_of(dossier: Dossier) -> list[Trend]:
    bands = [json.loads(day.baselines) for day in dossier.days]
    values = [json.loads(day.indicators) for day in dossier.days]
    alerted = [alert.measure for alert in dossier.alerts if alert.kind == "change" and alert.measure]
    episodes = [name for name in _IF_ANY if any(getattr(day, name) for day in dossier.days)]
    is_learning = learning_of(dossier) is not None
    found = []
    for measure in dict.fromkeys([*LEAST_SPANS, *episodes, *(name for band in bands for name in band), *alerted]):
        points = [
            (day, value, band.get(measure))
            for day, more, band in zip(dossier.days, values, bands, strict=True)
            if (value := more.get(measure) if "/" in measure else getattr(day, measure, None)) is not None
        ]
        if points:
            baseline = None if is_learning else bands[-1].get(measure, {}).get("baseline")
            found.append(_trend(dossier, measure, points, baseline))
    return found


def _heading(measure: str) -> tuple[str, str]:
    """The title and the unit, in the alerts' own words where they have any."""
    (label, unit), (name, _, signal) = Wording.of(measure, UNITS), measure.partition("/")
    if label.startswith(name):
        label = f"{title_of(name)}: {plain(signal).lower()}" if signal else plain(name)
    return _TITLES.get(measure, label), "" if measure == "steps" else unit_of(unit)


def _ordinal(day: Day | BriefDay) -> int:
    return date.fromisoformat(day.day).toordinal()


def _tip(day: Day, text: str) -> str:
    state = "" if day.valid else " (not a valid day)" if day.complete else " (so far)"
    return f"{long_date(date.fromisoformat(day.day))}: {text}{state}"


def _trend(
    dossier: Dossier, measure: str, points: list[tuple[Day, float, dict[str, float] | None]], baseline: float | None
) -> Trend:
    title, unit = _heading(measure)
    extent = [value for _, value, _ in points] + [band[end] for *_, band in points if band for end in ("low", "high")]
    plot = Plot(
        f"{title} by day",
        day_axis(dossier),
        linear_axis(extent, LEAST_SPANS.get(measure, 0.0), from_zero=is_amount(measure)),
    )
    _mark_alerts(plot, dossier, measure)
    bands: list[tuple[int, dict[str, float] | None]] = []
    source = None
    for day, _, band in points:
        if not is_alike(source, now := source_of(day, measure)):
            plot.rule(_ordinal(day) - 0.5, "new-sensor", f"From here on: {source_name(now or '').lower()}")
            bands.append((0, None))
        source = now or source
        bands.append((_ordinal(day), band))
    _draw_bands(plot, bands)
    for day, value, _ in points:
        plot.dot(_ordinal(day), value, "day" if day.valid else "partial", _tip(day, f"{number(value)} {unit}".strip()))
    last = last_week([(day, value) for day, value, _ in points if day.valid], measure)
    span = " to ".join(dict.fromkeys(short_date(date.fromisoformat(day)) for day, _ in last[:1] + last[-1:]))
    is_alerted = any(alert.measure == measure and alert.state != "resolved" for alert in dossier.alerts)
    recent = median(value for _, value in last) if last else None
    return Trend(title, unit, recent, span, baseline, is_alerted, source_name(source) if source else "", plot)


def _draw_bands(plot: Plot, bands: list[tuple[int, dict[str, float] | None]]) -> None:
    """A band breaks where there is none, as after a reset or a change of sensor."""
    run: list[tuple[float, dict[str, float]]] = []
    for x, band in [*bands, (0, None)]:
        if band:
            run.append((x, band))
        elif run:
            run = [(run[0][0] - 0.5, run[0][1]), *run, (run[-1][0] + 0.5, run[-1][1])]
            lows = [(x, max(band["low"], plot.y.low)) for x, band in reversed(run)]
            plot.area([*((x, band["high"]) for x, band in run), *lows], "band")
            plot.line(((x, band["baseline"]) for x, band in run), "baseline")
            run = []


def _mark_alerts(plot: Plot, dossier: Dossier, measure: str) -> None:
    for alert in dossier.alerts:
        since, opened, changed = (
            t.astimezone(dossier.zone).toordinal() for t in (alert.since, alert.opened, alert.time)
        )
        end = changed + 0.5 if alert.state == "resolved" else plot.x.high
        if end > plot.x.low and (alert.kind == "silent" or (alert.kind == "change" and alert.measure == measure)):
            start = since + 0.5 if alert.kind == "silent" else since - 0.5
            plot.box((start, max(start, end)), (plot.y.low, plot.y.high), f"span {alert.kind}", alert.message)
            if alert.kind == "change" and plot.x.low < opened < plot.x.high:
                plot.rule(opened, "raised", f"Alert raised on {long_date(date.fromordinal(opened))}")
    for reset in resets_of(dossier.record):
        if plot.x.low < (day := reset.time.astimezone(dossier.zone).toordinal()) < plot.x.high:
            plot.rule(day, "reset", f"Baseline reset by {reset.by}")


def coverage_of(dossier: Dossier) -> Plot | None:
    """What makes a day valid: hours of wear, or strides on the treadmill."""
    if not dossier.days:
        return None
    is_worn = dossier.record.setting == "wearable"
    values = [day.daytime_wear_h if is_worn else day.n_strides for day in dossier.days]
    title, unit = ("Hours worn between 07:00 and 22:00", "h") if is_worn else ("Strides on the treadmill", "strides")
    plot = Plot(title, day_axis(dossier), linear_axis(values, 15, from_zero=True))
    plot.legend = {"bar": "Valid day", "bar partial": "Too little data, so not judged"}
    for day, value in zip(dossier.days, values, strict=True):
        x = _ordinal(day)
        plot.box(
            (x - 0.36, x + 0.36),
            (0, value),
            "bar" if day.valid else "bar partial",
            _tip(day, f"{value:,.3g} {unit}" if is_worn else f"{value:,} {unit}"),
        )
    return plot


def activities_of(dossier: Dossier) -> list[tuple[str, float]]:
    """Minutes a day in each mode, over the last valid days."""
    days = [day for day in dossier.days if day.valid][-RECENT_DAYS:]
    found = []
    for mode, title in MODES.items():
        minutes = [value for day in days if (value := getattr(day, f"{mode}_min")) is not None]
        if any(minutes):
            found.append((title, fmean(minutes)))
    return found
