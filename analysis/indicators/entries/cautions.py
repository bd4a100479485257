"""When the times of left and right steps cannot be compared."""

import math

import numpy as np

from ....kernels.dynamics.intervals import effective_count, mean_and_sd, median
from ....schemas.instants import SECOND_US
from ..windows.feet import STEP_TIME, SWING_TIME
from ..windows.sample import Sample
from ..windows.steady import without_outliers

_SUSPECT_GAP_S = 0.06  # Between the two step times: well beyond health, and what clocks 30 ms apart would give.
_LEAST_SWING_SHARE = 0.25  # Of that gap. A real limp shows in the swing times too, which need no common clock.
# A change of that gap in s, where 0.01 is about a point of asymmetry, and the standard errors at which it counts.
# Patients' own steps wander too, so a small change must be very steady.
_SUSPECT_DRIFTS = ((0.01, 6.0), (0.025, 3.5))
_MIN_DRIFT_PAIRS = 15
# In points of asymmetry: its mean, and its SD over the steps. Beyond either, back and feet part in real patients.
_MAX_TRUNK_ASYMMETRY = 5.0
_MAX_TRUNK_SD = 6.0


def step_time_caution(sample: Sample) -> str | None:
    if sample.source == "lower_back":
        return _trunk_caution(sample)
    if not sample.rows["is_timed_apart"][-1]:
        return None
    # Clocks that disagree lengthen one step and shorten the other, and change nothing else.
    if _clocks_drift(sample):
        return (
            "the step times move steadily apart but the swing times do not, as when one sensor's clock runs fast. "
            "Put both sensors on one clock"
        )
    if _clocks_differ(sample):
        return (
            "the step times differ but the swing times do not, as when the two sensors' clocks disagree. "
            "Check them, and set clock_offset_s in the profile"
        )
    return None


def _trunk_caution(sample: Sample) -> str | None:
    """The trunk times both feet alike only while their steps move it alike, and a limp is where they do not."""
    left_s, right_s = sample.values(STEP_TIME)[sample.left_steps()].T
    mean, sd = mean_and_sd(100 * (left_s - right_s) / (left_s + right_s))
    if abs(mean) <= _MAX_TRUNK_ASYMMETRY and sd <= _MAX_TRUNK_SD:
        return None
    return (
        "the steps are too uneven for a sensor on the lower back to time both feet alike, so even the side may be "
        "wrong. Use a sensor on each foot"
    )


def _clocks_differ(sample: Sample) -> bool:
    left, right = sample.only(~sample.rows["is_right"]), sample.only(sample.rows["is_right"])
    if abs(step_s := median(left.values(STEP_TIME)) - median(right.values(STEP_TIME))) < _SUSPECT_GAP_S:
        return False
    swings_s = [values[np.isfinite(values)] for values in (left.values(SWING_TIME), right.values(SWING_TIME))]
    return not all(map(len, swings_s)) or (median(swings_s[0]) - median(swings_s[1])) / step_s < _LEAST_SWING_SHARE


def _clocks_drift(sample: Sample) -> bool:
    """From a line through all the strides that are kept, which reach back further than the window."""
    kept = sample.with_rows([without_outliers(foot.rows_from(sample.source)) for foot in sample.feet.values()])
    steps = kept.left_steps()
    left_s, right_s = (kept.values(STEP_TIME) - kept.values(SWING_TIME))[steps].T
    is_known = np.isfinite(left_s + right_s)
    if is_known.sum() < _MIN_DRIFT_PAIRS:
        return False
    gaps_s, ends_us = (left_s - right_s)[is_known], kept.rows["end_us"][steps[is_known, 0]]
    times_s = (ends_us - ends_us[0]) / SECOND_US
    centred_s = times_s - times_s.mean()
    slope = centred_s @ gaps_s / (centred_s @ centred_s)
    misses_s = gaps_s - slope * centred_s
    error = misses_s.std() / centred_s.std() / math.sqrt(effective_count(misses_s))
    drift_s = slope * (sample.rows["end_us"] - ends_us[0]).mean() / SECOND_US
    return any(abs(drift_s) > least_s and abs(slope) > n_errors * error for least_s, n_errors in _SUSPECT_DRIFTS)
