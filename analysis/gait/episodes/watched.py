"""A sensor that is watched for episodes, and what is made of it."""

from typing import NamedTuple

import numpy as np
from msgspec import Struct, field
from numpy.typing import NDArray

from ....kernels.compiled import Ints
from ....kernels.episodes.recent import BEAT_ROWS, N_SLOTS, ROW_CELLS, Rows40, take_in
from ....schemas.episodes import EpisodeKind
from ..timing.frames import Frames


class Happening(NamedTuple):
    """An episode, before it is a record."""

    beat: int  # The one in which it was decided. Beat n ends n quarters of a second after the epoch.
    kind: EpisodeKind
    site: str
    start_us: int
    end_us: int
    continues: bool = False
    angle_deg: float | None = None
    peak_rate_dps: float | None = None


class Stirring(NamedTuple):
    """A sensor's recent rows, and where its waking beats end among them."""

    site: str
    rows: Rows40
    ends: Ints
    first_row: int  # The number of `rows[0]` since the epoch.

    def beat_of(self, end: float) -> int:
        return (self.first_row + int(end)) // BEAT_ROWS


class Watched(Struct):
    site: str
    history: np.ndarray
    waking_beats: int
    state: np.ndarray = field(default_factory=lambda: np.zeros(N_SLOTS))

    @classmethod
    def start(cls, site: str, n_rows: int, waking_beats: int) -> "Watched":
        return cls(site, np.full((n_rows, 6), np.nan, np.float32), waking_beats)

    def advance(self, frames: Frames, suspect: NDArray[np.bool_] | None) -> Stirring | None:
        """None if it lay still. `suspect` has the cells in which an axis seemed stuck: nothing is decided in those."""
        acc, gyro = frames.get(self.site + ".acc", 3), frames.get(self.site + ".gyro", 3)
        if (found := take_in(self.state, self.history, acc, gyro, frames.start, self.waking_beats)) is None:
            return None
        rows, ends = found
        first_row = frames.start // ROW_CELLS - len(self.history)
        if suspect is not None:
            ends = ends[~suspect[(first_row + ends) * ROW_CELLS - 1 - frames.start]]
        return Stirring(self.site, rows, ends, first_row)
