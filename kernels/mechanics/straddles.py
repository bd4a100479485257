"""Notices when a foot bears on both belts, however lightly on the wrong one."""

import numpy as np
from numpy.typing import NDArray

from ..compiled import Floats, Record, kernel
from ..force_events import OFFSET_FIELDS, track_offset
from ..grid import GRID_HZ
from .belts import bears_wrong_foot

_SMOOTHED = GRID_HZ // 40  # Evens out a belt's vibration, and outlasts the jump when a marker is lost.
_TOUCH_N, _FREE_N, _FIRM_N = 25.0, 15.0, 100.0
_TOUCH = GRID_HZ // 25  # A frame that rings after a footfall pushes one way for less than this.
_SOLE_LENGTH_M, _SOLE_WIDTH_M = 0.15, 0.07  # Two centres of pressure that are closer both ways are under one foot.
_MIN_SWING_MPS = 0.8  # Against the other foot.
# Of its usual peak speed, a foot has under half as it leaves or lands. With no marker on the toes, the
# heel's rise counts too, and makes up to 0.7.
_FLYING_SHARE, _ROLLING_SHARE = 0.5, 0.75
_PEAK_MEMORY = 0.9  # Per swing, so that one slow step does not lower the bar.
_SHORT_SWING = 0.75  # Times the usual one.
_MIN_SWINGS, _SWING_GAIN = 3, 0.2
_SHORT_SWING_GAIN = 0.05  # Swings that stay short become the usual ones in the end.
_MAX_SWING = GRID_HZ
_MAX_STRADDLE = 3 * GRID_HZ

STRADDLE = np.dtype(
    [
        ("n_cells", "i8"),  # Since the last gap.
        ("forces_n", "f8", (_SMOOTHED,)),
        *OFFSET_FIELDS,
        ("load_n", "f8"),
        ("touched", "i8"),  # Cells in a row with a load. A firm one counts as `_TOUCH` at once.
        ("free", "i8"),  # The length of the present or the last spell without.
        ("usual_free", "f8"),
        ("n_swings", "i8"),
        ("lead_m", "f8"),
        ("speeds_mps", "f8", (_SMOOTHED,)),
        ("peak_mps", "f8"),  # Of this swing. Infinite if a part of it was not seen.
        ("usual_peak_mps", "f8"),  # 0 until a whole swing has been seen.
        ("together", "i8"),  # Cells in a row in which both pressures were under one foot.
        ("crossed_cells", "i8"),  # For how long it has borne the wrong foot; 0 if it does not.
    ]
)


@kernel
def _weigh(belt: Record, force_n: float) -> bool:
    """Follow the load. Returns whether it has just come back sooner than a swing takes."""
    if belt.n_cells == 0:
        belt.forces_n[:] = force_n
        belt.touched, belt.free, belt.n_swings, belt.crossed_cells = 0, _MAX_SWING, 0, 0
        belt.lead_m, belt.usual_peak_mps = np.nan, 0.0
    belt.n_cells += 1
    belt.forces_n[belt.n_cells % _SMOOTHED] = force_n
    if belt.n_cells == 1 or belt.crossed_cells:
        belt.sum_n, belt.n_summed, belt.lowest_mean_n = 0.0, 0, np.inf
    track_offset(belt, force_n, _FIRM_N)
    belt.load_n = belt.forces_n.sum() / _SMOOTHED - belt.offset_n
    if belt.load_n < (_FREE_N if belt.touched else _TOUCH_N):
        belt.free = 1 if belt.touched >= _TOUCH else belt.free + 1
        belt.touched, belt.crossed_cells = 0, 0
        return False
    was_loaded = belt.touched >= _TOUCH
    belt.touched = max(belt.touched + 1, _TOUCH if force_n - belt.offset_n > _FIRM_N else 0)
    if was_loaded or belt.touched < _TOUCH or belt.free >= _MAX_SWING:
        return False
    is_short = belt.n_swings >= _MIN_SWINGS and belt.free < _SHORT_SWING * belt.usual_free
    belt.n_swings += 1
    belt.usual_free += (_SHORT_SWING_GAIN if is_short else max(_SWING_GAIN, 1 / belt.n_swings)) * (
        belt.free - belt.usual_free
    )
    return bool(is_short)


