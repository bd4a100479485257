"""Other people's Kafka clients: their codecs, their transactions, and batches that cannot be read."""

import asyncio
import gzip
import json
import subprocess
import sys

import confluent_kafka
import pytest
from aiokafka import TopicPartition
from aiokafka.record import default_records

from gaitstream.agents.gait import GaitStage
from gaitstream.agents.runtime.metrics import Metrics
from gaitstream.agents.runtime.outbox import Delivery
from gaitstream.agents.runtime.runner import AgentRunner
from gaitstream.agents.runtime.task import Fetch
from gaitstream.agents.runtime.transaction import partition_of
from gaitstream.analysis.pipeline import Pipeline
from gaitstream.ops.service.kafka.install import java_command
from gaitstream.schemas import decode_message, encode_message
from gaitstream.schemas.results import Origin
from gaitstream.schemas.settings import WorkerSettings
from gaitstream.streams import kafka
from support import service
from support.engine import feed_all
from support.forces import walking
from support.service import PATIENCE_S, eventually, on_topics, publish_raw, server

TOPIC = "gait.wearable"
each_codec = pytest.mark.parametrize("codec", ["gzip", "snappy", "lz4", "zstd"])
COUNTING_COMMAND = """#!{python}
import aiokafka
from gaitstream.cli.main import main

async def start(self, start=aiokafka.AIOKafkaConsumer.start):
    with open({tally!r}, "a") as tally:
        tally.write("|")
    await start(self)

aiokafka.AIOKafkaConsumer.start = start
main()
"""


def test_a_fetch_that_faust_lost_is_read_before_the_next(brokers):
    """First in this file, since no worker may own the partition meanwhile."""
    values, expected = walk("lost")
    partition = TopicPartition(TOPIC, partition_of(b"lost", 2))

    async def lose_the_middle():
        start, failure = await kafka.written_end(brokers, partition), asyncio.get_running_loop().create_future()
        await asyncio.to_thread(publish_raw, brokers, TOPIC, [(b"lost", value) for value in values])
        sent = [Delivery.of(record) async for record in kafka.read_partition(brokers, partition, start)]
        counts = await kafka.ensure_topics(brokers, 2)
        runner = AgentRunner("gait", GaitStage, WorkerSettings(brokers=brokers), Metrics(), counts, failure)
        await runner.assign([partition])
        await runner.deliver(Fetch(None, sent[:5]))
        await runner.deliver(Fetch(sent[10].offset, sent[10:]))
        await runner.revoke()
        assert not failure.done()

    asyncio.run(lose_the_middle())
    assert on_topics(brokers, "lost", ["strides"])["strides"] == expected["strides"]


@pytest.fixture(scope="module")
def n_consumers(brokers, data_dir, tmp_path_factory):
    """Runs a worker. Yields a function that says how many consumers it has opened."""
    folder = tmp_path_factory.mktemp("counting")
    command, tally = folder / "gaitstream", folder / "tally"
    command.write_text(COUNTING_COMMAND.format(python=sys.executable, tally=str(tally)))
    command.chmod(0o755)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(service, "GAITSTREAM", str(command))
        with server("worker", "--brokers", brokers, "--data-dir", data_dir, "--silence-s", 600, "--raw-archive"):
            yield lambda: tally.stat().st_size


def walk(subject, n_rows=1000):
    """As JSON, which is text, and compresses to several of snappy's blocks."""
    rows = walking(duration_s=30)
    blocks = [
        {
            "channels": rows.channels,
            "start_us": int(rows.times_us[at]),
            "rate_hz": 500,
            "values": rows.values[at : at + n_rows].tolist(),
        }
        for at in range(0, len(rows.times_us), n_rows)
    ]
    messages = [{"type": "samples", "subject": subject, "blocks": [block]} for block in blocks]
    values = [json.dumps(message).encode() for message in [*messages, {"type": "end", "subject": subject}]]
    return values, feed_all(map(decode_message, values), Pipeline(Origin(subject, "wearable")))


def librdkafka(brokers, settings):
    return confluent_kafka.Producer({"bootstrap.servers": brokers, "partitioner": "murmur2_random"} | settings)


def assert_strides_arrive(brokers, subject, expected):
    assert len(expected["strides"]) > 50
    eventually(lambda: on_topics(brokers, subject, ["bouts"])["bouts"], "the bout")
    assert on_topics(brokers, subject, ["strides"])["strides"] == expected["strides"]


