"""Whether a shank stood on the ground around a swing, as it does in gait and not in hopping or in bed."""

import math

import numpy as np

from ..compiled import Record
from ..grid import CELL_S, GRID_HZ
from .history import SMOOTH, acc_at, oldest, smooth_unrest_radps
from .inner import inner
from .swings import rates_about
from .vectors import ZERO, Vector, add, dot, norm, unit

LOADING = GRID_HZ // 8  # From contact until the foot is flat.
HEEL_RISE = GRID_HZ // 6  # The heel is up for at least this long before toe-off.

_MAX_STANDING_RADPS = 1.5  # Most stances of a walk have a calmer instant, and hardly any of a hop.
_BOUNCE = GRID_HZ  # Two hops, or a stride of a run.
_MIN_BOUNCE_SHARE = 0.35  # The mean deviation of the acceleration's size, over its mean, so that no unit matters.
_MIN_RUNNING_SWING_RAD = math.radians(42)  # A jog swings the shank further than this, and a hop half as far.
_USUAL_SWING = GRID_HZ // 2
_BEFORE_SWING = 3 * GRID_HZ // 2
_MAX_LEAN_RAD = math.radians(40)  # From one stance to the next. A stair makes 25 degrees, and a bed 70.


@inner
def calmest(h: Record, first: int, stop: int, most_radps: float) -> int:
    """The calmest index in [first, stop), or -1 if none is calm enough."""
    best, least = -1, most_radps
    for index in range(first, stop):
        unrest_radps = smooth_unrest_radps(h, index)
        if unrest_radps <= least:
            best, least = index, unrest_radps
    return best


@inner
def swung_rad(h: Record, axis: Vector, lift: int, landing: int) -> float:
    """How far the shank turned forward in the air."""
    angle_rad = 0.0
    for rate in rates_about(h, axis, min(lift, landing), landing):
        angle_rad += max(0.0, rate) * CELL_S
    return angle_rad


@inner
def _up(h: Record, first: int, stop: int) -> Vector:
    total = ZERO
    for index in range(first, stop):
        total = add(total, acc_at(h, index), 1.0)
    return unit(total)


@inner
def _is_hop(h: Record, known: int, lift: int, landing: int, axis: Vector) -> bool:
    """It bounces like a run, with little swing."""
    first = max(known, h.n_cells - _BOUNCE)
    sizes = np.empty(h.n_cells - first)
    mean = deviation = 0.0
    for row in range(len(sizes)):
        sizes[row] = norm(acc_at(h, first + row))
        mean += sizes[row] / len(sizes)
    for size in sizes:
        deviation += abs(size - mean) / len(sizes)
    return deviation > _MIN_BOUNCE_SHARE * mean and swung_rad(h, axis, lift, landing) < _MIN_RUNNING_SWING_RAD


@inner
def is_gait(h: Record, toe_off: float, contact: float, axis: Vector) -> bool:
    """False for a hop, and for a leg that is moved about off the ground. Without acceleration it cannot tell."""
    known, landing = max(oldest(h), h.complete_from), int(contact)
    flat, seen = landing + LOADING, h.n_cells - SMOOTH
    if known > landing - _USUAL_SWING or flat >= seen:
        return True
    lift = landing - _USUAL_SWING if math.isnan(toe_off) else int(toe_off)
    if calmest(h, flat, seen, _MAX_STANDING_RADPS) < 0:
        return not _is_hop(h, known, lift, landing, axis)
    lifted = lift - HEEL_RISE
    if lifted < known + LOADING:
        return True
    before, after = _up(h, max(known, lifted - _BEFORE_SWING), lifted), _up(h, flat, h.n_cells)
    return not dot(before, after) < math.cos(_MAX_LEAN_RAD)
