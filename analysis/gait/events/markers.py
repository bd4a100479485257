"""Events from a foot's markers, by how it moves fore and aft under the pelvis (after Zeni)."""

from typing import ClassVar

import numpy as np
from msgspec import field
from numpy.typing import NDArray

from ....kernels.compiled import Floats
from ....kernels.grid import CELL_S, GRID_HZ
from ....kernels.mechanics.turning_points import TURN_STATE, turning_points
from ....schemas.channels import LEGS, side_of
from ....schemas.lab import PELVIS_LANDMARKS
from ....schemas.results import EventKind
from ..lab.feet import faces_backwards, mean_of_present
from ..lab.landmarks import Markers, foot_markers, markers_of
from ..timing.frames import Frames
from .detector import Detector, Footfall
from .plate_lags import PlateLags
from .recent import RECENT_CELLS, Recent, no_cells

_HYSTERESIS_M = 0.1
_MIN_SWING_MPS = 0.25  # Swaying and drifting back on a belt are slower.
_MIN_TRAVEL_M = 0.05  # Of the foot itself. In rising from a chair, only the pelvis moves.
_LATENCY_S = 0.8
_BEFORE = GRID_HZ // 4  # How long before the foot turns its event can be.
_SPEED_CELLS = GRID_HZ // 25
# A foot is foremost before it lands, and hindmost after it has left. It is down while it goes back at over a share of
# its speed in stance: the first of each pair in walking, the second in running. Set against force plates in four labs.
_STANCE_MPS = (1.6, 2.4)
_HEEL_SHARES, _TOE_SHARES = (0.6, 0.9), (0.3, 0.85)
# A marker further from the end of the foot goes on forward as the foot comes down, and sets off as the heel rises.
_CONTACT_SHARES, _TOE_OFF_SHARES = (0.25, 0.8), (-0.8, 0.5)

_OWN, _N_COLUMNS = 4, 5  # See `_moves_m`.

_PELVIS = (*PELVIS_LANDMARKS, *(f"{side}_{part}" for part in ("hip", "trochanter") for side in LEGS))


