"""Stride-to-stride variability: its size, and how predictable it is."""

from typing import NamedTuple

import numpy as np

from ....kernels.compiled import Floats
from ....kernels.dynamics.intervals import mean_and_sd, sd_interval
from ....kernels.dynamics.pooling import is_usual_in_bout, levelled, renumbered
from ....kernels.entropy import pooled_entropy
from ..entry import Entry, Estimate, Window, rounded
from ..windows.bouts import LIKE_PACE, ONE_WALK, WITHIN_BOUTS
from ..windows.feet import STEP_WIDTH, STRIDE_LENGTH, STRIDE_SPEED, STRIDE_TIME
from ..windows.sample import Sample, WithheldError
from ..windows.steady import MAX_ROBUST_SDS
from .motion import TRUNK, even_series, main_component

_RUN = 2
_TOLERANCE_SDS = 0.2
_MIN_RUN_SHARE = 0.5  # Of the strides: with fewer whole runs than this, the walk is too short in effect.
_MIN_TOLERANCE = 0.05  # Of the mean: in a very even walk, four SDs would drop strides that are plainly normal.


class _Spread(NamedTuple):
    mean: float
    sd: float
    interval: tuple[float, float]
    n_strides: int


def _spread(sample: Sample) -> _Spread:
    """Within bouts, and without the strides that are far from their own bout's median."""
    series = sample.series()
    is_usual = is_usual_in_bout(series, sample.bouts, MAX_ROBUST_SDS, _MIN_TOLERANCE * abs(series.mean()))
    if 2 * is_usual.sum() <= len(series):
        raise WithheldError("most of the strides are unlike the rest of their bout")
    bouts = renumbered(sample.bouts[is_usual])
    series = levelled(series[is_usual], bouts)
    mean, sd = mean_and_sd(series)
    if not sd:
        raise WithheldError("the series is constant, within what can be measured")
    return _Spread(mean, sd, sd_interval(series, bouts), len(series))


def _coefficient_of_variation(sample: Sample) -> Estimate:
    mean, sd, (low, high), n_strides = _spread(sample)
    if mean <= sd:
        raise WithheldError("its mean is too near zero for a percentage")
    params: dict[str, object] = {"mean": round(mean, 6), "sd": round(sd, 6)}
    return Estimate(100 * sd / mean, params, (100 * low / mean, 100 * high / mean), n_strides)


def _standard_deviation(sample: Sample) -> Estimate:
    mean, sd, interval, n_strides = _spread(sample)
    return Estimate(sd, {"mean": rounded(mean)}, interval, n_strides)


def _entropy(series: Floats) -> Estimate:
    tolerance = _TOLERANCE_SDS * float(np.nanstd(series))
    value, interval = pooled_entropy(series, _RUN, tolerance)
    return Estimate(value, {"m": _RUN, "r_sds": _TOLERANCE_SDS, "r": rounded(tolerance)}, interval)


def _series_entropy(sample: Sample) -> Estimate:
    episodes = sample.episodes()
    if sum(max(part.stop - part.start - _RUN, 0) for part in episodes) < _MIN_RUN_SHARE * len(sample):
        raise WithheldError("too few of the strides follow on each other")
    return _entropy(np.insert(sample.series(), [part.stop for part in episodes], np.nan))


def _trunk_entropy(sample: Sample) -> Estimate:
    return _entropy(even_series(sample, main_component(sample)))


VARIABILITY = Entry(
    name="variability_cv",
    unit="%",
    meaning="The standard deviation within a bout, as a percentage of the mean. Higher is less steady.",
    sensors="any sensor that times strides",
    evidence="good",
    source="Bruijn et al. 2013 (review)",
    signals=(STEP_WIDTH, STRIDE_SPEED, STRIDE_LENGTH, STRIDE_TIME),
    window=Window(first=32, size=128, every=32),
    modes=("level", "run"),
    pooling=WITHIN_BOUTS,
    version=2,
    compute=_coefficient_of_variation,
)

WIDTH_VARIABILITY = Entry(
    name="step_width_sd",
    unit="m",
    meaning="How much step width varies within a bout. Prefer it to the percentage, which grows as steps get narrower.",
    sensors="foot markers or a centre of pressure",
    evidence="good",
    source="Bruijn et al. 2013 (review)",
    signals=(STEP_WIDTH,),
    window=VARIABILITY.window,
    modes=("level", "run"),
    pooling=WITHIN_BOUTS,
    version=2,
    compute=_standard_deviation,
)

SERIES_ENTROPY = Entry(
    name="sample_entropy",
    unit="1",
    meaning="How hard the next stride is to predict from the last two. Random strides give about 2.2; lower is more "
    "regular.",
    sensors="any sensor that times strides",
    evidence="weak",
    source="Richman and Moorman 2000",
    signals=(STRIDE_TIME, STRIDE_LENGTH),
    window=Window(first=200, size=256, every=128),
    modes=("level", "run"),
    pooling=ONE_WALK,
    version=2,
    compute=_series_entropy,
)

TRUNK_ENTROPY = Entry(
    name="trunk_sample_entropy",
    unit="1",
    meaning="How irregular the trunk's acceleration is from one moment to the next. It depends on the sensor's rate "
    "and noise, so compare only within one kind of sensor.",
    sensors="an IMU on the lower back",
    evidence="weak",
    source="Richman and Moorman 2000",
    signals=(TRUNK,),
    window=Window(first=50, size=50, every=200),
    pooling=LIKE_PACE,
    version=2,
    compute=_trunk_entropy,
)
