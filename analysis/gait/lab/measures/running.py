"""The spring-mass model of both steps of a running stride."""

import math

import numpy as np

from .....kernels.compiled import Floats
from .....kernels.grid import CELL_S
from .....kernels.mechanics.spring_mass import fit, step
from .....schemas.cycles import OTHER_STEP, OWN_STEP
from .....schemas.findings import Finding
from ..body import Body
from ..capture import at, between


def _turning_row(height_m: Floats, first: float, last: float) -> float:
    """Where the height is greatest between two events, by the parabola through the three rows there."""
    part_m = between(height_m, first, last)
    top = int(part_m.argmax())
    if not 0 < top < len(part_m) - 1 or np.isnan(part_m).any():
        return math.nan
    before, peak, after = part_m[top - 1 : top + 2]
    return math.ceil(first) + top + float((before - after) / (2 * (before - 2 * peak + after)))


def spring_mass(body: Body) -> tuple[dict[str, float], list[Finding]]:
    """This foot's step, from the apex before its contact, and the other foot's after it."""
    capture, height_m = body.capture, body.com_m[:, 2] - body.floor_m
    # A slow runner's apex can come just before toe-off, so each is sought from one mid-stance to the next.
    half = (capture.off - capture.contact) / 2
    contacts = (capture.other_on - (capture.end - capture.contact), capture.contact, capture.other_on, capture.end)
    tops = [_turning_row(height_m, max(contacts[i] + half, 0), contacts[i + 1] + half / 2) for i in range(3)]
    states = [np.array([at(height_m, row), *at(body.velocity_mps, row)[:2]]) for row in tops]
    measures, findings = {"mass_kg": body.mass_kg}, []
    for i, keys in enumerate((OWN_STEP, OTHER_STEP)):
        lowest_m = at(height_m, _turning_row(-height_m, tops[i], tops[i + 1]))
        outcome = np.array([(tops[i + 1] - tops[i]) * CELL_S, lowest_m, *states[i + 1]])
        if not np.isfinite([*states[i], *outcome]).all():
            continue
        leg = fit(states[i], outcome)
        if np.isfinite(leg).all():
            measures |= dict(zip(keys, [*states[i], *leg, *outcome[:2]], strict=True))
            if i == 0:
                measures["slip_error_m"] = abs(step(states[i], leg)[2] - outcome[2])
        elif i == 0:
            detail = "No spring leg reproduces this step, so it has no spring-mass parameters."
            findings.append(Finding(capture.view.start_us, None, "no_spring_mass_fit", detail))
    return measures, findings