class MarkerDetector(Detector, tag="markers"):
    rank = 2
    latency_s: ClassVar[dict[EventKind, float]] = {"initial_contact": _LATENCY_S, "toe_off": _LATENCY_S}
    sites = tuple(f"{side}_markers" for side in LEGS)
    reads: ClassVar[dict[str, int]] = {"pos": 3}

    anchor: str = ""  # The rearmost marker of the foot when it was first seen. A gap in it is a gap of the foot.
    last_m: dict[str, float] = field(default_factory=dict)
    turns: np.ndarray = field(default_factory=lambda: np.zeros(2, TURN_STATE))
    recent: np.ndarray = field(default_factory=lambda: no_cells(_N_COLUMNS))
    lags: PlateLags = field(default_factory=PlateLags)

    def __post_init__(self) -> None:
        if self.recent.shape[1] < _N_COLUMNS:  # From a release that kept no moves of the foot itself.
            self.recent = np.column_stack([self.recent, self.recent[:, 0]])

    @property
    def signal(self) -> str:
        return self.anchor

    def usable(self, frames: Frames) -> NDArray[np.bool_]:
        if not self.anchor:
            signals = foot_markers(markers_of(frames.names, frames.profile), side_of(self.site))
            seen = {signal: ~np.isnan(frames.get(signal, 3)[:, 0]) for signal in signals}
            self.anchor = min((s for s in seen if seen[s].any()), key=lambda s: int(seen[s].argmax()), default="")
        # Facing the other way, every contact would pass for a toe-off.
        return np.asarray(~np.isnan(frames.get(self.anchor, 3)[:, 0]) & ~faces_backwards(frames))

    def advance(self, frames: Frames) -> list[Footfall]:
        moves_m = self._moves_m(frames, markers_of(frames.names, frames.profile))
        recent = Recent(self.recent, moves_m, frames.start)
        self.recent, found = recent.kept, []
        for column, is_contact in enumerate((True, False)):
            turns = turning_points(self.turns[column:], moves_m[:, column].copy(), frames.start, _HYSTERESIS_M, 0)
            for is_front, cell, previous_cell, detected_cell in turns.tolist():
                if is_front == is_contact and detected_cell - cell <= _LATENCY_S * GRID_HZ:
                    first = max(previous_cell, detected_cell - RECENT_CELLS + 1)
                    rows = recent.cells(first, detected_cell)
                    speeds_mps, at_the_end = rows[:, column] / CELL_S, bool(rows[cell - first, 2 + column])
                    row = (_contact_row if is_contact else _toe_off_row)(speeds_mps, cell - first, at_the_end)
                    if row is not None and np.ptp(np.nancumsum(rows[:, _OWN])) >= _MIN_TRAVEL_M:
                        found.append(self.footfall(is_contact, first + row, detected_cell))
        return self.lags.correct(frames, self.side, sorted(found, key=lambda footfall: footfall.detected_us))

    def _moves_m(self, frames: Frames, markers: Markers) -> Floats:
        """In each cell: what the back and the front of the foot gained on the pelvis, whether each has a marker, and
        how far the foot went through the room.

        A mean of moves, unlike one of places, does not jump when a marker is lost.
        """
        side, n_cells, last_m = side_of(self.site), frames.stop - frames.start, self.last_m
        self.last_m = {}

        def move_m(*landmarks: str) -> Floats:
            columns = []
            for signal in (signal for landmark in landmarks for signal in markers.get(landmark, ())):
                ahead_m = frames.get(signal, 3)[:, 0]
                columns.append(np.diff(ahead_m, prepend=last_m.get(signal, np.nan)))
                self.last_m[signal] = float(ahead_m[-1])
            return mean_of_present(columns, n_cells)

        heel_m, toe_m, middle_m = move_m(f"{side}_heel"), move_m(f"{side}_toe"), move_m(f"{side}_ankle", f"{side}_foot")
        pelvis_m = np.nan_to_num(_first_known(move_m(*_PELVIS), move_m("com")))  # On a treadmill it hardly moves.
        ends_m = _first_known(heel_m, middle_m, toe_m) - pelvis_m, _first_known(toe_m, middle_m, heel_m) - pelvis_m
        columns = np.column_stack([*ends_m, ~np.isnan(heel_m), ~np.isnan(toe_m), ends_m[0] + pelvis_m])
        return np.where(self.usable(frames)[:, None], columns, np.nan)


def _first_known(values: Floats, *others: Floats) -> Floats:
    for other in others:
        values = np.where(np.isnan(values), other, values)
    return values


def _speed_passes(speeds_mps: Floats, level_mps: float, first: int) -> float:
    """The row from `first` on at which a falling speed passes a level. A sum finds it, which noise hardly moves."""
    return first + float(np.cumsum(speeds_mps[first:] - level_mps).argmax())


def _contact_row(speeds_mps: Floats, turn: int, on_heel: bool) -> float | None:
    if speeds_mps.max() < _MIN_SWING_MPS:
        return None
    stance_mps = float(speeds_mps[-_SPEED_CELLS:].mean())
    share = float(np.interp(-stance_mps, _STANCE_MPS, _HEEL_SHARES if on_heel else _CONTACT_SHARES))
    return _speed_passes(speeds_mps, share * stance_mps, turn)


def _toe_off_row(speeds_mps: Floats, turn: int, on_toes: bool) -> float | None:
    if speeds_mps[-_SPEED_CELLS:].mean() < _MIN_SWING_MPS:
        return None
    stance_mps = float(np.median(speeds_mps[: turn + 1]))
    share = float(np.interp(-stance_mps, _STANCE_MPS, _TOE_SHARES if on_toes else _TOE_OFF_SHARES))
    return _speed_passes(-speeds_mps, -share * stance_mps, max(turn - _BEFORE, 0))
