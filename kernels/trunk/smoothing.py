"""Gaussian filters for a window of samples. They are symmetric, so they move no event in time."""

import math

import numpy as np

from ..compiled import Floats, kernel
from .levelling import TRUNK_HZ


def _offsets(sigma_s: float) -> Floats:
    reach = math.ceil(2.5 * sigma_s * TRUNK_HZ)
    return np.arange(-reach, reach + 1) / (sigma_s * TRUNK_HZ)


def bell_taps(sigma_s: float) -> Floats:
    taps = np.exp(-(_offsets(sigma_s) ** 2) / 2)
    return np.asarray(taps / taps.sum())


def edge_taps(sigma_s: float) -> Floats:
    """The weighted mean after a sample less that before it: a jump of 1 gives 1."""
    offsets = _offsets(sigma_s)
    taps = offsets * np.exp(-(offsets**2) / 2)
    return np.asarray(2 * taps / np.abs(taps).sum())


def band_taps(fine_s: float, coarse_s: float) -> Floats:
    """What smoothing over `fine_s` keeps and smoothing over `coarse_s` removes."""
    offsets = _offsets(coarse_s)
    fine, coarse = np.exp(-((offsets * coarse_s / fine_s) ** 2) / 2), np.exp(-(offsets**2) / 2)
    return np.asarray(fine / fine.sum() - coarse / coarse.sum())


@kernel
def filtered(values: Floats, taps: Floats) -> Floats:
    """Beyond its ends the signal is mirrored."""
    n, reach = len(values), len(taps) // 2
    padded = np.empty(n + 2 * reach)
    inside = padded[reach:]
    for i in range(n):
        inside[i] = values[i]
    for i in range(1, reach + 1):
        padded[reach - i], inside[n - 1 + i] = values[max(0, n - 1 - abs(n - 1 - i))], values[max(0, n - 1 - i)]
    out, n_in_fours = np.zeros(n), len(taps) - len(taps) % 4
    # Most of the time goes to writing `out`, so four taps go in each pass.
    for tap in range(0, n_in_fours, 4):
        a, b, c, d, shifted = taps[tap], taps[tap + 1], taps[tap + 2], taps[tap + 3], padded[tap:]
        for i in range(n):
            out[i] = out[i] + a * shifted[i] + b * shifted[i + 1] + c * shifted[i + 2] + d * shifted[i + 3]
    for tap in range(n_in_fours, len(taps)):
        weight, shifted = taps[tap], padded[tap:]
        for i in range(n):
            out[i] += weight * shifted[i]
    return out
