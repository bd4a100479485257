"""Local dynamic stability: how fast a small deviation grows, and how many dimensions the motion fills."""

from typing import NamedTuple

import numpy as np

from ....kernels.compiled import Floats
from ....kernels.divergence import curve_slope, divergence
from ....kernels.dynamics.embedding import correlation_dimension, information_delay, unfolding_dimension
from ....kernels.dynamics.intervals import mean_interval
from ....schemas.cycles import WAVE_POINTS
from ..entry import SELDOM, Entry, Estimate, Estimates, Output, Window, rounded
from ..windows.sample import Sample, WithheldError
from .motion import MOTION_SENSORS, MOTION_SIGNALS, even_series, inputs_of, main_component

DIM = 5
MAX_DELAY = WAVE_POINTS // 4  # Beyond a quarter of a cycle, the coordinates start to repeat each other.
_DELAY = 10
_MAX_DIM = 8
_DIM_FOR_DIMENSION = 10  # It caps the correlation dimension, which is about 8 in running.
_MIN_FOLLOWED = 0.5  # The share of the window's points that must have the whole fit ahead, without a break.
_N_STRETCHES = 10


class Embedding(NamedTuple):
    kantz: bool
    dim: int
    delay: int


class Fit(NamedTuple):
    """In samples, of which a stride has 100 on average."""

    first: int
    last: int
    every: int  # One starting point in this many is followed.
    listed: int  # One step of the curve in this many is published.


SHORT = Fit(0, WAVE_POINTS // 2, every=3, listed=1)
_LONG = Fit(4 * WAVE_POINTS, 10 * WAVE_POINTS, every=7, listed=10)


def exponent(series: Floats, embedding: Embedding, fit: Fit) -> Estimate:
    """Per stride, of an even series. The interval comes from the spread between tenths of the window."""
    kantz, dim, delay = embedding
    reach = (dim - 1) * delay + fit.last
    lengths = np.diff(np.flatnonzero(np.isnan(series)), prepend=-1) - 1
    if (lengths - reach).clip(0).sum() < _MIN_FOLLOWED * len(series):
        raise WithheldError(f"most strides come in runs of under {int(np.ceil(reach / _MIN_FOLLOWED / WAVE_POINTS))}")
    found = divergence(
        series, dim, delay, WAVE_POINTS, fit.last + 1, kantz=kantz, every=fit.every, n_stretches=_N_STRETCHES
    )
    value, *parts = (
        WAVE_POINTS * curve_slope(curve, fit.first, fit.last) for curve in (found.curve, *found.totals / found.counts)
    )
    low, high = mean_interval(np.array(parts))
    # Each pair of neighbours also sways the stretch of its other point, which the spread does not show.
    half = np.sqrt(2) * (high - low) / 2
    params: dict[str, object] = {
        "method": "kantz" if kantz else "rosenstein",
        "samples_per_stride": WAVE_POINTS,
        "dim": dim,
        "delay": delay,
        "theiler": WAVE_POINTS,
        "fit_strides": [fit.first / WAVE_POINTS, fit.last / WAVE_POINTS],
        "curve": [rounded(point) for point in found.curve[:: fit.listed].tolist()],
        "curve_step_strides": fit.listed / WAVE_POINTS,
    }
    return Estimate(value, params, (value - half, value + half))


def _embedding(sample: Sample, series: Floats) -> Embedding:
    """By the settings that came with the newest stride."""
    (foot,) = sample.feet.values()
    method, delay, dim = foot.lyapunov.method, foot.lyapunov.delay, foot.lyapunov.dim
    delay = information_delay(series, MAX_DELAY) if delay == "auto" else delay
    try:
        dim = unfolding_dimension(series, delay, WAVE_POINTS, _MAX_DIM) if dim == "auto" else dim
    except ValueError:
        raise WithheldError("the runs of strides are too short to find a dimension") from None
    return Embedding(method == "kantz", dim, delay)


def _exponents(sample: Sample) -> Estimates:
    series = even_series(sample, main_component(sample))
    embedding = _embedding(sample, series)
    about = {"component": "first principal axis", **inputs_of(sample)}
    found: dict[str, Estimate | WithheldError] = {}
    for name, fit in (("lyapunov_short", SHORT), ("lyapunov_long", _LONG)):
        try:
            estimate = exponent(series, embedding, fit)
            found[name] = estimate._replace(params=estimate.params | about)
        except WithheldError as why:
            found[name] = why
    if isinstance(found["lyapunov_short"], Estimate):
        params = {"dim": _DIM_FOR_DIMENSION, "delay": _DELAY, "theiler": WAVE_POINTS, **about}
        try:
            dimension = correlation_dimension(series, _DIM_FOR_DIMENSION, _DELAY, WAVE_POINTS)
            found["correlation_dimension"] = Estimate(dimension, params)
        except ValueError:
            found["correlation_dimension"] = WithheldError("the runs of strides are too short")
    return found


LYAPUNOV = Entry(
    name="lyapunov_short",
    unit="1/stride",
    meaning="How fast small deviations grow over half a stride. Higher is less stable. Compare only values of the "
    "same signal and parameters.",
    also=(
        Output("lyapunov_long", "1/stride", "The same from 4 to 10 strides on. Only weakly supported as a sign."),
        Output(
            "correlation_dimension",
            "1",
            "How many dimensions the motion fills at small scale; noise raises it. Not validated as a sign.",
        ),
    ),
    sensors=MOTION_SENSORS,
    evidence="good",
    source="Rosenstein et al. 1993; Kantz 1994; Bruijn et al. 2013 (review); Maus's thesis, 2.1.10",
    signals=MOTION_SIGNALS,
    window=Window(first=150, size=150, every=SELDOM),
    modes=("level", "run"),
    compute=_exponents,
)
