"""Where the contacts fall, once it is known that the person walks, and at what stride time."""

import math

import numpy as np
from numpy.typing import NDArray

from ..compiled import kernel
from .features import ANKLE, WORN_HZ

KEPT = 256  # Samples: a window, its hindsight, and a slow stride before them.
_NEAREST_SHARE = 0.6  # Of the usual time between contacts.
_OVERLAP_SHARE = 0.3  # Likewise: a contact that each of two stretches puts into the other is not lost.
_AROUND = 90  # Samples.
_QUIET_SHARE = 0.22  # Of the movement so long before or after. With less, the walk has not begun, or is over.
_LOADING_S = 0.05  # From a contact to the top of the push that it gives the body.
# A foot is busiest in mid-swing. It lands within _IMPACT_REACH of this much later, both as shares of a stride.
_LANDING_SHARE, _IMPACT_REACH = 0.22, 0.16

Ring = NDArray[np.float32]


@kernel
def next_contact(ring: Ring, n_samples: int, place: int, stride: float, first: int, stop: int, last: float) -> float:
    """The first contact after `last` in the samples [first, stop), or NaN. An ankle gives those of its own foot.

    The size of the acceleration rises once with every step, however faintly beside an arm's swing, and an ankle is
    jolted once in every stride. The contacts are the crests of that one frequency, over a stride on each side.
    """
    period, middle = stride if place == ANKLE else stride / 2, (first + stop) // 2
    low, high = max(1, n_samples - KEPT + 1, middle - int(stride)), min(n_samples, middle + int(stride) + 1)
    mean = 0.0
    for index in range(low, high):
        mean += _rhythm(ring, index, place) / (high - low)
    movement = max(
        _movement(ring, n_samples, middle - _AROUND, middle), _movement(ring, n_samples, middle, middle + _AROUND)
    )
    cosine = sine = 0.0
    for index in range(low, high):
        value = (_rhythm(ring, index, place) - mean) * (1 + math.cos(math.pi * (index - middle) / stride))
        cosine += value * math.cos(2 * math.pi * (index - middle) / period)
        sine += value * math.sin(2 * math.pi * (index - middle) / period)
    crest = middle + period * math.atan2(sine, cosine) / (2 * math.pi)
    crest += _LANDING_SHARE * stride if place == ANKLE else -_LOADING_S * WORN_HZ
    earliest = max(last + _NEAREST_SHARE * period, first - _OVERLAP_SHARE * period, 0.0)
    contact = crest + period * math.ceil((earliest - crest) / period)
    while contact < min(stop, n_samples - 1):
        around = contact - _LANDING_SHARE * stride if place == ANKLE else contact
        if _movement(ring, n_samples, int(around - stride / 5), int(around + stride / 5) + 1) > _QUIET_SHARE * movement:
            return _impact(ring, n_samples, contact, _IMPACT_REACH * stride) if place == ANKLE else contact
        contact += period
    return math.nan


@kernel
def _movement(ring: Ring, n_samples: int, first: int, stop: int) -> float:
    """The mean jolt in those of the samples [first, stop) that are at hand."""
    first, stop, total = max(1, n_samples - KEPT + 1, first), min(n_samples, stop), 0.0
    for index in range(first, stop):
        total += _jolt(ring, index)
    return total / max(1, stop - first)


@kernel
def _jolt(ring: Ring, index: int) -> float:
    """How far the acceleration has moved since the sample before."""
    squares = 0.0
    for axis in range(3):
        squares += (ring[index % KEPT, axis] - ring[(index - 1) % KEPT, axis]) ** 2
    return math.sqrt(squares)


@kernel
def _rhythm(ring: Ring, index: int, place: int) -> float:
    if place == ANKLE:
        return math.sqrt(_jolt(ring, index))  # The root, so that the quiet of stance sets the phase, not one spike.
    return math.sqrt(ring[index % KEPT, 0] ** 2 + ring[index % KEPT, 1] ** 2 + ring[index % KEPT, 2] ** 2)


@kernel
def _impact(ring: Ring, n_samples: int, expected: float, reach: float) -> float:
    """The middle of the jolts near the expected contact, in which the hardest counts by far the most."""
    total = moment = 0.0
    for index in range(max(1, math.ceil(expected - reach)), min(n_samples, int(expected + reach) + 1)):
        weight = (_jolt(ring, index) * math.cos(0.5 * math.pi * (index - expected) / reach)) ** 4
        total, moment = total + weight, moment + weight * (index - 1)
    return moment / total if total else expected
