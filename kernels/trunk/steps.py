"""The likeliest sequence of steps in a window, from the network's view of each moment."""

import math

import numpy as np
from numpy.typing import NDArray

from ..compiled import Record, kernel
from .levelling import TRUNK_HZ
from .network import CONTACT_ODDS, CONTACT_SPREAD_S, FRAME, LEFT_ODDS, WALKING_ODDS, Singles
from .smoothing import bell_taps, filtered

LEFT, RIGHT = 1, -1

_MARK_TAPS = bell_taps(CONTACT_SPREAD_S)
_MARK_AREA = math.sqrt(2 * math.pi) * CONTACT_SPREAD_S * TRUNK_HZ  # In samples.
_MARK_REACH = 7  # Samples. Where the network is unsure of the time, it spreads its mark this far.
_EDGE = 2  # Samples. Nearer to an end of the window, a mark may be half of one outside it.
_LEAST_MARK = 0.03
_EVEN_CHANCE = 0.15  # With less, a step is taken only if it completes the alternation of the feet.
_SURE_SIDE_ODDS = 3.0
_MIN_STEP_S = 0.24  # 250 steps a minute.
_BRISK_STEP_S = 0.38  # Quicker steps need more evidence, up to:
_HASTE_COST = 1.5
_MIN_STRIDE_S = 0.8  # For two landings of one foot with none seen between them, at:
_MISSED_STEP_COST = 1.0
PAUSE_S = 3.0  # After this, either foot may come first.

STEP = np.dtype(
    [
        ("at", "f8"),  # Fractional row of the window.
        ("side", "i8"),
        ("chance", "f8"),  # That there is a contact here at all.
        ("left_odds", "f8"),
        ("walking_odds", "f8"),
    ]
)


@kernel
def find_marks(reading: Singles, first: int) -> NDArray[np.void]:
    """Every moment from a row on that the network takes for a possible contact."""
    n = FRAME * len(reading)
    chances = np.empty(n)
    for i in range(n):
        chances[i] = 1 / (1 + math.exp(-reading[i // FRAME, CONTACT_ODDS + i % FRAME]))
    smooth = filtered(chances, _MARK_TAPS)
    marks, n_found = np.empty(n // 2, STEP), 0
    for i in range(max(first, _EDGE), n - _EDGE):
        before, peak, after = smooth[i - 1], smooth[i], smooth[i + 1]
        if peak > _LEAST_MARK and before < peak >= after:
            mark: Record = marks[n_found]
            mark.at, mark.chance = i + (after - before) / (2 * (2 * peak - before - after)), 0.0
            for near in range(max(0, i - _MARK_REACH), min(n, i + _MARK_REACH + 1)):
                mark.chance += min(smooth[near], peak) / _MARK_AREA
            mark.left_odds, mark.walking_odds = reading[i // FRAME, LEFT_ODDS], reading[i // FRAME, WALKING_ODDS]
            n_found += 1
    return marks[:n_found]


@kernel
def _cost(interval_s: float, same_side: bool) -> float:
    if interval_s < (_MIN_STRIDE_S if same_side else _MIN_STEP_S):
        return np.inf
    if same_side and interval_s < PAUSE_S:
        return _MISSED_STEP_COST
    return _HASTE_COST * max(0.0, (_BRISK_STEP_S - interval_s) / (_BRISK_STEP_S - _MIN_STEP_S))


@kernel
def likeliest_steps(marks: NDArray[np.void], last_at: float, last_side: int, has_gyro: bool) -> NDArray[np.void]:
    """The marks that are steps, with their sides, by Viterbi's method.

    The sequence passes through the contact that was last reported.
    """
    # Node 2k is mark k as a left contact, and 2k + 1 as a right one.
    n_nodes = 2 * len(marks)
    total, previous = np.empty(n_nodes), np.empty(n_nodes, np.int64)
    end, best = -1, 0.0
    for node in range(n_nodes):
        mark: Record = marks[node // 2]
        side = RIGHT if node % 2 else LEFT
        total[node], previous[node] = -_cost((mark.at - last_at) / TRUNK_HZ, side == last_side), -1
        for earlier in range(node - node % 2):
            interval_s = (mark.at - marks[earlier // 2].at) / TRUNK_HZ
            through = total[earlier] - _cost(interval_s, earlier % 2 == node % 2)
            if through > total[node]:
                total[node], previous[node] = through, earlier
        total[node] += math.log(mark.chance / _EVEN_CHANCE)
        if has_gyro:
            total[node] += min(0.0, 2 * math.tanh(side * mark.left_odds / _SURE_SIDE_ODDS))
        if total[node] > best:
            end, best = node, total[node]
    steps, first = np.empty(len(marks), STEP), len(marks)
    while end >= 0:
        first -= 1
        steps[first] = marks[end // 2]
        steps[first].side = RIGHT if end % 2 else LEFT
        end = previous[end]
    return steps[first:]
