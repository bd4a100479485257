"""How far the pendulum is off for a style of walking.

People who hitch a hip, stamp or walk with their feet wide apart vault higher than their steps are long. What tells them
from those who stride out is how little their weaker step brakes the trunk, and how much they sway and limp.
"""

import cmath
import math

import numpy as np

from ..compiled import Floats, Record, kernel
from .levelling import TRUNK_HZ
from .network import AHEAD, LEFTWARD, UP, Singles

# The traits of a walk. First a stride's length by the pendulum, over the root of the sensor's height, and the braking
# of its weaker step, in m/s2. Then what comes once in every stride and not in each step: the rise, in m, the forward
# acceleration, in m/s2, and the sideways velocity, in m/s.
_LEAST = np.array([0.0, 0.0, 0.004, 0.3, 0.13])  # Ordinary gait sways and limps less, and that says nothing.
_ADDED = np.array([0.01, 0.15, 0.003, 0.15, 0.05])  # Before the logarithm is taken.
N_TRAITS = len(_LEAST)
_LEAST_BRAKING_MPS2 = 0.1
# Strides, counting both feet's. Style is a habit, so a stride differs from its neighbours by the pendulum alone.
_N_FOR_SIZES, _N_FOR_WAVES = 4, 10
_MOST_CORRECTION = math.log(2)

# The waves keep their phase, so that what a turn or a hesitation adds to single strides averages out.
STYLE = np.dtype([("n_strides", "i8"), ("vaulted", "f8"), ("braking_mps2", "f8"), ("waves", "c16", (3,))])


@kernel
def _mean_ahead_mps2(motion: Singles, first: int, stop: int) -> float:
    total, stop = 0.0, min(len(motion), stop)
    for i in range(first, stop):
        total += motion[i, AHEAD]
    return total / max(1, stop - first)


@kernel
def _braking_mps2(motion: Singles, opening: int, closing: int) -> float:
    """Forward acceleration as the body falls towards a contact, less that as it climbs over the foot."""
    n = closing - opening
    return _mean_ahead_mps2(motion, closing - n // 3, closing) - _mean_ahead_mps2(motion, closing, closing + n // 2)


@kernel
def take_stride(style: Record, motion: Singles, opening: int, middle: int, closing: int, vaulted: float) -> Floats:
    """Add the stride over the contacts at three rows. Returns the logarithms of the walk's traits, and a 1."""
    n = closing - opening
    rate_rad_s = 2 * math.pi * TRUNK_HZ / n
    for k, (column, scale) in enumerate(((UP, rate_rad_s**-2), (AHEAD, 1.0), (LEFTWARD, 1 / rate_rad_s))):
        wave = 0j
        for i in range(n):
            wave += 2 * scale * motion[opening + i, column] * cmath.rect(1 / n, 2 * math.pi * i / n)
        earlier = -style.waves[k] if style.n_strides else 0j  # The last stride started half a cycle before this one.
        style.waves[k] = earlier + (wave - earlier) / _N_FOR_WAVES
    weaker_mps2 = min(_braking_mps2(motion, opening, middle), _braking_mps2(motion, middle, closing))
    style.n_strides = min(style.n_strides + 1, _N_FOR_SIZES)
    style.vaulted += (vaulted - style.vaulted) / style.n_strides
    style.braking_mps2 += (max(weaker_mps2, _LEAST_BRAKING_MPS2) - style.braking_mps2) / style.n_strides
    traits = style.vaulted, style.braking_mps2, abs(style.waves[0]), abs(style.waves[1]), abs(style.waves[2])
    terms = np.ones(N_TRAITS + 1)
    for k in range(N_TRAITS):
        terms[k] = math.log(max(traits[k], _LEAST[k]) + _ADDED[k])
    return terms


@kernel
def correction(terms: Floats, coefficients: Floats) -> float:
    """The true length over the pendulum's."""
    exponent = 0.0
    for k in range(len(terms)):
        exponent += coefficients[k] * terms[k]
    return math.exp(min(max(exponent, -_MOST_CORRECTION), _MOST_CORRECTION))
