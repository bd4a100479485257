"""From `gaitstream train` to the decisions of a running worker."""

from gaitstream.analysis.pipeline import Pipeline
from gaitstream.recordings.models import read_model
from gaitstream.schemas.results import Origin
from support.engine import feed_all, messages_of
from support.service import assert_arrives, eventually, on_topics, publish, server, succeed
from support.terrain import circuit, write_circuit

SUBJECT = "calibrated"


def test_the_service_uses_a_published_model_also_after_a_restart(brokers, data_dir, tmp_path):
    worker = ("worker", "--brokers", brokers, "--data-dir", data_dir, "--silence-s", 600)
    recording, labels = write_circuit(tmp_path, "training")
    messages = list(messages_of(circuit(["ramp_ascent", "level", "ramp_ascent"])[0], subject=SUBJECT))

    def intents():
        return on_topics(brokers, SUBJECT, ["intents"])

    with server(*worker):
        training = ("train", recording, "--labels", labels, "--out", tmp_path / "model.json", "--name", "own")
        succeed(*training, "--publish", "--subject", SUBJECT, "--brokers", brokers)
        publish(brokers, messages[:20])
        eventually(lambda: any(intent.model == "own" for intent in intents()["intents"]), "the model's decisions")

    expected = feed_all(messages, Pipeline(Origin(SUBJECT, "wearable"), read_model(tmp_path / "model.json")))
    assert [bout.mode for bout in expected["bouts"]] == ["ramp_ascent", "level", "ramp_ascent"]
    for table in expected.keys() - {"intents"}:
        del expected[table]
    with server(*worker):
        publish(brokers, messages[20:])
        assert_arrives(expected, intents)
