"""How far the pendulum is off for a style of walking.

People who hitch a hip, stamp or walk with their feet wide apart vault higher than their steps are long. What tells them
from those who stride out is how little the trunk surges, and how much it sways and dips to one side.
"""

import math

import numpy as np

from ..compiled import Floats, Record, kernel
from .levelling import TRUNK_HZ
from .network import AHEAD, LEFTWARD, UP, Singles
from .smoothing import bell_taps, filtered

# The traits of a stride: its length by the pendulum, over the root of the sensor's height; the spread of its forward
# acceleration, in m/s2, and of its sideways velocity, in m/s; and the rise that comes once in it, in m, as in a limp.
_LEAST = np.array([0.0, 0.0, 0.12, 0.006])  # Ordinary gait sways and limps less, and that says nothing.
_ADDED = np.array([0.01, 0.05, 0.02, 0.002])  # Before the logarithm is taken.
N_TRAITS = len(_LEAST)
_SURGE_TAPS = bell_taps(0.04)  # Without the ringing of the impact.
_N_REMEMBERED = 4  # Strides. Style is a habit, so a stride differs from its neighbours by the pendulum alone.
_MOST_CORRECTION = math.log(2)

STYLE = np.dtype([("n_strides", "i8"), ("traits", "f8", (N_TRAITS,))])


@kernel
def _spread(values: Floats) -> float:
    mean, power = 0.0, 0.0
    for value in values:
        mean, power = mean + value / len(values), power + value**2 / len(values)
    return math.sqrt(max(0.0, power - mean**2))


@kernel
def take_stride(style: Record, stride: Singles, vaulted: float) -> Floats:
    """Add a stride, given as rows of the network's input. Returns the logarithms of the recent traits, and a 1."""
    n, leftward_mps2, cos_mps2, sin_mps2 = len(stride), 0.0, 0.0, 0.0
    for i in range(n):
        leftward_mps2 += stride[i, LEFTWARD] / n
        cos_mps2 += 2 * stride[i, UP] * math.cos(2 * math.pi * i / n) / n
        sin_mps2 += 2 * stride[i, UP] * math.sin(2 * math.pi * i / n) / n
    ahead_mps2, sway_mps, velocity_mps = np.empty(n), np.empty(n), 0.0
    for i in range(n):
        velocity_mps += (stride[i, LEFTWARD] - leftward_mps2) / TRUNK_HZ
        ahead_mps2[i], sway_mps[i] = stride[i, AHEAD], velocity_mps
    limp_m = math.hypot(cos_mps2, sin_mps2) * (n / TRUNK_HZ / (2 * math.pi)) ** 2
    traits = vaulted, _spread(filtered(ahead_mps2, _SURGE_TAPS)), _spread(sway_mps), limp_m
    terms = np.ones(N_TRAITS + 1)
    style.n_strides = min(style.n_strides + 1, _N_REMEMBERED)
    for k in range(N_TRAITS):
        style.traits[k] += (traits[k] - style.traits[k]) / style.n_strides
        terms[k] = math.log(max(style.traits[k], _LEAST[k]) + _ADDED[k])
    return terms


@kernel
def correction(terms: Floats, coefficients: Floats) -> float:
    """The true length over the pendulum's."""
    exponent = 0.0
    for k in range(len(terms)):
        exponent += coefficients[k] * terms[k]
    return math.exp(min(max(exponent, -_MOST_CORRECTION), _MOST_CORRECTION))
