"""How long and how hard a prosthetic side has been loaded (Ramasamy et al.). Exposure, not injury."""

import math

import numpy as np
from msgspec import Struct

from ....kernels.grid import CELL_S, CELL_US, GRID_HZ
from ....kernels.mechanics.effort import tolerated_strain
from ....schemas.findings import Finding
from ..timing.frames import Frames

_LOADED_N = 40.0
_REST_CELLS = 60 * GRID_HZ  # Unloaded for this long, the count starts afresh.
_KEPT_S = 60  # Longer than a stride can wait to be measured.
_WARNING_SHARE = 0.8


class Exposure(Struct):
    """Counts in whole numbers, which add up the same however the cells are split."""

    loaded_cells: int = 0
    newton_cells: int = 0
    last_loaded_cell: int | None = None
    warned: bool = False
    marks: list[tuple[int, int, int, int]] = []  # At the end of each recent second: the time, both counts, the peak.
    peak_n: int = 0  # Of this second.

    def advance(self, frames: Frames, side: str) -> list[Finding]:
        plate_n, insole_n = frames.get(f"{side}_plate.force", 3)[:, 2], frames.get(f"{side}_insole.force", 1)[:, 0]
        force_n, findings = np.where(np.isnan(plate_n), insole_n, plate_n), []
        for second in range(frames.start // GRID_HZ, (frames.stop - 1) // GRID_HZ + 1):
            first, stop = max(second * GRID_HZ, frames.start), (second + 1) * GRID_HZ
            part_n = force_n[first - frames.start : stop - frames.start]
            if len(loaded := np.flatnonzero(part_n > _LOADED_N)):
                if self.last_loaded_cell is not None and first + loaded[0] - self.last_loaded_cell > _REST_CELLS:
                    self.loaded_cells, self.newton_cells, self.warned = 0, 0, False
                self.loaded_cells += len(loaded)
                self.newton_cells += int(np.rint(part_n[loaded]).sum())
                self.peak_n = max(self.peak_n, round(float(part_n[loaded].max())))
                self.last_loaded_cell = first + int(loaded[-1])
            if stop <= frames.stop and self.peak_n:
                findings += self._close_second(stop * CELL_US, frames.profile.lab.strain_per_n)
        return findings

    def _close_second(self, time_us: int, strain_per_n: float | None) -> list[Finding]:
        self.marks = [*self.marks[-_KEPT_S:], (time_us, self.loaded_cells, self.newton_cells, self.peak_n)]
        share = (strain_per_n or 0.0) * self.peak_n / tolerated_strain(self.loaded_cells * CELL_S)
        self.peak_n = 0
        if self.warned or share < _WARNING_SHARE:
            return []
        self.warned = True
        detail = f"By strain_per_n, the load reaches {share:.0%} of the tolerated strain. This is exposure, not injury."
        return [Finding(time_us, None, "load_exposure", detail)]

    def measures(self, start_us: int, end_us: int, strain_per_n: float | None) -> dict[str, float]:
        """As of the last whole second that ended during a stride."""
        for time_us, loaded_cells, newton_cells, peak_n in reversed(self.marks):
            if start_us < time_us <= end_us:
                return {
                    "loaded_s": loaded_cells * CELL_S,
                    "load_impulse_ns": newton_cells * CELL_S,
                    "peak_strain": (strain_per_n or math.nan) * peak_n,
                }
        return {}
