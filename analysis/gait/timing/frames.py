"""What the analysis sees of the signals: the next cells of the grid."""

from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np

from ....kernels.compiled import Floats
from ....schemas.subjects import Profile


@dataclass(frozen=True, slots=True)
class Frames:
    """The cells [start, stop) of each signal: a row per cell, a column per axis, SI units, NaN where there is a gap.

    A signal is put on the grid when it is first read. Whether its name is in `names` before its first sample depends
    on how the messages were cut, so a result may depend on its values only.
    """

    start: int
    stop: int
    signals: dict[str, Floats]  # Those read so far. Write here to correct or add one.
    profile: Profile
    names: Collection[str] = ()
    read: Callable[[str, int, int], Floats] | None = None

    def get(self, signal: str, n_axes: int) -> Floats:
        """A signal that the subject has never sent looks the same as one that is in a gap."""
        if signal not in self.signals:
            if self.read is None or signal not in self.names:
                return np.full((self.stop - self.start, n_axes), np.nan)
            self.signals[signal] = self.read(signal, self.start, self.stop)
        return self.signals[signal]
