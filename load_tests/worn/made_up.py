"""Movements that the recordings hold few of, or none. They only teach; no figure is measured on them."""

from collections.abc import Iterator

import numpy as np
from scipy.ndimage import gaussian_filter1d

from gaitstream.kernels.compiled import Floats
from gaitstream.kernels.worn.features import ANKLE, CHEST, WINDOW, WORN_HZ, WRIST
from gaitstream.schemas.channels import STANDARD_GRAVITY_MPS2
from gaitstream.streams.simulator import Simulation, Walker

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


def slow_walks(rng: np.random.Generator) -> Iterator[tuple[Floats, int, float]]:
    """Windows of one simulated walker, down to a shuffle: each with its place, and the stride time in samples."""
    stride_s = rng.uniform(0.95, 1.9)
    walker = Walker(
        seed=int(rng.integers(2**31)),
        stride_time_s=stride_s,
        stride_length_m=rng.uniform(0.55, 1.45),
        stride_time_cv=rng.uniform(0.015, 0.06),
    )
    rows = Simulation(walker, ["wrist", "lower_back", "shank", "foot"], duration_s=17, rate_hz=4 * WORN_HZ).rows()
    for site, place in (("left_wrist", WRIST), ("lower_back", CHEST), ("left_shank", ANKLE), ("left_foot", ANKLE)):
        column = rows.channels.index(f"{site}.acc_x [m/s2]")
        samples = rows.values[:, column : column + 3].reshape(-1, 4, 3).mean(axis=1, dtype=np.float64)
        for first in range(WORN_HZ, len(samples) - WINDOW - WORN_HZ, WORN_HZ):
            yield samples[first : first + WINDOW] + 0.05 * _noise(rng, 2), place, stride_s * WORN_HZ
