"""Plots as marks placed in percent of their box, so that the same SVG fits a phone, a desk and paper."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import NamedTuple

from .wording import short_date

_MARGIN = 0.06  # Of the range, so that no mark sits on the frame.
_MAX_TICKS = 5

Points = Iterable[tuple[float, float]]


class Axis(NamedTuple):
    low: float
    high: float
    ticks: list[tuple[float, str]]

    def at(self, value: float) -> float:
        return round(100 * (value - self.low) / (self.high - self.low), 2)


def linear_axis(values: Sequence[float], least_span: float = 0.0, *, from_zero: bool = False) -> Axis:
    """`least_span` keeps day-to-day scatter from being magnified until it looks like a change."""
    low, high = 0.0 if from_zero else min(values), max(values)
    span = max(high - low, least_span) or abs(high) or 1.0
    low = 0.0 if from_zero else (low + high - span) / 2 - _MARGIN * span
    high = low + span * (1 + (1 if from_zero else 2) * _MARGIN)
    power = 10 ** math.floor(math.log10((high - low) / _MAX_TICKS))
    step = next(size * power for size in (1, 2, 5, 10) if (high - low) / (size * power) <= _MAX_TICKS)
    places = max(0, -math.floor(math.log10(step)))
    ticks = (n * step for n in range(math.ceil(low / step), math.floor(high / step) + 1))
    return Axis(low, high, [(tick, f"{tick:,.{places}f}") for tick in ticks])


def log_axis(values: Sequence[float]) -> Axis:
    """For marks given as log10 of `values`."""
    low, high, _ = linear_axis([math.log10(value) for value in values], least_span=0.8)
    for sizes in ((1, 2, 5), (1, 3), (1,)):
        powers = range(math.floor(low), math.ceil(high) + 1)
        ticks = [tick for power in powers for size in sizes if low <= math.log10(tick := size * 10.0**power) <= high]
        if len(ticks) <= _MAX_TICKS:
            break
    return Axis(low, high, [(math.log10(tick), f"{tick:g}") for tick in ticks])


def date_axis(first: date, last: date) -> Axis:
    """For marks given as `date.toordinal()`."""
    n_days = (last - first).days + 1
    step = next((size for size in (1, 2, 4) if n_days <= size * (_MAX_TICKS - 1)), 7 * math.ceil(n_days / 28))
    days = (last - timedelta(days=back) for back in range(0, n_days, step))
    return Axis(first.toordinal() - 0.7, last.toordinal() + 0.7, [(day.toordinal(), short_date(day)) for day in days])


@dataclass
class Plot:
    """Each mark has a `style`, which is its CSS class."""

    description: str
    x: Axis
    y: Axis
    x_title: str = ""
    y_title: str = ""
    style: str = ""
    paths: list[tuple[str, str]] = field(default_factory=list)
    dots: list[tuple[float, float, str, str]] = field(default_factory=list)
    boxes: list[tuple[float, float, float, float, str, str]] = field(default_factory=list)
    rules: list[tuple[float, str, str]] = field(default_factory=list)
    legend: dict[str, str] = field(default_factory=dict)

    def line(self, points: Points, style: str) -> None:
        self.paths.append((f"M{'L'.join(self._places(points))}", style))

    def area(self, points: Points, style: str) -> None:
        self.paths.append((f"M{'L'.join(self._places(points))}Z", style))

    def cloud(self, points: Points, style: str) -> None:
        """Many dots in one element: strokes without length, whose round caps show."""
        self.paths.append(("".join(f"M{place}h0" for place in self._places(points)), f"cloud {style}"))

    def dot(self, x: float, y: float, style: str, tip: str) -> None:
        self.dots.append((self.x.at(x), self.top(y), style, tip))

    def box(self, xs: tuple[float, float], ys: tuple[float, float], style: str, tip: str = "") -> None:
        left, right = (min(max(self.x.at(x), 0.0), 100.0) for x in xs)
        top, bottom = self.top(ys[1]), self.top(ys[0])
        self.boxes.append((left, top, round(right - left, 2), round(bottom - top, 2), style, tip))

    def rule(self, x: float, style: str, tip: str) -> None:
        self.rules.append((self.x.at(x), style, tip))

    def top(self, y: float) -> float:
        return round(100 - self.y.at(y), 2)

    def _places(self, points: Points) -> list[str]:
        return [f"{self.x.at(x)} {self.top(y)}" for x, y in points]
