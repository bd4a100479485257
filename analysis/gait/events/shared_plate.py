"""Events from one plate under both feet: by its force in running, and by its centre of pressure in walking."""

import math
from typing import ClassVar

import numpy as np
from msgspec import field

from ....kernels.compiled import Floats
from ....kernels.force_events import TIMING_N
from ....kernels.grid import CELL_US, GRID_HZ
from ....kernels.mechanics.turning_points import TURN_STATE, turning_points
from ....schemas.channels import Side
from ....schemas.results import EventKind
from ..lab.feet import feet_ahead_m
from ..timing.frames import Frames
from .detector import Footfall
from .force import NewtonDetector, confirmation_n
from .recent import Recent, no_cells

_LATENCY_S = 1.0
_MAX_RUNNING_STANCE = GRID_HZ // 2
_MAX_RUNNING_STEP = 11 * GRID_HZ // 20
_HYSTERESIS_M = 0.04
# After a heel strikes, its load may fall again, and take the pressure back for this long.
_HEEL_REBOUND = 3 * GRID_HZ // 20
_MIN_DOUBLE_SUPPORT = GRID_HZ // 25  # A pressure that leaps sooner was switched from foot to foot, not measured.
_MIN_TRANSFER_M = 0.08  # More than rolling from heel to toe gains against a moving belt.
_MIN_SIDESTEP_M = 0.01
_MIN_LEAD_M = 0.05
_EDGE_SHARE = 0.25  # A transfer lasts while the pressure moves at over this share of its mean speed.
_SIDE_MEMORY = 0.85
_SURE_OF_SIDE_M = 0.04

_FORCE, _AHEAD, _LEFT, _LEAD = range(4)


def _side(evidence: float, least: float) -> Side:
    return "left" if evidence > least else "right" if evidence < -least else "unknown"


class SharedPlateDetector(NewtonDetector, tag="shared_plate"):
    rank = 0
    latency_s: ClassVar[dict[EventKind, float]] = {"initial_contact": _LATENCY_S, "toe_off": _LATENCY_S}
    sites = ("plate",)
    reads: ClassVar[dict[str, int]] = {"force": 3}

    turns: np.ndarray = field(default_factory=lambda: np.zeros(1, TURN_STATE))
    recent: np.ndarray = field(default_factory=lambda: no_cells(4))
    last_cop_m: float = math.nan
    landing: Footfall | None = None  # Its side is decided at its toe-off.
    last_print: tuple[int, float] | None = None  # The last running stance: its first cell, and how far left it was.
    leftness_m: float = 0.0  # Evidence that the last running stance was the left foot's.

    def advance(self, frames: Frames) -> list[Footfall]:
        force_n, feet_m = self._vertical_n(frames), feet_ahead_m(frames)
        cop_m = np.where(force_n[:, None] > 2 * confirmation_n(frames.profile), frames.get("plate.cop", 2), np.nan)
        recent = Recent(self.recent, np.column_stack([force_n, cop_m, feet_m[:, 0] - feet_m[:, 1]]), frames.start)
        moves_m = np.diff(cop_m[:, 0], prepend=self.last_cop_m)
        self.recent, self.last_cop_m, found = recent.kept, float(cop_m[-1, 0]), []
        for footfall in super().advance(frames):
            if footfall.kind == "toe_off" and self.landing:
                found += self._running_stance(self.landing, footfall, recent)
            self.landing = footfall if footfall.kind == "initial_contact" else None
        for is_front, last, first, detected in turning_points(
            self.turns, moves_m, frames.start, _HYSTERESIS_M, _HEEL_REBOUND
        ).tolist():
            if is_front and detected - first < _LATENCY_S * GRID_HZ:
                found += self._transfer(recent.cells(first, last), first, detected)
        return sorted(found, key=lambda footfall: footfall.detected_us)

    def _running_stance(self, contact: Footfall, toe_off: Footfall, recent: Recent) -> list[Footfall]:
        first, last = contact.time_us // CELL_US + 1, toe_off.time_us // CELL_US
        if not 0 < last - first < _MAX_RUNNING_STANCE or np.isnan((rows := recent.cells(first, last))[:, _FORCE]).any():
            return []
        located = rows[~np.isnan(rows[:, _LEFT])]
        left_m = float(np.average(located[:, _LEFT], weights=located[:, _FORCE])) if len(located) else math.nan
        # Feet take turns, so the evidence of earlier steps counts with its sign reversed.
        if self.last_print and first - self.last_print[0] < _MAX_RUNNING_STEP and not math.isnan(left_m):
            self.leftness_m = left_m - self.last_print[1] - _SIDE_MEMORY * self.leftness_m
        else:
            self.leftness_m = 0.0
        self.last_print = None if math.isnan(left_m) else (first, left_m)
        lead_m = float(rows[0, _LEAD])
        side = _side(self.leftness_m, _SURE_OF_SIDE_M) if math.isnan(lead_m) else _side(lead_m, _MIN_LEAD_M)
        return [Footfall(self.site, side, one.kind, one.time_us, toe_off.detected_us) for one in (contact, toe_off)]

    def _transfer(self, rows: Floats, first: int, detected_cell: int) -> list[Footfall]:
        """The pressure leaps from the trailing foot to the leading one, between a contact and a toe-off."""
        ahead_m = rows[:, _AHEAD]
        if (length_m := ahead_m[-1] - ahead_m[0]) < _MIN_TRANSFER_M:
            return []
        # Rolling over the foot may carry the pressure slowly forward before and after.
        brisk_m = ahead_m - _EDGE_SHARE * np.linspace(0, length_m, len(rows))
        start, stop = int(brisk_m.argmin()), int(brisk_m.argmax())
        gain_m = np.maximum.accumulate(ahead_m[start : stop + 1]) - ahead_m[start]
        # A foot with the force at which events are timed draws the pressure this share of the way.
        shares = TIMING_N / rows[start, _FORCE], 1 - TIMING_N / rows[stop, _FORCE]
        on, off = first + start + np.interp(np.multiply(shares, gain_m[-1]), gain_m, np.arange(len(gain_m)))
        lead_m, sidestep_m = rows[start, _LEAD], rows[stop, _LEFT] - rows[start, _LEFT]
        leftness, least = (sidestep_m, _MIN_SIDESTEP_M) if math.isnan(lead_m) else (lead_m, _MIN_LEAD_M)
        contact = self.footfall(True, on, detected_cell, side=_side(leftness, least))
        if off - on < _MIN_DOUBLE_SUPPORT:  # Markers can do better. Without them, strides have no stance.
            return [contact] if math.isnan(lead_m) else []
        return [contact, self.footfall(False, off, detected_cell, side=_side(-leftness, least))]
