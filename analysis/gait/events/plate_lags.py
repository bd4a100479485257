"""Sets a foot's markers by its belt, so that a step which only the markers can time is timed like the others."""

from statistics import median

import numpy as np
from msgspec import Struct, field

from ....kernels.force_events import NEWTON_STATE, newton_events
from ....kernels.grid import CELL_US
from ....schemas.channels import Side
from ....schemas.instants import to_us
from ....schemas.results import EventKind
from ..timing.frames import Frames
from .detector import Footfall
from .force import confirmation_n

_MAX_LAG_US = to_us(0.08)  # Markers are off by up to 60 ms. Beyond that it is the belt that errs.
_N_LAGS = 9  # Few enough to follow a change of speed.


class PlateLags(Struct):
    state: np.ndarray = field(default_factory=lambda: np.zeros(1, NEWTON_STATE))
    plate_us: dict[EventKind, int] = {}  # The belt's last events.
    lags_us: dict[EventKind, list[int]] = {}  # How much later than the markers it had the last few.

    def correct(self, frames: Frames, side: Side, footfalls: list[Footfall]) -> list[Footfall]:
        """Move the markers' events, which are in the order of detection, by their usual lag."""
        force_n = np.ascontiguousarray(frames.get(f"{side}_plate.force", 3)[:, 2])
        pending = newton_events(self.state, force_n, frames.start, confirmation_n(frames.profile)).tolist()
        for footfall in footfalls:
            while pending and pending[0][2] * CELL_US <= footfall.detected_us:
                self._note(*pending.pop(0))
            lags_us = self.lags_us.get(footfall.kind, [])
            plate_us = self.plate_us.pop(footfall.kind, None)
            if plate_us is not None and abs(plate_us - footfall.time_us) <= _MAX_LAG_US:
                lags_us = self.lags_us[footfall.kind] = [*lags_us, plate_us - footfall.time_us][-_N_LAGS:]
            if lags_us:
                footfall.time_us = min(footfall.time_us + round(median(lags_us)), footfall.detected_us)
        for event in pending:
            self._note(*event)
        return footfalls

    def _note(self, is_contact: bool, cell: float, _detected_cell: int) -> None:
        self.plate_us["initial_contact" if is_contact else "toe_off"] = round(cell * CELL_US)
