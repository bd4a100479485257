"""When the leg's muscles work, against a template."""

import numpy as np

from ....kernels.compiled import Floats
from ....kernels.dynamics.floquet import N_DRAWS
from ....kernels.dynamics.intervals import around, resample_counts
from ....kernels.dynamics.muscles import THRESHOLD, gait_metric, muscle_weights
from ....schemas.cycles import MIN_EMG_HZ
from ..entry import Entry, Estimate, Estimates, Output, Signal, Window, rounded
from ..windows.sample import Sample, WithheldError

_HEALTHY_SDS = {"ta": 0.095, "sol": 0.026, "rf": 0.075, "st": 0.054}  # Of the metric, in Gandolla's seven controls.
_WINDOW = Window(first=20, size=20, every=20)
_LEAST_PEAK_V = 1e-7  # Far under any amplifier's noise.
_MIN_DEPTH = 0.3  # Of the peak. Averaged noise, as from a loose electrode, is flatter; a working muscle rests.
_SENSORS = f"raw EMG at {MIN_EMG_HZ} Hz or more, and a sensor that times toe-off"


def _weights(sample: Sample) -> Floats:
    """Of the strides: all alike in the first row, and a bootstrap draw in each of the others."""
    drawn = resample_counts(len(sample), N_DRAWS, sample.rng(), bouts=sample.bouts)
    counts = np.vstack([np.ones(len(sample)), drawn])
    weights: Floats = counts / counts.sum(axis=1, keepdims=True)
    return weights


def _patterns(sample: Sample, key: str) -> tuple[Floats, Floats]:
    """The mean envelope for each row of `_weights`, and the newest stride's template."""
    waves = sample.waves(key)
    patterns = _weights(sample) @ waves[..., 0]
    if patterns[0].max() < _LEAST_PEAK_V or np.ptp(patterns[0]) < _MIN_DEPTH * patterns[0].max():
        raise WithheldError("the EMG hardly changes over the stride; check the electrode")
    return patterns, waves[-1, :, 1]


def _spans(active: np.ndarray) -> list[list[int]]:
    spans: list[list[int]] = np.flatnonzero(np.diff(active, prepend=False, append=False)).reshape(-1, 2).tolist()
    return spans


def _estimate(draws: Floats, params: dict[str, object]) -> Estimate:
    return Estimate(draws[0], {"threshold": THRESHOLD, **params}, around(draws[0], draws[1:]))


def _one_muscle(sample: Sample) -> Estimates:
    patterns, template = _patterns(sample, sample.signal)
    active = patterns > THRESHOLD * patterns.max(axis=1, keepdims=True)
    metric: Estimate | WithheldError = WithheldError("the profile's [references.emg] has no template for this muscle")
    if not np.isnan(template).any():
        metric = _estimate(gait_metric(patterns, template > 0.5), {"template": _spans(template > 0.5)})
    share = _estimate(100 * active.mean(axis=1), {"active": _spans(active[0])})
    return {"emg_gait_metric": metric, "emg_active_share": share}


def _whole_leg(sample: Sample) -> Estimate:
    metrics = {}
    for muscle in _HEALTHY_SDS:
        key = f"{{side}}_{muscle}.emg"
        try:
            if sample.has(key):
                patterns, template = _patterns(sample, key)
                metrics[muscle] = gait_metric(patterns, template > 0.5)
        except WithheldError:
            if key in sample.needs:  # Without one of the others there is still a score.
                raise
    weights = muscle_weights(np.array([_HEALTHY_SDS[muscle] for muscle in metrics]))
    by_muscle = dict(zip(metrics, map(rounded, weights), strict=True))
    return _estimate(weights @ np.array([*metrics.values()]), {"weights": by_muscle})


EMG_METRIC = Entry(
    name="emg_gait_metric",
    unit="1",
    meaning="How well a muscle's activity fits a healthy template, from 0 to 1. Differences under 0.02 are noise. "
    "`ta`, `sol`, `rf` and `st` have a rough template built in; the profile can give any muscle a measured one.",
    also=(
        Output(
            "emg_active_share",
            "%",
            "The part of the cycle in which the muscle is active. `active` lists when, in the form of a template.",
        ),
    ),
    sensors=_SENSORS,
    evidence="descriptive",
    source="Gandolla et al.",
    signals=("{side}_*.emg",),
    window=_WINDOW,
    compute=_one_muscle,
)

WEIGHTED_EMG_METRIC = Entry(
    name="emg_weighted_gait_metric",
    unit="1",
    meaning="One score for a leg, from `ta` and `sol`, and `rf` and `st` where they are measured.",
    sensors=f"the muscles ta and sol as {_SENSORS}",
    evidence="descriptive",
    source="Gandolla et al.",
    signals=(Signal("{side}_leg.emg", ("{side}_ta.emg", "{side}_sol.emg"), ("{side}_rf.emg", "{side}_st.emg")),),
    window=_WINDOW,
    compute=_whole_leg,
)
