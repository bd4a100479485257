"""What the joints do: the hip's ranges, mechanical work, and how closely a reference is followed."""

import math

import numpy as np

from .....kernels.grid import CELL_S, GRID_HZ
from .....kernels.mechanics import GRAVITY_MPS2
from .....kernels.mechanics.effort import TRACKING_S, worst_tracking_error
from .....kernels.mechanics.smoothing import rate
from .....schemas.channels import LEGS
from .....schemas.cycles import JOINTS
from ..body import Body
from ..capture import Capture, integral

_MIN_DISTANCE_M = 0.1


def joint_angles(capture: Capture) -> tuple[dict[str, float], bytes | None]:
    """Of this leg. The wave has a column for each joint that is measured."""
    angles = {joint: capture.motion(f"{capture.side}_{joint}.angle") for joint in JOINTS}
    measured = {joint: angle for joint, angle in angles.items() if not math.isnan(angle[capture.core.start])}
    if not measured:
        return {}, None
    measures = {"hip_deg": math.degrees(np.ptp(angles["hip"][capture.core]))}
    errors = (angle - capture.motion(f"{capture.side}_{joint}.reference_angle") for joint, angle in measured.items())
    if followed := [error[capture.core] for error in errors if not math.isnan(error[capture.core.start])]:
        measures["tracking_rad"] = worst_tracking_error(np.column_stack(followed), round(TRACKING_S * GRID_HZ))
    return measures, capture.wave(np.column_stack(list(measured.values())))


def effort(body: Body, length_m: float | None) -> dict[str, float]:
    capture, leg = body.capture, body.skeleton.legs[body.capture.side]
    (ahead, _, up), (thigh_ahead, _, thigh_up) = body.skeleton.pelvis_ahead.T, (leg.knee - leg.hip).T
    flexion_rad = np.arctan2(thigh_ahead, -thigh_up) - np.arctan2(up, ahead)
    joint_w = sum(
        np.abs(capture.motion(f"{side}_{joint}.moment") * rate(capture.motion(f"{side}_{joint}.angle")))
        for side in LEGS
        for joint in JOINTS
    )
    other_mps = body.velocity_mps + np.outer(body.other_belt_mps - body.belt_mps, [1.0, 0.0, 0.0])
    legs = ((body.plates.own, body.velocity_mps), (body.plates.other, other_mps))
    leg_w = sum(np.abs((load.force_n * velocity_mps).sum(axis=1)) for load, velocity_mps in legs)
    work_j = integral(np.column_stack([joint_w, leg_w]), capture.contact, capture.end) * CELL_S
    costs = work_j / (
        body.mass_kg * GRAVITY_MPS2 * (length_m if length_m and length_m >= _MIN_DISTANCE_M else math.nan)
    )
    return {
        "marker_hip_deg": math.degrees(np.ptp(flexion_rad[capture.core])),
        "hip_nmpkg": np.ptp(capture.motion(f"{capture.side}_hip.moment")[capture.core]) / body.mass_kg,
        "joint_cost": costs[0],
        "leg_cost": costs[1],
    }
