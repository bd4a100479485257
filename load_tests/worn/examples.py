"""Windows to learn from: the clips as recorded, and slowed, weakened, thinned out and spliced."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from clips import N_FOLDS, Clip, fold_of
from made_up import jostling, pedalling, slow_walks, trembling, tremor
from scipy.spatial.transform import Rotation

from gaitstream.kernels.compiled import Floats
from gaitstream.kernels.grid import GRID_HZ
from gaitstream.kernels.worn.features import ANKLE, CHEST, N_FEATURES, N_LAGS, THIGH, WINDOW, WORN_HZ, WRIST, is_still
from gaitstream.kernels.worn.features import describe as describe_window

_BLOCK = GRID_HZ // WORN_HZ
_HOP = 36
_N_VARIED = 3
_N_MADE_UP = 3000  # Windows of each kind, at each place.
_N_SIMULATED = 80  # Walkers.
_STANDING_SHARE = 0.35  # Some clips of walking include standing: seconds with less than this of the clip's movement.
_LOOSELY_LABELLED = {("wrist_vehicles", "walk"), ("waist_falls", "stairs"), ("freezing_walks", "walk")}
_WEIGHTS = {"run": 0.4, "stairs": 0.4, "stairs_up": 0.5, "stairs_down": 0.5, "fold_clothes": 0.5, "play_catch": 0.3}
_WEIGHTS |= {"cycle": 2.0, "jump": 2.0, "clap": 2.0, "brush_teeth": 2.0}  # Rare, and the most like walking.


class Examples(NamedTuple):
    features: Floats
    likeness: Floats
    stride: Floats  # In samples. 0 without steps.
    weight: Floats
    fold: Floats


def _sampled(cells: Floats) -> Floats:
    return cells[: len(cells) // _BLOCK * _BLOCK].reshape(-1, _BLOCK, 3).mean(axis=1, dtype=np.float64)


def _described(window: Floats, place: int) -> tuple[Floats, Floats]:
    features, likeness = np.empty(N_FEATURES), np.empty((3, N_LAGS))
    describe_window(window, place, features, likeness)
    return features.astype(np.float32), likeness.astype(np.float32)


def stride_times(clips: list[Clip]) -> dict[tuple[str, float], int]:
    """Few clips have their steps marked. So the stride is the lag, of those that the label allows, at which all the
    sensors repeat best over the whole clip."""
    pooled: dict[tuple[str, float], Floats] = defaultdict(lambda: np.zeros(N_LAGS))
    for clip in clips:
        if clip.strides_s:
            samples, lags_s = _sampled(clip.cells), np.arange(N_LAGS) / WORN_HZ
            allowed = (clip.strides_s[0] <= lags_s) & (lags_s <= clip.strides_s[1])
            for first in range(0, len(samples) - WINDOW + 1, WINDOW):
                likeness = _described(samples[first : first + WINDOW], clip.place)[1]
                # The body rises twice in a stride: alike after half of it, and unlike after a quarter.
                halves, quarters = (np.interp(lags_s / parts, lags_s, likeness[0]) for parts in (2, 4))
                fit = likeness.sum(axis=0) + 0.5 * halves - 2 * np.maximum(0, quarters)
                pooled[clip.moment] += np.where(allowed, fit + 6, 0)
    return {moment: int(likeness.argmax()) for moment, likeness in pooled.items()}


def _varied(clip: Clip, rng: np.random.Generator) -> tuple[Floats, float]:
    """The frail walk more slowly and softly than those recorded, and some watches sample at 12.5 Hz."""
    slowing = np.exp(rng.uniform(-0.15, 0.15 if clip.label in ("walk_stroke", "run") else 0.4))
    rate_hz = rng.choice([12.5, 20, GRID_HZ], p=[0.35, 0.15, 0.5])
    taken = np.arange(0, (len(clip.cells) - 1) * slowing, GRID_HZ / rate_hz)
    values = clip.cells[np.round(taken / slowing).astype(int)]
    cells = np.column_stack([np.interp(np.arange(int(taken[-1])), taken, axis) for axis in values.T])
    samples = _sampled(cells)
    padded = np.cumsum(np.pad(samples, ((26, 25), (0, 0)), "reflect"), axis=0)
    slow = (padded[51:] - padded[:-51]) / 51
    return slow + (samples - slow) * np.exp(rng.uniform(-0.3, 0.25)) / slowing, slowing


def _is_stepping(samples: Floats) -> Floats:
    change = np.linalg.norm(samples[4:] - samples[:-4], axis=1)
    movement = np.convolve(np.pad(change, 2, "edge"), np.ones(37) / 37, "same")
    return movement > _STANDING_SHARE * np.quantile(movement, 0.75)


def _spliced(walk: Floats, rest: Floats, rng: np.random.Generator) -> tuple[Floats, bool]:
    """A window in which a walk starts or stops, and whether its middle is walking. No clip holds such a change."""
    walk, rest = (part[(first := rng.integers(len(part) - WINDOW + 1)) : first + WINDOW] for part in (walk, rest))
    turn = Rotation.align_vectors(walk.mean(axis=0), rest.mean(axis=0))[0]
    seam = WINDOW // 2 + rng.choice([-1, 1]) * rng.integers(8, 45)
    share = np.clip(0.5 + rng.choice([-1, 1]) * (np.arange(WINDOW) - seam) / 12, 0, 1)[:, None]
    return share * walk + (1 - share) * turn.apply(rest), bool(share[WINDOW // 2, 0] > 0.5)


def _windows(clips: list[Clip]) -> Iterator[tuple[Floats, int, float, float, int]]:
    rng, strides = np.random.default_rng(0), stride_times(clips)
    rests = defaultdict(list)
    for clip in clips:
        if not clip.strides_s and clip.label not in ("cycle", "row", "jump"):
            rests[fold_of(clip.person), clip.place].append(_sampled(clip.cells[: 60 * GRID_HZ]))
    for _ in range(_N_MADE_UP):  # In no fold, so every fit has them.
        yield from ((jostling(rng), place, 0.0, 1.0, N_FOLDS) for place in (WRIST, THIGH, CHEST, ANKLE))
        yield from ((pedalling(rng, place == THIGH), place, 0.0, 1.0, N_FOLDS) for place in (THIGH, ANKLE))
        yield trembling(rng), rng.choice([WRIST, WRIST, THIGH, ANKLE]), 0.0, 1.0, N_FOLDS
    for _ in range(_N_SIMULATED):
        yield from ((*walk, 1.0, N_FOLDS) for walk in slow_walks(rng))
    for clip in clips:
        fold, weight = fold_of(clip.person), _WEIGHTS.get(clip.label, 1.0)
        weight *= 0.3 if (clip.group, clip.label) in _LOOSELY_LABELLED else 1
        hop = _HOP // 3 if len(clip.cells) < 30 * GRID_HZ and clip.place == WRIST else _HOP
        for copy in range(1 + _N_VARIED):
            samples, slowing = _varied(clip, rng) if copy else (_sampled(clip.cells), 1.0)
            stride = strides[clip.moment] * slowing if clip.strides_s else 0.0
            stepping = _is_stepping(samples)
            for first in range(rng.integers(hop // 2), len(samples) - WINDOW + 1, hop):
                window = samples[first : first + WINDOW]
                if not stride:
                    yield window, clip.place, 0.0, weight, fold
                    if rng.random() < 0.25:  # Few fidgets were recorded at the other places. Each borrows the rest's.
                        yield window, rng.choice([THIGH, CHEST, ANKLE]), 0.0, weight / 2, fold
                elif stepping[first + WINDOW // 2]:
                    shaken = window + tremor(rng) / 2 if clip.place == WRIST and rng.random() < 0.04 else window
                    yield shaken, clip.place, stride, weight, fold
                    if clip.place == CHEST and rng.random() < 0.2:  # An arm that does not swing, or a jacket's pocket.
                        yield window, rng.choice([WRIST, THIGH]), stride, weight, fold
                    if rng.random() < 0.12 and (others := rests[fold, clip.place]):
                        mixed, is_walking = _spliced(window, others[rng.integers(len(others))], rng)
                        yield mixed, clip.place, stride * is_walking, weight, fold


def examples(clips: list[Clip]) -> Examples:
    rows = [(*_described(window, place), *rest) for window, place, *rest in _windows(clips) if not is_still(window)]
    return Examples(*map(np.array, zip(*rows, strict=True)))
