"""Where the markers put the feet and which way the body faces, cell by cell."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from ....kernels.compiled import Floats
from ....schemas.channels import LEGS
from ..timing.frames import Frames
from .landmarks import foot_markers, markers_of


def mean_of_present(columns: Iterable[Floats], n_cells: int) -> Floats:
    """Summed in order, so that a column of NaN leaves every bit as it is without it."""
    total, count = np.zeros(n_cells), np.zeros(n_cells)
    for column in columns:
        present = ~np.isnan(column)
        total += np.where(present, column, 0.0)
        count += present
    return total / np.where(count > 0, count, np.nan)


def feet_ahead_m(frames: Frames) -> Floats:
    """The fore-aft place of the left and of the right foot, or NaN."""
    markers, n_cells = markers_of(frames.names, frames.profile), frames.stop - frames.start
    columns = ((frames.get(signal, 3)[:, 0] for signal in foot_markers(markers, side)) for side in LEGS)
    return np.column_stack([mean_of_present(foot, n_cells) for foot in columns])


def toes_seen(frames: Frames) -> NDArray[np.bool_]:
    """For the left and the right foot, where a marker on its toes is seen."""
    markers, n_cells = markers_of(frames.names, frames.profile), frames.stop - frames.start
    columns = ((frames.get(signal, 3)[:, 0] for signal in markers.get(f"{side}_toe", ())) for side in LEGS)
    return ~np.isnan(np.column_stack([mean_of_present(toes, n_cells) for toes in columns]))


def faces_backwards(frames: Frames) -> NDArray[np.bool_]:
    """Where the front of the pelvis is behind its back, as on the way back along a walkway."""
    markers, n_cells = markers_of(frames.names, frames.profile), frames.stop - frames.start
    front_m, back_m = (
        mean_of_present((frames.get(s, 3)[:, 0] for landmark in landmarks for s in markers.get(landmark, ())), n_cells)
        for landmarks in (("left_asis", "right_asis"), ("left_psis", "right_psis", "sacrum"))
    )
    return np.asarray(front_m < back_m)
