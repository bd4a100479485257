"""Deviations within bouts. `bouts` gives each stride's bout, counted from 0 and in order."""

import numpy as np
from numpy.typing import NDArray

from ..compiled import Floats, Ints
from .intervals import median

SD_PER_MAD = 1.4826


def renumbered(bouts: Ints) -> Ints:
    """Of some of the strides: so that no number is left out."""
    return (np.diff(bouts, prepend=bouts[:1]) > 0).cumsum()


def levelled(values: Floats, bouts: Ints) -> Floats:
    """Along the first axis, with every bout moved to the mean of all.

    Deviations grow by what each bout's own mean took from them, so that the sample variance is that within bouts.
    """
    if bouts[-1] in (0, len(values) - 1):  # One bout, or none with a deviation.
        return values
    sizes, n = np.bincount(bouts).reshape(-1, *[1] * (values.ndim - 1)), len(values)
    means = np.add.reduceat(values, bouts.searchsorted(np.arange(len(sizes)))) / sizes
    gains = np.sqrt(sizes / np.maximum(sizes - 1, 1) * (n - 1) / (n - np.count_nonzero(sizes == 1)))
    found: Floats = values.mean(axis=0) + (values - means[bouts]) * gains[bouts]
    return found


def is_usual_in_bout(values: Floats, bouts: Ints, max_sds: float, min_tolerance: float) -> NDArray[np.bool_]:
    """Whether each value is within `max_sds` robust SDs of its bout's median, or within `min_tolerance` of it."""
    sizes = np.bincount(bouts)
    ordered, firsts = values[np.lexsort((values, bouts))], sizes.cumsum() - sizes
    medians = (ordered[firsts + sizes // 2] + ordered[firsts + (sizes - 1) // 2]) / 2
    # The spread is taken about the means: about the median of a few values, too many deviations are near zero.
    spread = SD_PER_MAD * median(np.abs(levelled(values, bouts) - values.mean()))
    is_usual: NDArray[np.bool_] = np.abs(values - medians[bouts]) <= max(max_sds * spread, min_tolerance)
    return is_usual
