"""Getting up and sitting down, from the acceleration of the lower back.

The size of acceleration is gravity plus the vertical part, whatever the mounting. A body that rises by h with a
bell-shaped speed of width w adds h times the derivative of that bell to it, and h is found by least squares. A cheap
sensor's offset also changes the size, as the trunk leans, and by as much. So the direction of gravity is fitted too.
"""

import math

import numpy as np

from ..compiled import Floats, Ints, kernel
from .recent import ROW_HZ, Rows40, acc_around, angle_deg, set_mean, size_of

RISE_REACH = 3 * ROW_HZ  # Rows that are read on either side of a transition's middle.
_LEAST_ROWS = 3 * ROW_HZ // 4  # On either side, where a gap is near.
_BIN_ROWS = 5
_BIN_S = _BIN_ROWS / ROW_HZ
_N_BINS = 2 * RISE_REACH // _BIN_ROWS
_TIMES_S = (np.arange(_N_BINS) - (_N_BINS - 1) / 2) * _BIN_S
_BEFORE, _AFTER = (6, 12), (36, 42)  # The bins that give the postures: 1.5 to 2.25 s from the middle.
_BLUR_S = 0.2  # Takes out the bounce of steps.
_BLUR = np.exp(-0.5 * (np.subtract.outer(_TIMES_S, _TIMES_S) / _BLUR_S) ** 2)
_BLUR /= _BLUR.sum(axis=1, keepdims=True)
_BLUR_BINS = 5
_TAPER = np.exp(-0.5 * (_TIMES_S / 1.3) ** 2)  # What happens two seconds away hardly counts.
_TAPER /= _TAPER.sum()
_WIDTHS_S = np.array([0.28, 0.36, 0.48, 0.64])  # From a brisk rise to a laboured one, with the blur.
_SHAPES = np.array([-_TIMES_S / w**3 * np.exp(-0.5 * (_TIMES_S / w) ** 2) / math.sqrt(2 * math.pi) for w in _WIDTHS_S])
_RIDGE = 0.0012  # Keeps the fitted offset small where the trunk hardly leans.

_MIN_RISE_M, _MAX_RISE_M = 0.15, 1.0  # A chair is some 0.4 m below standing.
_MIN_EXPLAINED = 0.5  # Of the variance that the offset leaves.
_MIN_LEAN_DEG = 12.0  # From the posture before or after. A lift or a stair raises the body without it.
_MAX_POSTURE_CHANGE_DEG = 68.0  # More is lying down or getting out of bed.
# A low posture that is far from upright is a bend, unless it is held, or the trunk leans past upright on its way.
_BENT_DEG, _HELD_DEG, _MIN_OVERSHOOT_DEG = 30.0, 4.0, 4.0
_MAX_SEATED_MPS2 = 0.7  # The roughness of the seated side, and of the transition itself. Steps and jumps are rougher.
_MAX_MOVING_MPS2 = 4.5
_SEATED_BINS, _MOVING_BINS = (6, 20), (18, 30)
_REST_BINS = 4  # Half a second of rest on the seated side will do, as in a test of repeated rising.
_SLOW_WIDTH_S = 0.4  # A slower transition is timed from the postures at the ends of the window.
_LEAN_EDGE = 0.1  # The share of its full angle at which the lean begins and ends.

# The columns of a result. Times are in seconds from the middle, which is `RISE_REACH` rows before the beat's end.
END_ROW, RISE_M, STRENGTH, START_S, END_S = range(5)


@kernel
def transitions(rows: Rows40, ends: Ints) -> Floats:
    """A row for each beat with a transition 3 s before it. Neighbours find the same one: the strongest is right."""
    found, n = np.empty((len(ends), 5)), 0
    for end in ends:
        acc, first, stop = acc_around(rows, end - RISE_REACH, RISE_REACH, _LEAST_ROWS)
        if not len(acc):
            continue
        sizes, ups, roughness = _smooth(acc)
        set_mean(ups, _N_BINS, ups, _BEFORE[0], _BEFORE[1])
        set_mean(ups, _N_BINS + 1, ups, _AFTER[0], _AFTER[1])
        deepest, may_be_a_bend = _deepest_lean(ups)
        if deepest < 0 or _rms(roughness, _MOVING_BINS[0], _MOVING_BINS[1]) > _MAX_MOVING_MPS2:
            continue
        rise_m, width_s, strength = _fit(sizes, ups)
        if _MIN_RISE_M < abs(rise_m) < _MAX_RISE_M and _sits(ups, roughness, rise_m > 0, may_be_a_bend):
            if width_s > _SLOW_WIDTH_S:
                set_mean(ups, _N_BINS, ups, 0, _REST_BINS)
                set_mean(ups, _N_BINS + 1, ups, _N_BINS - _REST_BINS, _N_BINS)
            half_s = 2 * math.sqrt(width_s**2 - _BLUR_S**2)
            found[n, END_ROW], found[n, RISE_M], found[n, STRENGTH] = end, rise_m, strength
            found[n, START_S] = max(min(_lean_edge_s(ups, deepest, -1), -half_s), (first - RISE_REACH) / ROW_HZ)
            found[n, END_S] = min(max(_lean_edge_s(ups, deepest, 1), half_s), (stop - RISE_REACH) / ROW_HZ)
            n += 1
    return found[:n]


