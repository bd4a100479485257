"""The ground's force during one stride: zeroed, smoothed, and told apart by foot where that is possible."""

from typing import NamedTuple

import numpy as np

from ....kernels.compiled import Floats
from ....kernels.mechanics.smoothing import low_pass
from ....schemas.channels import LEGS, PLATE_SITES
from .capture import Capture, between

_CUTOFF_HZ = 20.0
LOADED_N = 40.0  # Under this a plate has no centre of pressure.
_MAX_OFFSET_N = 100.0  # A plate that never reads less was never unloaded.
_UNLOADED_BANDS_N = (60.0, 15.0)  # Around the lowest reading, and then around the median of those.
_MIN_UNLOADED_ROWS = 6
_MIN_LOCATED_SHARE = 0.5  # Of the force that the filter draws on.
_NEGLIGIBLE_N = 150.0  # Lab software withholds the centre of pressure up to about here.
_TAIL_ROWS = 6  # Of a stance, before and after its events.


class Load(NamedTuple):
    force_n: Floats
    cop_m: Floats


class Plates:
    """`total_n` is not smoothed. `own` and `other` are by foot, and NaN where the plates cannot tell them apart."""

    def __init__(self, capture: Capture, *, crossed: bool) -> None:
        self._capture = capture
        read = {site: capture.exact(f"{site}.force") for site in PLATE_SITES}
        forces_n = {site: _zeroed(force_n, capture.core) for site, force_n in read.items() if force_n is not None}
        loads = {site: self._load(site, force_n) for site, force_n in forces_n.items()}
        self.present = bool(loads)
        nothing, belts = Load(capture.blank(), capture.blank(2)), [f"{side}_plate" for side in LEGS]
        under_all = belts if set(belts) <= set(loads) else ["plate"] if "plate" in loads else []
        self.total_n = sum(forces_n[site] for site in under_all) + np.zeros(3) if under_all else nothing.force_n
        self._loads = [loads[site] for site in under_all] or [nothing]
        self.own, self.other = (
            nothing if crossed else loads.get(f"{side}_plate", nothing) for side in (capture.side, capture.other)
        )
        if under_all == ["plate"] and capture.running:
            self.own = self._during(loads["plate"], capture.contact, capture.off)
            self.other = self._during(loads["plate"], capture.other_on, capture.other_off)

    def _load(self, site: str, force_n: Floats) -> Load:
        capture = self._capture
        smooth_n = low_pass(force_n, _CUTOFF_HZ, capture.core)
        if (cop_m := capture.read(f"{site}.cop")) is None:
            return Load(smooth_n, capture.blank(2))
        # Moments are smoothed, not places, which are wild under a light load.
        known = (force_n[:, 2:] > LOADED_N) & ~np.isnan(cop_m)
        weighted = np.hstack([np.where(known, force_n[:, 2:] * cop_m, 0.0), np.where(known, force_n[:, 2:], 0.0)])
        moments, weights_n = np.hsplit(low_pass(weighted, _CUTOFF_HZ, capture.core), 2)
        located = weights_n > np.maximum(LOADED_N, _MIN_LOCATED_SHARE * smooth_n[:, 2:])
        return Load(smooth_n, np.where(located, moments / weights_n, np.nan))

    def _during(self, load: Load, first: float, last: float) -> Load:
        rows = np.arange(self._capture.n_rows)[:, None]
        inside = (first - _TAIL_ROWS <= rows) & (rows <= last + _TAIL_ROWS)
        return Load(np.where(inside, load.force_n, 0 * (last - first)), np.where(inside, load.cop_m, np.nan))

    def combined(self) -> Load:
        """Both feet's force, and the centre of their pressure."""
        force_n = sum(load.force_n for load in self._loads) + np.zeros(3)
        moments, weight_n = np.zeros((len(force_n), 2)), np.zeros((len(force_n), 2))
        for load in self._loads:
            light = np.isnan(load.cop_m) & (load.force_n[:, 2:] < _NEGLIGIBLE_N)
            moments += np.where(light, 0.0, load.force_n[:, 2:] * load.cop_m)
            weight_n += np.where(light, 0.0, load.force_n[:, 2:])
        return Load(force_n, np.where(weight_n > LOADED_N, moments / weight_n, np.nan))

    def peaks(self) -> dict[str, float]:
        ahead_n, _, up_n = between(self.own.force_n, self._capture.contact, self._capture.off).T
        if not up_n.max() > _MAX_OFFSET_N:  # The foot was somewhere else.
            return {}
        return {"peak_vertical_n": up_n.max(), "peak_push_off_n": ahead_n.max(), "peak_braking_n": -ahead_n.min()}


def _zeroed(force_n: Floats, core: slice) -> Floats:
    """Less what the plate read with no foot on it during this very stride, which takes drift away too."""
    known_n = force_n[core][~np.isnan(force_n[core, 2])]
    zero_n = np.full(3, known_n[:, 2].min(initial=np.inf))
    for band_n in _UNLOADED_BANDS_N:
        unloaded_n = known_n[np.abs(known_n[:, 2] - zero_n[2]) < band_n]
        if len(unloaded_n) < _MIN_UNLOADED_ROWS or zero_n[2] > _MAX_OFFSET_N:
            return force_n
        zero_n = np.median(unloaded_n, axis=0)
    return np.asarray(force_n - zero_n)
