"""How a runner sets the leg from step to step, and how fast that removes a deviation (Maus's thesis, 4.4)."""

from typing import NamedTuple

import numpy as np

from ..compiled import Floats
from .regression import regress
from .spring_mass import Apex, SpringLeg

_N_APEX, _N_LEG = len(Apex._fields), len(SpringLeg._fields)


class Controller(NamedTuple):
    gains: Floats  # The leg's five parameters by the apex state and the previous step's five.
    held_out_r_squared: Floats  # Of each parameter.


def fit_controller(apexes: Floats, previous_legs: Floats, legs: Floats) -> Controller:
    """From the steps of one foot, a row each, with slow trends removed."""
    fitted = regress(np.hstack([apexes, previous_legs]), legs)
    return Controller(fitted.gains.T, fitted.held_out_r_squared)


def step_map(slopes: Floats, gains: Floats) -> Floats:
    """The linear map of (apex, previous leg) over one step. `slopes` are the model's `sensitivities`."""
    by_apex, by_leg = slopes[-_N_APEX:, :_N_APEX], slopes[-_N_APEX:, _N_APEX:]
    return np.vstack([np.hstack([by_apex, np.zeros((_N_APEX, _N_LEG))]) + by_leg @ gains, gains])


def stride_eigenvalues(slopes: tuple[Floats, Floats], gains: tuple[Floats, Floats]) -> Floats:
    """Their sizes over a step of each foot, largest first."""
    first, second = map(step_map, slopes, gains)
    return np.sort(np.abs(np.linalg.eigvals(second @ first)))[::-1]
