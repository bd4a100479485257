"""Left against right in the parameters of a step: one at a time, and combined."""

import numpy as np

from ....kernels.compiled import Floats, Ints
from ....kernels.dynamics.intervals import around, median, resample_counts
from ....kernels.dynamics.symmetry import cgam, cgam_draws, symmetry_index
from ....schemas.cycles import CLEARANCE, JOINTS, PEAK_RATE, SEGMENT_RANGE
from ..entry import Entry, Estimate, Signal, Window, mean_of, rounded
from ..windows.feet import STANCE_TIME, STEP_LENGTH, STEP_TIME, SWING_TIME
from ..windows.sample import Sample, WithheldError
from .cautions import step_time_caution

_WINDOW = Window(first=20, size=60, every=60)
_MIN_PAIRS = 15
_MIN_CGAM_PAIRS = 20
_PAIRS_A_PARAMETER = 3
_N_DRAWS = 100
_MIN_PRESENT = 0.8  # Of the pairs: a parameter that is missing more often would cost the others their steps.
_LEAST_SIZE = 0.05  # Of a parameter's median size: a ratio of smaller values is noise.
_CGAM_MEASURES = (
    "peak_vertical_n",
    "peak_push_off_n",
    "peak_braking_n",
    *(f"{joint}.{measure}" for measure in ("angle_range_deg", "moment_peak_nm") for joint in JOINTS),
)
# Where the paper's parameters cannot be had. Stride time and length are the same on both sides, and double support
# follows from step and swing times.
_WEARABLE_SERIES = (SWING_TIME, STANCE_TIME)
_WEARABLE_MEASURES = (CLEARANCE, SEGMENT_RANGE, PEAK_RATE)


def _indices(sample: Sample, steps: Ints, key: str) -> Floats:
    """The symmetry index of each left stride and the right one after it. NaN where it has none."""
    left, right = sample.values(key)[steps].T
    sizes = np.abs(left) + np.abs(right)
    least = _LEAST_SIZE * median(sizes[np.isfinite(sizes)]) if np.isfinite(sizes).any() else np.inf
    return np.where(sizes > least, symmetry_index(left, right), np.nan)


def _asymmetry(sample: Sample) -> Estimate:
    steps = sample.left_steps()
    values = -_indices(sample, steps, sample.needs[0]) / 2
    is_known = np.isfinite(values)
    if (n_pairs := int(is_known.sum())) < _MIN_PAIRS:
        raise WithheldError(f"under {_MIN_PAIRS} left steps are followed by a right one")
    estimate = mean_of(values[is_known], sample.bouts[steps[is_known, 0]], n_pairs=n_pairs)
    caution = step_time_caution(sample) if sample.needs[0] == STEP_TIME else None
    return estimate._replace(n_strides=2 * n_pairs, caution=caution)


def _combined(sample: Sample) -> Estimate:
    steps, measured = sample.left_steps(), sample.feet["left"].columns
    keys = [STEP_TIME, STEP_LENGTH, *filter(measured.__contains__, _CGAM_MEASURES)]
    if sample.source != "lab":
        keys += [*_WEARABLE_SERIES, *filter(measured.__contains__, _WEARABLE_MEASURES)]
    columns = {key: _indices(sample, steps, key) for key in keys}
    columns = {key: x for key, x in columns.items() if np.isfinite(x).sum() >= _MIN_PRESENT * len(x)}
    indices = np.column_stack([*columns.values()]) if columns else np.full((len(steps), 1), np.nan)
    is_whole = np.isfinite(indices).all(axis=1)
    indices, bouts = indices[is_whole], sample.bouts[steps[is_whole, 0]]
    if len(indices) < (least := max(_MIN_CGAM_PAIRS, _PAIRS_A_PARAMETER * len(columns))):
        raise WithheldError(f"its parameters need {least} pairs of steps")
    means = {key: rounded(mean) for key, mean in zip(columns, indices.mean(axis=0), strict=True)}
    estimate = mean_of(cgam(indices), bouts, parameters=list(columns), mean_indices=means, n_pairs=len(indices))
    # The weights are uncertain too, which the spread of the steps does not show.
    counts = resample_counts(len(indices), _N_DRAWS, sample.rng(), bouts=bouts)
    drawn = around(estimate.value, (counts * cgam_draws(indices, counts)).sum(axis=1) / counts.sum(axis=1))
    ends = (*drawn, *(estimate.interval or ()))
    return estimate._replace(
        interval=(max(min(ends), 0.0), max(ends)), n_strides=2 * len(indices), caution=step_time_caution(sample)
    )


def _entry(name: str, signal: str | Signal, meaning: str, sensors: str, source: str, version: int = 1) -> Entry:
    return Entry(
        name=name,
        unit="%",
        meaning=f"Left minus right, over their sum, of {meaning}",
        sensors=sensors,
        evidence="descriptive",
        source=source,
        signals=(signal,),
        window=_WINDOW,
        modes=("level", "run"),
        both_feet=True,
        version=version,
        compute=_asymmetry,
    )


STEP_TIME_ASYMMETRY = _entry(
    "step_time_asymmetry",
    STEP_TIME,
    "step time. Positive where the step that lands on the left foot takes longer.",
    "the contacts of both feet",
    "Liu et al.",
    version=2,
)
SWING_TIME_ASYMMETRY = _entry(
    "swing_time_asymmetry",
    SWING_TIME,
    "swing time. Positive where the left foot is longer in the air. It does not depend on the two sensors' clocks.",
    "the toe-offs of both feet",
    "Common practice",
)
STEP_LENGTH_ASYMMETRY = _entry(
    "step_length_asymmetry",
    STEP_LENGTH,
    "step length. Positive where the left step is longer. Asymmetry is not in itself instability.",
    "foot markers or a centre of pressure",
    "Liu et al.",
)
KNEE_ASYMMETRY = _entry(
    "knee_range_asymmetry",
    Signal("knee.angle", needs=("knee.angle_range_deg",)),
    "the knee's range of motion.",
    "the angles of both knees",
    "Okajima et al.",
)

CGAM = Entry(
    name="cgam",
    unit="%",
    meaning="The Combined Gait Asymmetry Metric: one distance from perfect symmetry over step time and length, peak "
    "forces, joint ranges and peak moments, as far as they are measured. Wearables add swing and stance time, "
    "clearance, and the range and peak rate of the foot's or shank's rotation. Variability alone raises it, so health "
    "scores above 0. Compare only scores with the same `parameters`.",
    sensors="the contacts of both feet",
    evidence="descriptive",
    source="Ramakrishnan et al.",
    signals=(Signal("steps", needs=(STEP_TIME,), extras=(*_CGAM_MEASURES, *_WEARABLE_MEASURES)),),
    window=Window(first=22, size=60, every=60),  # Two more than the least pairs, for a stride without a partner.
    both_feet=True,
    version=2,
    compute=_combined,
)
