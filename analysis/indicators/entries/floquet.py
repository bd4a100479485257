"""Orbital stability: how much of a deviation is left a step or a stride later."""

import numpy as np

from ....kernels.compiled import Floats, Ints
from ....kernels.dynamics.floquet import N_DRAWS, PAIRS_A_BLOCK, TREND_STRIDES, detrend, floquet
from ....kernels.dynamics.intervals import around, resample_counts
from ....kernels.dynamics.phaser import phaser
from ....kernels.dynamics.principal import principal_movements
from ....kernels.dynamics.recovery import prediction_errors, slow_dimension, subspace_misfits
from ....kernels.dynamics.smoothing import values_and_rates
from ....schemas.cycles import WAVE_POINTS
from ..entry import SELDOM, Entry, Estimate, Estimates, Output, Window, rounded
from ..windows.bouts import bouts_of_at_least
from ..windows.sample import Sample, WithheldError
from .motion import MOTION_SENSORS, MOTION_SIGNALS, inputs_of, varying

WINDOW = Window(first=100, size=250, every=SELDOM)
MIN_PAIRS = 60  # With fewer, the noise floor in six dimensions is about as high as most multipliers.
_LONG_BOUT = 25  # Strides. The mean of a shorter one takes too much of what a map can predict.
_MIN_BOUT = 8  # What it takes of a multiplier is put back, which holds down to this many.
_N_SECTIONS = 6  # Even, so that one of them lies a step after each.
_BASE_DIMS = 6
_STRIDES_A_DIM = 25
_MAX_PHASE_OFFSET = 0.25  # Of a stride, between Phaser and the contacts. With more, it has lost count.
_PHASE_STEP = 4  # Points of a stride. Phase is smooth, so it is found at every fourth.
_LEAST_HARMONIC = 0.5  # Slower changes than this, per stride, are drift and say nothing about phase.


