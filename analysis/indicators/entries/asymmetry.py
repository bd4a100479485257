"""Left against right in the parameters of a step: one at a time, and combined."""

import numpy as np

from ....kernels.compiled import Floats, Ints
from ....kernels.dynamics.intervals import median
from ....kernels.dynamics.symmetry import cgam, symmetry_index
from ....schemas.cycles import JOINTS
from ..entry import Entry, Estimate, Signal, Window, mean_of, rounded
from ..windows.feet import STEP_LENGTH, STEP_TIME, SWING_TIME
from ..windows.sample import Sample, WithheldError

_WINDOW = Window(first=20, size=60, every=60)
_MIN_PAIRS = 15
_MIN_CGAM_PAIRS = 20
_PAIRS_A_PARAMETER = 3
_MIN_PRESENT = 0.8  # Of the pairs: a parameter that is missing more often would cost the others their steps.
_LEAST_SIZE = 0.05  # Of a parameter's median size: a ratio of smaller values is noise.
_SUSPECT_GAP_S = 0.06  # Between the two step times: well beyond health, and what clocks 30 ms apart would give.
_LEAST_SWING_SHARE = 0.25  # Of that gap. A real limp shows in the swing times too, which need no common clock.
_CGAM_MEASURES = (
    "peak_vertical_n",
    "peak_push_off_n",
    "peak_braking_n",
    *(f"{joint}.{measure}" for measure in ("angle_range_deg", "moment_peak_nm") for joint in JOINTS),
)


def _left_steps(sample: Sample) -> Ints:
    steps = sample.steps()
    return steps.compress(~sample.rows["is_right"][steps[:, 0]], axis=0)


def _indices(sample: Sample, steps: Ints, key: str) -> Floats:
    """The symmetry index of each left stride and the right one after it. NaN where it has none."""
    left, right = sample.values(key)[steps].T
    sizes = np.abs(left) + np.abs(right)
    least = _LEAST_SIZE * median(sizes[np.isfinite(sizes)]) if np.isfinite(sizes).any() else np.inf
    return np.where(sizes > least, symmetry_index(left, right), np.nan)


def _clock_caution(sample: Sample) -> str | None:
    """Clocks that disagree lengthen one step and shorten the other, and change nothing else."""
    if sample.needs[0] != STEP_TIME or not sample.rows["is_timed_apart"][-1]:
        return None
    left, right = sample.only(~sample.rows["is_right"]), sample.only(sample.rows["is_right"])
    if abs(step_s := median(left.values()) - median(right.values())) < _SUSPECT_GAP_S:
        return None
    swings_s = [values[np.isfinite(values)] for values in (left.values(SWING_TIME), right.values(SWING_TIME))]
    if all(map(len, swings_s)) and (median(swings_s[0]) - median(swings_s[1])) / step_s >= _LEAST_SWING_SHARE:
        return None
    return (
        "the step times differ but the swing times do not, as when the two sensors' clocks disagree. "
        "Check them, and set clock_offset_s in the profile"
    )


def _asymmetry(sample: Sample) -> Estimate:
    values = -_indices(sample, _left_steps(sample), sample.needs[0]) / 2
    values = values[np.isfinite(values)]
    if len(values) < _MIN_PAIRS:
        raise WithheldError(f"under {_MIN_PAIRS} left steps are followed by a right one")
    return mean_of(values, n_pairs=len(values))._replace(n_strides=2 * len(values), caution=_clock_caution(sample))


def _combined(sample: Sample) -> Estimate:
    steps, measured = _left_steps(sample), sample.feet["left"].columns
    keys = (STEP_TIME, STEP_LENGTH, *filter(measured.__contains__, _CGAM_MEASURES))
    columns = {key: _indices(sample, steps, key) for key in keys}
    columns = {key: x for key, x in columns.items() if np.isfinite(x).sum() >= _MIN_PRESENT * len(x)}
    indices = np.column_stack([*columns.values()]) if columns else np.empty((0, 0))
    indices = indices[np.isfinite(indices).all(axis=1)]
    if len(indices) < (least := max(_MIN_CGAM_PAIRS, _PAIRS_A_PARAMETER * len(columns))):
        raise WithheldError(f"its parameters need {least} pairs of steps")
    means = {key: rounded(mean) for key, mean in zip(columns, indices.mean(axis=0), strict=True)}
    estimate = mean_of(cgam(indices), parameters=list(columns), mean_indices=means, n_pairs=len(indices))
    return estimate._replace(n_strides=2 * len(indices), caution=_clock_caution(sample))


def _entry(name: str, signal: str | Signal, meaning: str, sensors: str, source: str) -> Entry:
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
        compute=_asymmetry,
    )


STEP_TIME_ASYMMETRY = _entry(
    "step_time_asymmetry",
    STEP_TIME,
    "step time. Positive where the step that lands on the left foot takes longer.",
    "the contacts of both feet",
    "Liu et al.",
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
    "forces, joint ranges and peak moments, as far as they are measured. Variability alone raises it, so health scores "
    "above 0. Compare only scores with the same `parameters`.",
    sensors="the contacts of both feet",
    evidence="descriptive",
    source="Ramakrishnan et al.",
    signals=(Signal("steps", needs=(STEP_TIME,), extras=_CGAM_MEASURES),),
    window=Window(first=22, size=60, every=60),  # Two more than the least pairs, for a stride without a partner.
    both_feet=True,
    compute=_combined,
)
