"""Fits the step counter's networks: once without each fold of people, for scoring, and once to all, to ship.

usage: python load_tests/worn/fit.py BENCHMARK OUT
Copy OUT/all.npz to analysis/gait/events/, under a new `counting.WEIGHTS`.
"""

import argparse
from pathlib import Path

import numpy as np
from clips import N_FOLDS, clips
from examples import Examples, examples
from sklearn.neural_network import MLPClassifier

from gaitstream.kernels.compiled import Floats
from gaitstream.kernels.worn.features import (
    LONGEST_STRIDE,
    N_STRIDE_FEATURES,
    SHORTEST_STRIDE,
    repeat_near,
    suppose_stride,
)
from gaitstream.kernels.worn.networks import STRIDE_WIDTH, WALKING_WIDTH, pick_stride

_SAME_STRIDE = 0.15  # A peak within this share of the clip's stride time is the stride.
_DOUBTFUL = 0.35  # The weight of clips that are labelled too loosely to have one stride time.
_N_VOTERS = 3  # One network's mistakes on new people depend much on its seed.
_N_EPOCHS, _N_AVERAGED = 9, 6


def network(features: Floats, truth: Floats, weight: Floats, width: int, seed: int = 0) -> Floats:
    """The weights as `log_odds` reads them: the mean over the last epochs, with the features' scaling folded in."""
    mean, sd = features.mean(axis=0), features.std(axis=0) + 1e-6
    scaled, epochs = (features - mean) / sd, []
    model = MLPClassifier((width, width), alpha=0.03, batch_size=512, learning_rate_init=0.003, random_state=seed)
    for _ in range(_N_EPOCHS):
        model.partial_fit(scaled, truth, sample_weight=weight.astype(np.float32), classes=[False, True])
        first = model.coefs_[0] / sd[:, None]
        layers = zip(
            [model.intercepts_[0] - mean @ first, *model.intercepts_[1:]], [first, *model.coefs_[1:]], strict=True
        )
        epochs.append(np.concatenate([part.ravel() for layer in layers for part in layer]))
    return np.mean(epochs[-_N_AVERAGED:], axis=0).astype(np.float64)


def stride_examples(found: Examples) -> tuple[Floats, Floats, Floats]:
    """Each peak of some windows of walking: its features, whether it is the stride, and its window."""
    rows = []
    for index in np.flatnonzero(found.stride * (found.weight > _DOUBTFUL))[::2]:
        likeness, features = found.likeness[index].astype(np.float64), found.features[index].astype(np.float64)
        peaks = [peak for lag in range(SHORTEST_STRIDE, LONGEST_STRIDE + 1) if (peak := repeat_near(likeness, lag))]
        fits = [abs(peak / found.stride[index] - 1) < _SAME_STRIDE for peak in peaks]
        for peak, is_stride in zip(peaks, fits, strict=True) if any(fits) else ():
            suppose_stride(likeness, peak, features)
            rows.append((features[:N_STRIDE_FEATURES].astype(np.float32), is_stride, index))
    features, truth, windows = map(np.array, zip(*rows, strict=True))
    return features, truth, windows


def fit(found: Examples, peaks: tuple[Floats, Floats, Floats], left_out: int | None) -> dict[str, Floats]:
    kept = found.fold != left_out
    features, truth, windows = (part[kept[peaks[2]]] for part in peaks)
    stride_weights = network(features, truth, found.weight[windows], STRIDE_WIDTH)
    features = found.features.astype(np.float64)
    for index in np.flatnonzero(kept):
        kept[index] = pick_stride(stride_weights, found.likeness[index].astype(np.float64), features[index]) > 0
    lessons = features[kept].astype(np.float32), found.stride[kept] > 0, found.weight[kept]
    walking = np.array([network(*lessons, WALKING_WIDTH, seed) for seed in range(_N_VOTERS)])
    return {"stride": stride_weights.astype(np.float32), "walking": walking.astype(np.float32)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("benchmark", type=Path)
    parser.add_argument("out", type=Path)
    arguments = parser.parse_args()
    found = examples(list(clips(arguments.benchmark / "data")))
    peaks = stride_examples(found)
    arguments.out.mkdir(parents=True, exist_ok=True)
    for left_out in (*range(N_FOLDS), None):
        np.savez(arguments.out / ("all" if left_out is None else f"without_{left_out}"), **fit(found, peaks, left_out))


if __name__ == "__main__":
    main()
