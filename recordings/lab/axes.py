"""Which way is up and which forward, from how a body stands and how feet move. Directions are unit vectors."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...kernels.compiled import Floats

LOADED_N = 100.0  # Clear of any plate's noise and offset, and well below a child's weight.
_MIN_SWING_M = 0.04  # The standard deviation of a foot about the body in the shortest steps; sway gives under 0.01.
_MIN_BODY_M = 0.45  # Markers that span less are on the feet alone.
_MIN_TALLNESS = 1.6  # Height over width. Legs alone give 2.5; less is a person who is not upright, or several objects.
_FOOT_HEIGHT_M = 0.15
_MIN_TRAVEL_M = 1.5  # Nobody moves this far on a treadmill.
_STILL_M = 0.002  # A marker that moves less, while others swing, is fixed to the room.
_STANCE_S = (0.1, 2.0)
_MIN_PUSH = 0.02  # Of the load: the rise of the fore-aft force from braking to pushing, in the slowest walk.
_MIN_BELT_MPS = 0.1
_LOW = re.compile(r"hee|toe|ank|cal|mt[p\d]|foot|mal", re.IGNORECASE)
_LEFT, _RIGHT = re.compile(r"l(eft)?[._ -]?(.+)", re.IGNORECASE), re.compile(r"r(ight)?[._ -]?(.+)", re.IGNORECASE)


class Markers(NamedTuple):
    names: Sequence[str]
    times_s: Floats
    positions_m: Floats  # Time, marker, axis.


class PlateLoad(NamedTuple):
    times_s: Floats
    force_n: Floats  # Time, axis.
    cop: Floats


class MarkerCloud:
    """The markers on a person, and their motion about the middle of them all."""

    def __init__(self, markers: Markers) -> None:
        seen = np.asarray(np.isfinite(markers.positions_m).all(axis=2))
        positions = np.ma.masked_invalid(np.where(seen[..., None], markers.positions_m, np.nan))
        worn = seen.sum(axis=0) >= max(2, 0.5 * seen.sum(axis=0).max(initial=0))
        motion_m = positions.std(axis=0).filled(0).max(axis=1)
        if motion_m.max(initial=0) > _MIN_SWING_M:
            worn &= motion_m > _STILL_M
        self.names = [name for name, is_worn in zip(markers.names, worn, strict=True) if is_worn]
        positions = positions[:, worn]
        enough = seen[:, worn].sum(axis=1) >= max(1, 0.7 * len(self.names))
        self.times_s, self._positions = markers.times_s[enough], positions[enough]
        self.middle = self._positions.mean(axis=1).filled(np.nan)
        self._about = self._positions - self.middle[:, None]
        self._posture = self._about.mean(axis=0).filled(0)
        self._swing = self._about.std(axis=0).filled(0)

    def __bool__(self) -> bool:
        return len(self.names) > 1 and len(self.times_s) > 1

    @property
    def is_stepping(self) -> bool:
        return bool(self._swing.max() > _MIN_SWING_M)

    @property
    def travels(self) -> bool:
        return bool(np.ptp(np.percentile(self.middle, [1, 99], axis=0), axis=0).max() > _MIN_TRAVEL_M)

    def up(self, axis: int | None = None) -> Floats | None:
        """Along `axis`, if the plates have shown that much."""
        span_m = np.ptp(self._posture, axis=0)
        if span_m.max() < _MIN_BODY_M:
            return self._up_from_feet(axis)
        if axis is None:
            spread_m = self._posture.std(axis=0)
            if spread_m.max() < _MIN_TALLNESS * np.median(spread_m):
                return None
            axis = int(spread_m.argmax())
        heights = self._posture[:, axis]
        low = np.array([bool(_LOW.search(name)) for name in self.names])
        if low.any() and not low.all():
            return _direction(axis, heights[~low].mean() - heights[low].mean())
        ends_m = np.median(self.middle[:, axis]) + np.array([heights.min(), heights.max()])
        if abs(ends_m).min() < _FOOT_HEIGHT_M:  # Most labs have their origin on the floor.
            return _direction(axis, ends_m.sum())
        # The feet swing most. Without steps or names nothing tells, and labs do not point an axis down.
        lean = np.cov(heights, self._swing.max(axis=1))[0, 1] if self.is_stepping else -1.0
        return _direction(axis, -lean)

    def _up_from_feet(self, axis: int | None) -> Floats | None:
        """A foot rests at the bottom of its path, so its heights have a long tail upward."""
        if not self.is_stepping:
            return None
        centred = self._positions - self._positions.mean(axis=0)
        tails = (centred**3).mean(axis=0).filled(0).sum(axis=0)
        tails[self._swing.sum(axis=0).argmax()] = 0
        axis = int(abs(tails).argmax()) if axis is None else axis
        return _direction(axis, tails[axis])

    def forward(self, up: Floats) -> Floats | None:
        """A foot that is at its lowest moves backward under the body, on a belt and over ground alike."""
        swing = self._swing * (up == 0)
        if swing.max() < _MIN_SWING_M:
            return None
        axis = int(np.square(swing).sum(axis=0).argmax())
        heights = self._posture @ up
        feet = (swing[:, axis] > 0.5 * swing[:, axis].max()) & (heights <= heights.min() + _MIN_BODY_M / 2)
        votes = []
        for marker in np.flatnonzero(feet):
            height = (self._positions[1:, marker].filled(np.nan) * up).sum(axis=1)
            steps = np.diff(self._about[:, marker, axis].filled(np.nan))
            if (known := np.isfinite(height + steps)).any():
                votes.append(np.sign(steps[known][height[known] <= np.percentile(height[known], 40)]).mean())
        return _direction(axis, -np.mean(votes)) if votes and abs(np.mean(votes)) > 0.3 else None

    def left(self, up: Floats) -> Floats | None:
        """From pairs of markers named like `LASI` and `RASI`."""
        lefts, rights = (
            {match[2].lower(): i for i, name in enumerate(self.names) if (match := side.fullmatch(name))}
            for side in (_LEFT, _RIGHT)
        )
        pairs = [self._posture[lefts[name]] - self._posture[rights[name]] for name in lefts if name in rights]
        if not pairs:
            return None
        across = np.median(pairs, axis=0) * (up == 0)
        axis = int(abs(across).argmax())
        return _direction(axis, across[axis]) if abs(across[axis]) > _MIN_SWING_M else None


def vertical_axis(loads: Sequence[PlateLoad]) -> int | None:
    """Weight is by far the largest force."""
    sizes = [np.percentile(abs(np.nan_to_num(load.force_n)), 99, axis=0) for load in loads if len(load.force_n)]
    return int(np.sum(sizes, axis=0).argmax()) if sizes and np.max(sizes) > LOADED_N else None


def stances(load: PlateLoad, up: Floats) -> list[slice]:
    """The whole contacts on a plate."""
    loaded = np.nan_to_num(load.force_n) @ up > LOADED_N
    edges = np.flatnonzero(np.diff(loaded)) + 1
    edges = edges[1:] if len(loaded) and loaded[0] else edges
    spans = zip(edges[::2].tolist(), edges[1::2].tolist(), strict=False)
    return [slice(a, b) for a, b in spans if _STANCE_S[0] < load.times_s[b] - load.times_s[a] < _STANCE_S[1]]


def forward_from_loads(loads: Sequence[PlateLoad], up: Floats) -> Floats | None:
    """A foot first brakes and then pushes. Where feet share a plate, the belt carries the pressure backward."""
    pushes = []
    for load in loads:
        for stance in stances(load, up):
            force_n = np.nan_to_num(load.force_n[stance])
            half = len(force_n) // 2
            pushes.append((force_n[len(force_n) - half :] - force_n[:half]).sum(axis=0) / (force_n @ up).sum() * 2)
    if pushes:
        push = np.median(pushes, axis=0) * (up == 0)
        axis = int(abs(push).argmax())
        return _direction(axis, push[axis]) if abs(push[axis]) > _MIN_PUSH else None
    for load in loads:
        if len(load.times_s) > 1:
            lag = max(1, int(np.searchsorted(load.times_s, load.times_s[0] + 0.05)) % len(load.times_s))
            speeds = (load.cop[lag:] - load.cop[:-lag]) / (load.times_s[lag] - load.times_s[0])
            drift = np.nan_to_num(medians(speeds)) * (up == 0)
            if abs(drift[axis := int(abs(drift).argmax())]) > _MIN_BELT_MPS:
                return _direction(axis, -drift[axis])
    return None


def medians(values: Floats) -> Floats:
    """Of each column's finite values; NaN where it has none."""
    finite = [column[np.isfinite(column)] for column in values.T]
    return np.array([np.median(column) if len(column) else np.nan for column in finite])


def _direction(axis: int, sign: float) -> Floats:
    return np.asarray(np.eye(3)[axis] * (-1.0 if sign < 0 else 1.0))


def direction_named(name: str) -> Floats:
    return _direction("xyz".index(name[-1]), -1 if name.startswith("-") else 1)


def name_of(direction: Floats) -> str:
    axis = int(abs(direction).argmax())
    return f"{'-' if direction[axis] < 0 else ''}{'xyz'[axis]}"
