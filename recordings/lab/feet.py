"""Which plate is under which foot."""

from collections.abc import Sequence

import numpy as np

from ...kernels.compiled import Floats
from ..reading import PlateUse
from .axes import LOADED_N, PlateLoad, medians, stances

_MIN_LOADED_ROWS = 10  # Fewer are spikes.
_MIN_CONTACTS = 2  # A walkway's plate is struck once in a pass.
_MIN_APART_M = 0.03  # Between the mean centres of pressure of two feet.
_MIN_SIDEWAYS = 0.01  # Of the load: each foot pushes the body toward the other by some 4%.
_UP = np.array([0.0, 0.0, 1.0])


def find_feet(loads: Sequence[PlateLoad], travels: bool) -> tuple[list[PlateUse] | None, str]:
    """What each plate is under, and how that shows; or None, and why not. The loads are in lab axes and metres."""
    loaded = [i for i, load in enumerate(loads) if (load.force_n[:, 2] > LOADED_N).sum() >= _MIN_LOADED_ROWS]
    uses: list[PlateUse] = ["none"] * len(loads)
    if not loaded:
        return None, "no plate carries any load"
    is_stood_on = [(loads[i].force_n[:, 2] > LOADED_N).mean() > 0.9 for i in loaded]
    is_trodden = [len(stances(loads[i], _UP)) >= _MIN_CONTACTS for i in loaded]
    if travels or not all(np.logical_or(is_stood_on, is_trodden)):
        return None, "they lie in a walkway, where a step may miss a plate or land on two"
    if len(loaded) == 1:
        uses[loaded[0]] = "both"
        return uses, "the only one with a load"
    if len(loaded) > 2:
        return None, f"{len(loaded)} plates carry load"
    first, second = (loads[i] for i in loaded)
    ahead_m, leftward_m = (_under_load(first, first.cop) - _under_load(second, second.cop))[:2]
    if abs(ahead_m) > max(2 * abs(leftward_m), 4 * _MIN_APART_M):
        uses[loaded[0]] = uses[loaded[1]] = "both"
        return uses, "one behind the other, so they are added"
    reason = "from their centres of pressure"
    if not abs(leftward_m) > _MIN_APART_M:
        pushes = [_under_load(load, load.force_n / load.force_n[:, 2:])[1] for load in (first, second)]
        leftward_m, reason = pushes[1] - pushes[0], "from their sideways forces"
        if not abs(leftward_m) > 2 * _MIN_SIDEWAYS:
            return None, "nothing shows which is on the left"
    uses[loaded[0]], uses[loaded[1]] = ("left", "right") if leftward_m > 0 else ("right", "left")
    return uses, reason


def _under_load(load: PlateLoad, values: Floats) -> Floats:
    return medians(values[load.force_n[:, 2] > LOADED_N])
