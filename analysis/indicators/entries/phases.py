"""The proportions of stance, swing and double support, against the golden ratio."""

import math

import numpy as np

from ....kernels.dynamics.intervals import median, median_interval
from ..entry import Entry, Estimate, Estimates, Output, Signal, Window, rounded
from ..windows.feet import DOUBLE_SUPPORT, STANCE_TIME, SWING_TIME
from ..windows.sample import Sample

GOLDEN_RATIO = (1 + math.sqrt(5)) / 2
_MIN_STRIDES = 8  # For the ratio that needs the other foot.


def _ratios(sample: Sample) -> Estimates:
    stance_s, swing_s, double_s = map(sample.values, (STANCE_TIME, SWING_TIME, DOUBLE_SUPPORT))
    ratios = {
        "golden_stride_stance": sample.durations_s() / stance_s,
        "golden_stance_swing": stance_s / swing_s,
        "golden_swing_double": swing_s / double_s,
    }
    found = {}
    for name, each in ratios.items():
        values, bouts = each[np.isfinite(each)], sample.bouts[np.isfinite(each)]
        if len(values) >= _MIN_STRIDES:
            ratio = median(values)
            deviation = rounded(100 * abs(ratio - GOLDEN_RATIO) / GOLDEN_RATIO)
            found[name] = Estimate(ratio, {"deviation_percent": deviation}, median_interval(values, bouts), len(values))
    return found


GOLDEN_RATIOS = Entry(
    name="golden_stride_stance",
    unit="1",
    meaning="Stride time over stance time. Comfortable walking is near the golden ratio, 1.618; slow walking is near "
    "1.5, and running starts at 2. `deviation_percent` is the distance from 1.618.",
    also=(
        Output("golden_stance_swing", "1", "Stance over swing. Above 1.618, stability is favoured over advancing."),
        Output("golden_swing_double", "1", "Swing over double support. It needs both feet."),
    ),
    sensors="a sensor that times toe-off",
    evidence="descriptive",
    source="Iosa et al.",
    signals=(Signal("phases", needs=(STANCE_TIME, SWING_TIME)),),
    window=Window(first=10, size=60, every=60),
    compute=_ratios,
)
