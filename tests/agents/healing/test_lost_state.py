"""State that is lost, stranded, too large, or from the release before healing."""

import asyncio
import shutil
from pathlib import Path

import msgspec
import numpy as np
from aiokafka import TopicPartition

from gaitstream.agents.gait import GaitStage
from gaitstream.agents.runtime import engines
from gaitstream.agents.runtime.metrics import Metrics
from gaitstream.agents.runtime.outbox import Delivery, Outbox
from gaitstream.agents.runtime.state import read_latest
from gaitstream.agents.runtime.transaction import partition_of
from gaitstream.ops.service.kafka.broker import LocalKafka
from gaitstream.schemas import Block, End, Profile, ProfileUpdate, Samples, encode_message, topics
from gaitstream.schemas.controls import Correct, Erase
from gaitstream.schemas.errands import decode_errand
from gaitstream.schemas.instants import to_datetime
from gaitstream.schemas.settings import WorkerSettings
from gaitstream.streams.simulator import Simulation, Walker
from support.engine import feed_all
from support.healing import DAY_S, MONDAY_S, Service, archived, at, batch, between, newest, outcome
from support.ports import free_port
from support.service import eventually, publish, publish_raw, run, server, succeed

BACK = Simulation(Walker(), ["lower_back"], duration_s=60).rows()
END = End(subject="p1")


def profile(**keys):
    return ProfileUpdate(subject="p1", profile=Profile(**keys))


def test_a_new_kafka_goes_on_from_the_archive_and_takes_a_subject_from_any_partition(tmp_path, monkeypatch):
    (rules := tmp_path / "rules.toml").write_text("[default]\nvalid_wear_h = 0\nbaseline_days = 5")
    days = [[*batch(at(between(BACK, 0, 30), MONDAY_S + day * DAY_S)), END] for day in range(6)]
    rest_of_the_day = [*batch(at(between(BACK, 30, 60), MONDAY_S + 5 * DAY_S + 3600)), END]
    next_day = [*batch(at(BACK, MONDAY_S + 6 * DAY_S)), END]
    with monkeypatch.context() as patch:
        lost = Service(tmp_path / "archive", patch, alert_settings=rules)
        correction = Correct(
            subject="p1", setting="wearable", time=to_datetime(0), by="me", note="", profile={"height_m": 1.55}
        )
        lost.send(profile(height_m=1.9, cohort="old"), correction, *days)
        before = lost.settle()
        steady = Service(tmp_path / "steady", patch, alert_settings=rules)
        steady.send(profile(height_m=1.55, cohort="old"), *days, rest_of_the_day, next_day)
        expected = outcome(steady.settle())
    assert "speed_mps" in expected["days"][-1]["baselines"]

    kafka = LocalKafka(tmp_path / "kafka", free_port())
    where = ("--brokers", kafka.brokers, "--data-dir", tmp_path)
    try:
        kafka.launch()
        asyncio.run(kafka.wait_until_started())
        with server("worker", *where, "--partitions", 2, "--alert-settings", rules, "--raw-days", 0):
            publish(kafka.brokers, [profile(height_m=1.9, cohort="old"), *days[5], *days[2]])  # Resends.
            # As from librdkafka's own partitioner, beside a sender that has it right.
            pairs = [(b"p1", encode_message(message)) for message in rest_of_the_day]
            publish_raw(kafka.brokers, topics.INPUTS["wearable"], pairs, partition=1 - partition_of(b"p1", 2))
            eventually(lambda: len(archived(tmp_path / "archive")["bouts"]) == 7, "the forwarded samples")
            publish(
                kafka.brokers, [*next_day, ProfileUpdate(subject="p1", profile=Profile(cohort="new"), partial=True)]
            )

            def as_in_order():
                found = archived(tmp_path / "archive")
                is_moved = max(found["subjects"], key=lambda row: row.revision).cohort == "new"
                return is_moved and outcome(found) == expected and found

            found = eventually(as_in_order, "the rows of an unbroken service")
            for table in ("days", "weeks", "subjects", "profiles", "intake"):
                keys = [(getattr(row, "day", None), getattr(row, "week", None), row.revision) for row in found[table]]
                assert len(set(keys)) == len(keys), table
            assert (
                newest(found["days"], "day")["2026-01-10"].revision
                > newest(before["days"], "day")["2026-01-10"].revision
            )

            mistyped = run("erase", "P1", *where)
            assert (mistyped.returncode, "Did you mean p1?" in mistyped.stderr) == (2, True)
            assert "Removed" in succeed("erase", "p1", *where)
            assert not any(archived(tmp_path / "archive").values())
        for state in (TopicPartition(name, number) for name in topics.STATES for number in range(2)):
            assert not [key for key in asyncio.run(read_latest(kafka.brokers, state)) if "p1" in key]
    finally:
        asyncio.run(kafka.stop())


