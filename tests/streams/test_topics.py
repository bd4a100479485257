"""Replicas and compaction, on a cluster of two brokers of which one is down. The tests must stay in this order."""

import asyncio

import pytest
from aiokafka import TopicPartition
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType

from gaitstream.agents.gait import GaitStage
from gaitstream.agents.runtime import task
from gaitstream.agents.runtime.metrics import Metrics
from gaitstream.agents.runtime.runner import AgentRunner
from gaitstream.ops.service.kafka.broker import LocalKafka, new_cluster_id
from gaitstream.schemas import InputError, Profile, ProfileUpdate, topics
from gaitstream.schemas.controls import Erase
from gaitstream.schemas.settings import WorkerSettings
from gaitstream.streams import Publisher, kafka
from gaitstream.streams.controls import send_control
from support.ports import free_port
from support.service import PATIENCE_S, eventually

STATE = topics.state_topic(topics.INPUTS["wearable"])


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """Both brokers, of which only the first has been started, and its folder."""
    folder, cluster_id = tmp_path_factory.mktemp("cluster"), new_cluster_id()
    ports, controller = (free_port(), free_port()), f"127.0.0.1:{free_port()}"
    shared = {"controller.quorum.voters": f"1@{controller}", "default.replication.factor": 2}
    shared |= {"log.cleaner.backoff.ms": 200, "log.segment.delete.delay.ms": 0}
    own = [
        {"listeners": f"PLAINTEXT://127.0.0.1:{ports[0]},CONTROLLER://{controller}"},
        {"listeners": f"PLAINTEXT://127.0.0.1:{ports[1]}", "node.id": 2, "process.roles": "broker"},
    ]
    first, second = (LocalKafka(folder / str(n), ports[n], shared | own[n], cluster_id) for n in (0, 1))
    try:
        first.launch()
        asyncio.run(first.wait_until_started())
        yield first, second, folder / "0"
    finally:
        for broker in (second, first):
            asyncio.run(broker.stop(patience_s=0))


def ask(brokers, question, *arguments):
    async def asking():
        async with kafka._admin(brokers) as admin:
            return await getattr(admin, question)(*arguments)

    return asyncio.run(asking())


def test_no_topic_is_created_before_the_brokers_have_joined(cluster):
    first, _, _ = cluster
    with pytest.raises(InputError, match="set up for 2 replicas, but fewer brokers have joined"):
        asyncio.run(kafka.ensure_topics(first.brokers, 1))
    assert ask(first.brokers, "list_topics") == []


def test_a_broker_that_is_down_still_gets_its_replicas(cluster):
    first, second, _ = cluster
    second.launch()
    asyncio.run(second.wait_until_started())
    asyncio.run(second.stop())
    eventually(lambda: len(ask(first.brokers, "describe_cluster")["brokers"]) == 1, "the broker to be missed")
    asyncio.run(kafka.ensure_topics(first.brokers, 1))
    eventually(lambda: len(ask(first.brokers, "list_topics")) == len(topics.TOPICS), "the topics")
    found = ask(first.brokers, "describe_topics")
    assert {len(partition["replicas"]) for topic in found for partition in topic["partitions"]} == {2}


def test_an_older_topic_gets_the_new_settings_and_an_idle_partition_forgets_who_was_erased(cluster, monkeypatch):
    first, _, folder = cluster
    brokers, secret = first.brokers, "ward-of-the-erased"

    def settings():
        (response,) = ask(brokers, "describe_configs", [ConfigResource(ConfigResourceType.TOPIC, STATE)])
        return {name: value for name, value, *_ in response.resources[0][4]}

    def is_on_disk(text):
        try:
            return any(text.encode() in path.read_bytes() for path in (folder / f"data/{STATE}-0").iterdir())
        except FileNotFoundError:  # The cleaner is at work.
            return True

    # With this ratio, only the limit on the lag can start a compaction. Minutes are shortened to a second or less.
    by_hand = {"cleanup.policy": "compact", "min.cleanable.dirty.ratio": "1.0", "segment.bytes": "70000000"}
    ask(brokers, "alter_configs", [ConfigResource(ConfigResourceType.TOPIC, STATE, by_hand)])
    eventually(lambda: settings()["segment.bytes"] == "70000000", "the older settings")
    config = dict(topics.TOPICS)[STATE]
    assert int(config["max.compaction.lag.ms"]) / 1000 + topics.STATE_WRITE_EVERY_S < 15 * 60
    monkeypatch.setitem(config, "max.compaction.lag.ms", "1000")
    monkeypatch.setattr(task, "STATE_WRITE_EVERY_S", 0.5)
    counts = asyncio.run(kafka.ensure_topics(brokers, 1))
    eventually(lambda: (config | by_hand).items() <= settings().items(), "both kinds of settings")

    async def enrol_erase_and_idle():
        failure, partition = asyncio.get_running_loop().create_future(), TopicPartition(topics.INPUTS["wearable"], 0)

        async def start():
            runner = AgentRunner("gait", GaitStage, WorkerSettings(brokers=brokers), Metrics(), counts, failure)
            await runner.assign([partition])
            return runner

        async with Publisher(brokers) as publisher:
            await publisher.send(ProfileUpdate(subject="erased", profile=Profile(cohort=secret)))
            await publisher.send(ProfileUpdate(subject="kept", profile=Profile(cohort="ward-of-the-kept")))
        await (await start()).drain(PATIENCE_S)
        assert is_on_disk(secret)
        await send_control(brokers, Erase(subject="erased", setting="wearable"))
        await (await start()).drain(PATIENCE_S)
        idle = await start()
        await asyncio.to_thread(eventually, lambda: not is_on_disk(secret), "the erased snapshot to leave the disk")
        await idle.revoke()
        assert not failure.done()

    asyncio.run(enrol_erase_and_idle())
    assert is_on_disk("ward-of-the-kept")
