"""The spring-mass parameters of each running step, and the controller that sets them."""

import math

import numpy as np

from .....kernels.compiled import Floats
from .....kernels.dynamics.floquet import detrend
from .....kernels.dynamics.intervals import around
from .....kernels.mechanics import GRAVITY_MPS2
from .....kernels.mechanics.running_control import Controller, fit_controller, stride_eigenvalues
from .....kernels.mechanics.spring_mass import Apex, SpringLeg, sensitivities
from .....schemas.cycles import OTHER_STEP, OWN_STEP
from ...entry import Entry, Estimate, Estimates, Output, Window, rounded
from ...windows.bouts import ONE_WALK
from ...windows.sample import Sample, WithheldError
from .summary import EACH, of_com, origins

_SOURCE = "Maus's thesis, 3.2 and 4.4"
_SENSORS = "markers on the pelvis"
_N_APEX, _N_MODEL = len(Apex._fields), len(Apex._fields) + len(SpringLeg._fields)
_MIN_PAIRS = 25  # Three for each of the controller's inputs.
_N_DRAWS = 100


def _parameters(sample: Sample) -> Estimates:
    values = [float(sample.values(key)[0]) for key in OWN_STEP]
    apex, leg = Apex(*values[:_N_APEX]), SpringLeg(*values[_N_APEX:_N_MODEL])
    common = origins(sample)
    step = {
        "stiffness_n_per_m": leg.stiffness * sample.values("mass_kg")[0],
        "apex_height_m": apex.height_m,
        "apex_forward_mps": apex.forward_mps,
        "apex_leftward_mps": apex.leftward_mps,
        "step_s": values[_N_MODEL],
        "lowest_m": values[_N_MODEL + 1],
        "apex_error_m": sample.values("slip_error_m")[0],
    }
    stiffness = leg.stiffness * leg.rest_length_m / GRAVITY_MPS2
    return {
        "slip_stiffness": Estimate(stiffness, {key: rounded(value) for key, value in step.items()} | common),
        "slip_rest_length": Estimate(leg.rest_length_m, common),
        "slip_attack_angle": Estimate(math.degrees(leg.attack_rad), common),
        "slip_lateral_angle": Estimate(math.degrees(leg.azimuth_rad), common),
        "slip_energy_change": Estimate(leg.energy_jpkg, common),
    }


def _controllers(previous: Floats, own: Floats, other: Floats) -> tuple[Controller, Controller]:
    """Of this foot and of the other, from three steps in a row."""
    return (
        fit_controller(own[:, :_N_APEX], previous[:, _N_APEX:], own[:, _N_APEX:]),
        fit_controller(other[:, :_N_APEX], own[:, _N_APEX:], other[:, _N_APEX:]),
    )


def _control(sample: Sample) -> Estimates:
    if len(pairs := sample.pairs()) < _MIN_PAIRS:
        raise WithheldError(f"it needs {_MIN_PAIRS} strides that each follow another of the same foot")
    own, other = (np.column_stack([sample.values(key) for key in keys[:_N_MODEL]]) for keys in (OWN_STEP, OTHER_STEP))
    first, second = (sensitivities(*np.split(steps.mean(axis=0), [_N_APEX])) for steps in (own, other))
    triples = np.array([detrend(other)[pairs[:, 0]], detrend(own)[pairs[:, 1]], detrend(other)[pairs[:, 1]]])

    def eigenvalues(steps: Floats) -> Floats:
        a, b = _controllers(*steps)
        return stride_eigenvalues((first, second), (a.gains, b.gains))

    sizes, controller, rng = eigenvalues(triples), _controllers(*triples)[0], sample.rng()
    draws = [eigenvalues(triples[:, rng.integers(len(pairs), size=len(pairs))])[0] for _ in range(_N_DRAWS)]
    low, high = around(float(sizes[0]), np.array(draws))
    no_gains = np.zeros_like(controller.gains)
    loop = {
        "eigenvalues": [rounded(size) for size in sizes],
        "uncontrolled": rounded(stride_eigenvalues((first, second), (no_gains, no_gains))[0]),
        "n_pairs": len(pairs),
    }
    law = {
        "inputs": [*Apex._fields, *(f"previous_{name}" for name in SpringLeg._fields)],
        "gains": {
            name: [rounded(gain) for gain in row] for name, row in zip(SpringLeg._fields, controller.gains, strict=True)
        },
        "by_parameter": dict(zip(SpringLeg._fields, map(rounded, controller.held_out_r_squared), strict=True)),
    }
    return {
        "slip_eigenvalue_max": Estimate(float(sizes[0]), loop | origins(sample), (max(low, 0.0), high)),
        "slip_controller_r2": Estimate(float(controller.held_out_r_squared.mean()), law | origins(sample)),
    }


RUNNING = (
    Entry(
        name="slip_stiffness",
        unit="1",
        meaning="The stiffness of the spring leg that reproduces a running step, times its rest length over body "
        "weight. One value for each step: the one that opens the stride.",
        also=(
            Output("slip_rest_length", "m", "That leg's length at touchdown."),
            Output("slip_attack_angle", "deg", "Its angle with the ground."),
            Output("slip_lateral_angle", "deg", "Its direction seen from above; positive to the left."),
            Output("slip_energy_change", "J/kg", "The energy added at the lowest point."),
        ),
        sensors=_SENSORS,
        evidence="descriptive",
        source=_SOURCE,
        signals=(of_com("com", *OWN_STEP, "slip_error_m", extras=("mass_kg",)),),
        window=EACH,
        modes=("run",),
        keeps_outliers=True,
        compute=_parameters,
    ),
    Entry(
        name="slip_eigenvalue_max",
        unit="1",
        meaning="The share of a deviation left after a stride, at worst, when the spring-mass model runs with the "
        "controller fitted to this runner. Under 1 is stable. Few strides bias it upwards.",
        also=(
            Output(
                "slip_controller_r2",
                "1",
                "The share of the leg parameters' variance that the controller predicts for a step it was not fitted "
                "to. `params` holds its gains.",
            ),
        ),
        sensors=_SENSORS,
        evidence="descriptive",
        source=_SOURCE,
        signals=(of_com("com", *OWN_STEP[:_N_MODEL], *OTHER_STEP[:_N_MODEL]),),
        window=Window(first=30, size=250, every=30),
        modes=("run",),
        pooling=ONE_WALK,
        version=2,
        compute=_control,
    ),
)
