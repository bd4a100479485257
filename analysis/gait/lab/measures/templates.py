"""How the whole body is organised in a step: its pivot point, its angular momentum, and its chain of joints."""

import math

import numpy as np

from .....kernels.compiled import Floats
from .....kernels.grid import CELL_S
from .....kernels.mechanics.pivot import moment_nm, pivot_by_lines, pivot_by_momentum
from .....kernels.mechanics.smoothing import rate
from .....schemas.cycles import CHAIN, PLANES
from ..body import Body
from ..capture import at, between, integral
from ..plates import Load

_MIN_SPEED_MPS = 0.1  # Angular momentum is divided by the speed.


def _sagittal(body: Body, load: Load) -> tuple[Floats, Floats]:
    """The force, and its moment about the centre of mass."""
    place_m = np.column_stack([load.cop_m[:, 0], np.full(len(load.cop_m), body.floor_m)]) - body.com_m[:, ::2]
    return load.force_n[:, ::2], moment_nm(place_m, load.force_n[:, ::2])


def pivot(body: Body) -> dict[str, float]:
    capture = body.capture
    if not body.is_carried:
        return {}
    both = body.plates.combined()
    over_step = pivot_by_momentum(*(between(v, capture.contact, capture.other_on) for v in _sagittal(body, both)))
    force_n, moments_nm = _sagittal(body, both)
    ahead, _, up = (body.skeleton.middle("shoulder") - body.skeleton.hips).T
    along_n = np.column_stack([force_n[:, 0] * up - force_n[:, 1] * ahead, force_n[:, 0] * ahead + force_n[:, 1] * up])
    in_trunk = along_n / np.hypot(ahead, up)[:, None], moments_nm
    on_one_foot = pivot_by_lines(*(between(values, capture.other_off, capture.other_on) for values in in_trunk))
    return {
        "vpp_up_m": over_step.above_m,
        "vpp_ahead_m": over_step.ahead_m,
        "vpp_miss_m": over_step.miss_m,
        "trunk_vpp_m": math.hypot(on_one_foot.ahead_m, on_one_foot.above_m),
        "trunk_vpp_deg": math.degrees(math.atan2(on_one_foot.ahead_m, on_one_foot.above_m)),
        "trunk_vpp_miss_m": on_one_foot.miss_m,
    }


def angular_momentum(body: Body, speed_mps: float | None) -> tuple[dict[str, float], bytes | None]:
    """Over mass, speed and height, about axes to the right, ahead and up (Liu). Its wave adds the three rates."""
    capture = body.capture
    belt_mps = float(body.belt_mps[capture.core].mean())
    speed_mps = belt_mps if belt_mps > 0 else speed_mps or 0.0
    if speed_mps < _MIN_SPEED_MPS or math.isnan(body.com_source) or not body.skeleton.segments:
        return {}, None
    momentum = body.skeleton.angular_momentum_m2ps()[:, [1, 0, 2]] * [-1, 1, 1] / (speed_mps * body.height_m)
    found = {
        "mean": integral(momentum, capture.contact, capture.end) / (capture.end - capture.contact),
        "range": np.ptp(momentum[capture.core], axis=0),
        "step_s": integral(momentum, capture.contact, capture.other_on) * CELL_S,
        "last_s": integral(momentum, capture.other_on, capture.end) * CELL_S,
    }
    measures = {f"{plane}_{name}": values[i] for name, values in found.items() for i, plane in enumerate(PLANES)}
    return measures | {"has_arms": body.skeleton.has_arms}, capture.wave(np.hstack([momentum, rate(momentum)]))


def heel_strike(body: Body) -> dict[str, float]:
    """The centre of mass and each node of the chain at the opening contact, from the rear toe."""
    capture, skeleton = body.capture, body.skeleton
    front, rear = skeleton.legs[capture.side], skeleton.legs[capture.other]
    points = (rear.toe, rear.ankle, rear.knee, rear.hip, *front[:4], skeleton.middle("shoulder"), body.com_m)
    places_m = at(np.stack(points, axis=1), capture.contact)
    places_m = (places_m - places_m[0]) * [1.0, capture.outward, 1.0]
    names = (f"{node}_{axis}" for node in (*CHAIN[1:], "strike_com") for axis in "xyz")
    return dict(zip(names, places_m[1:].ravel().tolist(), strict=True))
