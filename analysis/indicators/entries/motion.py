"""The signals of continuous motion, and the series that indicators make of their strides."""

import numpy as np

from ....kernels.compiled import Floats, Ints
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
    """The strides end to end, evenly in time, so that their timing is kept. NaN ends an episode.

    Each bout gets 100 samples a stride on average, and the same mean and size, so that its pace drops out.
    """
    durations_s, bouts = sample.durations_s(), sample.bouts
    sizes = np.bincount(bouts)
    if len(sizes) > 1:
        strides = strides - (np.bincount(bouts, strides.mean(axis=1)) / sizes)[bouts, None]
        variances = np.bincount(bouts, (strides**2).mean(axis=1)) / sizes
        strides = strides * np.sqrt(variances.mean() / np.where(variances > 0, variances, 1.0))[bouts, None]
    sample_steps_s = np.bincount(bouts, durations_s) / sizes / WAVE_POINTS
    parts = []
    for episode in sample.episodes():
        steps_s = np.repeat(durations_s[episode] / WAVE_POINTS, WAVE_POINTS)
        times_s = np.cumsum(steps_s) - steps_s
        even_s = np.arange(0, times_s[-1], sample_steps_s[bouts[episode.start]])
        parts += [np.interp(even_s, times_s, strides[episode].ravel()), np.array([np.nan])]
    return np.concatenate(parts)


def bouts_of_parts(sample: Sample, n_parts: int) -> Ints:
    """The bout in the middle of each of this many equal parts of the window."""
    return sample.bouts[(2 * np.arange(n_parts) + 1) * len(sample) // (2 * n_parts)]


def inputs_of(sample: Sample) -> dict[str, object]:
    """For `params`: what a signal that is made of several held."""
    is_one = len(sample.needs) == 1 and not sample.signal.endswith("leg.angle")
    return {} if is_one else {"inputs": [key.replace("{side}_", "") for key in sample.needs]}
