"""Local dynamic stability: how fast a small deviation grows, and how many dimensions the motion fills."""

import math
from typing import NamedTuple

import numpy as np

from ....kernels.compiled import Floats
from ....kernels.divergence import curve_slope, divergence
from ....kernels.dynamics.embedding import correlation_dimension, information_delay, unfolding_dimension
from ....kernels.dynamics.intervals import mean_interval
from ....schemas.cycles import WAVE_POINTS
from ....schemas.references import LyapunovSettings
from ..entry import SELDOM, Entry, Estimate, Estimates, Output, Window, rounded
from ..windows.bouts import LIKE_PACE, ONE_WALK
from ..windows.sample import Sample, WithheldError
from .motion import MOTION_SENSORS, MOTION_SIGNALS, bouts_of_parts, even_series, inputs_of, main_component

DIM = 5
MAX_DELAY = WAVE_POINTS // 4  # Beyond a quarter of a cycle, the coordinates start to repeat each other.
_DELAY = 10
_MAX_DIM = 8
_DIM_FOR_DIMENSION = 10  # It caps the correlation dimension, which is about 8 in running.
_MIN_FOLLOWED = 0.5  # The share of the window's points that must have the whole fit ahead, without a break.
_N_STRETCHES = 10
_FULL_STRIDES = 150
_MIN_UNSCALED_STRIDES = 135  # The exponent is then within 1% of a full window's.
# Among more strides the nearest neighbour is nearer, and has further to go: an IMU's exponent grows as this power of
# their number. Its mean and SD over real people are from load_tests/indicators/short_bouts.py.
GROWTH, _GROWTH_SD = 0.1, 0.05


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


def _n_followed(series: Floats, reach: int) -> int:
    """The points with this many more ahead of them in their episode."""
    lengths = np.diff(np.flatnonzero(np.isnan(series)), prepend=-1) - 1
    return int((lengths - reach).clip(0).sum())


def exponent(sample: Sample, series: Floats, embedding: Embedding, fit: Fit) -> Estimate:
    """Per stride, of an even series. The interval comes from the spread between tenths of the window."""
    kantz, dim, delay = embedding
    reach = (dim - 1) * delay + fit.last
    if _n_followed(series, reach) < _MIN_FOLLOWED * len(series):
        raise WithheldError(f"most strides come in runs of under {int(np.ceil(reach / _MIN_FOLLOWED / WAVE_POINTS))}")
    found = divergence(
        series, dim, delay, WAVE_POINTS, fit.last + 1, kantz=kantz, every=fit.every, n_stretches=_N_STRETCHES
    )
    value, *parts = (
        WAVE_POINTS * curve_slope(curve, fit.first, fit.last) for curve in (found.curve, *found.totals / found.counts)
    )
    low, high = mean_interval(np.array(parts), bouts_of_parts(sample, _N_STRETCHES))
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


def _about(sample: Sample) -> dict[str, object]:
    return {"component": "first principal axis", **inputs_of(sample)}


def _short_term(sample: Sample) -> Estimate:
    """As a window of 150 unbroken strides would give it."""
    (foot,) = sample.feet.values()
    is_scalable = sample.signal.endswith((".acc", ".gyro")) and foot.lyapunov == LyapunovSettings()
    if not is_scalable and len(sample) < _MIN_UNSCALED_STRIDES:
        raise WithheldError(f"under {_MIN_UNSCALED_STRIDES} strides serve only for an IMU with the default settings")
    series = even_series(sample, main_component(sample))
    found = exponent(sample, series, _embedding(sample, series), SHORT)
    params = found.params | _about(sample)
    if not is_scalable or not found.interval:
        return found._replace(params=params)
    reach = (DIM - 1) * _DELAY + SHORT.last
    shortfall = math.log(_FULL_STRIDES * WAVE_POINTS / (_n_followed(series, reach) + reach))
    scale = math.exp(GROWTH * shortfall)
    value = scale * found.value
    half = math.hypot(scale * (found.interval[1] - found.value), 2 * _GROWTH_SD * shortfall * value)
    return Estimate(value, params | {"slope": rounded(found.value)}, (value - half, value + half))


def _long_term(sample: Sample) -> Estimates:
    series = even_series(sample, main_component(sample))
    found: dict[str, Estimate | WithheldError] = {}
    try:
        estimate = exponent(sample, series, _embedding(sample, series), _LONG)
        found["lyapunov_long"] = estimate._replace(params=estimate.params | _about(sample))
    except WithheldError as why:
        found["lyapunov_long"] = why
    params = {"dim": _DIM_FOR_DIMENSION, "delay": _DELAY, "theiler": WAVE_POINTS, **_about(sample)}
    try:
        dimension = correlation_dimension(series, _DIM_FOR_DIMENSION, _DELAY, WAVE_POINTS)
        found["correlation_dimension"] = Estimate(dimension, params)
    except ValueError:
        found["correlation_dimension"] = WithheldError("the runs of strides are too short")
    return found


LYAPUNOV = Entry(
    name="lyapunov_short",
    unit="1/stride",
    meaning="How fast small deviations grow over half a stride. Higher is less stable. Short walks at a like pace are "
    "pooled, and scaled to what 150 strides would give. Compare only values of the same signal and parameters.",
    sensors=MOTION_SENSORS,
    evidence="good",
    source="Rosenstein et al. 1993; Kantz 1994; Bruijn et al. 2013 (review)",
    signals=MOTION_SIGNALS,
    window=Window(first=30, size=_FULL_STRIDES, every=SELDOM),
    modes=("level", "run"),
    pooling=LIKE_PACE,
    version=2,
    compute=_short_term,
)

LONG_TERM_LYAPUNOV = Entry(
    name="lyapunov_long",
    unit="1/stride",
    meaning="How fast deviations still grow from 4 to 10 strides on. Only weakly supported as a sign.",
    also=(
        Output(
            "correlation_dimension",
            "1",
            "How many dimensions the motion fills at small scale; noise raises it. Not validated as a sign.",
        ),
    ),
    sensors=MOTION_SENSORS,
    evidence="weak",
    source="Rosenstein et al. 1993; Bruijn et al. 2013 (review); Maus's thesis, 2.1.10",
    signals=MOTION_SIGNALS,
    window=Window(first=_FULL_STRIDES, size=_FULL_STRIDES, every=SELDOM),
    modes=("level", "run"),
    pooling=ONE_WALK,
    version=2,
    compute=_long_term,
)