@each_codec
def test_librdkafka_may_compress(n_consumers, brokers, codec):
    values, expected = walk(subject := f"c-{codec}")
    producer = librdkafka(brokers, {"compression.type": codec, "linger.ms": 1000})
    for value in values:
        producer.produce(TOPIC, value, subject)
    assert producer.flush(PATIENCE_S) == 0
    assert_strides_arrive(brokers, subject, expected)


@each_codec
def test_kafkas_java_producer_may_compress(n_consumers, brokers, codec):
    values, expected = walk(subject := f"java-{codec}")
    command = java_command("org.apache.kafka.tools.ConsoleProducer", "-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC")
    command += ["--bootstrap-server", brokers, "--topic", TOPIC, "--compression-codec", codec]
    command += ["--batch-size", "500000", "--property", "parse.key=true"]
    lines = b"".join(b"%b\t%b\n" % (subject.encode(), value) for value in values)
    subprocess.run(command, input=lines, capture_output=True, timeout=PATIENCE_S, check=True)
    assert_strides_arrive(brokers, subject, expected)


def send_oddly(brokers, subject, monkeypatch, codec=None, headers=None):
    async def send():
        async with kafka.producer(brokers, compression_type=codec) as producer:
            await producer.send_and_wait(TOPIC, b" " * 1000, subject.encode(), headers=headers)

    with monkeypatch.context() as patch:
        for module in ("aiokafka.producer.producer", "aiokafka.producer.message_accumulator"):
            patch.setattr(f"{module}.DefaultRecordBatchBuilder", default_records._DefaultRecordBatchBuilderPy)
        patch.setattr(default_records, "gzip_encode", lambda data: gzip.compress(data) + b"not gzip at all")
        asyncio.run(send())


def send_a_damaged_gzip(brokers, subject, monkeypatch):
    """The broker reads no further than the last record, so it accepts this."""
    send_oddly(brokers, subject, monkeypatch, codec="gzip")


def send_too_much_in_one_batch(brokers, subject, _):
    producer = librdkafka(brokers, {"compression.type": "zstd", "message.max.bytes": 10**8})
    producer.produce(TOPIC, bytes(65 * 2**20), subject)
    assert producer.flush(PATIENCE_S) == 0


def send_a_header_that_is_no_utf8(brokers, subject, monkeypatch):
    class Latin(str):
        def encode(self, *_):
            return super().encode("latin-1")

    send_oddly(brokers, subject, monkeypatch, headers=[(Latin("größe"), b"1")])


@pytest.mark.parametrize("send", [send_a_damaged_gzip, send_too_much_in_one_batch, send_a_header_that_is_no_utf8])
def test_a_batch_that_cannot_be_read_is_rejected_once_and_the_walk_goes_on(n_consumers, brokers, monkeypatch, send):
    def unread():
        return [one for one in on_topics(brokers, None, ["rejected"])["rejected"] if "one batch" in one.detail]

    values, expected = walk(subject := send.__name__)
    pairs, before = [(subject.encode(), encode_message(decode_message(value))) for value in values], unread()
    publish_raw(brokers, TOPIC, pairs[:5])
    send(brokers, subject, monkeypatch)
    publish_raw(brokers, TOPIC, pairs[5:])
    assert_strides_arrive(brokers, subject, expected)
    (rejection,) = (one for one in unread() if one not in before)
    assert (rejection.reason, rejection.topic) == ("undecodable", TOPIC)
    assert rejection.detail.startswith(f"Offsets {rejection.offset} to {rejection.offset} ")


def test_transactions_cost_no_consumer_each_and_aborted_ones_are_left_out(n_consumers, brokers):
    values, expected = walk("txn", n_rows=150)
    producer = librdkafka(brokers, {"transactional.id": "a-device", "linger.ms": 0, "retry.backoff.ms": 1})
    producer.init_transactions(PATIENCE_S)
    before = n_consumers()
    for index, value in enumerate(values):
        producer.begin_transaction()
        producer.produce(TOPIC, value, "txn")
        producer.commit_transaction(PATIENCE_S)
        if index % 25 == 10:
            producer.begin_transaction()
            producer.produce(TOPIC, b'{"type": "end", "subject": "txn"}', "txn")
            producer.flush(PATIENCE_S)
            producer.abort_transaction(PATIENCE_S)
    assert_strides_arrive(brokers, "txn", expected)
    assert n_consumers() - before < len(values) / 2
