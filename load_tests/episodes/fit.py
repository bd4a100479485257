"""Fits the networks that find freezes and falls, and writes analysis/gait/episodes/networks.npz.

usage: python load_tests/episodes/fit.py BENCHMARK [--folds FOLDER] [--only NETWORK...]

With --folds it also writes three sets to FOLDER, each fitted without a third of the people, for held_out.py.
`waist_transitions` and `foot_patients` bar commercial use, and are never read here. docs/episodes.md credits the rest.
"""

import argparse
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPClassifier

from gaitstream.kernels.episodes import freezing
from gaitstream.kernels.episodes.falls import impacts
from gaitstream.kernels.episodes.recent import BEAT_ROWS, BEAT_S
from recordings import N_FOLDS, Worn, fold_of, sensors, simulated, spliced, time_of

SHIPPED = Path(__file__).parents[2] / "analysis/gait/episodes/networks.npz"
VERSION = 1
_FALL_WAKING_BEATS = 16


class Examples(NamedTuple):
    group: str
    person: str
    features: np.ndarray
    answers: np.ndarray


def freeze_examples(worn: Worn) -> tuple[np.ndarray, np.ndarray]:
    rows, ends = worn.taken_in(freezing.FREEZE_WAKING_BEATS)
    state, energies = np.zeros(freezing.N_FILTER_SLOTS), np.zeros(freezing.ENERGIES_SHAPE, np.float32)
    features, beats = freezing.freeze_features(state, energies, rows, ends, 0)
    times_s = time_of(beats * BEAT_ROWS) - (freezing.LAG_BEATS + 0.5) * BEAT_S
    known = worn.inside(".*", times_s) | (not worn.labels)
    return features[known], worn.inside("freeze", times_s)[known]


def acc_freeze_examples(worn: Worn) -> tuple[np.ndarray, np.ndarray]:
    features, answers = freeze_examples(worn)
    return features[:, : freezing.N_ACC_FEATURES], answers


def gyro_freeze_examples(worn: Worn) -> tuple[np.ndarray, np.ndarray]:
    features, answers = freeze_examples(worn)
    has_gyro = features[:, freezing.HAS_GYRO] > 0
    return features[has_gyro, : freezing.N_FEATURES], answers[has_gyro]


def fall_examples(worn: Worn) -> tuple[np.ndarray, np.ndarray]:
    """The hardest impact of each fall is a fall. The others in its clip may be anything."""
    rows, ends = worn.taken_in(_FALL_WAKING_BEATS)
    features, peaks, _ = impacts(rows, ends)
    times_s, answers = time_of(peaks), np.zeros(len(peaks), bool)
    for fall in worn.named("timed_fall") or worn.named("fall_.*"):
        if len(inside := np.flatnonzero((times_s >= fall.start_s) & (times_s <= fall.end_s + 1))):
            answers[inside[features[inside, -1].argmax()]] = True
    known = answers | ~worn.inside("fall_.*", times_s)
    return features[known], answers[known]


class Recipe(NamedTuple):
    examples: Callable[[Worn], tuple[np.ndarray, np.ndarray]]
    sites: str
    groups: dict[str, tuple[float, float]]  # The weight of each group's noes and yeses.
    n_copies: int  # Changed ones, of a recording that has yeses. The others get a third as many.
    n_units: int
    decay: float


def _without(groups: str, weight: float) -> dict[str, tuple[float, float]]:
    return dict.fromkeys(groups.split(), (weight, 0.0))


_TURNS, _DAPHNET, _WALKS = "daily/freezing_turns", "daily/freezing_daphnet", "daily/freezing_walks"
_LEGS = "daily/stroke daily/body_falls cases/foot_turns cases/intent_legs cases/intent_shank cases/intent_outdoor"
_SIMULATED, _SPLICED = "simulated", "spliced"
_BACKS = "daily/stroke cases/back_daily cases/back_turns"
_WRISTS = "daily/wrist_speeds daily/wrist_vehicles daily/body_exercise"
RECIPES = {
    "freeze_leg": Recipe(
        acc_freeze_examples,
        "shank|foot",
        {
            _TURNS: (0.25, 0.1),
            _DAPHNET: (1, 1.3),
            _WALKS: (0.15, 0.4),
            _SIMULATED: (0.25, 0.03),
            **_without(_LEGS, 0.3),
        },
        *(3, 16, 5e-3),
    ),
    "freeze_leg_gyro": Recipe(
        gyro_freeze_examples,
        "shank|foot",
        {_TURNS: (1, 1), _WALKS: (0.15, 0.3), _SIMULATED: (0.6, 0.08), _SPLICED: (0.3, 0.5), **_without(_LEGS, 0.4)},
        3,
        16,
        3e-3,
    ),
    "freeze_back": Recipe(
        acc_freeze_examples,
        "lower_back",
        {_DAPHNET: (1, 1), _WALKS: (0.2, 0.2), "daily/waist_falls": (2, 0), "daily/body_falls": (0.5, 0)}
        | {_SIMULATED: (0.4, 0.08), **_without(_BACKS, 0.3)},
        *(5, 16, 3e-3),
    ),
    "fall_back": Recipe(
        fall_examples,
        "lower_back",
        {"daily/waist_falls": (2, 1), "daily/body_falls": (0.5, 0.3), **_without(_BACKS, 0.05)},
        *(5, 8, 1e-3),
    ),
    "fall_wrist": Recipe(
        fall_examples,
        "wrist",
        {"daily/wrist_falls": (2, 1), "daily/body_falls": (0.5, 0.3), "daily/wrist_daily": (2, 0)}
        | _without(_WRISTS, 0.5),
        *(8, 16, 1e-3),
    ),
}
_RATES_HZ = (None, 12.5, 25.0, None, 20.0)
_N_DRAWN = 40_000


