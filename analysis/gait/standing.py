"""Finds the seconds in which a person stands, and hands their signals to the indicators."""

import math

import numpy as np
from msgspec import Struct

from ...kernels.compiled import Floats
from ...kernels.grid import CELL_US, GRID_HZ
from ...schemas.channels import LEGS, PLATE_SITES
from ...schemas.cycles import COM, COP, STANDSTILL_HZ, STIMULI, TRUNK, IndicatorInput, Standstill
from ...schemas.results import Origin, Result
from ...schemas.subjects import Profile
from .timing.frames import Frames

STANDING_SIGNALS = frozenset({COM, *(f"{site}.cop" for site in PLATE_SITES), *(f"{side}_hip.angle" for side in LEGS)})
_AXES = {
    COM: 3,
    **{f"{site}.{quantity}": n_axes for site in PLATE_SITES for quantity, n_axes in (("cop", 2), ("force", 3))},
    **{f"{side}_{joint}.angle": 1 for side in LEGS for joint in ("ankle", "hip")},
    **{f"{side}_belt.speed": 1 for side in LEGS},
    **STIMULI,
}
_READ = frozenset({*_AXES, TRUNK})

# Limits within one second. Sway on foam with closed eyes stays inside them, and a step does not.
_MIN_LOAD_N = 100.0  # A small child.
_UNLOADED_N = 20.0  # A plate with less gives no centre of pressure.
_MAX_LOAD_CHANGE = 0.3  # Of the whole load, on any one plate.
_MAX_SHIFT_M = 0.12
_MAX_RISE_M = 0.008  # Even a shuffle lifts the centre of mass further.
_MAX_BELT_MPS = 0.05
_MAX_JOINT_CHANGE_RAD = math.radians(12)
_MAX_TRUNK_SD_MPS2 = 0.5
_MAX_HIP_RAD = math.radians(30)  # With more flexion, the person sits.
_MIN_COM_SHARE = 0.5  # Of body height. It is at about 0.56 in standing and 0.4 on a chair.
_SHORT_ADULT_M = 1.5


