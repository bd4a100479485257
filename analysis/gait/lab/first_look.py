"""Says when the names or the direction of the markers allow no events, since then there is no stride to say it."""

import numpy as np
from msgspec import Struct

from ....kernels.grid import CELL_US, GRID_HZ
from ....schemas.channels import LEGS
from ....schemas.findings import Finding
from ..timing.frames import Frames
from .feet import faces_backwards
from .landmarks import foot_markers, markers_of

_WATCHED_CELLS = 2 * GRID_HZ
_MAX_LISTED = 8


def _listed(markers: list[str]) -> str:
    return ", ".join(marker.removesuffix(".pos") for marker in markers[:_MAX_LISTED]) + (
        f" and {len(markers) - _MAX_LISTED} more" if len(markers) > _MAX_LISTED else ""
    )


class FirstLook(Struct, omit_defaults=True):
    """Looks once, at the markers of the first two seconds that have any."""

    first_cell: int | None = None
    seen: list[str] = []
    is_backwards: bool = False
    done: bool = False

    def advance(self, frames: Frames) -> list[Finding]:
        if self.done:
            return []
        markers = markers_of(frames.names, frames.profile)
        present = {s: ~np.isnan(frames.get(s, 3)).all(axis=1) for signals in markers.values() for s in signals}
        firsts = {signal: frames.start + int(rows.argmax()) for signal, rows in present.items() if rows.any()}
        if self.first_cell is None:
            if not firsts:
                return []
            self.first_cell = min(firsts.values())
        stop = self.first_cell + _WATCHED_CELLS
        self.seen = sorted({*self.seen, *(signal for signal in firsts if firsts[signal] < stop)})
        self.is_backwards |= bool(faces_backwards(frames)[: stop - frames.start].any())
        if frames.stop < stop:
            return []
        seen, self.seen, self.done = self.seen, [], True
        markers, details = markers_of(seen, frames.profile), []
        if "none" in markers and (feet := [side for side in LEGS if not foot_markers(markers, side)]):
            details.append(
                f"No marker is recognised on the {' or '.join(feet)} foot. Not recognised: "
                f'{_listed(list(markers["none"]))}. Map them under [lab.markers] in the profile: NAME = "left_heel".'
            )
        mapped = frames.profile.lab.markers
        if absent := [name for name in mapped if mapped[name] != "none" and f"{name}.pos" not in seen]:
            details.append(f"[lab.markers] names markers that the first seconds lack: {_listed(absent)}.")
        findings = [Finding(self.first_cell * CELL_US, None, "markers_missing", detail) for detail in details]
        if self.is_backwards:
            detail = "The pelvis faces backwards along x, and markers give nothing while it does. Send x as forward."
            findings.append(Finding(self.first_cell * CELL_US, None, "lab_axes", detail))
        return findings
