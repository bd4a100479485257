"""How smooth and regular the trunk's acceleration is."""

import numpy as np

from ....kernels.dynamics.intervals import mean_interval
from ....kernels.dynamics.rhythm import N_HARMONICS, body_axes, even_to_odd, regularity
from ....schemas.channels import STANDARD_GRAVITY_MPS2
from ....schemas.cycles import WAVE_POINTS
from ..entry import Entry, Estimate, Estimates, Output, Window, mean_of
from ..windows.sample import Sample, WithheldError
from .motion import TRUNK, bouts_of_parts, even_series, varying

_MIN_GRAVITY_SHARE = 0.5  # With less in the mean, the sensor has removed gravity, and up is unknown.
_LAGS = {"step_regularity": range(40, 61), "stride_regularity": range(94, 107)}  # In hundredths of a stride.
_MIN_PAIRED_STRIDES = 10


def _rhythm(sample: Sample) -> Estimates:
    waves = varying(sample.waves())
    if np.linalg.norm(waves.mean(axis=(0, 1))) < _MIN_GRAVITY_SHARE * STANDARD_GRAVITY_MPS2:
        raise WithheldError("the acceleration lacks gravity, so the body's axes are unknown")
    up, forward, sideways = np.moveaxis(waves @ body_axes(waves).T, 2, 0)
    found: dict[str, Estimate | WithheldError] = {
        "harmonic_ratio_vertical": mean_of(even_to_odd(up), sample.bouts, n_harmonics=N_HARMONICS),
        "harmonic_ratio_ap": mean_of(even_to_odd(forward), sample.bouts, n_harmonics=N_HARMONICS),
        "harmonic_ratio_ml": mean_of(1 / even_to_odd(sideways), sample.bouts, n_harmonics=N_HARMONICS),
    }
    series = even_series(sample, up)
    for name, lags in _LAGS.items():
        value, terms = regularity(series, lags)
        if (n_strides := len(terms) // WAVE_POINTS) < _MIN_PAIRED_STRIDES:
            found[name] = WithheldError("too few of the strides follow on each other")
        else:
            means = np.array([part.mean() for part in np.array_split(terms, n_strides)])
            low, high = mean_interval(means, bouts_of_parts(sample, n_strides))
            found[name] = Estimate(value, {"axis": "vertical"}, (min(low, value), min(max(high, value), 1.0)))
    return found


TRUNK_RHYTHM = Entry(
    name="harmonic_ratio_vertical",
    unit="1",
    meaning="How alike the two steps of a stride move the trunk up and down: even harmonics over odd. Higher is "
    "smoother and more symmetric.",
    also=(
        Output("harmonic_ratio_ap", "1", "The same, fore and aft."),
        Output("harmonic_ratio_ml", "1", "The same sideways, where the odd harmonics are the regular ones."),
        Output(
            "step_regularity", "1", "The correlation of vertical acceleration with that of the next step; 1 at best."
        ),
        Output("stride_regularity", "1", "The same with the next stride. Asymmetry lowers only the step's."),
    ),
    sensors="an IMU on the lower back",
    evidence="weak",
    source="Common practice; the methods page has the formulas",
    signals=(TRUNK,),
    window=Window(first=20, size=60, every=60),
    version=2,
    compute=_rhythm,
)