class Standing(Struct):
    second: int = 0  # Since the epoch: the one that is being gathered.
    cells: dict[str, np.ndarray] = {}  # Its cells so far, in float32, NaN for those still to come.
    stood: bool = False  # In the second before it.

    def advance(self, origin: Origin, frames: Frames) -> list[Result | IndicatorInput]:
        out: list[Result | IndicatorInput] = []
        if not frames.names:  # A pause: nothing is known to follow.
            return [*self._finish(origin, frames.profile), *self._stop(origin)]
        signals = {} if _READ.isdisjoint(frames.names) else _read(frames)
        if not (signals or self.cells or self.stood):
            return out
        for second in range(frames.start // GRID_HZ, (frames.stop - 1) // GRID_HZ + 1):
            self.second, opening = second, second * GRID_HZ
            first, stop = max(frames.start, opening), min(frames.stop, opening + GRID_HZ)
            for signal, values in signals.items():
                part = values[first - frames.start : stop - frames.start]
                if signal not in self.cells and not np.isnan(part).all():
                    self.cells[signal] = np.full((GRID_HZ, values.shape[1]), np.nan, np.float32)
                if signal in self.cells:
                    self.cells[signal][first - opening : stop - opening] = part
            if stop == opening + GRID_HZ:
                out += self._finish(origin, frames.profile)
        return out

    def _finish(self, origin: Origin, profile: Profile) -> list[Standstill]:
        cells, self.cells = self.cells, {}
        signals = _if_standing(cells, profile)
        if not signals:
            return self._stop(origin)
        self.stood = True
        packed = {
            name: values.reshape(STANDSTILL_HZ, -1, values.shape[1]).mean(axis=1).astype("<f4").tobytes()
            for name, values in signals.items()
        }
        return [Standstill(*origin, self.second * GRID_HZ * CELL_US, packed, profile.height_m)]

    def _stop(self, origin: Origin) -> list[Standstill]:
        stood, self.stood = self.stood, False
        return [Standstill(*origin, self.second * GRID_HZ * CELL_US, {})] if stood else []


def _read(frames: Frames) -> dict[str, Floats]:
    signals = {signal: frames.get(signal, n_axes) for signal, n_axes in _AXES.items() if signal in frames.names}
    # A still trunk may as well be sitting or lying. It counts only in a test.
    if TRUNK in frames.names and frames.profile.references.standing_test:
        signals[TRUNK] = frames.get(TRUNK, 3)
    elif TRUNK in frames.names and (stimuli := [signals[signal] for signal in STIMULI if signal in signals]):
        signals[TRUNK] = np.where(np.isnan(np.hstack(stimuli)).all(axis=1, keepdims=True), np.nan, frames.get(TRUNK, 3))
    return signals


def _if_standing(cells: dict[str, Floats], profile: Profile) -> dict[str, Floats]:
    """The signals that show sway. None of them if any sensor shows movement, or no sensor shows a person upright."""
    lows = {signal: np.fmin.reduce(values) for signal, values in cells.items()}
    highs = {signal: np.fmax.reduce(values) for signal, values in cells.items()}
    ranges = {signal: highs[signal] - lows[signal] for signal in cells}
    loads = [signal for signal in cells if signal.endswith(".force")]
    load_n = sum(np.nan_to_num(highs[signal][2]) for signal in sorted(loads))
    if (
        any(max(highs[s][0], -lows[s][0]) > _MAX_BELT_MPS for s in cells if s.endswith(".speed"))
        or any(ranges[s][0] > _MAX_JOINT_CHANGE_RAD for s in cells if s.endswith(".angle") and s not in STIMULI)
        or (load_n > _MIN_LOAD_N and any(ranges[signal][2] > _MAX_LOAD_CHANGE * load_n for signal in loads))
        or (COM in cells and (ranges[COM] > (_MAX_SHIFT_M, _MAX_SHIFT_M, _MAX_RISE_M)).any())
        or (TRUNK in cells and _spread(cells[TRUNK]) > _MAX_TRUNK_SD_MPS2)
    ):
        return {}
    signals = {signal: cells[signal] for signal in (COM, TRUNK) if signal in cells}
    if (cop := _centre_of_pressure(cells)) is not None:
        if (np.fmax.reduce(cop) - np.fmin.reduce(cop) > _MAX_SHIFT_M).any():
            return {}
        signals[COP] = cop
    hips = [highs[f"{side}_hip.angle"][0] for side in LEGS if f"{side}_hip.angle" in cells]
    is_upright = (
        COP in signals
        or profile.references.standing_test
        or any(signal in cells for signal in STIMULI)
        or (COM in cells and highs[COM][2] > _MIN_COM_SHARE * (profile.height_m or _SHORT_ADULT_M))
        or (bool(hips) and max(map(abs, hips)) < _MAX_HIP_RAD)
    )
    for side in LEGS:
        if f"{side}_ankle.angle" in cells and f"{side}_hip.angle" in cells:
            signals[f"{side}_leg.angle"] = np.hstack([cells[f"{side}_ankle.angle"], cells[f"{side}_hip.angle"]])
    return signals | {signal: cells[signal] for signal in STIMULI if signal in cells} if is_upright and signals else {}


def _spread(values: Floats) -> float:
    known = values[np.isfinite(values).all(axis=1)]
    return math.sqrt(known.var(axis=0).sum()) if len(known) else 0.0


def _centre_of_pressure(cells: dict[str, Floats]) -> Floats | None:
    """Of all plates together. NaN where they are unloaded, or a loaded one gives none."""
    sites = [site for site in PLATE_SITES if f"{site}.force" in cells]
    if not sites:
        return cells.get("plate.cop")
    moment, load_n = np.zeros((GRID_HZ, 2)), np.zeros((GRID_HZ, 1))
    for site in ["plate"] if "plate" in sites else sites:
        force_n = cells[f"{site}.force"][:, 2:]
        moment += np.where(force_n < _UNLOADED_N, 0, force_n * cells.get(f"{site}.cop", np.nan))
        load_n += np.where(force_n < _UNLOADED_N, 0, force_n)
    cop = moment / np.where(load_n > _MIN_LOAD_N, load_n, np.nan)
    return None if np.isnan(cop).all() else cop
