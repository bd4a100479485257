"""The last value of each indicator with its explanation, and the plots that three of them are read from."""

import json
import math
from collections import defaultdict
from collections.abc import Callable
from statistics import fmean, median
from typing import Any, NamedTuple

from ...analysis.indicators.catalogue import CATALOGUE, GROUPS_ONLY
from ...analysis.indicators.repeatability import repeatability_for
from ...schemas.results import Indicator
from .plots import Axis, Plot, linear_axis, log_axis
from .wording import number, plain, prose, title_of, unit_of

_KEY_INDICATORS = ("variability_cv", "step_time_asymmetry", "harmonic_ratio_vertical", "mos_ml", "sway_velocity")
_USUAL_SIGNALS = ("stride_time", "lower_back.acc", "com.pos")
_EXPLANATIONS = {
    output.name: (output.meaning, entry.evidence if output.name == entry.name else None)
    for entry in reversed(CATALOGUE)  # Where two entries share a name, the first one explains it.
    for output in entry.outputs
}
_ORDER = list(dict.fromkeys(output.name for entry in CATALOGUE for output in entry.outputs))


class ShownValue(NamedTuple):
    label: str
    value: str
    interval: str
    notes: list[str]
    row: Indicator
    repeatability: str  # Empty where it has not been measured with this sensor.


class Card(NamedTuple):
    name: str
    title: str
    unit: str
    meaning: str
    evidence: str | None
    readings: list[ShownValue]
    plot: Plot | None


class Cards(NamedTuple):
    key: list[Card]
    plotted: list[Card]
    others: list[Card]
    n_for_groups: int  # Indicators that are left out, since they cannot tell people apart.


def cards_of(indicators: list[Indicator]) -> Cards:
    by_name = defaultdict(list)
    for row in sorted(
        indicators, key=lambda row: (_is_run(row), row.signal not in _USUAL_SIGNALS, row.signal, row.side)
    ):
        by_name[row.name].append(row)
    left_out = [by_name.pop(name) for name in GROUPS_ONLY & by_name.keys()]
    cards = {name: _card(name, by_name[name]) for name in dict.fromkeys([*_ORDER, *by_name]) if name in by_name}
    key, plotted = ([cards.pop(name) for name in names if name in cards] for names in (_KEY_INDICATORS, _PLOTS))
    return Cards(key, plotted, list(cards.values()), len(left_out))


def _is_run(row: Indicator) -> bool:
    return bool(json.loads(row.params).get("mode") == "run")


def _card(name: str, rows: list[Indicator]) -> Card:
    meaning, evidence = _EXPLANATIONS.get(name, ("", None))
    plots = (_PLOTS[name](row, json.loads(row.params)) for row in rows if name in _PLOTS)
    size = median(max(abs(row.value), abs(row.ci_low or 0), abs(row.ci_high or 0)) for row in rows)
    readings = [_reading(row, size) for row in rows]
    return Card(
        name, title_of(name), unit_of(rows[0].unit), prose(meaning), evidence, readings, next(filter(None, plots), None)
    )


def _label(row: Indicator) -> str:
    side = "" if row.side == "unknown" or row.signal.startswith(row.side) else f", {row.side}"
    return f"{plain(row.signal)}{side}{', running' if _is_run(row) else ''}"


def _reading(row: Indicator, size: float) -> ShownValue:
    params = json.loads(row.params)
    ends = [end for end in (row.ci_low, row.ci_high) if end is not None]
    notes = [f"Doubtful: {params['caution']}"] if params.get("caution") else []
    if (floor := params.get("noise_floor")) is not None and row.value <= floor:
        notes.append(f"Within the noise floor of {number(floor)}")
    interval = " to ".join(number(end, size) for end in ends)
    return ShownValue(_label(row), number(row.value, size), interval, notes, row, _repeatability(row, params, size))


def _repeatability(row: Indicator, params: dict[str, Any], size: float) -> str:
    found = repeatability_for(row.name, row.signal, params.get("source"))
    if not found or params.get("mode") != "level":
        return ""
    design = "Retest" if found.design == "retest" else "Split-half"
    return (
        f"Smallest detectable change {number(found.sdc, size)}. "
        f"{design} ICC {number(found.icc, 1)} in {found.n_people} people, {found.people}"
    )


def _fitted(points: list[tuple[float, float]], slope: float) -> list[tuple[float, float]]:
    """The ends of the least-squares line, which passes through the mean point."""
    x_mean, y_mean = fmean(x for x, _ in points), fmean(y for _, y in points)
    return [(x, y_mean + slope * (x - x_mean)) for x in (points[0][0], points[-1][0])]


def _fluctuation_plot(row: Indicator, params: dict[str, Any]) -> Plot | None:
    pairs = [
        (box, size) for box, size in zip(params.get("boxes", []), params.get("fluctuation", []), strict=False) if size
    ]
    if len(pairs) < 2:
        return None
    points = [(math.log10(box), math.log10(size)) for box, size in pairs]
    fit, memoryless = _fitted(points, row.value), _fitted(points, 0.5)
    y = log_axis([10**y for _, y in (*points, *fit, *memoryless)])
    plot = Plot(
        f"DFA plot: {_label(row).lower()}", log_axis([box for box, _ in pairs]), y, "Box size, strides", "Fluctuation"
    )
    plot.line(memoryless, "reference")
    plot.line(fit, "fit")
    for (x, y_log), (box, size) in zip(points, pairs, strict=True):
        plot.dot(x, y_log, "day", f"{size:g} in boxes of {box} strides")
    plot.legend = {"fit": f"Slope {number(row.value)}", "reference": "No memory (0.5)"}
    return plot


def _divergence_plot(row: Indicator, params: dict[str, Any]) -> Plot | None:
    curve = params.get("curve", [])
    if len(curve) < 2 or None in curve:
        return None
    points = [(n * params["curve_step_strides"], value) for n, value in enumerate(curve)]
    slope = params.get("slope") or row.value  # The value may be scaled to a full window.
    fit = _fitted(points, slope)
    x, y = linear_axis([points[-1][0]], from_zero=True), linear_axis([y for _, y in (*points, *fit)])
    plot = Plot(f"Divergence curve: {_label(row).lower()}", x, y, "Time, strides", "Log distance")
    plot.line(points, "trace")
    plot.line(fit, "fit")
    plot.legend = {"trace": "Measured", "fit": f"Slope {number(slope)}"}
    return plot


def _multiplier_plot(row: Indicator, params: dict[str, Any]) -> Plot | None:
    sizes, floor = params.get("multipliers") or [row.value], params.get("noise_floor")
    if floor is None or None in sizes:
        return None
    x = Axis(0.5, len(sizes) + 0.5, [(rank, str(rank)) for rank in range(1, len(sizes) + 1)])
    y = linear_axis([1.0, floor, *sizes], from_zero=True)
    plot = Plot(f"Multipliers: {_label(row).lower()}", x, y, "Multiplier, largest first", "Size")
    plot.box((x.low, x.high), (0, floor), "floor", f"Noise floor: {number(floor)}")
    plot.line([(x.low, 1), (x.high, 1)], "reference")
    for rank, size in enumerate(sizes, 1):
        plot.dot(rank, size, "day", number(size))
    plot.legend = {"floor": f"Noise floor ({number(floor)})", "reference": "Limit of stability"}
    return plot


_PLOTS: dict[str, Callable[[Indicator, dict[str, Any]], Plot | None]] = {
    "lyapunov_short": _divergence_plot,
    "dfa_alpha": _fluctuation_plot,
    "floquet_max": _multiplier_plot,
}