@kernel
def _smooth(acc: Floats) -> tuple[Floats, Floats, Floats]:
    """For each bin: the size of acceleration, its direction (with rows to spare), and the square of what is lost."""
    bins, bin_sizes = np.empty((_N_BINS, 3)), np.empty(_N_BINS)
    sizes, ups, roughness = np.zeros(_N_BINS), np.zeros((_N_BINS + 3, 3)), np.zeros(_N_BINS)
    for at in range(_N_BINS):
        set_mean(bins, at, acc, at * _BIN_ROWS, (at + 1) * _BIN_ROWS)
        bin_sizes[at] = size_of(bins, at)
    for at in range(_N_BINS):
        for other in range(max(0, at - _BLUR_BINS), min(_N_BINS, at + _BLUR_BINS + 1)):
            sizes[at] += _BLUR[at, other] * bin_sizes[other]
            for axis in range(3):
                ups[at, axis] += _BLUR[at, other] * bins[other, axis]
        size = size_of(ups, at)
        for axis in range(3):
            ups[at, axis] /= size
        for row in range(at * _BIN_ROWS, (at + 1) * _BIN_ROWS):
            roughness[at] += (size_of(acc, row) - sizes[at]) ** 2 / _BIN_ROWS
    return sizes, ups, roughness


@kernel
def _rms(squares: Floats, first: int, stop: int) -> float:
    total = 0.0
    for at in range(first, stop):
        total += squares[at]
    return math.sqrt(total / (stop - first))


@kernel
def _sits(ups: Floats, roughness: Floats, before: bool, may_be_a_bend: bool) -> bool:
    """Whether the low side of the movement, before or after it, looks like sitting."""
    outermost = 0 if before else _N_BINS - _REST_BINS
    set_mean(ups, _N_BINS + 2, ups, outermost, outermost + _REST_BINS)
    if may_be_a_bend and angle_deg(ups, _N_BINS + 2, _N_BINS if before else _N_BINS + 1) > _HELD_DEG:
        return False
    for at in range(_SEATED_BINS[0], _SEATED_BINS[1] - _REST_BINS + 1):
        first = at if before else _N_BINS - _REST_BINS - at
        if _rms(roughness, first, first + _REST_BINS) < _MAX_SEATED_MPS2:
            return True
    return False


@kernel
def _deepest_lean(ups: Floats) -> tuple[int, bool]:
    """The bin furthest from both postures, or -1 if the lean is not a transition's; and whether it may be a bend."""
    change_deg = angle_deg(ups, _N_BINS, _N_BINS + 1)
    deepest, detour_deg, furthest_deg = -1, 0.0, 0.0
    for at in range(_BEFORE[1], _AFTER[0]):
        from_deg, to_deg = angle_deg(ups, at, _N_BINS), angle_deg(ups, at, _N_BINS + 1)
        furthest_deg = max(furthest_deg, max(from_deg, to_deg))
        if from_deg + to_deg > detour_deg:
            deepest, detour_deg = at, from_deg + to_deg
    may_be_a_bend = change_deg > _BENT_DEG and (detour_deg - change_deg) / 2 < _MIN_OVERSHOOT_DEG
    return deepest if furthest_deg > _MIN_LEAN_DEG and change_deg < _MAX_POSTURE_CHANGE_DEG else -1, may_be_a_bend


@kernel
def _fit(sizes: Floats, ups: Floats) -> tuple[float, float, float]:
    """The rise, its width, and the variance that it explains. The rise is 0 if that is too little."""
    n_terms = 5 + len(_WIDTHS_S)  # A constant, three axes, the size, and the shapes.
    products, terms = np.zeros((n_terms, n_terms)), np.ones(n_terms)
    for at in range(_N_BINS):
        terms[1], terms[2], terms[3], terms[4] = ups[at, 0], ups[at, 1], ups[at, 2], sizes[at]
        for shape in range(len(_WIDTHS_S)):
            terms[5 + shape] = _SHAPES[shape, at]
        for one in range(n_terms):
            for other in range(n_terms):
                products[one, other] += _TAPER[at] * terms[one] * terms[other]
    # Elimination leaves the products of what the constant and the axes do not explain.
    for pivot in range(4):
        for one in range(pivot + 1, n_terms):
            share = products[one, pivot] / (products[pivot, pivot] + (_RIDGE if pivot else 0.0))
            for other in range(pivot + 1, n_terms):
                products[one, other] -= share * products[pivot, other]
    best = 5
    for term in range(6, n_terms):
        if products[4, term] ** 2 / products[term, term] > products[4, best] ** 2 / products[best, best]:
            best = term
    rise_m = products[4, best] / products[best, best]
    strength = rise_m * products[4, best]
    return rise_m if strength > _MIN_EXPLAINED * products[4, 4] else 0.0, _WIDTHS_S[best - 5], strength


@kernel
def _lean_edge_s(ups: Floats, deepest: int, direction: int) -> float:
    """Going back (-1) or on (1) from the deepest lean, when the trunk is near the posture on that side."""
    posture, at = _N_BINS + (direction > 0), deepest
    last_deg = angle_deg(ups, at, posture)
    edge_deg = _LEAN_EDGE * max(last_deg, _MIN_LEAN_DEG)
    while 0 < at < _N_BINS - 1 and last_deg > edge_deg:
        next_deg = angle_deg(ups, at + direction, posture)
        if next_deg <= edge_deg:
            return float(_TIMES_S[at] + direction * _BIN_S * (last_deg - edge_deg) / (last_deg - next_deg))
        at, last_deg = at + direction, next_deg
    return float(_TIMES_S[at])
