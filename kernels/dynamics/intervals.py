"""95% intervals for statistics of a stride series, in which neighbours are seldom independent."""

import math
from functools import cache

import numpy as np

from ..compiled import Floats, Ints

TAILS = (0.025, 0.975)
_Z = 1.959964
_MAX_CORRELATION = 0.6  # H is then 0.84. Beyond it, a short series cannot tell how much wider the interval should be.
_N_CORRECTIONS = 3
_MIN_FOR_CORRELATION = 5  # Fewer values say nothing about it.
_MIN_BOUT_DEGREES = 2  # With one, two bouts that differ by chance would make an interval six times as wide.
_MIN_DRAWN_BOUTS = 8  # Draws of fewer bouts than this vary too little.


@cache
def student_t(degrees: int) -> float:
    """The 97.5% point of Student's t: exact for 1 and 2 degrees of freedom, within 1% from 3 (Cornish-Fisher)."""
    if degrees < 3:
        return 12.706 if degrees < 2 else 4.303
    terms = (_Z**3 + _Z) / 4, (5 * _Z**5 + 16 * _Z**3 + 3 * _Z) / 96, (3 * _Z**7 + 19 * _Z**5 + 17 * _Z**3) / 384
    return _Z + sum(term / degrees ** (power + 1) for power, term in enumerate(terms))


def median(values: np.ndarray) -> float:
    """Of at least one value and no NaN. For a few hundred it takes a tenth of the time of `np.median`."""
    ordered = np.sort(values)
    return float(ordered[len(values) // 2] + ordered[(len(values) - 1) // 2]) / 2


def mean_and_sd(values: Floats, ddof: int = 1) -> tuple[float, float]:
    """For a few hundred values it takes a quarter of the time of `mean` and `std`."""
    mean = float(values.sum()) / len(values)
    centred = values - mean
    return mean, math.sqrt(centred.dot(centred) / (len(values) - ddof))


def effective_count(values: Floats) -> float:
    """How many independent values a series is worth for its mean, if it is fractional noise, as stride series are.

    The lag-one correlation of such noise is 2^(2H - 1) - 1, and the variance of its mean falls as n^(2H - 2).
    Removing the series' own mean hides part of that correlation, which is put back.
    """
    n, centred = len(values), values - values.sum() / len(values)
    squares, count = float(centred.dot(centred)), float(n)
    if n < _MIN_FOR_CORRELATION or not squares:
        return count
    seen = float(centred[1:].dot(centred[:-1])) / squares
    for _ in range(_N_CORRECTIONS):
        correlation = seen + (1 - seen) / count
        count = n ** (1 - math.log2(1 + min(max(correlation, 0.0), _MAX_CORRELATION)))
    return count


def mean_interval(values: Floats, bouts: Ints | None = None) -> tuple[float, float]:
    """Student's interval for the mean of at least two values, widened for their correlation.

    With each value's bout, counted from 0, it is widened further by what resampling whole bouts adds. That variance
    has a closed form, here with the correction for few bouts of unequal size.
    """
    mean, sd = mean_and_sd(values, ddof=0)
    variance = sd**2 / (effective_count(values) - 1)
    squared_half = student_t(len(values) - 1) ** 2 * variance
    if bouts is not None and bouts[-1] > bouts[0]:
        shares = np.bincount(bouts) / len(values)
        between = float(((np.bincount(bouts, values - mean) / len(values)) ** 2 / (1 - shares)).sum())
        degrees = max(round(1 / float(shares @ shares)) - 1, _MIN_BOUT_DEGREES)
        squared_half += student_t(degrees) ** 2 * max(between - variance, 0.0)
    return mean - math.sqrt(squared_half), mean + math.sqrt(squared_half)


def resample_counts(
    n: int, n_draws: int, rng: np.random.Generator, block: int = 1, bouts: Ints | None = None
) -> Floats:
    """Draws by items: how often each of `n` items occurs in each bootstrap draw.

    Whole bouts are drawn where there are enough of them, and else neighbours in blocks.
    """
    blocks = np.arange(n) // block
    if bouts is not None and len(drawn := np.unique(bouts)) >= _MIN_DRAWN_BOUTS:
        blocks = drawn.searchsorted(bouts)
    n_blocks = int(blocks.max()) + 1
    picks: Ints = rng.integers(n_blocks, size=(n_draws, n_blocks)) + n_blocks * np.arange(n_draws)[:, None]
    counts = np.bincount(picks.ravel(), minlength=n_draws * n_blocks).reshape(n_draws, n_blocks)
    return counts.astype(np.float64).take(blocks, axis=1)


def around(value: float, draws: Floats) -> tuple[float, float]:
    """The spread of bootstrap draws, laid around the estimate. Resampling shifts many statistics as a whole."""
    low, middle, high = np.quantile(draws, [TAILS[0], 0.5, TAILS[1]])
    return float(value + low - middle), float(value + high - middle)


def sd_interval(values: Floats, bouts: Ints | None = None) -> tuple[float, float]:
    """For the standard deviation, from the spread of the squared deviations: it assumes no normal distribution."""
    mean, sd = mean_and_sd(values)
    squares = (values - mean) ** 2
    low, high = mean_interval(squares, bouts)
    factor = math.exp((high - low) / (4 * squares.sum() / len(squares)))
    # A persistent series shows only part of its spread within one window.
    hidden = 1 / effective_count(values) - 1 / len(values)
    return sd / factor, sd * factor / math.sqrt(1 - hidden)


def median_interval(values: Floats, bouts: Ints | None = None) -> tuple[float, float] | None:
    """The two order statistics that enclose the median at least 95 times in 100. Under six values there are none.

    Over several bouts, they lie as far apart as the share of values above the median is uncertain.
    """
    rank, ordered = _enclosing_rank(len(values)), np.sort(values)
    if rank and bouts is not None and bouts[-1] > bouts[0]:
        low, high = mean_interval((values > median(values)).astype(np.float64), bouts)
        rank = min(rank, max(int(len(values) * (1 - high + low) / 2), 1))
    return (float(ordered[rank - 1]), float(ordered[-rank])) if rank else None


@cache
def _enclosing_rank(n: int) -> int:
    below = np.cumsum([math.comb(n, k) for k in range(n // 2 + 1)], dtype=float) / 2**n
    return int(np.searchsorted(below, TAILS[0], "right"))
