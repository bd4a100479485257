"""Long-range correlation and drift in a series of strides."""

import numpy as np

from ....kernels.dynamics.drift import N_SHUFFLES, drift
from ....kernels.dynamics.floquet import TREND_STRIDES
from ....kernels.fluctuation import alpha_interval, dfa, stride_boxes
from ..entry import SELDOM, Entry, Estimate, Window, rounded
from ..windows.bouts import ONE_WALK
from ..windows.feet import STRIDE_LENGTH, STRIDE_TIME
from ..windows.sample import Sample, WithheldError
from .motion import MOTION_SENSORS, MOTION_SIGNALS, inputs_of, main_component

_POINTS_A_SECTION = 2


def _alpha(sample: Sample) -> Estimate:
    series = sample.series()
    result = dfa(series, stride_boxes(len(series)))
    curve = [rounded(value) for value in result.fluctuation.tolist()]
    params: dict[str, object] = {"order": 1, "boxes": result.boxes.tolist(), "fluctuation": curve}
    return Estimate(result.alpha, params, alpha_interval(result.alpha, len(series)))


def _residual_alpha(sample: Sample) -> Estimate:
    boxes = stride_boxes(len(sample))
    alphas = np.array([dfa(series, boxes).alpha for series in main_component(sample)[:, ::_POINTS_A_SECTION].T])
    alphas = alphas[np.isfinite(alphas)]
    if not len(alphas):
        raise WithheldError("the signal is the same in every stride")
    params = {"order": 1, "boxes": boxes, "n_sections": len(alphas), "sd": rounded(alphas.std())}
    return Estimate(float(alphas.mean()), params | inputs_of(sample), alpha_interval(float(alphas.mean()), len(sample)))


def _drift(sample: Sample) -> Estimate:
    found = drift(sample.series(), sample.rng())
    params = {"noise_floor": rounded(found.noise_floor), "p_value": found.p_value}
    return Estimate(found.ratio, {**params, "average_strides": TREND_STRIDES, "n_shuffles": N_SHUFFLES})


DFA_ALPHA = Entry(
    name="dfa_alpha",
    unit="1",
    meaning="How long a stride's deviation lingers. 0.5 is no memory; free walking in health is higher. It "
    "takes one long walk, and is uncertain: read it with its interval.",
    sensors="any sensor that times strides",
    evidence="weak",
    source="Maus's thesis, 2.1.7",
    signals=(STRIDE_TIME, STRIDE_LENGTH),
    window=Window(first=128, size=256, every=32),
    modes=("level", "run"),
    pooling=ONE_WALK,
    version=2,
    compute=_alpha,
)

RESIDUAL_ALPHA = Entry(
    name="residual_dfa_alpha",
    unit="1",
    meaning="The same for the shape of the movement: how long a deviation from the mean stride lingers, averaged over "
    "50 points of the stride.",
    sensors=MOTION_SENSORS,
    evidence="weak",
    source="Maus's thesis, 4.2",
    signals=MOTION_SIGNALS,
    window=Window(first=128, size=250, every=SELDOM),
    modes=("level", "run"),
    pooling=ONE_WALK,
    version=2,
    compute=_residual_alpha,
)

DRIFT = Entry(
    name="drift_ratio",
    unit="1",
    meaning="How far the pace wanders over minutes, against the same strides in random order. Above `noise_floor` it "
    "wanders more than chance would: from fatigue or a change of pace, but also from a healthy, high alpha.",
    sensors="any sensor that times strides",
    evidence="descriptive",
    source="Maus's thesis, 2.1.12 and 4.4.2",
    signals=(STRIDE_TIME, STRIDE_LENGTH),
    window=Window(first=128, size=256, every=SELDOM),
    modes=("level", "run"),
    pooling=ONE_WALK,
    version=2,
    compute=_drift,
)
