"""Which of a window's steps belong to a walk, and which of those are run."""

import numpy as np
from numpy.typing import NDArray

from ..compiled import Record, kernel
from .levelling import TRUNK_HZ
from .steps import PAUSE_S

REVIEW_EVERY = 4 * TRUNK_HZ // 5
HINDSIGHT = 2 * TRUNK_HZ  # What follows a step must be seen before it is judged.
LATENCY_S = 4.2  # For the first steps of a walk, which later ones must confirm.
OLDEST = int(LATENCY_S * TRUNK_HZ) - 2

_MAX_STEP_S = 1.5  # Half of the longest stride.
_ODDS_TO_GO_ON = -1.0
_ODDS_TO_BE_FIRST = 1.0
_CHANCE_AT_AN_END = 0.5  # A fainter step counts only between two others: a shift of weight looks the same.
_ODDS_TO_START = 8.0  # Summed over a run of steps, each of which counts for at most:
_MOST_ODDS = 3.0
_FLIGHT_SAMPLES = TRUNK_HZ // 10
_FLIGHT_MPS2 = 3.5  # A runner's trunk falls freely. The hardest walk keeps about half of its weight on the ground.


@kernel
def _opens_a_walk(steps: NDArray[np.void]) -> bool:
    total = 0.0
    for k in range(len(steps)):
        if total < 0 or (k > 0 and steps[k].at - steps[k - 1].at > _MAX_STEP_S * TRUNK_HZ):
            break
        total += min(_MOST_ODDS, steps[k].walking_odds)
        if total >= _ODDS_TO_START:
            return True
    return False


@kernel
def _goes_on(steps: NDArray[np.void]) -> bool:
    goes_on = False
    for k in range(1, len(steps)):
        is_near = steps[k].at - steps[0].at < _MAX_STEP_S * TRUNK_HZ
        goes_on |= is_near and steps[k].chance >= _CHANCE_AT_AN_END and steps[k].walking_odds > _ODDS_TO_GO_ON
    return goes_on


@kernel
def is_walked(steps: NDArray[np.void], last_at: float) -> bool:
    """Whether the first of these steps belongs to a walk. `last_at` is the row of the last one that did."""
    step: Record = steps[0]
    since_s = (step.at - last_at) / TRUNK_HZ
    if step.chance < _CHANCE_AT_AN_END and not (since_s <= _MAX_STEP_S and _goes_on(steps)):
        return False
    if since_s <= PAUSE_S:
        return bool(step.walking_odds > _ODDS_TO_GO_ON)
    return bool(step.walking_odds > _ODDS_TO_BE_FIRST) and _opens_a_walk(steps)


@kernel
def is_run(window: NDArray[np.void], at: float) -> bool:
    """Whether the trunk was in flight within half a second before a contact, and again within as long after it."""
    n_flights = 0
    for first in (int(at) - TRUNK_HZ // 2, int(at)):
        lowest_mps2 = np.inf
        for start in range(max(0, first), min(len(window) - _FLIGHT_SAMPLES, first + TRUNK_HZ // 2)):
            mean_mps2 = 0.0
            for i in range(start, start + _FLIGHT_SAMPLES):
                mean_mps2 += window[i].vertical_mps2 / _FLIGHT_SAMPLES
            lowest_mps2 = min(lowest_mps2, mean_mps2)
        n_flights += lowest_mps2 < _FLIGHT_MPS2
    return n_flights == 2
