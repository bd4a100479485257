"""Return maps and Floquet multipliers (Maus's thesis, 2.1.4 to 2.1.6).

States are arrays of strides by sections by dimensions, as deviations from the limit cycle. `pairs` has a row of two
stride indices for each stride that is followed by the next, so that no map is fitted across a break.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..compiled import Floats, Ints, kernel
from .intervals import around, resample_counts

TREND_STRIDES = 61
N_DRAWS = 200
PAIRS_A_BLOCK = 4  # In the bootstrap: the late sections of one pair share their noise with the early ones of the next.
_N_FULL_DRAWS = 40  # Of those, the draws whose multipliers are all worked out, which costs far more.
_WIDENING = 1.25  # In simulations the largest multiplier varies this much more than its bootstrap draws do.
_SQUARINGS = 7
_TINY = float(np.finfo(float).tiny)
_RCOND = 1e-4  # Of the largest singular value: directions that vary less hold only rounding.
_RIDGE = 1e-9  # On whitened states, so it only keeps a degenerate draw solvable.


class Floquet(NamedTuple):
    value: float
    interval: tuple[float, float]
    noise_floor: float  # Strides in random order stay under this 19 times in 20.
    multipliers: Floats  # Sections by all the multipliers' sizes, largest first.
    draws: Floats  # The same for some bootstrap draws.

    @property
    def by_section(self) -> Floats:
        return self.multipliers[:, 0]


def detrend(states: Floats, bouts: Ints | None = None) -> Floats:
    """Deviations from a centred moving average along the first axis. Drift would otherwise read as a multiplier near 1.

    The average takes the strides that there are in the same bout. `bouts` numbers them in order.
    """
    centred, (first, stop) = states - states.mean(axis=0), _trend_windows(len(states), bouts)
    sums = np.concatenate([np.zeros_like(centred[:1]), np.cumsum(centred, axis=0)])
    deviations: Floats = centred - (sums[stop] - sums[first]) / (stop - first).reshape(-1, *[1] * (states.ndim - 1))
    return deviations


def _trend_windows(n_strides: int, bouts: Ints | None) -> tuple[Ints, Ints]:
    index, half = np.arange(n_strides), TREND_STRIDES // 2
    first, stop = (0, n_strides) if bouts is None else (bouts.searchsorted(bouts), bouts.searchsorted(bouts, "right"))
    return np.maximum(index - half, first), np.minimum(index + half + 1, stop)


def multipliers(maps: Floats) -> Floats:
    """The sizes of the eigenvalues, largest first."""
    return np.sort(np.abs(np.linalg.eigvals(maps)), axis=-1)[..., ::-1]


def largest_multiplier(maps: Floats) -> Floats:
    """Within about 1%, from how a high power of each map grows (Gelfand's formula). Leading axes are batches."""
    dim = maps.shape[-1]
    # With the maps side by side in memory, the same entry of several is worked out at once.
    return _growth_rates(maps.reshape(-1, dim, dim).transpose(1, 2, 0).copy()).reshape(maps.shape[:-2])


@kernel
def _growth_rates(power: Floats) -> Floats:
    """Of rows by columns by maps, which are overwritten. Each square is scaled to size 1, so that none overflows.

    The rate is that between the last two powers. In it, each scale counts half as much as the one before,
    and the last two alike.
    """
    dim, n_maps = len(power), power.shape[2]
    square, scales, rates = np.empty_like(power), np.empty(n_maps), np.zeros(n_maps)
    for squaring in range(1, _SQUARINGS + 1):
        scales[:] = 0.0
        for row in range(dim):
            for column in range(dim):
                for k in range(n_maps):
                    square[row, column, k] = 0.0
                for inner in range(dim):
                    for k in range(n_maps):
                        square[row, column, k] += power[row, inner, k] * power[inner, column, k]
                for k in range(n_maps):
                    scales[k] += square[row, column, k] ** 2
        for k in range(n_maps):
            size = math.sqrt(scales[k]) + _TINY
            scales[k] = 1 / size
            rates[k] += math.log(size) / 2 ** min(squaring, _SQUARINGS - 1)
        for row in range(dim):
            for column in range(dim):
                for k in range(n_maps):
                    power[row, column, k] = square[row, column, k] * scales[k]
    return np.exp(rates)


def floquet(
    states: Floats,
    pairs: Ints,
    rng: np.random.Generator,
    over_sections: Callable[..., Floats] = np.mean,
    *,
    is_detrended: bool = False,
    bouts: Ints | None = None,
) -> Floquet:
    """The largest multiplier, combined over sections by `np.mean` or `np.max`, with its interval and noise floor.

    Noise alone gives about sqrt(dimensions / pairs). A value under the floor cannot be told from none, so its
    interval starts at 0. An average of w strides takes about (1 + m) / (w - 2) of each multiplier m along with the
    drift (Nickell's bias), and for states that went through `detrend` with these `bouts` that is put back.
    """
    first, stop = _trend_windows(len(states), bouts)
    taken = float(np.mean(1 / np.maximum(stop - first - 2, 1)[pairs[:, 0]])) if is_detrended else 0.0
    drawn = resample_counts(len(pairs), N_DRAWS, rng, PAIRS_A_BLOCK, None if bouts is None else bouts[pairs[:, 0]])
    counts = np.concatenate([np.ones((1, len(pairs))), drawn])
    orders = rng.permuted(np.tile(np.arange(len(pairs)), (N_DRAWS, 1)), axis=1)
    full, resampled, shuffled = [], [], []
    for section in np.swapaxes(states, 0, 1):
        before, after = _whiten(section[pairs[:, 0]], section[pairs[:, 1]])
        maps = _weighted_maps(before, after, counts)
        maps += taken * (maps + np.diag(before.any(axis=0)))
        full.append(multipliers(maps[: _N_FULL_DRAWS + 1]))
        resampled.append(largest_multiplier(maps[1:]))
        # With white states, the least-squares map is this product.
        shuffled.append(largest_multiplier(np.ascontiguousarray(before.T) @ after.take(orders, axis=0)))
    sizes = np.stack(full, axis=1)
    value = float(over_sections(sizes[0, :, 0]))
    floor = (1 + taken) * float(np.quantile(over_sections(shuffled, axis=0), 0.95, method="weibull"))
    low, high = around(value, _WIDENING * over_sections(resampled, axis=0))
    high += 2 * value / len(pairs)  # Least squares falls short of a multiplier by about this much.
    return Floquet(value, (max(low, 0.0) if value > floor else 0.0, high), floor, sizes[0], sizes[1:])


def _whiten(before: Floats, after: Floats) -> tuple[Floats, Floats]:
    """In coordinates that make `before` orthonormal. Multipliers stay the same, and null directions become zero."""
    variances, axes = np.linalg.eigh(before.T @ before)
    is_real = variances > _RCOND**2 * variances[-1]
    axes = axes * np.where(is_real, np.where(is_real, variances, 1.0) ** -0.5, 0.0)
    return before @ axes, after @ axes


def _weighted_maps(before: Floats, after: Floats, counts: Floats) -> Floats:
    """The transposed least-squares maps, with each pair taken as often as a row of `counts` says."""
    dim = before.shape[1]
    gram, cross = (
        (counts @ np.einsum("ni,nj->nij", before, other).reshape(len(before), -1)).reshape(-1, dim, dim)
        for other in (before, after)
    )
    return np.asarray(np.linalg.solve(gram + _RIDGE * np.eye(dim), cross), np.float64)