def gait_stage(number, snapshots=None, n_partitions=2):
    stage = GaitStage(TopicPartition(topics.INPUTS["wearable"], number), WorkerSettings(), Metrics())
    stage.partition_counts = {topics.INPUTS["wearable"]: n_partitions} if n_partitions else {}
    stage.restore(snapshots or {})
    return stage


def handle(stage, values):
    outbox = Outbox()
    for offset, value in enumerate(values):
        stage.handle(Delivery(stage.partition, offset, b"p1", value, 1.8e9), outbox)
    return outbox


def test_state_on_a_partition_that_a_sender_chose_moves_to_the_subjects_own():
    home = partition_of(b"p1", 2)
    walk = [profile(height_m=1.5), *batch(at(BACK, MONDAY_S)), END]
    handle(stranded := gait_stage(1 - home, n_partitions=None), map(encode_message, walk))
    stranded = gait_stage(1 - home, stranded.checkpoint(100))
    stranded.on_timer(timed := Outbox())
    leaving = handle(stranded, map(encode_message, timed.ticks))
    assert leaving.onward[-1] == Erase(subject="p1", setting="wearable", keeps_rows=True)
    assert stranded.checkpoint(101) == {"p1": None}
    ((_, _, resume, partition),) = leaving.direct
    assert (decode_errand(resume).errand, partition) == ("resume", home)

    later = [*batch(at(BACK, MONDAY_S + DAY_S)), END]
    outbox = handle(gait_stage(home), [resume, *map(encode_message, [*walk[1:], *later])])
    assert [row for row in outbox.results if row.table == "strides"] == feed_all([walk[0], *later])["strides"]


def test_a_clock_that_is_stuck_at_two_values_does_not_grow_the_snapshot():
    channels = tuple(f"marker{n}{'x' * 50}.pos_x [m]" for n in range(40))

    def message(number):
        values = [np.full((1, len(channels)), number * 100 + n) for n in range(100)]
        blocks = [Block.pack(channels, np.array([MONDAY_S * 10**6 + n % 2]), one) for n, one in enumerate(values)]
        return encode_message(Samples(subject="p1", blocks=blocks))

    stage, sizes = gait_stage(0, n_partitions=None), []
    for number in range(16):
        handle(stage, [message(number)])
        sizes.append(len(stage.checkpoint(number)["p1"]))
    assert sizes[-1] < 100_000 < max(sizes) < 3 * 2**20


def test_a_subject_whose_state_grows_too_large_is_set_aside_and_goes_on(tmp_path, monkeypatch):
    service = Service(tmp_path, monkeypatch)
    service.send(profile(height_m=1.5), batch(at(BACK, MONDAY_S)))
    with monkeypatch.context() as patch:
        patch.setattr(engines, "MAX_ENGINE_BYTES", 15_000)
        service.wait(10)
    service.take_over()
    service.send(later := batch(at(BACK, MONDAY_S + DAY_S)), END)
    found = service.settle()
    assert [row.kind for row in found["quality"]].count("set_aside") == 1
    assert "too_large" in {one.reason for one in service.published("rejected")}
    assert [row for row in found["strides"] if row.start.day == 6] == feed_all([profile(height_m=1.5), *later, END])[
        "strides"
    ]


def test_what_the_last_release_archived_is_healed_and_what_it_did_not_is_refused(tmp_path, monkeypatch):
    """Its subject `erased` has 15 s of raw samples. Those of `wearable` were not kept."""
    shutil.unpack_archive(Path(__file__).parents[2] / "formats/0.1.0.zip", tmp_path)
    stored = msgspec.msgpack.decode((tmp_path / "service.msgpack").read_bytes())
    service = Service(tmp_path / "archive", monkeypatch, stored["snapshots"])
    service.offset = stored["offset"]
    rows = Simulation(Walker(), ["insole"], duration_s=15).rows()
    for subject in ("erased", "wearable"):
        service.send(End(subject=subject))
        for start_s in (7200, 3600):
            service.send(batch(at(rows, start_s), subject=subject), End(subject=subject))
    service.settle()
    healed, refused = (archived(service.archive, subject) for subject in ("erased", "wearable"))
    assert [round(row.start.timestamp(), -2) for row in sorted(healed["bouts"], key=lambda row: row.start)] == [
        0,
        3600,
        7200,
    ]
    assert {row.engine_version for row in healed["strides"]} != {"0.1.0"}
    assert newest(healed["days"], "day")["1970-01-01"].n_bouts == 3
    assert (refused["revisions"], newest(refused["intake"], "day")["1970-01-01"].refusals) == ([], '{"too_late":1500}')
