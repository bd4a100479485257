"""Balance at the contact that opens a walking stride, and over the step that follows."""

import math

import numpy as np

from .....kernels.compiled import Floats
from .....kernels.mechanics.balance import (
    eigenfrequency,
    extrapolated_m,
    orbital_energy,
    pendulum_margin_mps,
    table_margin_mps,
)
from .....schemas.cycles import SUPPORT_EDGES
from ..body import Body
from ..capture import at, between
from ..plates import Load
from .steps import pressure_print_m

_LANDED_N = 150.0  # The first force under which a heel's centre of pressure is steady.


def margins(body: Body) -> dict[str, float]:
    """Positive when the extrapolated centre of mass is inside the foot's lateral malleolus, and ahead of its heel."""
    capture, skeleton = body.capture, body.skeleton
    com_m, velocity_mps = at(body.com_m, capture.contact), at(body.velocity_mps, capture.contact)
    xcom_m = extrapolated_m(com_m, velocity_mps, body.leg_m)
    foot_m = at(skeleton.foot(capture.side), capture.contact)
    heel_m, outward_m = foot_m[:, 0].min(), capture.outward * foot_m[:, 1]
    # A forefoot is still in the air, and toeing out carries it wide. Halfway to it is about where the malleolus is.
    edge, outer_m = "foot_markers" if len(foot_m) > 1 else "foot_point", (outward_m[0] + outward_m.max()) / 2
    if ankles_m := skeleton.markers(f"{capture.side}_ankle"):
        edge, outer_m = "ankle_marker", np.max([capture.outward * at(one, capture.contact)[1] for one in ankles_m])
    if not skeleton.has_foot(capture.side):
        edge, heel_m = "centre_of_pressure", _landing(body.plates.own, capture.contact, capture.off)[1][0]
        outer_m = capture.outward * pressure_print_m(body, capture.contact, own=True)[1]
    capture_m = extrapolated_m(com_m, velocity_mps, com_m[2] - body.floor_m)
    capture_m -= at(skeleton.midfoot(capture.side), capture.contact)
    return {
        "edge": SUPPORT_EDGES.index(edge),
        "mos_ml_m": outer_m - capture.outward * xcom_m[1],
        "mos_ap_m": xcom_m[0] - heel_m,
        "xcom_ap_m": xcom_m[0] - com_m[0],
        "xcom_ml_m": capture.outward * (xcom_m[1] - com_m[1]),
        "capture_ap_m": capture_m[0],
        "capture_ml_m": capture.outward * capture_m[1],
        "orbital": _orbital_energy(body, body.plates.own, capture.contact, capture.off),
        "other_orbital": _orbital_energy(body, body.plates.other, capture.other_on, capture.end),
    }


def _landing(load: Load, first: float, last: float) -> tuple[float, Floats]:
    """The first row of a stance with a usable centre of pressure, and that place."""
    usable = between(np.where(np.isnan(load.cop_m[:, 0]), 0.0, load.force_n[:, 2]), first, last) > _LANDED_N
    row = math.ceil(first) + float(usable.argmax()) if usable.any() else math.nan
    return row, at(load.cop_m, row)


def _orbital_energy(body: Body, load: Load, first: float, last: float) -> float:
    row, cop_m = _landing(load, first, last)
    com_m = at(body.com_m, row)
    return orbital_energy(com_m[:2] - cop_m, at(body.velocity_mps, row)[:2], com_m[2] - body.floor_m, body.leg_m)


def placement(body: Body) -> dict[str, float]:
    """The terms of both foot-placement regressions, with y pointing to this foot's side."""
    capture, axes = body.capture, np.array([1.0, body.capture.outward])
    mid_swing = (capture.off + capture.end) / 2
    own_m, other_m = (body.skeleton.rearfoot(side)[:, :2] for side in (capture.side, capture.other))
    terms = {
        "landing_mps": at(body.velocity_mps, capture.contact)[:2],
        "pressure_m": at(body.plates.combined().cop_m - body.com_m[:, :2], capture.other_off),
        "swing_m": at(body.com_m[:, :2] - other_m, mid_swing),
        "swing_mps": at(body.velocity_mps, mid_swing)[:2],
        "placed_m": at(own_m - other_m, capture.end),
    }
    found = {
        f"{axis}_{name}": value
        for name, values in terms.items()
        for axis, value in zip(("ap", "ml"), axes * values, strict=True)
    }
    return found | {"omega": eigenfrequency(body.leg_m)}


def boundary(body: Body) -> dict[str, float]:
    """The sagittal balance margin, from this contact to the other foot's (Mummolo et al.)."""
    capture, skeleton, table = body.capture, body.skeleton, body.capture.profile.lab.balance_boundary
    if not capture.other_off < capture.other_on:
        return {}
    com_m, velocity_mps = body.com_m[:, 0], body.velocity_mps[:, 0]
    omega = eigenfrequency(float(body.com_m[capture.core, 2].mean()) - body.floor_m)
    on_both = np.arange(capture.n_rows) < capture.other_off
    if table is None:
        own, other = skeleton.legs[capture.side], skeleton.legs[capture.other]
        back_m = np.where(on_both, np.minimum(other.toe[:, 0], own.heel[:, 0]), own.heel[:, 0])
        front_m = skeleton.foot(capture.side)[:, :, 0].max(axis=1) + 0 * own.toe[:, 0]
        margin_mps = pendulum_margin_mps(com_m, velocity_mps, back_m, front_m, omega)
    else:
        ahead_m = com_m - skeleton.midfoot(capture.side)[:, 0]
        double, single = (
            table_margin_mps(ahead_m, velocity_mps, np.array(rows), omega)
            for rows in (table.double_support, table.single_support)
        )
        margin_mps = np.where(on_both, double, single)
    step_mps = between(margin_mps, capture.contact, capture.other_on)
    if np.isnan(step_mps).any():
        return {}
    inside = np.flatnonzero(step_mps >= 0)
    return {
        "boundary_mps": step_mps.min(),
        "outside_percent": 100 * (1 - len(inside) / len(step_mps)),
        "exit_percent": 100 * (inside[-1] + 1 if len(inside) else 0) / len(step_mps),
        "has_table": table is not None,
    }
