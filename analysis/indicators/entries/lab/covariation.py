"""Covariation of the joints at heel strike, and how the step divides around the centre of mass."""

import numpy as np

from .....kernels.compiled import Floats
from .....kernels.mechanics.covariation import covariation
from .....schemas.cycles import CHAIN
from ...entry import Entry, Estimate, Estimates, Output, Window, rounded
from ...windows.bouts import WITHIN_BOUTS
from ...windows.sample import Sample, WithheldError
from .summary import of_com, origins

_WINDOW = Window(first=20, size=20, every=20)
_SOURCE = "Verrel et al. 2010"
_AXES = {"fore_aft": "x", "lateral": "y"}
_LEGS = tuple(f"{node}_{axis}" for node in CHAIN[1:-1] for axis in "xyz")
_HEEL, _REAR_HIP, _FRONT_HIP = (CHAIN.index(node) for node in ("f_heel", "r_hip", "f_hip"))
# The share of the body's mass that moves with each node of the legs, and with the neck.
_LEG_MASSES = np.array([0.007, 0.026, 0.082, 0.084, 0.084, 0.082, 0.026, 0.007])
_NECK_MASS = 0.38
_LEAST_SD_M = 0.001


def _nodes_m(sample: Sample) -> tuple[Floats, list[int], Floats]:
    """Strikes by nodes by axes; the node at which each segment starts; and the nodes' shares of the mass."""
    has_trunk = sample.has("neck_x")
    names = CHAIN[1:] if has_trunk else CHAIN[1:-1]
    places_m = np.array([[sample.values(f"{node}_{axis}") for axis in "xyz"] for node in names]).transpose(2, 0, 1)
    nodes_m = np.concatenate([np.zeros((len(sample), 1, 3)), sample.levelled(places_m)], axis=1)
    parents, masses = list(range(_HEEL)), _LEG_MASSES.copy()
    if has_trunk:  # As a branch from the front hip, moved there whole so that it keeps its direction.
        nodes_m[:, -1] += (nodes_m[:, _FRONT_HIP] - nodes_m[:, _REAR_HIP]) / 2
        parents, masses = [*parents, _FRONT_HIP], np.append(masses, _NECK_MASS)
    masses[[_REAR_HIP, _FRONT_HIP]] += (1 - masses.sum()) / 2
    return nodes_m, parents, masses


def _tasks_m(sample: Sample) -> tuple[Floats, Floats]:
    """From the rear toe to the front heel, and to the centre of mass."""
    step_m, back_m = (sample.levelled(sample.values(key)) for key in sample.needs[:2])
    if min(step_m.std(), back_m.std()) < _LEAST_SD_M:
        raise WithheldError("the steps barely vary")
    return step_m, back_m


def _covariation(sample: Sample) -> Estimates:
    (step_m, back_m), axis = _tasks_m(sample), "xy".index(_AXES[sample.signal])
    nodes_m, parents, masses = _nodes_m(sample)
    heel = np.eye(len(masses))[_HEEL]
    tasks = {"step": (heel, step_m), "rear_com": (masses, back_m), "front_com": (heel - masses, step_m - back_m)}
    found: dict[str, Estimate | WithheldError] = {}
    for name, (weights, measured_m) in tasks.items():
        if measured_m.std() < _LEAST_SD_M:
            found[f"covariation_{name}"] = WithheldError("it barely varies")
            continue
        ratio, modelled_m = covariation(nodes_m, parents, weights)
        params = {
            "model_error_m": rounded((measured_m - modelled_m[:, axis]).std()),
            "sd_m": rounded(measured_m.std()),
            "n_segments": len(parents),
        }
        found[f"covariation_{name}"] = Estimate(float(ratio[axis]), params | origins(sample))
    return found


def _correlation(sample: Sample) -> Estimate:
    step_m, back_m = _tasks_m(sample)
    r = np.asarray(np.corrcoef([back_m, step_m - back_m, step_m]))
    params = {"step_with_rear": rounded(r[2, 0]), "step_with_front": rounded(r[2, 1])}
    low, high = np.tanh(np.arctanh(r[0, 1]) + np.array([-1.96, 1.96]) / np.sqrt(len(sample) - sample.bouts[-1] - 3))
    return Estimate(float(r[0, 1]), params | origins(sample), (float(low), float(high)))


COVARIATION = (
    Entry(
        name="covariation_step",
        unit="1",
        meaning="How much more the step, from rear toe to front heel, would vary at heel strike if the joints erred "
        "independently. Above 1 they make up for each other. Trust it where `model_error_m` is well under `sd_m`.",
        also=(
            Output("covariation_rear_com", "1", "The same from the rear toe to the centre of mass."),
            Output("covariation_front_com", "1", "The same from the centre of mass to the front heel."),
        ),
        sensors="markers on the pelvis, legs, heels and toes",
        evidence="descriptive",
        source=_SOURCE,
        signals=tuple(
            of_com(name, f"f_heel_{axis}", f"strike_com_{axis}", *_LEGS, extras=("neck_*",))
            for name, axis in _AXES.items()
        ),
        window=_WINDOW,
        pooling=WITHIN_BOUTS,
        version=2,
        compute=_covariation,
    ),
    Entry(
        name="step_com_correlation",
        unit="1",
        meaning="The correlation between the two parts of a step at heel strike: behind the centre of mass, and in "
        "front of it. Healthy adults have it slightly negative fore-aft and about 0.7 laterally.",
        sensors="markers on the pelvis, heels and toes",
        evidence="descriptive",
        source=_SOURCE,
        signals=tuple(of_com(name, f"f_heel_{axis}", f"strike_com_{axis}") for name, axis in _AXES.items()),
        window=_WINDOW,
        pooling=WITHIN_BOUTS,
        version=2,
        compute=_correlation,
    ),
)
