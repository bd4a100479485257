"""Whether the two legs recover from a deviation in the same way."""

import numpy as np

from ....kernels.compiled import Floats, Ints
from ....kernels.dynamics.floquet import detrend
from ....kernels.dynamics.principal import principal_movements
from ....kernels.dynamics.smoothing import values_and_rates
from ....kernels.dynamics.symmetry import HELD_OUT, N_SPLITS, cross_validate
from ....schemas.cycles import WAVE_POINTS
from ..entry import Entry, Estimate, Estimates, Output, rounded
from ..windows.bouts import ONE_WALK
from ..windows.sample import Sample, WithheldError
from .floquet import MIN_PAIRS, WINDOW, in_one_scale, reduced
from .motion import LEG_SIGNALS, inputs_of, varying

_SWEEP_POINTS = 20  # A gyroscope has no angle. The turn over the last fifth of a stride stands in for it.
_MIN_LIKENESS = 0.5  # The correlation of the two legs' mean strides: with less, neither mirrors the other.


def _angles_and_rates(sample: Sample, is_left: np.ndarray) -> tuple[Floats, Floats]:
    """Strides by points by sagittal angles, with the same sign on both legs however the sensors are worn."""
    waves, durations_s = sample.waves(), sample.durations_s()
    left, right = varying(waves[is_left]), varying(waves[~is_left])
    if is_gyro := sample.signal.endswith(".gyro"):
        left, right = (principal_movements(leg, 1).scores for leg in (left, right))
    shapes = [leg.mean(axis=0) - leg.mean(axis=(0, 1)) for leg in (left, right)]
    likeness = (shapes[0] * shapes[1]).sum(axis=0) / np.prod(np.linalg.norm(shapes, axis=1), axis=0)
    if not (mirrored := np.abs(likeness) >= _MIN_LIKENESS).any():
        raise WithheldError("the two legs move too differently to be mirrored")
    aligned = np.empty((len(sample), WAVE_POINTS, mirrored.sum()))
    aligned[is_left], aligned[~is_left] = left[..., mirrored], (right * np.sign(likeness))[..., mirrored]
    values, rates = values_and_rates(aligned, durations_s)
    if not is_gyro:
        return values, rates
    turned = values.cumsum(axis=1) * durations_s[:, None, None] / WAVE_POINTS
    return turned - np.pad(turned, ((0, 0), (_SWEEP_POINTS, 0), (0, 0)))[:, :WAVE_POINTS], values


def _contact_states(sample: Sample) -> tuple[Ints, Floats]:
    """The strides at whose end both legs are known, and the state there: the landing leg, then the other."""
    is_left = ~sample.rows["is_right"]
    landing, other = sample.steps().T
    if min(is_left[landing].sum(), (~is_left[landing]).sum()) < MIN_PAIRS:
        raise WithheldError(f"under {MIN_PAIRS} steps of each foot follow on each other")
    starts_us, ends_us = sample.rows["start_us"], sample.rows["end_us"]
    phases = (ends_us[landing] - starts_us[other]) / (ends_us[other] - starts_us[other])
    sides = is_left[landing], ~is_left[landing]
    # A steady difference in step time, real or from the sensors' clocks, is no part of the dynamics.
    for side in sides:
        phases[side] += 0.5 - phases[side].mean()
    at = (phases * WAVE_POINTS - 1).clip(0, WAVE_POINTS - 2)
    row, share = at.astype(np.int64), (at % 1)[:, None]
    parts = []
    for waves in _angles_and_rates(sample, is_left):
        states = np.hstack([waves[landing, -1], (1 - share) * waves[other, row] + share * waves[other, row + 1]])
        for side in sides:
            states[side] = detrend(states[side], sample.bouts[landing[side]])
        parts.append(states)
    return landing, reduced(in_one_scale(*parts), len(landing) // 2)


def _symmetry(sample: Sample) -> Estimates:
    (landings, states), rng = _contact_states(sample), sample.rng()
    places = np.full(len(sample), -1)  # Of each stride's state.
    places[landings] = np.arange(len(landings))
    found: dict[str, Estimate | WithheldError] = {}
    for kind, pairs in (("step", sample.steps()), ("stride", sample.pairs())):
        is_known, is_right = (places[pairs] >= 0).all(axis=1), sample.rows["is_right"][pairs[:, 0]]
        sides = [places[pairs[is_known & side]] for side in (~is_right, is_right)]
        if (n_pairs := min(map(len, sides))) < MIN_PAIRS:
            found[f"dynamical_asymmetry_{kind}"] = WithheldError(f"under {MIN_PAIRS} {kind}s follow on each other")
            continue
        chosen = np.array([side[-n_pairs:] for side in sides])
        errors = cross_validate(states[chosen[..., 0]], states[chosen[..., 1]], rng)
        about = {"dim": states.shape[1], "n_pairs": n_pairs, "n_splits": N_SPLITS, "held_out": HELD_OUT}
        params = {**about, **inputs_of(sample)}
        floor = {"noise_floor": rounded(errors.noise_floor), "ccv_to_ncv": rounded(errors.ccv / errors.ncv)}
        pooled = {"pooled": rounded(errors.pooled_uncertainty)}
        found |= {
            f"dynamical_asymmetry_{kind}": Estimate(errors.mcv / errors.ncv, params | floor),
            f"symmetry_ncv_{kind}": Estimate(errors.ncv, params),
            f"symmetry_mcv_{kind}": Estimate(errors.mcv, params),
            f"symmetry_ccv_{kind}": Estimate(errors.ccv, params),
            f"map_uncertainty_{kind}": Estimate(errors.uncertainty, params | pooled),
        }
    return found


def _outputs(kind: str) -> tuple[Output, ...]:
    return (
        Output(f"symmetry_ncv_{kind}", "1", f"The share of variance that a side's own {kind} map fails to predict."),
        Output(f"symmetry_mcv_{kind}", "1", "The same with the other side's map."),
        Output(f"symmetry_ccv_{kind}", "1", "The same with one map for both. At or under NCV, one map serves."),
        Output(
            f"map_uncertainty_{kind}",
            "1",
            f"The summed variance of one side's {kind} map over the splits. `pooled` has that of the map for both.",
        ),
    )


DYNAMICAL_SYMMETRY = Entry(
    name="dynamical_asymmetry_step",
    unit="1",
    meaning="MCV over NCV: how much worse one leg's next step is predicted by the other leg's map than by its own. "
    "1 is symmetric. Above `noise_floor` the legs correct deviations differently, as they often do in health.",
    also=(
        *_outputs("step"),
        Output("dynamical_asymmetry_stride", "1", "MCV over NCV, for the next stride."),
        *_outputs("stride"),
    ),
    sensors="IMUs on both feet or both shanks, or the same joint angles on both legs",
    evidence="descriptive",
    source="Ankarali et al. 2015",
    signals=LEG_SIGNALS,
    window=WINDOW,
    modes=("level", "run"),
    both_feet=True,
    pooling=ONE_WALK,
    version=2,
    compute=_symmetry,
)
