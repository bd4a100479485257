import msgspec
import numpy as np
import pytest

from gaitstream.analysis.gait.engine import GaitEngine
from gaitstream.analysis.gait.events.detector import Footfall
from gaitstream.analysis.gait.intent.examples import Example, examples_in
from gaitstream.analysis.gait.intent.loop import Loop
from gaitstream.analysis.gait.intent.networks import Choice, chances
from gaitstream.analysis.gait.intent.windows import columns_of
from gaitstream.ops.train import fitting
from gaitstream.ops.train.folding import layer
from gaitstream.ops.train.labelling import Labelled, label_events
from gaitstream.recordings.labels import Label
from gaitstream.schemas import InputError, ModelUpdate, decode_message, encode_message
from gaitstream.schemas.messages import Rows
from gaitstream.schemas.models import Bank, Classifier, Model, Network
from gaitstream.schemas.results import Origin
from support.engine import SUBJECT, feed_all, messages_of, seconds
from support.service import comparable
from support.terrain import circuit, joined

ORIGIN = Origin(SUBJECT, "wearable")
SIGNALS = ("left_knee.angle", "left_shank.gyro", "left_ta.emg", "right_shank.acc")
EMPTY = Bank(signals=SIGNALS, mains_hz=50, classifiers=())
LEVEL = Choice("level", None)
MODES = ("level", "stair_ascent", "stair_descent")


def all_sensors(modes, hum_v=0.0):
    shanks, labels = circuit(modes)
    times_us = np.arange(0, shanks.times_us[-1], 1000)
    emg = np.random.default_rng(0).normal(0, 1e-4, len(times_us)) + hum_v * np.sin(2 * np.pi * 50 * times_us / 1e6)
    knee = 0.5 * np.sin(times_us[::2] / 1e6)
    muscle = Rows(("left_ta.emg [V]",), times_us, emg[:, None].astype("f4"))
    joint = Rows(("left_knee.angle [rad]",), times_us[::2], knee[:, None].astype("f4"))
    return (shanks, muscle, joint), [Label(start * 10**6, end * 10**6, mode, 0) for start, end, mode in labels]


@pytest.fixture(scope="module")
def model():
    sources, labels = all_sensors(["level", "ramp_ascent"])
    events = label_events(examples_in(messages_of(*sources, chunk_s=10), ORIGIN, EMPTY), labels)
    return Model(name="own", bank=fitting.fit_bank(EMPTY, events, dict.fromkeys(("left", "right"), range(58)), "lda"))


def run(model, *sources, chunk_s=10, restoring=False):
    class Engine:
        engine = GaitEngine.start(ORIGIN)

        def feed(self, message):
            self.engine = GaitEngine.restore(self.engine.snapshot()) if restoring else self.engine
            return self.engine.feed(message)

    return feed_all([ModelUpdate(subject=SUBJECT, model=model), *messages_of(*sources, chunk_s=chunk_s)], Engine())


def test_examples_go_on_after_a_break_and_after_midnight():
    starts_s = (0, 600, 86_400 + 600)
    walks = [circuit(["level"], start_s)[0] for start_s in starts_s]
    times_s = [one.event.time_us / 1e6 for one in examples_in(messages_of(joined(*walks)), ORIGIN, EMPTY)]
    first, *later = (sum(start_s <= time_s < start_s + 60 for time_s in times_s) for start_s in starts_s)
    assert first > 30
    assert later == pytest.approx([first, first], abs=4)


def test_each_signal_has_its_own_features_in_its_place():
    sources, _ = all_sensors(["level"], hum_v=0.01)
    event, features, _ = examples_in(messages_of(*sources), ORIGIN, EMPTY)[30]
    knee, emg = (features[columns_of(SIGNALS)[signal]] for signal in ("left_knee.angle", "left_ta.emg"))
    now_s = event.time_us / 1e6 - 0.062  # The filter's delay.
    assert knee[[4, 5, 11]] == pytest.approx(
        0.5 * np.array([np.sin(now_s - 0.3), np.sin(now_s), np.cos(now_s)]), abs=0.01
    )
    assert emg[0] == pytest.approx(0.8 * 0.8e-4, rel=0.2)  # The noise in its band, without the hum.


def test_a_bank_decides_and_strides_carry_its_modes(model):
    found = run(model, *all_sensors(["ramp_ascent", "level"])[0])
    assert [bout.mode for bout in found["bouts"]] == ["ramp_ascent", "level"]
    assert {intent.model for intent in found["intents"] if intent.event} == {"own"}
    assert not found["quality"] or {row.kind for row in found["quality"]} == {"gap"}


def test_its_decisions_depend_on_neither_the_cutting_nor_a_restore(model):
    (shanks, muscle, joint), _ = all_sensors(["ramp_ascent"])
    sources = shanks, muscle.take(np.abs(muscle.times_us - 15e6) > 0.4e6), joint
    assert comparable(run(model, *sources, chunk_s=0.37, restoring=True)) == comparable(run(model, *sources))


