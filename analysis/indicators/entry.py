"""What an indicator is: the entry that describes it, and the estimates it returns."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

from ...kernels.compiled import Floats, Ints
from ...kernels.dynamics.intervals import mean_and_sd, mean_interval
from .windows.bouts import Pooling
from .windows.sample import Sample, WithheldError

Gait = Literal["level", "run"]
# As a sign of fall risk or disease: among the best supported; reported, but weakly or inconsistently; or a
# description of the gait that has not been validated as a sign.
Evidence = Literal["good", "weak", "descriptive"]


class Window(NamedTuple):
    """In strides of one foot. The second value comes at `size` strides, if that is sooner than `every`."""

    first: int
    size: int
    every: int


# For indicators that take tens of milliseconds: once in about 11 minutes of walking lets one core serve 500 walkers.
SELDOM = 600


class Signal(NamedTuple):
    """What an indicator is computed on. A plain string in `Entry.signals` stands for `Signal(string)`.

    A key names a series of `feet.SERIES`, or an item of a cycle's `measures` or `waves`. In a key or in the name,
    `{side}` stands for the stride's foot. A name with `*` stands for each key that it matches, one at a time.
    Only keys that some entry names are kept.
    """

    name: str
    needs: tuple[str, ...] = ()  # A stride enters the window only with all of these. By default, the name.
    extras: tuple[str, ...] = ()  # Kept too, where a stride has them. `*` matches any text.
    whole_body: bool = False  # The same from either foot, so computed on one foot's strides, with the side `unknown`.
    at_least: int = 1  # A need with `*` stands for all the keys that it matches, and takes this many of them.


class Estimate(NamedTuple):
    value: float
    params: dict[str, object] = {}  # noqa: RUF012
    interval: tuple[float, float] | None = None
    n_strides: int | None = None  # Where only some of the window's strides could be used.
    caution: str | None = None  # Why it may mislead. Published in `params`, and once as a quality record.


# By name. One that is left out is not published; an error in its place is published as the reason.
Estimates = Mapping[str, Estimate | WithheldError]


class Output(NamedTuple):
    name: str
    unit: str
    meaning: str


@dataclass(frozen=True, kw_only=True, eq=False)
class Description:
    name: str
    unit: str
    meaning: str
    also: tuple[Output, ...] = ()  # Further values of the same computation.
    sensors: str  # Completes "it needs ...".
    evidence: Evidence
    source: str
    version: int = 1  # Raised when the definition changes, so that no baseline compares old values with new.

    @property
    def outputs(self) -> tuple[Output, ...]:
        return (Output(self.name, self.unit, self.meaning), *self.also)


@dataclass(frozen=True, kw_only=True, eq=False)
class Entry(Description):
    """An indicator over a rolling window of strides."""

    signals: tuple[str | Signal, ...]  # It is computed for each of these that the subject has.
    window: Window
    compute: Callable[[Sample], Estimate | Estimates]
    modes: tuple[Gait, ...] = ("level",)  # Each has windows of its own.
    both_feet: bool = False  # One window holds both feet's strides, and the side is `unknown`.
    keeps_outliers: bool = False  # Strides of unusual duration or length stay in, as a response to a push needs.
    pooling: Pooling | None = None  # Which bouts a window may join. By default, all.


@dataclass(frozen=True, kw_only=True, eq=False)
class StandingEntry(Description):
    """An indicator over a stretch of unbroken standing."""

    signals: tuple[str, ...]  # Keys of `Standstill.signals`. Two that are joined by `/` are read side by side.
    least_s: int
    most_s: int  # A longer stand is cut into windows of this length.
    rate_hz: int
    compute: Callable[["Stand"], Estimate | Estimates]


class Stand(NamedTuple):
    signal: str
    values: Floats  # Samples by columns, without a gap.
    rate_hz: int
    height_m: float | None  # From the profile.


def mean_of(values: Floats, bouts: Ints | None = None, /, **params: object) -> Estimate:
    """The mean over strides, with its interval and the SD. With `Sample.bouts`, the interval resamples bouts."""
    if len(values) < 2:
        return Estimate(float(values[0]) if len(values) else math.nan, params)
    mean, sd = mean_and_sd(values)
    return Estimate(mean, {**params, "sd": rounded(sd)}, mean_interval(values, bouts))


def rounded(value: float) -> float | None:
    """For `params`: five significant digits, and null in place of NaN."""
    return float(f"{value:.5g}") if math.isfinite(value) else None
