"""Steps onto the wrong belt, whole or in part. While one lasts, the belts say nothing about either foot."""

import numpy as np
from msgspec import Struct, field

from ....kernels.grid import CELL_US
from ....kernels.mechanics.belts import BELT
from ....kernels.mechanics.straddles import STRADDLE, wrong_belts
from ....schemas.channels import LEGS
from ....schemas.findings import Finding
from ....schemas.instants import to_us
from ..timing.frames import Frames
from .feet import feet_ahead_m, toes_seen

BELT_FORCES = tuple(f"{side}_plate.force" for side in LEGS)
_KEPT_US = to_us(60)  # Longer than a stride can wait to be measured.


class Crossings(Struct):
    belts: np.ndarray = field(default_factory=lambda: np.zeros(2, BELT))
    spans: list[tuple[int, int]] = []  # The first and last instant of each recent one.
    straddled: np.ndarray = field(default_factory=lambda: np.zeros(2, STRADDLE))

    def __post_init__(self) -> None:
        if self.belts.dtype != BELT:  # From a release that kept each belt's zero here.
            self.belts = self.belts[list(BELT.names or ())].astype(BELT)

    def advance(self, frames: Frames) -> list[Finding]:
        """Blanks both forces during a crossing, so that markers give its events and no stride spans a missed one."""
        forces_n = [frames.get(signal, 3) for signal in BELT_FORCES]
        left_m, right_m = (frames.get(f"{side}_plate.cop", 2) for side in LEGS)
        vertical_n = np.column_stack([force_n[:, 2] for force_n in forces_n])
        cop_m, apart_m = np.column_stack([left_m[:, 0], right_m[:, 0]]), left_m[:, 1] - right_m[:, 1]
        feet_m, has_toes = feet_ahead_m(frames), toes_seen(frames)
        crossed = wrong_belts(self.straddled, self.belts, vertical_n, cop_m, apart_m, feet_m, has_toes)
        self.spans = [span for span in self.spans if span[1] > frames.start * CELL_US - _KEPT_US]
        if not crossed.any():
            return []
        blank = crossed[:, 0] | crossed[:, 1]
        for signal, force_n in zip(BELT_FORCES, forces_n, strict=True):
            frames.signals[signal] = np.where(blank[:, None], np.nan, force_n)
        findings = []
        for first, stop in np.flatnonzero(np.diff(blank, prepend=False, append=False)).reshape(-1, 2).tolist():
            first_us, last_us = (frames.start + first) * CELL_US, (frames.start + stop - 1) * CELL_US
            if self.spans and self.spans[-1][1] == first_us - CELL_US:
                first_us = self.spans.pop()[0]
            else:
                belt, foot = LEGS if crossed[first, 0] else LEGS[::-1]
                detail = f"The {foot} foot seems to be on the {belt} belt. Only other sensors can time this step."
                findings.append(Finding(first_us, f"{belt}_plate", "wrong_belt", detail))
            self.spans.append((first_us, last_us))
        return findings

    def touch(self, start_us: int, end_us: int) -> bool:
        return any(first_us <= end_us and start_us <= last_us for first_us, last_us in self.spans)
