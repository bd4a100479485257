"""A sensor's last seconds at 40 Hz, and the moments at which they are worth a look.

Everything in this folder decides at the end of a beat, a quarter of a second on the clock, from the rows before it. So
nothing depends on how the cells were cut. A sensor that lies still has no waking beats, and costs only this one pass.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ..compiled import Floats, Ints, kernel
from ..grid import CELL_US, GRID_HZ

ROW_HZ = 40  # Trembling reaches about 10 Hz, and an impact lasts some 50 ms.
ROW_CELLS = GRID_HZ // ROW_HZ
ROW_US = ROW_CELLS * CELL_US
BEAT_ROWS = 10
BEAT_S = BEAT_ROWS / ROW_HZ
BEAT_US = BEAT_ROWS * ROW_US
GRAVITY_MPS2 = 9.80665

Rows40 = NDArray[np.float32]  # Columns 0 to 2 are acceleration and 3 to 5 the rate of turn. NaN is a gap.

_WAKING_MPS2 = 0.5  # A change within one beat. Breathing and swaying stay under it, and the slowest rise does not.
_WAKING_RADPS = 0.15
_MAX_BIAS_RADPS = 0.2  # The worst offset of an uncalibrated gyroscope. A steady rate above it is a turn.
_BIAS_GAIN = 0.05  # A beat. The offset is learned in some five seconds of rest.

# The slots of the state. It is a plain array because numba takes longer to recognise a record than to do the work.
_SUM, _BIAS, _BEATS_LEFT, _NEXT_CELL, N_SLOTS = 0, 6, 9, 10, 11


@kernel
def take_in(
    state: Floats, history: Rows40, acc: Floats, gyro: Floats, start: int, waking_beats: int
) -> tuple[Rows40, Ints] | None:
    """Add the cells from `start` on. Returns `history` with the new rows after it, and where each waking beat ends.

    The first new row is number `start // ROW_CELLS` since the epoch. A beat is waking if the sensor moved in it, or in
    one of the `waking_beats` before it. The gyroscope's offset is taken off. Without a waking beat it returns None,
    since handing arrays back to Python takes longer than the rest.
    """
    n_old, first_row = len(history), start // ROW_CELLS
    rows = np.empty((n_old + (start + len(acc)) // ROW_CELLS - first_row, 6), np.float32)
    _copy(history.ravel(), rows.ravel())
    ends, n_ends = np.empty(len(acc) // (ROW_CELLS * BEAT_ROWS) + 1, np.int64), 0
    if state[_NEXT_CELL] != start:
        state[_SUM : _SUM + 6] = np.nan if start % ROW_CELLS else 0.0
    state[_NEXT_CELL] = start + len(acc)

    cell, stop = 0, ROW_CELLS - start % ROW_CELLS
    for row in range(n_old, len(rows) + 1):
        for axis in range(3):
            acc_sum, gyro_sum = state[_SUM + axis], state[_SUM + 3 + axis]
            for at in range(cell, min(stop, len(acc))):
                acc_sum += acc[at, axis]
                gyro_sum += gyro[at, axis]
            if row < len(rows):
                rows[row, axis], rows[row, 3 + axis] = acc_sum / ROW_CELLS, gyro_sum / ROW_CELLS - state[_BIAS + axis]
                acc_sum = gyro_sum = 0.0
            state[_SUM + axis], state[_SUM + 3 + axis] = acc_sum, gyro_sum
        cell, stop = stop, stop + ROW_CELLS
        if row < len(rows) and (first_row + row - n_old + 1) % BEAT_ROWS == 0:
            if _has_moved(rows, row + 1):
                state[_BEATS_LEFT] = waking_beats + 1
            if state[_BEATS_LEFT]:
                state[_BEATS_LEFT] -= 1
                ends[n_ends], n_ends = row + 1, n_ends + 1
            elif not math.isnan(rows[row, 3] + rows[row, 4] + rows[row, 5]):
                for axis in range(3):
                    state[_BIAS + axis] += _BIAS_GAIN * rows[row, 3 + axis]
    _copy(rows[len(rows) - n_old :].ravel(), history.ravel())
    if not n_ends:
        return None
    return rows, ends[:n_ends]


@kernel
def _copy(source: NDArray[np.float32], target: NDArray[np.float32]) -> None:
    """A slice assignment takes ten times as long."""
    for at in range(np.uint64(len(source))):
        target[at] = source[at]


@kernel
def _has_moved(rows: Rows40, end: int) -> bool:
    """Whether the beat that ends here has a row unlike the one before the beat, or one that turns, or ends a gap."""
    before = end - BEAT_ROWS - 1
    if has_acc(rows, end - 1) and not has_acc(rows, before):
        return True
    for row in range(end - BEAT_ROWS, end):
        acc_change = gyro_change = rate = 0.0
        for axis in range(3):
            acc_change += (rows[row, axis] - rows[before, axis]) ** 2
            gyro_change += (rows[row, 3 + axis] - rows[before, 3 + axis]) ** 2
            rate += rows[row, 3 + axis] ** 2
        if acc_change > _WAKING_MPS2**2 or gyro_change > _WAKING_RADPS**2 or rate > _MAX_BIAS_RADPS**2:
            return True
    return False


@kernel
def has_acc(rows: Rows40, row: int) -> bool:
    """Some devices fill a gap with zeros, which have no direction."""
    return bool(abs(rows[row, 0]) + abs(rows[row, 1]) + abs(rows[row, 2]) > 0)


@kernel
def acc_around(rows: Rows40, centre: int, reach: int, least: int) -> tuple[Floats, int, int]:
    """The acceleration in [centre - reach, centre + reach), and the part [first, stop) of it that was measured.

    Beyond a gap, the sensor is taken to rest as it was last. Empty unless `least` rows on either side were measured.
    """
    origin, first, stop = centre - reach, reach, reach
    while first > 0 and has_acc(rows, origin + first - 1):
        first -= 1
    while stop < 2 * reach and has_acc(rows, origin + stop):
        stop += 1
    if min(reach - first, stop - reach) < least:
        return np.empty((0, 3)), 0, 0
    acc = np.empty((2 * reach, 3))
    for axis in range(3):
        opening = closing = 0.0
        for row in range(least):
            opening += rows[origin + first + row, axis] / least
            closing += rows[origin + stop - 1 - row, axis] / least
        for row in range(2 * reach):
            acc[row, axis] = opening if row < first else rows[origin + row, axis] if row < stop else closing
    return acc, first, stop


@kernel
def size_of(vectors: Floats, row: int) -> float:
    return math.sqrt(vectors[row, 0] ** 2 + vectors[row, 1] ** 2 + vectors[row, 2] ** 2)


@kernel
def set_mean(means: Floats, at: int, vectors: Floats, first: int, stop: int) -> None:
    """Put the mean of `vectors[first:stop]` into `means[at]`."""
    for axis in range(3):
        total = 0.0
        for row in range(first, stop):
            total += vectors[row, axis]
        means[at, axis] = total / (stop - first)


@kernel
def angle_deg(vectors: Floats, one: int, other: int) -> float:
    product = 0.0
    for axis in range(3):
        product += vectors[one, axis] * vectors[other, axis]
    return math.degrees(math.acos(max(-1.0, min(1.0, product / (size_of(vectors, one) * size_of(vectors, other))))))