def test_the_default_decides_while_a_channel_is_missing(model):
    (shanks, muscle, joint), _ = all_sensors(["ramp_ascent"])
    found = run(model, shanks, muscle.take(muscle.times_us < 12_000_000), joint)
    decided = {(seconds(i.time) > 12, i.model, i.mode) for i in found["intents"][5:] if i.event}
    assert decided == {(False, "own", "ramp_ascent"), (True, "default-1", "level")}
    (record,) = found["quality"]
    assert (record.kind, record.site) == ("model_fallback", "left_ta")
    assert "left_ta.emg" in record.detail


def test_a_model_applies_from_its_place_among_the_samples(model):
    sources, _ = all_sensors(["ramp_ascent"])
    messages = list(messages_of(*sources))
    messages.insert(1 + 3 * 19, ModelUpdate(subject=SUBJECT, model=None))
    messages.insert(1 + 3 * 13, ModelUpdate(subject=SUBJECT, model=model))
    found = feed_all(messages, GaitEngine.start(ORIGIN))
    own = [seconds(intent.detected_at) for intent in found["intents"] if intent.model == "own"]
    assert (own[0], own[-1]) == pytest.approx((14, 18.5), abs=0.9)
    assert not found["quality"]


def test_a_wrong_decision_does_not_lock_the_bank():
    def classifier(incoming, modes, weights, biases):
        network = Network(modes=modes, output=layer(weights, np.array(biases)))
        return Classifier(side="left", event="toe_off", incoming=incoming, network=network)

    free = classifier(None, MODES, 8 * np.eye(3, 10), [0, 0, 0])
    stubborn = classifier("stair_ascent", MODES[:2], np.zeros((2, 10)), [0, 50])
    bank, loop = Bank(signals=("ta.emg",), mains_hz=50, classifiers=(free, stubborn)), Loop()

    def decide(at_s, *evidence):
        event = Footfall("left_shank", "left", "toe_off", at_s * 10**6, 0)
        return loop.decide(bank, event, np.array([*evidence, *[0.0] * 7]), LEVEL).mode

    assert decide(0, 0, 1, 0) == "stair_ascent"
    assert decide(1, 0, 0.5, 0.7) == "stair_ascent"  # Doubt does not move it.
    assert decide(2, 0, 0, 1) == "stair_descent"
    assert decide(10, 0, 0, 0) == "level"  # After a pause.


@pytest.mark.parametrize("n_modes", [2, 3])
@pytest.mark.parametrize("method", ["lda", "svm", "ann"])
def test_the_stored_weights_decide_as_scikit_learn_does(method, n_modes, monkeypatch):
    rng, targets = np.random.default_rng(0), np.arange(120) % n_modes
    features = (rng.normal(size=(120, 10)) + 2 * np.eye(10)[targets]) * rng.uniform(0.01, 100, 10) + 7
    event = Footfall("left_shank", "left", "toe_off", 0, 0)
    events = [
        Labelled(Example(event, row, LEVEL), "level", MODES[at]) for row, at in zip(features, targets, strict=True)
    ]
    kind = {"lda": fitting.LinearDiscriminantAnalysis, "svm": fitting.SVC, "ann": fitting.MLPClassifier}[method]
    fit, fitted = kind.fit, []
    monkeypatch.setattr(kind, "fit", lambda self, x, y: fitted.append((fit(self, x, y), x)) or self)
    empty = Bank(signals=("ta.emg",), mains_hz=50, classifiers=())
    network = fitting.fit_bank(empty, events, {"left": range(8)}, method).classifiers[0].network
    (estimator, inputs), found = fitted[0], np.array([np.argmax(chances(network, row)) for row in features])
    # Three votes can tie, and each of the two breaks a tie its own way.
    untied = estimator.decision_function(inputs).max(1) > 1.5 if (method, n_modes) == ("svm", 3) else slice(None)
    assert len(found[untied]) > 110
    assert found[untied].tolist() == estimator.predict(inputs)[untied].tolist()


@pytest.mark.parametrize(
    ("change", "named"),
    [
        (lambda bank: bank["signals"].pop(), "do not fit"),
        (lambda bank: bank["signals"].append("left_shank.gyro"), "twice"),
        (lambda bank: bank["signals"].append("left_ear.acc"), "left_ear"),
        (lambda bank: bank["classifiers"][0]["network"].update(output=b"\xff" * 472), "not finite"),
        (lambda bank: bank["classifiers"][0]["network"].update(modes=["level", "swim"]), "swim"),
    ],
)
def test_a_model_that_could_not_run_is_refused_on_arrival(model, change, named):
    message = msgspec.msgpack.decode(encode_message(ModelUpdate(subject=SUBJECT, model=model)))
    change(message["model"]["bank"])
    with pytest.raises(InputError, match=named):
        decode_message(msgspec.msgpack.encode(message))
