"""One worker, as its users meet it."""

import asyncio
import json
import re
import subprocess
import sys
from pathlib import Path

import jsonschema
import msgspec
import pytest
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType

from gaitstream.analysis.pipeline import Pipeline
from gaitstream.ops.service.kafka.install import java_command
from gaitstream.schemas import InputError, decode_message, encode_message, topics
from gaitstream.schemas.chain import Batch, EncodedResult
from gaitstream.schemas.results import Origin
from gaitstream.streams import Publisher, kafka
from gaitstream.streams.simulator import Simulation, Walker
from support.engine import SHARED, feed_all, messages_of, needs_real_data
from support.service import (
    PATIENCE_S,
    assert_arrives,
    eventually,
    in_parquet,
    on_topics,
    publish,
    publish_raw,
    server,
    succeed,
)

ROOT = Path(__file__).parents[2]
START = "2026-01-05T23:59:00Z"  # So that recordings cross midnight.


@pytest.fixture(scope="module")
def worker(brokers, data_dir):
    with server("worker", "--brokers", brokers, "--data-dir", data_dir, "--silence-s", 8) as running:
        yield running


def walk(subject, duration_s=40):
    messages = list(messages_of(Simulation(Walker(), ["insole"], duration_s=duration_s).rows(), subject=subject))
    return messages, feed_all(messages, Pipeline(Origin(subject, "wearable")))


def rejections(brokers, subject, count):
    def read():
        found = on_topics(brokers, subject, ["rejected"])["rejected"]
        return len(found) >= count and found

    return eventually(read, f"{count} rejections")


def assert_replay_equals_analyze(arguments, subject, brokers, data_dir, out):
    succeed("analyze", *arguments, "--subject", subject, "--start", START, "--out", out, "--chunk-s", 7)
    succeed("replay", *arguments, "--subject", subject, "--start", START, "--brokers", brokers)
    expected = in_parquet(out, subject)
    assert len(expected["strides"]) > 50
    assert_arrives(expected, lambda: on_topics(brokers, subject))
    assert_arrives(expected, lambda: in_parquet(data_dir / "archive", subject))


@pytest.mark.parametrize("sensors", ["foot,raw_insole", "treadmill"])
def test_replay_gives_the_rows_of_analyze(worker, brokers, data_dir, tmp_path, sensors):
    succeed("simulate", "--out", tmp_path / "walk.csv", "--sensors", sensors, "--duration-s", 220)
    assert_replay_equals_analyze([tmp_path / "walk.csv"], sensors[:4], brokers, data_dir, tmp_path / "out")
    names = {row.name for row in on_topics(brokers, sensors[:4])["indicators"]}
    assert names >= {"variability_cv", "dfa_alpha", "lyapunov_short"}
    assert worker.metric("gaitstream_fleet_dfa_alpha_count") > 0


@needs_real_data
@pytest.mark.parametrize("case", ["insole/gaitndd_park1", "foot_reference/tripod_PWS", "treadmill/moore_pre"])
def test_replay_of_a_real_recording_gives_the_rows_of_analyze(worker, brokers, data_dir, tmp_path, case):
    folder = SHARED / "data/cases" / case
    arguments = [folder / "recording.parquet", "--profile", folder / "profile.toml"]
    assert_replay_equals_analyze(arguments, folder.name, brokers, data_dir, tmp_path)


def test_kafkas_own_console_consumer_reads_json_that_fits_the_schema(worker, brokers):
    messages, expected = walk("console")
    publish(brokers, messages)
    assert_arrives(expected, lambda: on_topics(brokers, "console"))
    n_bouts = len(on_topics(brokers, None, ["bouts"])["bouts"])
    command = java_command("org.apache.kafka.tools.consumer.ConsoleConsumer")
    command += ["--bootstrap-server", brokers, "--topic", "gait.bouts", "--from-beginning"]
    command += ["--isolation-level", "read_committed", "--max-messages", str(n_bouts), "--property", "print.key=true"]
    lines = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE_S, check=True).stdout.splitlines()
    (record,) = (json.loads(line.split("\t")[1]) for line in lines if line.startswith("console\t"))
    jsonschema.validate(record, json.loads((ROOT / "schemas/json/bouts.json").read_text()))
    assert record["n_strides"] == expected["bouts"][0].n_strides


def test_bad_messages_are_rejected_with_their_reason_and_the_walk_goes_on(worker, brokers):
    messages, expected = walk("mixed")
    good = [(b"mixed", encode_message(message)) for message in messages]
    ragged = {"channels": ["left_insole.force [N]"], "start_us": 0, "rate_hz": 100, "values": [[1], [2, 3]]}
    bad = {
        b"\xff\x00 not a message": "undecodable",
        b"": "undecodable",
        b" " * 3_000_000: "too_large",
        b'{"type": "samples", "subject": "mixed"}': "schema",
        b'{"type": "end", "subject": "../mixed"}': "schema",
        json.dumps({"type": "samples", "subject": "mixed", "blocks": [ragged]}).encode(): "schema",
    }
    publish_raw(brokers, "gait.wearable", good[:20] + [(b"mixed", value) for value in bad] + good[20:])
    found = rejections(brokers, "mixed", len(bad))
    assert [one.reason for one in found] == list(bad.values())
    assert all(value.startswith(one.payload) for value, one in zip(bad, found, strict=True))
    assert_arrives(expected, lambda: on_topics(brokers, "mixed"))


