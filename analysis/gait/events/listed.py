"""Contacts that were found elsewhere, sent as a count of strides that rises past a whole number at each."""

from typing import ClassVar

import numpy as np

from ....kernels.grid import CELL_US
from ....schemas.channels import side_of
from ....schemas.results import EventKind
from ..timing.frames import Frames
from .detector import Detector, Footfall

_MAX_RISE = 0.25  # Strides in one cell. A count that leaps further has been reset, as has one that falls.


class ListedDetector(Detector, tag="listed"):
    rank = -1
    latency_s: ClassVar[dict[EventKind, float]] = {"initial_contact": 0.05, "toe_off": 0.0}  # A list has no toe-offs.
    sites = ("left_contacts", "right_contacts")
    reads: ClassVar[dict[str, int]] = {"phase": 1}

    last: float | None = None  # The count in the cell before. None in a gap.

    def advance(self, frames: Frames) -> list[Footfall]:
        counts = np.concatenate([[np.nan if self.last is None else self.last], frames.get(self.signal, 1).ravel()])
        counts[~np.isfinite(counts)] = np.nan
        self.last = None if np.isnan(counts[-1]) else float(counts[-1])
        before, after = counts[:-1], counts[1:]
        found = []
        for row in np.flatnonzero((np.floor(after) > before) & (after - before < _MAX_RISE)).tolist():
            cell_us = (frames.start + row) * CELL_US
            ago_us = round(CELL_US * (after[row] % 1) / (after[row] - before[row]))
            found.append(Footfall(self.site, side_of(self.site), "initial_contact", cell_us - ago_us, cell_us))
        return found
