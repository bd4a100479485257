"""The signals of continuous motion, and the series that indicators make of their strides."""

import numpy as np

from ....kernels.compiled import Floats
from ....kernels.dynamics.principal import principal_movements
from ....schemas.cycles import WAVE_POINTS
from ..entry import Signal
from ..windows.sample import Sample, WithheldError

TRUNK = Signal("lower_back.acc", whole_body=True)
LEG_SIGNALS = (
    Signal("{side}_foot.gyro"),
    Signal("{side}_shank.gyro"),
    Signal("{side}_leg.angle", needs=("{side}_*.angle",)),
)
MOTION_SIGNALS = (TRUNK, Signal("com.pos", whole_body=True), *LEG_SIGNALS)
MOTION_SENSORS = "an IMU on the lower back, a foot or a shank, joint angles, or the centre of mass"
_MIN_DEVIATION = 1e-3  # From the mean stride, as a share of the signal's size: below it there is only rounding.


def varying(waves: Floats) -> Floats:
    """Strides by points, with or without columns, unless all the strides are alike."""
    mean = waves.mean(axis=0)
    deviations = (waves - mean).ravel()
    between_strides, within_stride = deviations @ deviations / len(deviations), mean.var(axis=0).mean()
    if between_strides <= _MIN_DEVIATION**2 * (between_strides + within_stride):
        raise WithheldError("the signal is the same in every stride")
    return waves


def main_component(sample: Sample) -> Floats:
    """Strides by points: the signal along the axis it varies most on, which is the same however a sensor is worn."""
    waves = sample.waves()
    if sample.signal.endswith(".pos"):  # A walker wanders over the belt; the velocity is stationary.
        waves = np.gradient(waves, axis=1) * WAVE_POINTS / sample.durations_s()[:, None, None]
    return varying(principal_movements(waves, 1).scores[..., 0])


def even_series(sample: Sample, strides: Floats) -> Floats:
    """All strides at one rate, 100 samples a stride on average, so that their timing is kept. NaN ends an episode."""
    durations_s = sample.durations_s()
    step_s = durations_s.mean() / WAVE_POINTS
    parts = []
    for episode in sample.episodes():
        steps_s = np.repeat(durations_s[episode] / WAVE_POINTS, WAVE_POINTS)
        times_s = np.cumsum(steps_s) - steps_s
        parts += [np.interp(np.arange(0, times_s[-1], step_s), times_s, strides[episode].ravel()), np.array([np.nan])]
    return np.concatenate(parts)


def inputs_of(sample: Sample) -> dict[str, object]:
    """For `params`: what a signal that is made of several held."""
    is_one = len(sample.needs) == 1 and not sample.signal.endswith("leg.angle")
    return {} if is_one else {"inputs": [key.replace("{side}_", "") for key in sample.needs]}