def reduced(states: Floats, n_strides: int) -> Floats:
    """Deviations in no more principal components than the strides can support."""
    n_dims = max(_BASE_DIMS, n_strides // _STRIDES_A_DIM)
    return states if states.shape[-1] <= n_dims else principal_movements(states, n_dims).scores


def in_one_scale(values: Floats, rates: Floats) -> Floats:
    """Deviations of both side by side, with the rates scaled to the variance of the values."""
    return np.concatenate([values, rates * (values.std() / rates.std() if rates.std() else 0.0)], axis=-1)


def _phase_rows(sample: Sample, waves: Floats) -> Floats | None:
    """Strides by sections: where Phaser puts each section, as a fractional row of all the strides laid end to end."""
    mean = waves.mean(axis=0)
    # A mean stride closes each episode, so that the transform never sees one run into the next.
    stops = [episode.stop for episode in sample.episodes()]
    padded = np.insert(waves, stops, mean, axis=0)
    places = np.flatnonzero(np.insert(np.ones(len(waves), bool), stops, False))
    # The two directions that swing once a stride, integrated so that this swing outweighs its harmonics.
    swing = np.fft.rfft(mean, axis=0)[1]
    directions = np.linalg.svd(np.array([swing.real, swing.imag]), full_matrices=False)[2]
    spectrum = np.fft.rfft(padded.reshape(-1, waves.shape[2]) @ directions.T, axis=0)
    spectrum = spectrum[: len(padded) * WAVE_POINTS // _PHASE_STEP // 2 + 1]
    harmonics = np.arange(len(spectrum))[:, None] / len(padded)
    spectrum = np.where(harmonics < _LEAST_HARMONIC, 0, spectrum / harmonics.clip(_LEAST_HARMONIC))
    rows = np.arange(0, len(padded) * WAVE_POINTS, _PHASE_STEP)
    if (phase := phaser(np.fft.irfft(spectrum, len(rows), axis=0), len(padded))) is None:
        return None
    phase -= (phase - rows / WAVE_POINTS).mean()
    if np.abs(phase - rows / WAVE_POINTS).max() > _MAX_PHASE_OFFSET:
        return None
    found = np.interp(places[:, None] + _section_phases(), np.maximum.accumulate(phase), rows)
    found -= WAVE_POINTS * (places - np.arange(len(waves)))[:, None]
    for episode in sample.episodes():
        found[episode] = found[episode].clip(WAVE_POINTS * episode.start, WAVE_POINTS * episode.stop - 1)
    return found


def _section_phases() -> Floats:
    return (np.arange(_N_SECTIONS) + 0.5) / _N_SECTIONS


def _states(sample: Sample) -> tuple[Floats, str]:
    """Strides by sections by dimensions, and what placed the sections."""
    # Levelled before Phaser sees them, since a jump in size from bout to bout would bend the phase.
    values, rates = map(sample.levelled, values_and_rates(varying(sample.waves()), sample.durations_s()))
    rows, placed_by = _phase_rows(sample, rates if sample.signal.endswith(".pos") else values), "phaser"
    if rows is None:
        rows, placed_by = WAVE_POINTS * (np.arange(len(sample))[:, None] + _section_phases()), "contacts"
    below = np.minimum(rows.astype(np.int64), len(sample) * WAVE_POINTS - 2)
    parts, share = [], rows - below
    for waves in (values, rates):
        points = waves.reshape(-1, waves.shape[2])
        parts.append(
            detrend((1 - share[..., None]) * points[below] + share[..., None] * points[below + 1], sample.bouts)
        )
    return reduced(in_one_scale(*parts), len(sample)), placed_by


def _left_over(pairs: Ints, counts: Floats, states: Floats, n_sections_ahead: int) -> tuple[float, tuple[float, float]]:
    """The percentage of variance that a prediction from this many sections before does not explain."""
    two_strides = np.concatenate([states[pairs[:, 0]], states[pairs[:, 1]]], axis=1).swapaxes(0, 1)
    before, after = two_strides[:_N_SECTIONS], two_strides[n_sections_ahead:][:_N_SECTIONS]
    errors, sizes = np.array(list(map(prediction_errors, before, after))), (after**2).sum(axis=2)
    value = 100 * float((errors.sum(axis=1) / sizes.sum(axis=1)).mean())
    return value, around(value, 100 * ((errors @ counts.T) / (sizes @ counts.T)).mean(axis=0))


def _orbital_stability(sample: Sample) -> Estimates:
    pairs, rng = sample.pairs(), sample.rng()
    if len(pairs) < MIN_PAIRS:
        raise WithheldError(f"under {MIN_PAIRS} of the strides are followed by another")
    states, placed_by = _states(sample)
    found = floquet(states, pairs, rng, is_detrended=True, bouts=sample.bouts)
    about = {"dim": states.shape[2], "n_pairs": len(pairs), "sections_by": placed_by, **inputs_of(sample)}
    params = {
        "noise_floor": rounded(found.noise_floor),
        "multipliers": [rounded(value) for value in found.multipliers.mean(axis=0)],
        "by_section": [rounded(value) for value in found.by_section],
        "average_strides": TREND_STRIDES,
        "n_draws": N_DRAWS,
    }
    misfits = subspace_misfits(found.draws)
    n_slow = max(slow_dimension(misfits), 1) if found.value > found.noise_floor else 0
    estimates: dict[str, Estimate | WithheldError] = {
        "floquet_max": Estimate(found.value, params | about, found.interval),
        "slow_dimension": Estimate(n_slow, {"misfits": [rounded(misfit) for misfit in misfits], **about}),
    }
    if np.bincount(sample.bouts)[sample.bouts].mean() < _LONG_BOUT:
        why = WithheldError(f"most strides come in bouts of under {_LONG_BOUT}")
        return estimates | {"recovery_step": why, "recovery_stride": why}
    counts = resample_counts(len(pairs), N_DRAWS, rng, PAIRS_A_BLOCK, sample.bouts[pairs[:, 0]])
    for name, n_ahead in (("recovery_step", _N_SECTIONS // 2), ("recovery_stride", _N_SECTIONS)):
        value, interval = _left_over(pairs, counts, states, n_ahead)
        estimates[name] = Estimate(value, about, interval)
    return estimates


FLOQUET = Entry(
    name="floquet_max",
    unit="1",
    meaning="The share of the most persistent deviation that is left one stride later. Nearer 1 is less stable. Under "
    "`noise_floor` it cannot be told from none, and the floor falls as the window grows: compare equal windows.",
    also=(
        Output(
            "recovery_step",
            "%",
            "The share of the variance one step later that the present deviation does not predict. About 100 is full "
            "recovery; chance can put it a little higher.",
        ),
        Output("recovery_stride", "%", "The same one stride later."),
        Output("slow_dimension", "1", "In how many directions deviations outlast a stride. Too low in short windows."),
    ),
    sensors=MOTION_SENSORS,
    evidence="weak",
    source="Maus's thesis, 2.1.2 to 2.1.6 and 4.3",
    signals=MOTION_SIGNALS,
    window=WINDOW,
    modes=("level", "run"),
    pooling=bouts_of_at_least(_MIN_BOUT),
    version=2,
    compute=_orbital_stability,
)
