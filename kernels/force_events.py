"""Contact and toe-off from the vertical force under one foot, on the grid.

Both kernels carry their state in a one-element record array, return one `FOUND` row per event, and start over at NaN.
"""

import numpy as np
from numpy.typing import NDArray

from .compiled import Floats, Record, kernel
from .grid import GRID_HZ

FOUND = np.dtype([("is_contact", "?"), ("cell", "f8"), ("detected_cell", "i8")])

_UNKNOWN, _LOADED, _UNLOADED = 0, 1, 2
_MIN_PHASE = GRID_HZ // 10  # Shorter stances and swings are chatter.

# Calibrated force: methods of Liu (confirmation at 150 N and 100 N), timed at the customary 20 N.
TIMING_N = 20.0
CONFIRM_N = 150.0
_RELEASE_SHARE = 2 / 3
_MAX_LOADING = GRID_HZ // 2  # From 20 N to confirmation. A foot that rests lightly for longer is timed at the end.
_OFFSET_CELLS = GRID_HZ // 10
_OFFSET_GAIN = 0.3

OFFSET_FIELDS = [
    ("offset_n", "f8"),  # What the sensor reads with no foot on it.
    ("n_offsets", "i8"),
    ("sum_n", "f8"),
    ("n_summed", "i8"),
    ("lowest_mean_n", "f8"),
]
NEWTON_STATE = np.dtype(
    [
        ("phase", "i8"),
        ("phase_cells", "i8"),
        ("previous_n", "f8"),
        ("rise_cell", "f8"),
        *OFFSET_FIELDS,
    ]
)


@kernel
def _report(found: NDArray[np.void], n_found: int, is_contact: bool, cell: float, detected_cell: int) -> int:
    event: Record = found[n_found]
    event.is_contact, event.cell, event.detected_cell = is_contact, cell, detected_cell
    return n_found + 1


@kernel
def track_offset(s: Record, force_n: float, release_n: float) -> None:
    """Learn the unloaded reading from the lowest 0.1 s of each spell under the release level."""
    if force_n < s.offset_n + release_n:
        s.sum_n += force_n
        s.n_summed += 1
        if s.n_summed == _OFFSET_CELLS:
            mean_n, s.sum_n, s.n_summed = s.sum_n / _OFFSET_CELLS, 0.0, 0
            # Before the first swing is over, a level reading will do. A falling one is a foot still leaving.
            if s.n_offsets == 0 and abs(mean_n - s.lowest_mean_n) < TIMING_N / 2:
                s.offset_n = mean_n
            s.lowest_mean_n = min(s.lowest_mean_n, mean_n)
    else:
        if np.isfinite(s.lowest_mean_n):
            s.n_offsets += 1
            s.offset_n += max(_OFFSET_GAIN, 1 / s.n_offsets) * (s.lowest_mean_n - s.offset_n)
        s.sum_n, s.n_summed, s.lowest_mean_n = 0.0, 0, np.inf