def test_a_message_without_its_subject_as_key_is_rejected(worker, brokers):
    publish_raw(brokers, "gait.wearable", [(None, b'{"type": "end", "subject": "keyless"}')])
    assert [one.reason for one in rejections(brokers, "keyless", 1)] == ["wrong_key"]


def test_a_resend_adds_nothing(worker, brokers):
    rows = Simulation(Walker(), ["insole"], duration_s=40, start_us=10**9).rows()
    messages = list(messages_of(rows, subject="resent"))
    publish(brokers, [*messages, *messages])
    assert_arrives(feed_all(messages, Pipeline(Origin("resent", "wearable"))), lambda: on_topics(brokers, "resent"))
    eventually(lambda: worker.metric("gaitstream_resent_samples_total") == len(rows.times_us), "the resend's count")


def test_silence_closes_the_bout(worker, brokers):
    messages, expected = walk("silent")
    publish(brokers, messages[:-1])
    eventually(lambda: worker.metric("gaitstream_active_subjects") >= 1, "the subject to be active")
    assert eventually(lambda: on_topics(brokers, "silent")["bouts"], "the bout") == expected["bouts"]
    eventually(lambda: worker.metric("gaitstream_active_subjects") == 0, "the subject to be silent")


def test_the_archive_ignores_an_aborted_transaction(worker, brokers, data_dir):
    def batch(subject):
        (bout,) = walk(subject)[1]["bouts"]
        return msgspec.msgpack.encode(Batch([EncodedResult("bouts", msgspec.json.encode(bout))]))

    async def send():
        async with kafka.producer(brokers, transactional_id="test") as producer:
            for subject in ["first", "aborted", "committed"]:
                await producer.begin_transaction()
                await producer.send_and_wait(topics.ROWS, batch(subject), partition=0)
                await (producer.abort_transaction() if subject == "aborted" else producer.commit_transaction())

    asyncio.run(send())
    eventually(lambda: in_parquet(data_dir / "archive", "committed")["bouts"], "the committed row")
    assert in_parquet(data_dir / "archive", "aborted")["bouts"] == []


def test_metrics_count_the_fleet_and_name_no_subject(worker, brokers):
    before = worker.metric("gaitstream_samples_total")
    succeed("simulate", "--brokers", brokers, "--subjects", 2, "--sensors", "foot", "--duration-s", 30, "--speed", 0)
    eventually(lambda: worker.metric("gaitstream_samples_total") >= before + 2 * 3000, "the samples' count")
    eventually(lambda: len(on_topics(brokers, "sim-002")["bouts"]) == 1, "the second person's bout")
    for name in ["latency_seconds_count", "fleet_cadence_spm_count", "fleet_speed_mps_count", "results_total"]:
        assert worker.metric(f"gaitstream_{name}") > 0
    eventually(lambda: worker.metric("gaitstream_consumer_lag") == 0, "the lag to end")
    text = worker.get("/metrics")[1]
    assert "gaitstream_consumer_lag{" in text
    assert "sim-0" not in text
    assert worker.get("/healthz") == (200, "ok\n")

    lines = succeed("tail", "bouts", "--brokers", brokers, "--subject", "sim-002", "--no-follow").splitlines()
    assert [(row["table"], row["subject"]) for row in map(json.loads, lines)] == [("bouts", "sim-002")]


def test_the_examples_in_the_docs_run(worker, brokers):
    for example in re.findall(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.DOTALL):
        command = [sys.executable, "-c", example.replace("127.0.0.1:9092", brokers)]
        printed = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE_S, check=True).stdout
    assert "steps a minute" in printed

    (message,) = re.findall(r"```json\n(.*?)```", (ROOT / "docs/input.md").read_text(), re.DOTALL)
    assert decode_message(message.encode()).unpack()[0].values.shape == (3, 2)


def test_the_publisher_refuses_rows_that_do_not_fit_their_channels(brokers):
    async def send():
        async with Publisher(brokers) as publisher:
            await publisher.send_samples("p1", ["left_insole.force [N]"], [0, 10_000], [[1.0, 2.0]])

    with pytest.raises(InputError, match=r"need \(2, 1\)"):
        asyncio.run(send())


def test_snapshots_are_compacted_and_results_are_kept_for_30_days(brokers):
    async def config(name):
        admin = AIOKafkaAdminClient(bootstrap_servers=brokers)
        await admin.start()
        try:
            (response,) = await admin.describe_configs([ConfigResource(ConfigResourceType.TOPIC, name)])
        finally:
            await admin.close()
        return {entry[0]: entry[1] for entry in response.resources[0][4]}

    assert asyncio.run(config("gait.internal.state.wearable"))["cleanup.policy"] == "compact"
    strides = asyncio.run(config("gait.strides"))
    assert (strides["cleanup.policy"], strides["retention.ms"]) == ("delete", str(30 * 86_400_000))
    assert set(asyncio.run(kafka.ensure_topics(brokers, partitions=5)).values()) == {2}