def recordings_of(group: str, data: Path, sites: str) -> Iterator[Worn]:
    if group == _SPLICED:
        return spliced(sensors(data / _TURNS, sites), list(sensors(data / "cases/intent_legs", sites)))
    return simulated(sites) if group == _SIMULATED else sensors(data / group, sites)


def gather(data: Path, recipe: Recipe) -> Iterator[Examples]:
    rng = np.random.default_rng(0)
    for group, (_, yes_weight) in recipe.groups.items():
        for worn in recordings_of(group, data, recipe.sites):
            rates_hz = (
                np.resize(_RATES_HZ, recipe.n_copies) if yes_weight else rng.choice(_RATES_HZ, recipe.n_copies // 3)
            )
            for copy in (worn, *(worn.changed(rng, rate_hz, 0.2) for rate_hz in rates_hz)):
                features, answers = recipe.examples(copy)
                yield Examples(group, worn.person, features.astype(np.float32), answers)


def weigh(examples: list[Examples], recipe: Recipe) -> np.ndarray:
    """A person counts by the root of their number of examples, so that the few who freeze for minutes do not rule."""
    counts, totals = Counter(), Counter()
    for one in examples:
        for answer in (0, 1):
            counts[one.group, one.person, answer] += np.count_nonzero(one.answers == answer)
    for (group, _, answer), count in counts.items():
        totals[group, answer] += count**0.5

    def weight(one: Examples, answer: int) -> float:
        share = max(counts[one.group, one.person, answer], 1) ** 0.5 * max(totals[one.group, answer], 1)
        return recipe.groups[one.group][answer] / share

    return np.concatenate([np.where(one.answers, weight(one, 1), weight(one, 0)) for one in examples])


def fit(examples: list[Examples], recipe: Recipe) -> np.ndarray:
    """The weights as `kernels/episodes/network.py` takes them."""
    weights = weigh(examples, recipe)
    draws = np.random.default_rng(0).multinomial(_N_DRAWN, weights / weights.sum())
    features = np.vstack([one.features for one in examples])[draws > 0]
    answers = np.concatenate([one.answers for one in examples])[draws > 0]
    mean, spread = features.mean(axis=0), features.std(axis=0)
    network = MLPClassifier(
        (recipe.n_units,), "tanh", solver="lbfgs", alpha=recipe.decay * _N_DRAWN, max_iter=120, random_state=0
    )
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        network.fit((features - mean) / spread, answers, sample_weight=draws[draws > 0].astype(np.float32))
    (hidden, output), (offsets, offset) = network.coefs_, network.intercepts_
    shares = np.full(recipe.n_units, offset[0] / recipe.n_units)
    return np.vstack([hidden / spread[:, None], offsets - mean / spread @ hidden, output.T, shares]).astype(np.float32)


def store(file: Path, name: str, weights: np.ndarray) -> None:
    kept = dict(np.load(file)) if file.exists() else {}
    np.savez(file, **kept | {name: weights, "version": np.array(VERSION)})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("benchmark", type=Path)
    parser.add_argument("--folds", type=Path)
    parser.add_argument("--only", nargs="+", choices=RECIPES, default=list(RECIPES))
    arguments = parser.parse_args()
    for name in arguments.only:
        examples = list(gather(arguments.benchmark / "data", RECIPES[name]))
        store(SHIPPED, name, fit(examples, RECIPES[name]))
        for fold in range(N_FOLDS) if arguments.folds else []:
            others = [one for one in examples if fold_of(one.person) != fold]
            store(arguments.folds / f"{fold}.npz", name, fit(others, RECIPES[name]))
        print(f"{name}: {sum(len(one.answers) for one in examples)} examples", flush=True)


if __name__ == "__main__":
    main()
