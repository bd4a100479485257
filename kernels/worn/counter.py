"""Follows one accelerometer: judges a window every 0.6 s, decides with hindsight where the walks are, places steps."""

import math

import numpy as np
from numpy.typing import NDArray

from ..compiled import Floats, Record, kernel
from ..grid import GRID_HZ
from .features import WINDOW, WORN_HZ
from .networks import judge
from .steps import KEPT, next_contact

CELLS_PER_SAMPLE = GRID_HZ // WORN_HZ
_HOP = 15  # Samples from one window to the next.
_HINDSIGHT = 5  # Later windows that are heard before one is decided.
_N_JUDGED = 2 * _HINDSIGHT + 1
LATENCY_S = 8.0  # Just over a window and its hindsight, which the first step after a gap waits for.

# A hidden Markov model of two states, in log odds. Both were set on people left out of the fitting.
_DOUBT = np.array([1.0, 0.0, 0.5, 0.0])  # Taken off each window, by place. Hands do much that is like walking.
_CHANGE = 8.0  # What it takes to start or end a walk. No one window has as much.

COUNTER = np.dtype(
    [
        ("sums", "f8", (3,)),  # Of the cells of the sample being made.
        ("n_cells", "i8"),
        ("first_cell", "i8"),  # Of the first sample since the last gap. Samples and windows are counted from there.
        ("n_samples", "i8"),
        ("samples", "f4", (KEPT, 3)),  # A ring.
        ("n_judged", "i8"),
        ("odds", "f8", (_N_JUDGED,)),  # Two rings, by window.
        ("strides", "f8", (_N_JUDGED,)),
        ("n_decided", "i8"),
        ("belief", "f8"),  # The log odds of walking, from the windows up to the last that was decided.
        ("placed", "i8"),  # Contacts before this sample have been reported.
        ("last_contact", "f8"),
    ]
)


@kernel
def count_steps(
    state: NDArray[np.void], acc: Floats, start: int, place: int, stride_weights: Floats, walking_weights: Floats
) -> list[tuple[float, int]]:
    """Returns each contact's fractional cell, and the cell at which it was decided."""
    s: Record = state[0]
    found = [(0.0, 0) for _ in range(0)]
    for row in range(len(acc)):
        cell, is_gap = start + row, math.isnan(acc[row, 0] + acc[row, 1] + acc[row, 2])
        if not is_gap and not _take(s, acc[row, 0], acc[row, 1], acc[row, 2], cell):
            continue
        if not is_gap:
            window = np.empty((WINDOW, 3))
            for index in range(WINDOW):
                for axis in range(3):
                    window[index, axis] = s.samples[(s.n_samples - WINDOW + index) % KEPT, axis]
            slot = s.n_judged % _N_JUDGED
            s.odds[slot], s.strides[slot] = judge(window, place, stride_weights, walking_weights)
            s.n_judged += 1
        while s.n_decided < s.n_judged - (0 if is_gap else _HINDSIGHT):
            # A window speaks for its middle. The first and the last also speak for their outer halves.
            is_last = s.n_decided == s.n_judged - 1
            until = s.n_samples if is_last else s.n_decided * _HOP + (WINDOW + _HOP) // 2
            stride = _decide(s, _DOUBT[place])
            while stride and s.placed < until:
                stop = min(s.placed + _HOP, until)
                contact = next_contact(s.samples, s.n_samples, place, stride, s.placed, stop, s.last_contact)
                if math.isnan(contact):
                    s.placed = stop
                else:
                    s.last_contact = contact
                    found.append((s.first_cell + (contact + 0.5) * CELLS_PER_SAMPLE - 0.5, cell))
            s.placed = until
        if is_gap:
            s.n_cells = s.n_samples = s.n_judged = s.n_decided = 0
    return found


@kernel
def _take(s: Record, x: float, y: float, z: float, cell: int) -> bool:
    """Add a cell. Returns whether it completes a window."""
    if s.n_cells == 0:
        s.sums[0] = s.sums[1] = s.sums[2] = 0.0
        if s.n_samples == 0:
            s.first_cell, s.belief, s.placed, s.last_contact = cell, -_CHANGE, 0, -np.inf
    s.sums[0] += x
    s.sums[1] += y
    s.sums[2] += z
    s.n_cells += 1
    if s.n_cells < CELLS_PER_SAMPLE:
        return False
    for axis in range(3):
        s.samples[s.n_samples % KEPT, axis] = s.sums[axis] / CELLS_PER_SAMPLE
    s.n_cells, s.n_samples = 0, s.n_samples + 1
    return bool(s.n_samples == WINDOW + s.n_judged * _HOP)


@kernel
def _decide(s: Record, doubt: float) -> float:
    """The stride time in the next window, or 0 if the likeliest path through the windows has no walking there."""
    window, later = s.n_decided, 0.0
    s.n_decided += 1
    s.belief = min(max(s.belief, -_CHANGE), _CHANGE) + s.odds[window % _N_JUDGED] - doubt
    for other in range(s.n_judged - 1, window, -1):
        later = min(max(later + s.odds[other % _N_JUDGED] - doubt, -_CHANGE), _CHANGE)
    if s.belief + later <= 0:
        return 0.0
    # The median of the windows around it, weighted by how surely each is walking. One may take a step for a stride.
    best, least, first = 0.0, np.inf, max(0, window - _HINDSIGHT)
    for one in range(first, s.n_judged):
        stride, distance = s.strides[one % _N_JUDGED], 0.0
        for other in range(first, s.n_judged):
            weight = 1 / (1 + math.exp(-s.odds[other % _N_JUDGED])) / (2 + abs(other - window))
            distance += weight * abs(stride - s.strides[other % _N_JUDGED])
        if stride and distance < least:
            best, least = stride, distance
    return best
