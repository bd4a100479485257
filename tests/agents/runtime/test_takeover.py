"""Each result appears once, whatever happens to the worker."""

import asyncio
import signal
from concurrent.futures import ThreadPoolExecutor
from time import sleep

import msgspec
import pytest
from aiokafka import TopicPartition

from gaitstream.agents.archive import ArchiveStage
from gaitstream.agents.runtime.metrics import Metrics
from gaitstream.agents.runtime.runner import AgentRunner
from gaitstream.analysis.pipeline import Pipeline
from gaitstream.schemas.chain import Batch, EncodedResult
from gaitstream.schemas.results import Origin
from gaitstream.schemas.settings import WorkerSettings
from gaitstream.schemas.topics import ROWS
from gaitstream.streams import kafka
from gaitstream.streams.simulator import Simulation, Walker
from support.engine import feed_all, messages_of
from support.service import PATIENCE_S, assert_arrives, comparable, eventually, in_parquet, on_topics, publish, server


@pytest.fixture
def worker(brokers, data_dir):
    # A silence would close the bout, and the offline engine sees none.
    return lambda: server(
        "worker", "--brokers", brokers, "--data-dir", data_dir, "--silence-s", 600, "--archive-flush-s", 1
    )


def fleet(prefix):
    """Each subject's messages, and the rows that the offline engine makes of them."""
    people = {}
    for seed, sensors in enumerate([("foot",), ("raw_insole",), ("insole", "shank"), ("insole",)]):
        subject = f"{prefix}-{seed}"
        rows = Simulation(Walker(seed=seed), sensors, duration_s=240, bout_s=70).rows()
        messages = list(messages_of(rows, subject=subject))
        people[subject] = messages, feed_all(messages, Pipeline(Origin(subject, "wearable")))
    return people


def slowly(people, first, stop):
    for index in range(first, stop):
        sleep(0.08)
        yield from (messages[index] for messages, _ in people.values() if index < len(messages))


def assert_each_row_once(people, brokers, data_dir):
    for subject, (_, expected) in people.items():
        assert expected["indicators"]
        assert_arrives(expected, lambda subject=subject: on_topics(brokers, subject))
        assert_arrives(expected, lambda subject=subject: in_parquet(data_dir / "archive", subject))


def test_sigkill_mid_stream_loses_nothing_and_doubles_nothing(brokers, data_dir, worker):
    people = fleet("killed")
    for first, stop in [(0, 100), (100, 200)]:
        with worker() as doomed, ThreadPoolExecutor(1) as pool:
            sending = pool.submit(publish, brokers, slowly(people, first, stop))
            # Past a checkpoint, with more results published since, and while samples still come.
            eventually(lambda: doomed.metric("gaitstream_archived_rows_total") > 800, "rows in the archive")
            assert doomed.stop(signal.SIGKILL) == -signal.SIGKILL
            sending.result()
    so_far = comparable(on_topics(brokers, "killed-0"))
    assert 0 < len(so_far) < len(comparable(people["killed-0"][1]))

    with worker():
        publish(brokers, slowly(people, 200, 260))
        assert_each_row_once(people, brokers, data_dir)
    assert_each_row_once(people, brokers, data_dir)
    assert not list((data_dir / "archive/_staging").glob("*/*"))


def test_a_frozen_worker_that_wakes_after_its_takeover_adds_nothing(brokers, data_dir, worker):
    people = fleet("frozen")
    with worker() as frozen, worker() as other, ThreadPoolExecutor(1) as pool:
        sending = pool.submit(publish, brokers, slowly(people, 0, 150))
        eventually(lambda: frozen.metric("gaitstream_results_total") > 50, "the first worker to take part")
        eventually(lambda: other.metric("gaitstream_results_total") > 50, "the second worker to take part")
        frozen.process.send_signal(signal.SIGSTOP)
        try:
            sending.result()
            for subject in people:
                eventually(lambda s=subject: len(on_topics(brokers, s)["bouts"]) >= 1, "the takeover")
        finally:
            frozen.process.send_signal(signal.SIGCONT)
        publish(brokers, slowly(people, 150, 260))
        assert_each_row_once(people, brokers, data_dir)
    assert_each_row_once(people, brokers, data_dir)


def test_a_drain_waits_for_a_transaction_that_is_still_being_closed(brokers, data_dir):
    messages = messages_of(Simulation(Walker(), ["insole"], duration_s=20).rows(), subject="draining")
    (bout,) = feed_all(messages, Pipeline(Origin("draining", "wearable")))["bouts"]
    batch = msgspec.msgpack.encode(Batch([EncodedResult("bouts", msgspec.json.encode(bout))]))

    async def drain_then_commit():
        counts, failure = await kafka.ensure_topics(brokers, 2), asyncio.get_running_loop().create_future()
        settings = WorkerSettings(brokers=brokers, data_dir=data_dir)
        runner = AgentRunner("archive", ArchiveStage, settings, Metrics(), counts, failure)
        await runner.assign([TopicPartition(ROWS, 0)])
        async with kafka.producer(brokers, transactional_id="closing") as producer, producer.transaction():
            await producer.send_and_wait(ROWS, batch, partition=0)
            draining = asyncio.create_task(runner.drain(PATIENCE_S))
            await asyncio.wait([draining], timeout=3)
        await draining
        assert not failure.done()

    asyncio.run(drain_then_commit())
    assert in_parquet(data_dir / "archive", "draining")["bouts"] == [bout]
