"""Notices when a whole foot is on the other foot's belt."""

import numpy as np
from numpy.typing import NDArray

from ..compiled import Floats, Record, kernel
from ..grid import GRID_HZ

_LOADED_N, _UNLOADED_N = 100.0, 50.0
_PRESSURE_N = 200.0  # Under this, noise moves the centre of pressure by as much as a step does.
_CARRIED_M = 0.1  # What goes back by this much is riding on the belt.
_JUMP_M = 0.15  # More than rolling from heel to toe gains against a moving belt.
_BEHIND_M = 0.25  # No foot lands this far behind the other.
# Times the usual one. The centre of pressure shows a crossing sooner, unless the steps are short.
_LONG_SWING, _LONG_SWING_WITH_PRESSURE = 2.0, 3.0
_MIN_SWINGS, _SWING_GAIN = 3, 0.25
_MAX_STANCE = 2 * GRID_HZ  # Longer is standing.
_MAX_CROSSING = 3 * GRID_HZ

BELT = np.dtype(
    [
        ("known", "?"),
        ("loaded", "?"),
        ("timed", "?"),  # The start of this phase was seen.
        ("cells", "i8"),  # In this phase.
        ("stance_cells", "i8"),  # Of the last one.
        ("usual_swing", "f8"),
        ("n_swings", "i8"),
        ("front_m", "f8"),  # The foremost centre of pressure of this stance, or place of the foot in this swing.
        ("back_m", "f8"),
        ("crossed_cells", "i8"),  # For how long it has borne the wrong foot; 0 if it does not.
    ]
)


@kernel
def _cross(belt: Record) -> None:
    belt.crossed_cells = max(belt.crossed_cells, 1)


@kernel
def _land(own: Record, other: Record, lead_m: float) -> None:
    if lead_m < -_BEHIND_M:
        _cross(own)
    # The other belt has stayed loaded through a whole stride of this foot, so its own foot's swing was hidden.
    if own.n_swings >= _MIN_SWINGS and other.loaded and own.stance_cells + own.cells < other.cells < _MAX_CROSSING:
        _cross(other)
    if own.timed and own.cells < _MAX_STANCE and not other.crossed_cells:
        own.n_swings += 1
        own.usual_swing += max(_SWING_GAIN, 1 / own.n_swings) * (own.cells - own.usual_swing)


@kernel
def bears_wrong_foot(state: NDArray[np.void], side: int, load_n: float, cop_m: Floats, feet_m: Floats) -> bool:
    """Take in one cell of one belt. A load of NaN is a gap.

    Each array has an entry per side: the fore-aft centre of pressure and foot. They may be NaN.
    """
    own: Record = state[side]
    other: Record = state[1 - side]
    if np.isnan(load_n):
        own.known, own.loaded, own.crossed_cells, own.n_swings = False, False, 0, 0
        return False
    lead_m = feet_m[side] - feet_m[1 - side]
    loaded = load_n > (_UNLOADED_N if own.loaded else _LOADED_N)
    if loaded != own.loaded or not own.known:
        if own.known and loaded:
            _land(own, other, lead_m)
        else:
            own.stance_cells, own.crossed_cells = own.cells, 0
        own.timed, own.known, own.loaded, own.cells = own.known, True, loaded, 0
        own.front_m, own.back_m = -np.inf, np.inf
    own.cells += 1
    if loaded:
        # The centre of pressure rode back with one foot, and then leapt ahead to another.
        if load_n > _PRESSURE_N and own.cells < _MAX_STANCE and not np.isnan(cop_m[side]):
            own.front_m = max(own.front_m, cop_m[side])
            if cop_m[side] < own.front_m - _CARRIED_M:
                own.back_m = min(own.back_m, cop_m[side])
            if cop_m[side] > own.back_m + _JUMP_M:
                _cross(own)
    elif other.loaded and other.cells < _MAX_STANCE:
        # The leading foot rides back, or is overdue, and its own belt feels nothing.
        if lead_m > 0:
            own.front_m = max(own.front_m, feet_m[side])
            if feet_m[side] < own.front_m - _CARRIED_M:
                _cross(other)
        long_swing = own.usual_swing * (_LONG_SWING if np.isnan(cop_m[1 - side]) else _LONG_SWING_WITH_PRESSURE)
        if own.n_swings >= _MIN_SWINGS and long_swing < own.cells < other.cells and np.isnan(lead_m):
            _cross(other)
    if own.crossed_cells:
        own.crossed_cells = (own.crossed_cells + 1) % _MAX_CROSSING
        return True
    return False
