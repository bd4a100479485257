"""Where the feet land, and how far the body and the pressure move (Gordon et al.)."""

import math

import numpy as np
from msgspec.structs import replace

from .....kernels.compiled import Floats
from .....kernels.grid import CELL_S
from .....kernels.mechanics import GRAVITY_MPS2
from .....schemas.results import Stride
from ..body import Body
from ..capture import at, between, integral

# After a contact, as a share of the stride: the foot is flat and alone on the ground.
_WALKING_FLAT, _RUNNING_FLAT, _MAX_FLAT_ROWS = 0.25, 0.15, 90
_FIRM_SHARE = 0.25  # Of the peak force. Under less, noise would set the range of the centre of pressure.


def pressure_print_m(body: Body, contact: float, *, own: bool) -> Floats:
    """Where a foot was at its contact, by the centre of pressure once it is flat."""
    capture = body.capture
    rows = min((_RUNNING_FLAT if capture.running else _WALKING_FLAT) * (capture.end - capture.contact), _MAX_FLAT_ROWS)
    place_m = at((body.plates.own if own else body.plates.other).cop_m, contact + rows)
    if np.isnan(place_m).all():
        place_m = at(body.plates.combined().cop_m, contact + rows)
    carried_m = _travel_m(body.belt_mps if own else body.other_belt_mps, contact, contact + rows)
    return np.array([place_m[0] + carried_m, place_m[1]])


def _travel_m(belt_mps: Floats, first: float, last: float) -> float:
    return float(integral(belt_mps, first, last)) * CELL_S


def _footprints_m(body: Body) -> Floats:
    """Of the opening, the other foot's and the closing contact; all by markers, or all by pressure."""
    capture = body.capture
    contacts = ((capture.contact, True), (capture.other_on, False), (capture.end, True))
    heels_m = [at(body.skeleton.rearfoot(capture.side if own else capture.other), row)[:2] for row, own in contacts]
    if not body.skeleton.has_foot(capture.side):
        return np.array([pressure_print_m(body, row, own=own) for row, own in contacts])
    return np.array(heels_m)


def with_geometry(body: Body) -> Stride:
    """The stride with its lengths along the belt, and its mode."""
    capture, stride = body.capture, body.capture.view.stride
    opening_m, other_m, closing_m = _footprints_m(body)
    gain_m = closing_m[0] - opening_m[0]
    if math.isnan(gain_m):
        gain_m = at(body.com_m, capture.end)[0] - at(body.com_m, capture.contact)[0]
    if math.isnan(gain_m) and not body.skeleton.has_foot(capture.side) and body.belt_mps[capture.core].min() > 0:
        gain_m = 0.0  # Whoever stays on a treadmill goes as far as its belt, on average.
    length_m = abs(gain_m + _travel_m(body.belt_mps, capture.contact, capture.end))
    found = {
        "length_m": length_m,
        "speed_mps": length_m / stride.duration_s,
        "step_length_m": closing_m[0] - other_m[0] + _travel_m(body.other_belt_mps, capture.other_on, capture.end),
        "width_m": capture.outward * (closing_m[1] - other_m[1]),
    }
    mode = stride.mode if math.isnan(capture.off) else "run" if capture.running else "level"
    return replace(stride, mode=mode, **{name: float(value) for name, value in found.items() if math.isfinite(value)})


def excursions(body: Body, stride: Stride) -> dict[str, float]:
    capture, load = body.capture, body.plates.own
    _, com_ml_m, com_up_m = np.ptp(body.com_m[capture.core], axis=0)
    up_n, cop_m = (between(values, capture.contact, capture.off) for values in (load.force_n[:, 2], load.cop_m))
    firm_m = cop_m[up_n > _FIRM_SHARE * up_n.max()]
    cop_ap_m, cop_ml_m = np.ptp(firm_m, axis=0) if len(firm_m) else (math.nan, math.nan)
    return {
        "froude": (stride.speed_mps or math.nan) / math.sqrt(GRAVITY_MPS2 * body.leg_m),
        "com_ml_m": com_ml_m,
        "com_up_m": com_up_m,
        "cop_ap_m": cop_ap_m,
        "cop_ml_m": cop_ml_m,
    }