@kernel
def _is_in_the_air(belt: Record, other: Record, lead_m: float, has_toes: bool) -> bool:
    """Whether the belt's own foot overtakes the other too fast to be on the ground."""
    speed_mps, belt.lead_m = (lead_m - belt.lead_m) * GRID_HZ, lead_m
    if np.isnan(speed_mps):
        belt.speeds_mps[:], belt.peak_mps = 0.0, np.inf
        return False
    belt.speeds_mps[belt.n_cells % _SMOOTHED] = speed_mps
    speed_mps = belt.speeds_mps.min()
    belt.peak_mps = max(belt.peak_mps, speed_mps)
    if belt.speeds_mps.max() < 0:
        if _MIN_SWING_MPS < belt.peak_mps < np.inf:
            belt.usual_peak_mps = max(belt.peak_mps, _PEAK_MEMORY * belt.usual_peak_mps)
        belt.peak_mps = 0.0
    if belt.usual_peak_mps == 0 or other.usual_peak_mps == 0:
        return False
    usual_mps = max(belt.usual_peak_mps, other.usual_peak_mps)  # A walk's first swing is slower than its second.
    is_slowing = max(speed_mps, _ROLLING_SHARE * usual_mps) < belt.peak_mps < np.inf
    share = _FLYING_SHARE if has_toes or is_slowing else _ROLLING_SHARE
    return bool(speed_mps > max(_MIN_SWING_MPS, share * usual_mps))


@kernel
def wrong_belts(
    state: NDArray[np.void],
    belts: NDArray[np.void],
    force_n: Floats,
    cop_m: Floats,
    apart_m: Floats,
    feet_m: Floats,
    has_toes: NDArray[np.bool_],
) -> NDArray[np.bool_]:
    """For each cell and belt, whether it bears the other foot or a part of it. That lasts until it bears nothing.

    `apart_m` is sideways between the centres of pressure. The other arrays have a column per side: vertical force,
    fore-aft centre of pressure and foot, and whether a marker on the toes is seen. Places may be NaN.
    """
    crossed = np.zeros((len(force_n), 2), np.bool_)
    for i in range(len(force_n)):
        apart = np.hypot((cop_m[i, 0] - cop_m[i, 1]) / _SOLE_LENGTH_M, apart_m[i] / _SOLE_WIDTH_M)
        for side in range(2):
            own: Record = state[side]
            other: Record = state[1 - side]
            is_early, load_n, lead_m = False, np.nan, feet_m[i, side] - feet_m[i, 1 - side]
            if np.isnan(force_n[i, 0] + force_n[i, 1]):
                own.n_cells = 0
            else:
                is_early = _weigh(own, force_n[i, side])
                # A landing must show at once, before its contact is confirmed. A vibration must not.
                load_n = max(own.load_n, force_n[i, side] - own.offset_n) if own.touched else own.load_n
            is_whole = bears_wrong_foot(belts, side, load_n, cop_m[i], feet_m[i])
            if own.n_cells == 0:
                continue
            is_loaded = own.touched >= _TOUCH and own.n_offsets > 0
            is_in_the_air = _is_in_the_air(own, other, lead_m, has_toes[i, side])
            is_lesser = is_loaded and other.n_cells > 0 and other.load_n > max(own.load_n, _FIRM_N)
            own.together = own.together + 1 if is_lesser and apart < 1 else 0
            is_blind = np.isnan(lead_m) and np.isnan(apart)
            if is_whole or (is_loaded and is_in_the_air) or own.together >= _SMOOTHED or (is_early and is_blind):
                own.crossed_cells = max(own.crossed_cells, 1)
            if own.crossed_cells:
                own.crossed_cells = (own.crossed_cells + 1) % _MAX_STRADDLE
                crossed[i, side] = True
    return crossed
