"""The last seconds of a few signals, for a detector that times an event after it has recognised it."""

import numpy as np

from ....kernels.compiled import Floats
from ....kernels.grid import GRID_HZ

RECENT_CELLS = 3 * GRID_HZ // 2


def no_cells(n_columns: int) -> np.ndarray:
    return np.full((RECENT_CELLS, n_columns), np.nan, np.float32)


class Recent:
    """The kept cells and the new ones, all rounded alike so that it does not matter which a cell is."""

    def __init__(self, kept: np.ndarray, new: Floats, start: int) -> None:
        self._rows, self._first = np.concatenate([kept, new.astype(np.float32)]), start - RECENT_CELLS

    @property
    def kept(self) -> np.ndarray:
        return self._rows[-RECENT_CELLS:].copy()

    def cells(self, first: int, last: int) -> Floats:
        """Both included. `first` is less than RECENT_CELLS before the cell being decided."""
        return self._rows[first - self._first : last + 1 - self._first].astype(np.float64)