@kernel
def newton_events(state: NDArray[np.void], force_n: Floats, start: int, confirm_n: float) -> NDArray[np.void]:
    """Events where the force passes 20 N above its unloaded reading; a contact counts once it reaches `confirm_n`."""
    s: Record = state[0]
    found = np.empty(len(force_n) // _MIN_PHASE + 2, FOUND)
    n_found = 0
    for i in range(len(force_n)):
        cell, now_n = start + i, force_n[i]
        if np.isnan(now_n):
            s.phase = _UNKNOWN
            continue
        if s.phase == _UNKNOWN:
            s.phase = _UNLOADED if now_n < s.offset_n + TIMING_N else _LOADED
            s.phase_cells, s.previous_n, s.rise_cell = _MIN_PHASE, now_n, -np.inf
            s.sum_n, s.n_summed, s.lowest_mean_n = 0.0, 0, np.inf
        track_offset(s, now_n, _RELEASE_SHARE * confirm_n)
        level_n = s.offset_n + TIMING_N
        crossed = (s.previous_n < level_n) != (now_n < level_n)
        crossing = cell - (now_n - level_n) / (now_n - s.previous_n) if crossed else float(cell)
        s.phase_cells += 1
        if s.phase == _UNLOADED:
            if now_n < level_n:
                s.rise_cell = -np.inf
            elif s.rise_cell == -np.inf:
                # With no crossing, a new offset has just put the level under the previous reading.
                s.rise_cell = crossing if crossed else cell - 1.0
            if now_n > s.offset_n + confirm_n and s.phase_cells >= _MIN_PHASE:
                rise_cell = s.rise_cell if cell - s.rise_cell <= _MAX_LOADING else float(cell)
                n_found = _report(found, n_found, True, rise_cell, cell)
                s.phase, s.phase_cells = _LOADED, 0
        elif now_n < level_n and s.phase_cells >= _MIN_PHASE:
            # With no crossing it was the offset that moved, and when the foot left is not known.
            if crossed:
                n_found = _report(found, n_found, False, crossing, cell)
            s.phase, s.phase_cells, s.rise_cell = _UNLOADED, 0, -np.inf
        s.previous_n = now_n
    return found[:n_found]


# Uncalibrated force: every level is a share of the span, the range of the last 3 s.
_BUCKET = GRID_HZ // 4
_N_BUCKETS = 12
_RING = 512
_MAX_SWING = 3 * GRID_HZ // 2
_LOAD_SHARE = 0.3  # Above the bumps that a shoe presses on the sensor in swing, below a weak heel strike's plateau.
_UNLOAD_SHARE = 0.25
_MIN_DROP_SHARE = 0.5
_EDGE_SLOPE_SHARE = 0.25  # An edge ends where its slope is down to this share of its steepest.
_EDGE_LEVEL_SHARE = 0.2  # But not on a ledge higher above the swing's reading than this.
_MIN_SPAN_TO_NOISE = 20.0  # White noise spans about 5 times its roughness.
_MIN_SPAN_TO_USUAL = 0.35  # Shifting weight while standing spans less than this of walking.
_USUAL_SPAN_DECAY = 1 - 1 / (120 * GRID_HZ)
_MIN_LOADING_SPANS_PER_S = 1.5  # A step loads the foot faster than sway or drift does.
_SLOPE_CELLS = 2

RAW_STATE = np.dtype(
    [
        ("phase", "i8"),
        ("n_cells", "i8"),
        ("ring", "f4", (_RING,)),
        ("lows", "f8", (_N_BUCKETS,)),
        ("highs", "f8", (_N_BUCKETS,)),
        ("roughness", "f8"),
        ("swing_roughness", "f8"),  # As it was before the rise, which would count as roughness itself.
        ("usual_span", "f8"),
        ("extreme", "f8"),  # The highest reading of this stance, or the lowest of this swing.
        ("unloaded_cell", "i8"),
        ("n_high", "i8"),  # Cells in a row that look like the next stance. A spike does not last.
    ]
)


@kernel
def _slope(s: Record, cell: int) -> float:
    return float(s.ring[cell % _RING] - s.ring[(cell - _SLOPE_CELLS) % _RING]) / _SLOPE_CELLS


@kernel
def _edge_foot(s: Record, top: int, limit: int, span: float) -> tuple[float, float]:
    """Follow an edge downhill from the cell `top` towards `limit`. Returns where it levels out, and its top slope."""
    step = 1 if limit > top else -1
    steepest, previous = 0.0, 0.0
    for cell in range(top, limit, step):
        slope = -step * _slope(s, cell)
        steepest = max(steepest, slope)
        level = _EDGE_SLOPE_SHARE * steepest
        if slope < level and s.ring[cell % _RING] < s.extreme + _EDGE_LEVEL_SHARE * span:
            overshoot = (level - slope) / (previous - slope) if previous > level else 0.0
            return cell - step * overshoot - _SLOPE_CELLS / 2, steepest
        previous = slope
    return float(limit), steepest


@kernel
def _mean_before(s: Record, cell: int) -> float:
    total = 0.0
    for earlier in range(cell - _MIN_PHASE, cell):
        total += s.ring[earlier % _RING]
    return total / _MIN_PHASE


@kernel
def _remember(s: Record, reading: float, cell: int) -> None:
    if s.phase == _UNKNOWN:
        s.ring[:], s.lows[:], s.highs[:] = reading, reading, reading
        s.phase, s.n_cells, s.extreme = _LOADED, 0, reading
    s.n_cells += 1
    s.ring[cell % _RING] = reading
    bucket = cell // _BUCKET % _N_BUCKETS
    if cell % _BUCKET == 0:
        s.lows[bucket], s.highs[bucket] = reading, reading
    s.lows[bucket], s.highs[bucket] = min(s.lows[bucket], reading), max(s.highs[bucket], reading)
    # Bends over 20 ms, so that the samples of a slow sensor count, and not the straight lines between them.
    bend = abs(reading - 2 * s.ring[(cell - 4) % _RING] + s.ring[(cell - 8) % _RING])
    # A running low quantile: the edges of real steps hardly move it.
    if s.n_cells <= _BUCKET:
        s.roughness += (bend - s.roughness) / s.n_cells
    else:
        s.roughness += 0.02 * (min(bend, 3 * s.roughness + 0.01 * bend) - s.roughness)


@kernel
def raw_events(state: NDArray[np.void], readings: Floats, start: int) -> NDArray[np.void]:
    """Events from a reading that rises with load, in any unit and with a drifting zero.

    A swing is a fall and a rise of a good share of the recent range. Its events are the feet of those two edges,
    and both are reported once the rise confirms it.
    """
    s: Record = state[0]
    found = np.empty(2 * (len(readings) // _MIN_PHASE + 2), FOUND)
    n_found = 0
    for i in range(len(readings)):
        cell, reading = start + i, readings[i]
        if np.isnan(reading):
            s.phase = _UNKNOWN
            continue
        _remember(s, reading, cell)
        low = s.lows.min()
        span = s.highs.max() - low
        s.usual_span *= _USUAL_SPAN_DECAY
        if s.phase == _LOADED:
            s.extreme = max(s.extreme, reading)
            if reading < low + _UNLOAD_SHARE * span and s.extreme - reading > _MIN_DROP_SHARE * span > 0:
                s.phase, s.extreme, s.unloaded_cell, s.n_high = _UNLOADED, reading, cell, 0
            continue
        s.extreme = min(s.extreme, reading)
        share = _LOAD_SHARE / 2 if s.n_high else _LOAD_SHARE  # The force may dip after the heel strikes.
        s.n_high = s.n_high + 1 if reading > s.extreme + share * span else 0
        if s.n_high == 1:
            s.swing_roughness = s.roughness
        if s.n_high < _MIN_PHASE:
            continue
        if span > max(_MIN_SPAN_TO_NOISE * s.swing_roughness, _MIN_SPAN_TO_USUAL * s.usual_span):
            contact, steepest = _edge_foot(s, cell - _MIN_PHASE + 1, max(s.unloaded_cell, cell - _MAX_SWING), span)
            # After a downward spike the reading rises as well, but only to where it was.
            has_risen = _mean_before(s, cell) - _mean_before(s, int(contact)) > _LOAD_SHARE / 2 * span
            was_in_swing = contact - s.unloaded_cell >= _MIN_PHASE
            if has_risen and was_in_swing and steepest * GRID_HZ > _MIN_LOADING_SPANS_PER_S * span:
                if cell - s.unloaded_cell <= _MAX_SWING:
                    toe_off, _ = _edge_foot(s, s.unloaded_cell, int(contact), span)
                    if contact - toe_off >= _MIN_PHASE:
                        n_found = _report(found, n_found, False, toe_off, cell)
                n_found = _report(found, n_found, True, contact, cell)
                s.usual_span += 0.2 * (span - s.usual_span)
        s.phase, s.extreme = _LOADED, reading
    return found[:n_found]
