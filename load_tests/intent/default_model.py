"""Fits the default intent model, and one without each person for `unseen_people.py`.

usage: python load_tests/intent/default_model.py BENCHMARK --out analysis/gait/intent/default.json [--without FOLDER]
"""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import msgspec
import numpy as np
from cases import INTENT_GROUPS, LEVEL_GROUPS, cases_in, labels_of, person_in, recording_of
from sklearn.linear_model import LogisticRegression
from sklearn.preprocessing import StandardScaler

from gaitstream.analysis.gait.engine import GaitEngine
from gaitstream.analysis.gait.events.leg import Swing
from gaitstream.analysis.gait.intent.engine import Intents
from gaitstream.ops.train.folding import unscaled
from gaitstream.schemas.models import SWING_MODES, Model, Network

NAME = "default-1"
_AFTER_START_S, _BEFORE_END_S = 0.5, 0.3  # Labels were set by eye, and a swing near their edge may be of either mode.
_MIN_LONG_LABEL_S = 1.0  # A shorter label marks one stance, and starts at its contact.
_WRONG_WAY_M = 0.15  # Some flights in HuGaDB are labelled as down, and rise by this much at every stride.
_INVERSE_PENALTY = 0.03  # Few people, so the weights are held small.


class Example(NamedTuple):
    person: str
    segment: str
    mode: str
    shape: np.ndarray


def swings_in(case: Path) -> list[Swing]:
    """What the model would be shown."""
    recording, swings = recording_of(case), []

    def keep(_self, _origin, _model, _frames, _timeline, _sensors, seen, _events):
        swings.extend(seen)
        return []

    engine = GaitEngine.start(recording.origin)
    with patch.object(Intents, "advance", keep):
        for message in recording.messages(0, 10):
            engine.feed(message)
    return swings


def examples_in(case: Path) -> Iterator[Example]:
    labels = labels_of(case)
    for swing in swings_in(case):
        if case.parent.name == "intent_legs" and swing.contact.site == "left_shank":
            continue  # The same samples are in intent_shank.
        time_s, motion = swing.contact.time_us / 1e6, swing.contact.motion
        rise_m = (motion and motion.height_change_m) or 0.0
        for start_s, end_s, label in labels:
            if end_s - start_s >= _MIN_LONG_LABEL_S:
                start_s, end_s = start_s + _AFTER_START_S, end_s - _BEFORE_END_S
            else:
                start_s -= _BEFORE_END_S
            mode = "level" if label == "level_or_still" else label
            is_wrong = rise_m * {"stair_ascent": -1, "stair_descent": 1}.get(mode, 0) > _WRONG_WAY_M
            if start_s <= time_s <= end_s and mode in SWING_MODES and not is_wrong:
                yield Example(person_in(case), swing.contact.site.partition("_")[2], mode, swing.shape)


def fit(examples: list[Example], name: str) -> Model:
    networks = {}
    for segment in ("foot", "shank"):
        own = [example for example in examples if example.segment == segment]
        shapes, modes = np.array([e.shape for e in own]), [SWING_MODES.index(e.mode) for e in own]
        scaler = StandardScaler().fit(shapes)
        # With equal priors its outputs are likelihoods, which the Markov model weighs by its own prior.
        fitted = LogisticRegression(C=_INVERSE_PENALTY, class_weight="balanced", max_iter=500)
        fitted.fit(scaler.transform(shapes), modes)
        output = unscaled(fitted.coef_, fitted.intercept_, scaler.mean_, scaler.scale_)
        networks[segment] = Network(modes=SWING_MODES, output=output)
    return Model(name=name, swings=networks)


def write(model: Model, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(msgspec.json.format(msgspec.json.encode(model)) + b"\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("benchmark", type=Path)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--without", type=Path, help="a folder for <person>.json, fitted to all the others")
    arguments = parser.parse_args()
    cases = [case for group in (*INTENT_GROUPS, *LEVEL_GROUPS) for case in cases_in(arguments.benchmark, group)]
    examples = [example for case in cases for example in examples_in(case)]
    people = sorted({example.person for example in examples})
    write(fit(examples, NAME), arguments.out)
    print(f"{len(examples)} swings of {len(people)} people")
    for person in people if arguments.without else ():
        others = [example for example in examples if example.person != person]
        write(fit(others, f"without-{person}"), arguments.without / f"{person}.json")


if __name__ == "__main__":
    main()
