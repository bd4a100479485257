"""The ends of each back-and-forth movement: of a foot under the body, or of the centre of pressure on a belt."""

import numpy as np
from numpy.typing import NDArray

from ..compiled import Floats, Record, kernel

TURN = np.dtype([("is_front", "?"), ("cell", "i8"), ("previous_cell", "i8"), ("detected_cell", "i8")])
TURN_STATE = np.dtype(
    [
        ("direction", "i8"),  # 1 forwards, -1 backwards, 0 not known yet.
        ("started", "?"),
        ("behind_front_m", "f8"),
        ("ahead_of_back_m", "f8"),
        ("front_cell", "i8"),
        ("back_cell", "i8"),
    ]
)


@kernel
def turning_points(
    state: NDArray[np.void], moves_m: Floats, start: int, hysteresis_m: float, hold: int
) -> NDArray[np.void]:
    """Each extreme that is reached over `hysteresis_m` and left by as much, from the movement in each cell.

    A front must also stand for `hold` cells. `previous_cell` is where that approach began. It starts over at NaN.
    """
    s: Record = state[0]
    found = np.empty(len(moves_m), TURN)
    n_found = 0
    for i in range(len(moves_m)):
        cell, move_m = start + i, moves_m[i]
        if np.isnan(move_m):
            s.started = False
            continue
        if not s.started:
            s.started, s.direction, s.behind_front_m, s.ahead_of_back_m = True, 0, 0.0, 0.0
            s.front_cell, s.back_cell = cell, cell
            continue
        s.behind_front_m -= move_m
        s.ahead_of_back_m += move_m
        if s.direction >= 0 and s.behind_front_m < 0:
            s.behind_front_m, s.front_cell = 0.0, cell
        if s.direction <= 0 and s.ahead_of_back_m < 0:
            s.ahead_of_back_m, s.back_cell = 0.0, cell
        is_front = s.direction >= 0 and s.behind_front_m > hysteresis_m and cell - s.front_cell >= hold
        if is_front or (s.direction <= 0 and s.ahead_of_back_m > hysteresis_m):
            if s.direction != 0:
                turn: Record = found[n_found]
                turn.is_front, turn.detected_cell = is_front, cell
                turn.cell = s.front_cell if is_front else s.back_cell
                turn.previous_cell = s.back_cell if is_front else s.front_cell
                n_found += 1
            if is_front:
                s.direction, s.ahead_of_back_m, s.back_cell = -1, 0.0, cell
            else:
                s.direction, s.behind_front_m, s.front_cell = 1, 0.0, cell
    return found[:n_found]
