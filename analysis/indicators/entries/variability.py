"""Stride-to-stride variability: its size, and how predictable it is."""

import numpy as np

from ....kernels.compiled import Floats
from ....kernels.dynamics.intervals import mean_and_sd, sd_interval
from ....kernels.entropy import pooled_entropy
from ..entry import Entry, Estimate, Window, rounded
from ..windows.feet import STEP_WIDTH, STRIDE_LENGTH, STRIDE_SPEED, STRIDE_TIME
from ..windows.sample import Sample, WithheldError
from .motion import TRUNK, even_series, main_component

_RUN = 2
_TOLERANCE_SDS = 0.2
_MIN_RUN_SHARE = 0.5  # Of the strides: with fewer whole runs than this, a pooled window is too short in effect.


def _coefficient_of_variation(sample: Sample) -> Estimate:
    series = sample.series()
    mean, sd = mean_and_sd(series)
    if mean <= sd:
        raise WithheldError("its mean is too near zero for a percentage")
    low, high = sd_interval(series)
    params: dict[str, object] = {"mean": round(mean, 6), "sd": round(sd, 6)}
    return Estimate(100 * sd / mean, params, (100 * low / mean, 100 * high / mean))


def _standard_deviation(sample: Sample) -> Estimate:
    series = sample.series()
    return Estimate(float(series.std(ddof=1)), {"mean": rounded(series.mean())}, sd_interval(series))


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
    meaning="The standard deviation as a percentage of the mean. Higher is less steady.",
    sensors="any sensor that times strides",
    evidence="good",
    source="Bruijn et al. 2013 (review)",
    signals=(STEP_WIDTH, STRIDE_SPEED, STRIDE_LENGTH, STRIDE_TIME),
    window=Window(first=32, size=128, every=32),
    modes=("level", "run"),
    compute=_coefficient_of_variation,
)

WIDTH_VARIABILITY = Entry(
    name="step_width_sd",
    unit="m",
    meaning="How much step width varies. Prefer it to the percentage, which grows as the steps get narrower.",
    sensors="foot markers or a centre of pressure",
    evidence="good",
    source="Bruijn et al. 2013 (review)",
    signals=(STEP_WIDTH,),
    window=VARIABILITY.window,
    modes=("level", "run"),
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
    compute=_trunk_entropy,
)
