"""Left against right: in the dynamics around the gait cycle (Ankarali et al. 2015), and in its parameters (CGAM)."""

from typing import NamedTuple

import numpy as np

from ..compiled import Floats

N_SPLITS = 1000
_N_FOLDS = 5  # One shuffle gives this many splits, which hold out each pair once.
HELD_OUT = 1 / _N_FOLDS
_N_SWAPS = 100
_SPLITS_A_SWAP = 3 * _N_FOLDS
_RIDGE = 1e-6  # Of the mean variance.
_LEAST_VARIANCE = 1e-12  # Of a symmetry index, in %²: it keeps a constant column invertible.


class CrossValidation(NamedTuple):
    """Errors are shares of the held-out variance, as a mean over both sides."""

    ncv: float  # With the map of the same side.
    mcv: float  # With the mirrored side's.
    ccv: float  # With one map fitted to both.
    uncertainty: float  # The summed variance of one side's map over the splits.
    pooled_uncertainty: float  # The same for the map of both.
    noise_floor: float  # MCV / NCV stays under this 19 times in 20 when the sides are swapped at random.


def cross_validate(before: Floats, after: Floats, rng: np.random.Generator) -> CrossValidation:
    """Of states as two sides by pairs by dimensions, mirrored and with each side's mean removed."""
    _, n_pairs, dim = before.shape
    # Every fit and error is a function of sums of these products, so all the splits are one matrix product.
    products = np.einsum("sni,snj->sijn", before, np.concatenate([before, after], axis=2)).reshape(2, -1, n_pairs)
    products = np.concatenate([products, (after**2).sum(axis=2)[:, None]], axis=1)
    folds = rng.permuted(np.tile(np.arange(n_pairs) % _N_FOLDS, (N_SPLITS // _N_FOLDS, 1)), axis=1)
    held = (folds[:, None] == np.arange(_N_FOLDS)[:, None]).reshape(N_SPLITS, n_pairs).astype(np.float64)
    tested, whole = products @ held.T, products.sum(axis=2, keepdims=True)
    maps, pooled = _fit(whole - tested, dim), _fit((whole - tested).sum(axis=0, keepdims=True), dim)
    ncv, mcv, ccv = (float(_errors(fitted, tested).mean()) for fitted in (maps, maps[::-1], pooled))

    # Swapping a pair's sides moves the difference of its products from one side's sums to the other's.
    swaps, moves = rng.integers(2, size=(n_pairs, _N_SWAPS)).astype(np.float64), products[1] - products[0]
    signs = np.array([1, -1])[:, None, None, None]
    moved = ((moves[:, None] * held[:_SPLITS_A_SWAP]).reshape(-1, n_pairs) @ swaps).reshape(len(moves), -1, _N_SWAPS)
    tested = tested[..., :_SPLITS_A_SWAP, None] + signs * moved
    trained = whole[..., None] + signs * (moves @ swaps)[:, None] - tested
    tested, swapped = tested.reshape(2, len(moves), -1), _fit(trained.reshape(2, len(moves), -1), dim)
    own, mirrored = (_errors(fitted, tested).reshape(-1, _N_SWAPS).mean(axis=0) for fitted in (swapped, swapped[::-1]))
    uncertainty, pooled_uncertainty = float(maps.var(axis=-1).sum() / 2), float(pooled.var(axis=-1).sum())
    return CrossValidation(ncv, mcv, ccv, uncertainty, pooled_uncertainty, float(np.quantile(mirrored / own, 0.95)))


def _fit(sums: Floats, dim: int) -> Floats:
    """The transposed maps, as sides by rows by columns by splits.

    By Gauss-Jordan elimination of all splits at once, which for such small matrices is far faster than LAPACK.
    """
    system, diagonal = sums[:, :-1].reshape(len(sums), dim, 2 * dim, -1).copy(), np.arange(dim)
    system[:, diagonal, diagonal] += _RIDGE * system[:, diagonal, diagonal].mean()
    for pivot in range(dim):
        row = system[:, pivot, pivot + 1 :] / system[:, pivot, pivot, None]
        system[:, :, pivot + 1 :] -= system[:, :, pivot, None] * row[:, None]
        system[:, pivot, pivot + 1 :] = row
    return system[:, :, dim:]


def _errors(maps: Floats, tested: Floats) -> Floats:
    """Sides by splits."""
    dim = maps.shape[1]
    sums = tested[:, :-1].reshape(2, dim, 2 * dim, -1)
    misses = np.einsum("sijn,sjkn->sikn", sums[:, :, :dim], maps) - 2 * sums[:, :, dim:]
    errors: Floats = 1 + np.einsum("sikn,sikn->sn", maps, misses) / tested[:, -1]
    return errors


def symmetry_index(left: Floats, right: Floats) -> Floats:
    """In percent of the two sides' mean size; positive where the right is larger (Herzog 1989)."""
    index: Floats = 100 * (right - left) / (0.5 * (np.abs(right) + np.abs(left)))
    return index


def cgam(indices: Floats) -> Floats:
    """Each step's distance from perfect symmetry, from steps by symmetry indices (Ramakrishnan et al.).

    Parameters that vary more weigh less. The indices are not centred, so variability alone raises the score.
    """
    distances: Floats = cgam_draws(indices, np.ones((1, len(indices))))[0]
    return distances


def cgam_draws(indices: Floats, counts: Floats) -> Floats:
    """Draws by steps: the distances when the covariance takes each step as often as a row of `counts` says."""
    dim, totals = indices.shape[1], counts.sum(axis=1)[:, None, None]
    centred = indices - (counts @ indices)[:, None] / totals
    covariances = (counts[..., None] * centred).swapaxes(1, 2) @ centred / (totals - 1)
    ridges = np.maximum(_RIDGE * np.trace(covariances, axis1=1, axis2=2) / dim, _LEAST_VARIANCE)
    weights = np.linalg.inv(covariances + ridges[:, None, None] * np.eye(dim))
    distances: Floats = np.sqrt((indices @ weights * indices).sum(axis=2) / weights.sum(axis=(1, 2))[:, None])
    return distances
