"""More partitions in the middle of everyone's walk, on a broker of its own."""

import asyncio

import pytest
from aiokafka import TopicPartition

from gaitstream.agents.runtime.state import read_latest
from gaitstream.agents.runtime.transaction import partition_of
from gaitstream.analysis.pipeline import Pipeline
from gaitstream.ops.service.kafka.broker import LocalKafka
from gaitstream.ops.service.repartition import repartition
from gaitstream.schemas import InputError
from gaitstream.schemas.messages import Tick
from gaitstream.schemas.results import Origin
from gaitstream.schemas.topics import raw_state_topic
from gaitstream.streams.simulator import Simulation, Walker
from support.engine import feed_all, messages_of
from support.ports import free_port
from support.service import assert_arrives, eventually, in_parquet, publish, publish_raw, server, succeed


@pytest.fixture
def own_brokers(tmp_path):
    kafka = LocalKafka(tmp_path / "kafka", free_port())
    try:
        kafka.launch()
        asyncio.run(kafka.wait_until_started())
        yield kafka.brokers
    finally:
        asyncio.run(kafka.stop(patience_s=0))


def test_subjects_take_their_state_to_their_new_partitions(own_brokers, tmp_path):
    rows = Simulation(Walker(), ["insole"], duration_s=90).rows()
    people = {subject: list(messages_of(rows, subject=subject)) for subject in ("p1", "p2", "p3")}
    worker = ["worker", "--brokers", own_brokers, "--data-dir", tmp_path, "--partitions", 1, "--silence-s", 600]
    with server(*worker) as running:
        publish(own_brokers, [message for messages in people.values() for message in messages[:45]])
        eventually(lambda: running.metric("gaitstream_samples_total") > 0, "the first samples")
        with pytest.raises(InputError, match="Workers are still running"):
            asyncio.run(repartition(own_brokers, 3))

    publish(own_brokers, [Tick(subject="p1", last_sample_us=0)])
    raw_state = raw_state_topic("gait.wearable")
    publish_raw(own_brokers, raw_state, [(f"question/{subject}".encode(), b"open") for subject in people], 0)
    assert "Moved 0" not in succeed("repartition", "--brokers", own_brokers, "--partitions", 3)
    assert asyncio.run(repartition(own_brokers, 3)) == 0
    for subject in people:
        home, key = partition_of(subject.encode(), 3), f"question/{subject}"
        assert [n for n in range(3) if key in asyncio.run(read_latest(own_brokers, TopicPartition(raw_state, n)))] == [
            home
        ]
        publish_raw(own_brokers, raw_state, [(key.encode(), None)], home)
    publish(own_brokers, [message for messages in people.values() for message in messages[45:]])
    for count, complaint in [(2, "cannot remove"), (4, "no snapshot holds yet")]:
        with pytest.raises(InputError, match=complaint):
            asyncio.run(repartition(own_brokers, count))

    with server(*worker):
        for subject, messages in people.items():
            expected = feed_all(messages, Pipeline(Origin(subject, "wearable")))
            assert_arrives(expected, lambda subject=subject: in_parquet(tmp_path / "archive", subject))
