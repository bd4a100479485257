"""Measures the CPU time of one decision, from a gait event to its `Intent` record, and of the filters before it.

usage: python load_tests/intent/cost.py
"""

import time
from collections.abc import Callable

import numpy as np

from gaitstream.analysis.gait.events.detector import Footfall
from gaitstream.analysis.gait.events.leg import Swing
from gaitstream.analysis.gait.intent.engine import Intents
from gaitstream.analysis.gait.timing.frames import Frames
from gaitstream.analysis.gait.timing.timeline import Timeline
from gaitstream.schemas import Profile
from gaitstream.schemas.messages import Rows
from gaitstream.schemas.models import N_SWING_FEATURES, Bank, Classifier, Model, Network, family_of, n_bank_features
from gaitstream.schemas.results import Origin

_SIDES = ("left", "right")
_MODES = ("level", "stair_ascent", "stair_descent", "ramp_ascent", "ramp_descent")
_MUSCLES = ("ta", "mg", "sol", "vl", "rf", "bf", "st")
_UNITS = {"acc": "m/s2", "gyro": "rad/s", "angle": "rad", "emg": "V"}
_ORIGIN = Origin("benchmark", "wearable")
_EVENT = Footfall("left_shank", "left", "initial_contact", 1_500_000, 1_900_000)
_RNG = np.random.default_rng(0)


def signals_of(parts: tuple[str, ...], *families: str) -> tuple[str, ...]:
    return tuple(f"{side}_{part}.{family}" for side in _SIDES for part in parts for family in families)


def best_us(call: Callable[[], object], n_calls: int = 1000) -> float:
    """The least of several means, since other work on the machine only ever adds."""
    means_us = []
    for _ in range(8):
        began_s = time.process_time()
        for _ in range(n_calls):
            call()
        means_us.append(1e6 * (time.process_time() - began_s) / n_calls)
    return min(means_us)


def random_bank(signals: tuple[str, ...]) -> Bank:
    """What a decision costs does not depend on the weights."""
    weights = _RNG.normal(0, 0.01, (len(_MODES), sum(map(n_bank_features, signals)) + 1))
    network = Network(modes=_MODES, output=weights.astype("<f4").tobytes())
    classifiers = tuple(
        Classifier(side=side, event=event, incoming=incoming, network=network)
        for side in reversed(_SIDES)  # So that the event's own are found last.
        for event in ("toe_off", "initial_contact")
        for incoming in (None, *_MODES)
    )
    return Bank(signals=signals, mains_hz=50, classifiers=classifiers)


def measure_bank(title: str, signals: tuple[str, ...]) -> None:
    model, intents, timeline = Model(name="bank", bank=random_bank(signals)), Intents(), Timeline()
    channels = tuple(
        f"{signal}{axis} [{_UNITS[family_of(signal)]}]"
        for signal in signals
        for axis in (("_x", "_y", "_z") if family_of(signal) in ("acc", "gyro") else ("",))
    )
    timeline.add(Rows(channels, np.arange(-100, 2100) * 1000, _RNG.normal(size=(2200, len(channels))).astype("f4")))
    frames, windows = Frames(200, 400, {}, Profile(), timeline.tracks, timeline.window), intents.calibrated.windows

    def filter_a_second() -> None:
        windows.stop = frames.start
        windows.advance(model.bank, frames, timeline)
        windows.forget()

    def decide() -> object:
        intents.landings.clear()
        return intents._at_event(_ORIGIN, model, _EVENT, _EVENT.detected_us)

    filtering_us = best_us(filter_a_second, 100)
    assert [intent.model for intent in decide()] == ["bank"]
    print(f"{title}: {best_us(decide):.0f} us a decision, and {filtering_us:.0f} us to filter a second of samples")


def measure_default() -> None:
    intents, swing = Intents(), Swing(_EVENT, _RNG.normal(size=N_SWING_FEATURES), None)

    def decide() -> object:
        intents.landings.clear()
        intents._at_swing(None, swing)
        return intents._at_event(_ORIGIN, None, _EVENT, _EVENT.detected_us)

    print(f"Default model: {best_us(decide):.0f} us a decision")


if __name__ == "__main__":
    measure_default()
    measure_bank("Bank, six IMUs", signals_of(("foot", "shank", "thigh"), "acc", "gyro"))
    paper = signals_of(("shank", "thigh"), "acc", "gyro") + signals_of(("knee", "ankle"), "angle")
    measure_bank("Bank, the paper's 22 sensors", paper + signals_of(_MUSCLES, "emg"))
