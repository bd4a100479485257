"""Movements without steps that the recordings hold few of, or none. They only teach; no figure is measured on them."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from gaitstream.kernels.compiled import Floats
from gaitstream.kernels.worn.features import WINDOW, WORN_HZ
from gaitstream.schemas.channels import STANDARD_GRAVITY_MPS2

_UP = np.array([0, 0, STANDARD_GRAVITY_MPS2])
_TIMES_S = np.arange(WINDOW) / WORN_HZ


def _between(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _noise(rng: np.random.Generator, smoothing: float, n_columns: int = 3) -> Floats:
    noise = gaussian_filter1d(rng.standard_normal((WINDOW, n_columns)), smoothing, axis=0, mode="wrap")
    return noise / noise.std()


def _phase(rng: np.random.Generator, hz: float, waver: float) -> Floats:
    return 2 * np.pi * (hz * _TIMES_S + rng.random()) + waver * _noise(rng, 15, 1)[:, 0]


def jostling(rng: np.random.Generator) -> Floats:
    """A rough road: shaking with no rhythm."""
    mixed = _noise(rng, _between(rng, 0.5, 4)) * np.exp(rng.normal(0, 0.4, 3))
    return _UP + mixed * _between(rng, 0.25, 3)


def tremor(rng: np.random.Generator) -> Floats:
    """Parkinson's tremor at rest, or an essential one, without gravity."""
    phase = _phase(rng, rng.uniform(3.8, 7.5), 0.5)
    waves = np.column_stack([np.sin(phase), 0.4 * np.cos(phase), 0.2 * np.sin(2 * phase)]) @ rng.normal(0, 0.6, (3, 3))
    return waves * _between(rng, 0.3, 4) * (1 + 0.25 * _noise(rng, 12, 1))


def trembling(rng: np.random.Generator) -> Floats:
    return _UP + tremor(rng) + 0.05 * _noise(rng, 3)


def pedalling(rng: np.random.Generator, is_thigh: bool) -> Floats:
    """A thigh rocks about its hip, and an ankle goes round with the crank. Nothing strikes the ground."""
    phase = _phase(rng, rng.uniform(0.7, 1.7), 0.15)
    swing = np.sin(phase) + rng.uniform(0, 0.15) * np.sin(2 * phase + rng.uniform(0, 2 * np.pi))
    if is_thigh:
        angle = np.radians(rng.uniform(40, 65) + rng.uniform(17, 26) * swing)
        place_m = rng.uniform(0.08, 0.38) * np.column_stack([np.sin(angle), -np.cos(angle)])
    else:
        angle = np.radians(rng.uniform(12, 22) * swing)
        crank = phase + rng.uniform(0, 2 * np.pi)
        place_m = np.column_stack([np.sin(crank), np.cos(crank)]) * rng.uniform(0.11, 0.17, 2)
    force = np.pad(np.diff(place_m, 2, axis=0), ((1, 1), (0, 0)), "edge") * WORN_HZ**2 + _UP[1:]
    turned = (force[:, 0] + 1j * force[:, 1]) * np.exp(-1j * angle)
    aside = rng.uniform(0, 1) * np.sin(phase + rng.uniform(0, 2 * np.pi))
    return np.column_stack([turned.real, aside, turned.imag]) + _between(rng, 0.05, 0.8) * _noise(rng, 0.6)
