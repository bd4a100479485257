"""The raw archive, `reprocess` and `erase`: first with no broker, then beside a worker that writes to S3."""

import fcntl
from datetime import date

import pytest

from gaitstream.agents.raw import RawStage
from gaitstream.analysis.pipeline import Pipeline
from gaitstream.archive import compaction
from gaitstream.archive.parquet import write_results
from gaitstream.archive.reader import Archive
from gaitstream.archive.store import Store
from gaitstream.ops.history.erase import erase_offline
from gaitstream.ops.history.reprocess import Request, reprocess_into
from gaitstream.ops.service.tokens import create_token
from gaitstream.schemas import End, InputError, Profile, ProfileUpdate, encode_message
from gaitstream.schemas.controls import Erase, encode_control
from gaitstream.schemas.results import COMPUTED_TABLES, Origin
from gaitstream.streams.simulator import Simulation, Walker
from gaitstream.web.access.tokens import read_tokens
from support.archive import strides
from support.archive_agent import Partition, local_s3
from support.engine import feed_all, messages_of
from support.healing import archived
from support.service import comparable, eventually, in_parquet, publish, run, server, succeed

WALK = Simulation(Walker(), ["insole"], duration_s=40).rows()
DAY_S = 86_400


def recording(start_s, subject="p1", **options):
    return list(messages_of(WALK._replace(times_us=WALK.times_us + start_s * 10**6), subject=subject, **options))


def analysed(messages):
    return feed_all(messages, Pipeline(Origin(messages[0].subject, "wearable")))


def gait_rows(found):
    return [row for row in comparable(found) if row.table in COMPUTED_TABLES]


def keep_raw(archive, messages):
    partition = Partition(archive, RawStage)
    for number, message in enumerate(messages):
        partition.send(message.subject.encode(), encode_message(message))
        if number % 10 == 0:
            partition.flush()
    partition.flush()
    return partition


def reprocessed(tmp_path, **options):
    reprocess_into(tmp_path / "out", Request(subject="p1", archive=Archive(tmp_path / "a"), **options), lambda _: None)
    return in_parquet(tmp_path / "out", "p1")


def test_late_reordered_and_resent_input_gives_the_rows_of_the_same_input_in_order(tmp_path):
    early, late = recording(0, profile=Profile(mass_kg=60)), recording(DAY_S, profile=Profile(mass_kg=80))
    sent = [late[0], *late[20:-1], *late[1:20], late[-1], *early, *early[:15], End(subject="p1")]
    assert analysed(sent)["refusals"]
    keep_raw(tmp_path / "a", sent + recording(0, "p2"))
    for _ in range(2):  # The second run replaces the first.
        assert comparable(reprocessed(tmp_path)) == comparable(analysed(early + late)) != []


def test_dates_limit_the_rows_and_the_profile_sent_before_them_still_holds(tmp_path):
    profile = Profile(clock_offset_s={"left_insole": 30.0, "right_insole": 30.0})
    messages = [ProfileUpdate(subject="p1", profile=profile)]
    for day in (0, 5, 6):
        messages += recording(day * DAY_S)[1:]
    keep_raw(tmp_path / "a", messages)
    day = date(1970, 1, 6)
    expected = [stride for stride in analysed(messages)["strides"] if stride.start.date() == day]
    assert reprocessed(tmp_path, since=day, until=day)["strides"] == expected != []


def test_reprocess_says_why_it_cannot_start(tmp_path):
    with pytest.raises(InputError, match="has no raw input of p1"):
        reprocessed(tmp_path)
    with pytest.raises(InputError, match="--out is the archive itself"):
        reprocess_into(tmp_path, Request(subject="p1", archive=Archive(tmp_path)), print)


def test_the_raw_agent_erases_while_it_compacts(tmp_path, monkeypatch):
    monkeypatch.setattr(compaction, "REST_S", -60.0)
    partition = keep_raw(tmp_path, recording(0, "P1") + recording(0)[:-1])
    partition.send(b"p1", encode_message(End(subject="p1")))
    partition.send(b"p1", encode_control(Erase(subject="p1", setting="wearable")))
    for _ in range(2):
        partition.flush()
    assert {path.parts[-4].partition("@")[0] for path in tmp_path.rglob("*.parquet")} == {"P1"}
    assert len(list(tmp_path.rglob("*.parquet"))) == 2  # Its samples, and its other messages.


def test_offline_erasure_reaches_staged_raw_and_analysed_files_and_tokens(tmp_path):
    archive, tokens = tmp_path / "archive", tmp_path / "tokens.json"
    keep_raw(archive, recording(0))
    write_results(strides("p1", minute=5), archive / "strides/date=2025-01-01/p1@wearable@0@00000.parquet")
    partition = Partition(archive)
    partition.flush(strides("p1") + strides("p2"))
    partition.send_links(strides("p1", 2) + strides("p2", 2))
    partition.commit()
    for subject in ("p1", "p2"):
        create_token(tokens, "device", subject=subject)

    with (tmp_path / "up.lock").open("w") as lock, pytest.raises(InputError, match="Leave out --offline"):
        fcntl.flock(lock, fcntl.LOCK_EX)
        erase_offline("p1", Store(archive), tokens, tmp_path)
    mistyped = run("erase", "P1", "--offline", "--data-dir", tmp_path)
    assert (mistyped.returncode, "Nothing of P1 is stored" in mistyped.stderr) == (2, True)
    said = succeed("erase", "p1", "--offline", "--data-dir", tmp_path)
    assert all(part in said for part in ("Removed 6 rows (strides 6)", "files of raw input, and 1 token.", "30 days"))

    partition.take_over()
    assert Archive(archive).read("strides")["id"].to_pylist() == [row.id for row in strides("p2") + strides("p2", 2)]
    assert not list(archive.rglob("*p1*"))
    assert [token.subject for token in read_tokens(tokens)] == ["p2"]


def test_beside_a_worker_on_s3_a_backlog_is_recovered_and_a_person_erased(brokers, tmp_path):
    backlog, live, going_on = (recording(day * DAY_S, "tardy") for day in range(3))
    other = recording(0, "bystander")
    with local_s3() as new_archive:
        where = ("--brokers", brokers, "--data-dir", tmp_path, "--archive", location := new_archive())
        store = Store(location)
        with server("worker", *where, "--silence-s", 600) as worker:
            publish(brokers, live + backlog + going_on + other)
            expected = gait_rows(analysed(backlog + live + going_on))
            eventually(lambda: gait_rows(archived(location, "tardy")) == expected, "the backlog's rows")
            assert "Computed again" in succeed("reprocess", "tardy", "--replace", *where)
            assert gait_rows(archived(location, "tardy")) == expected

            assert worker.metric("gaitstream_archived_rows_total", table="raw") > len(live + backlog + going_on)
            assert "Nothing of tardy is left" in succeed("erase", "tardy", *where)
            assert not any(archived(location, "tardy").values())
        assert gait_rows(archived(location, "bystander")) == gait_rows(analysed(other))
        assert not [name for name in store.files("", recursive=True) if "tardy" in name or name.startswith("_")]

        waiting = run("erase", "bystander", *where, "--timeout-s", 1)
        assert (waiting.returncode, "have not confirmed" in waiting.stderr) == (2, True)
