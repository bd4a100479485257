"""Home data as it really comes, through the real commands on a real Kafka. The fixture sends most of it at once."""

import json
import re
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from gaitstream.archive.parquet import to_records
from gaitstream.archive.reader import Archive
from gaitstream.recordings.plain_writer import write_plain
from gaitstream.schemas import End, Profile, ProfileUpdate, Stride
from gaitstream.schemas.results import COMPUTED_TABLES
from gaitstream.streams.simulator import Simulation, Walker
from support.clinic import web_server
from support.engine import feed_all
from support.healing import DAY_S, MONDAY_S, archived, at, batch, between, counts, newest, outcome, side
from support.service import eventually, on_topics, publish, run, server, succeed

FEET = Simulation(Walker(), ["foot"], duration_s=300).rows()
WALK = at(FEET, MONDAY_S)
MINUTE = between(FEET, 0, 60)
BACK = Simulation(Walker(), ["lower_back"], duration_s=40).rows()
SILENCE_S = 2


class Clinic:
    def __init__(self, brokers, data_dir, client, worker):
        self.brokers, self.data_dir, self.client, self.worker = brokers, data_dir, client, worker
        self.archive = data_dir / "archive"

    def upload(self, subject, rows, status=202, **fields):
        offsets_us = (rows.times_us - rows.times_us[0]).tolist()
        block = {"channels": rows.channels, "start_us": int(rows.times_us[0]), "offsets_us": offsets_us}
        body = {"blocks": [block | {"values": rows.values.tolist()}], **fields}
        answer = self.client.post(f"/api/v1/subjects/{subject}/samples", body)
        assert answer.status == status, answer.text
        return answer.json

    def end(self, subject):
        assert self.client.post(f"/api/v1/subjects/{subject}/end").status == 202

    def command(self, *arguments):
        return succeed(*arguments, "--brokers", self.brokers)

    def ends_as(self, subject, *uploads):
        """Waits until the archive has the rows of these uploads in order, and returns all that it has."""
        expected = outcome(feed_all(message for upload in uploads for message in upload))
        assert expected["strides"]

        def when_same():
            found = archived(self.archive, subject)
            is_settled = found["intake"] and not max(found["intake"], key=lambda row: row.revision).healing
            return is_settled and outcome(found) == expected and found

        found = eventually(when_same, f"the rows of {subject} in order")
        for table, rows in on_topics(self.brokers, subject, COMPUTED_TABLES).items():
            assert len({row.id for row in rows}) == len(rows), table
        return found


def whole(*sources, **profile):
    return [ProfileUpdate(subject="p1", profile=Profile(**profile)), *batch(*sources), End(subject="p1")]


def short(number):
    return at(between(FEET, 0, 12), MONDAY_S + 600 * number)


def idle(rows):
    return rows._replace(values=rows.values[0] + np.random.default_rng(0).normal(0, 0.002, rows.values.shape))


@pytest.fixture(scope="module")
def clinic(brokers, data_dir):
    worker = ("worker", "--brokers", brokers, "--data-dir", data_dir, "--silence-s", SILENCE_S, "--archive-flush-s", 1)
    with server(*worker) as running, web_server(data_dir, brokers, rate_limit=10_000) as client:
        clinic = Clinic(brokers, data_dir, client, running)
        for number in (0, 2, 1, 3):
            clinic.upload("shuffled", between(WALK, 30 * number, 30 * number + 30))
        recordings = (
            [*batch(short(n), subject="missed"), End(subject="missed")] for n in (*range(20), *range(21, 41), 20)
        )
        publish(brokers, [message for recording in recordings for message in recording])
        worn = side(between(WALK, 0, 240), "left")
        for subject, names in (("named", ({"device": "b"}, {"device": "a"})), ("unnamed", ({}, {}))):
            pairs = zip(
                batch(idle(worn), subject=subject, **names[0]), batch(worn, subject=subject, **names[1]), strict=True
            )
            publish(brokers, [*(message for pair in pairs for message in pair), End(subject=subject)])
        for first_s in range(0, 300, 60):
            rows = between(WALK, first_s, first_s + 60)
            clinic.upload("batched", rows)
            for foot in ("left", "right"):
                clinic.upload("apart", side(rows, foot))
            time.sleep(SILENCE_S + 1)
        for subject in ("shuffled", "batched", "apart"):
            clinic.end(subject)
        yield clinic


def test_batches_out_of_order(clinic):
    assert len(clinic.ends_as("shuffled", whole(between(WALK, 0, 120)))["bouts"]) == 1


def test_feet_that_upload_apart(clinic):
    strides = clinic.ends_as("apart", whole(WALK))["strides"]
    assert (len(strides), {row.side for row in strides}) == (pytest.approx(541, abs=2), {"left", "right"})


def test_a_batch_each_minute_is_one_bout(clinic):
    found = clinic.ends_as("batched", whole(WALK))
    assert [round(row.duration_s, -1) for row in found["bouts"]] == [300]
    assert newest(found["days"], "day")["2026-01-05"].n_bouts_over_60s == 1


def test_a_missed_recording_among_forty(clinic):
    found = clinic.ends_as("missed", *(whole(short(number)) for number in range(41)))
    assert (len(found["bouts"]), counts(found)) == (41, {"2026-01-05": (49_200, 49_200, 0, 0, {})})


@pytest.mark.parametrize("subject", ["named", "unnamed"])
def test_two_devices_on_one_site(clinic, subject):
    found = clinic.ends_as(subject, whole(side(between(WALK, 0, 240), "left")))
    assert counts(found) == {"2026-01-05": (48_000, 24_000, 0, 0, {"other_device": 24_000})}


def test_yesterdays_file_after_todays_with_a_consumer_that_follows_and_then_its_withdrawal(clinic, tmp_path):
    write_plain(MINUTE.channels, [MINUTE], file := tmp_path / "walk.parquet")
    (tmp_path / "height.toml").write_text("height_m = 1.7")
    publish(clinic.brokers, [ProfileUpdate(subject="tardy-file", profile=Profile(cohort="ward"))])
    replay = ("replay", file, "--subject", "tardy-file", "--profile", tmp_path / "height.toml", "--start")
    clinic.command(*replay, "2026-01-06T10:00:00Z")
    said = clinic.command(*replay, "2026-01-05T10:00:00Z", "--wait")
    assert "2026-01-05: 6,000 samples arrived, 6,000 are used" in said
    assert "Computed again: 2026-01-05T00:00Z to 2026-01-06T00:00Z" in said
    days = [whole(at(MINUTE, MONDAY_S + day * DAY_S), height_m=1.7) for day in range(2)]
    found = clinic.ends_as("tardy-file", *days)
    assert max(found["subjects"], key=lambda row: row.revision).cohort == "ward"
    assert [row["day"] for row in clinic.client.get("/api/v1/subjects/tardy-file/days").json["items"]] == [
        "2026-01-05",
        "2026-01-06",
    ]

    (example,) = re.findall(
        r"```python\n(.*?)```", (Path(__file__).parents[3] / "docs/history.md").read_text(), re.DOTALL
    )
    example = example.replace("127.0.0.1:9092", clinic.brokers).replace(
        "127.0.0.1:8080", f"127.0.0.1:{clinic.client.port}"
    )
    command = [sys.executable, "-c", example.replace('"p17"', '"tardy-file"')]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()[0] == str(
        len(found["strides"])
    )

    upload = re.search(r"is (\w+_\d+_\d+)", said)[1]
    assert "6,000 are refused (6,000 since they were withdrawn)" in clinic.command(
        "withdraw", "tardy-file", "--upload", upload
    )
    clinic.ends_as("tardy-file", days[1])
    unknown = run("withdraw", "Tardy-file", "--upload", upload, "--brokers", clinic.brokers)
    assert (unknown.returncode, "no samples of Tardy-file" in unknown.stderr) == (2, True)


def test_a_second_replay_without_a_start_follows_the_first(clinic, tmp_path):
    write_plain(MINUTE.channels, [MINUTE], file := tmp_path / "walk.parquet")
    for more in ([], ["--wait"]):
        clinic.command("replay", file, "--subject", "twice", *more)
    first, second = on_topics(clinic.brokers, "twice", ["bouts"])["bouts"]
    assert (first.n_strides, first.end < second.start) == (second.n_strides, True)
    assert first.n_strides > 100


@pytest.mark.parametrize("cause", ["clock", "offset"])
def test_a_wrong_clock_or_offset_does_not_lock_the_right_samples_out(clinic, cause):
    subject, now_s = f"wrong-{cause}", round(time.time())
    if cause == "clock":
        clinic.upload(subject, at(between(FEET, 0, 20), now_s + 20 * 3600))
    else:
        wrong = {"clock_offset_s": {"left_foot": 1e9, "right_foot": 1e9}}
        assert "offset" in json.dumps(clinic.upload(subject, at(between(FEET, 0, 20), now_s), 400, profile=wrong))
        straight = [
            ProfileUpdate(subject=subject, profile=Profile(**wrong)),
            *batch(at(between(FEET, 0, 20), now_s), subject=subject),
        ]
        publish(clinic.brokers, straight)
    clinic.upload(subject, right := at(MINUTE, now_s - 60), profile={})
    clinic.end(subject)
    found = clinic.ends_as(subject, whole(right))
    assert len(on_topics(clinic.brokers, subject, ["strides"])["strides"]) >= len(found["strides"])
    assert sum(refusals.get("clock_jump", 0) for *_, refusals in counts(found).values()) == 2000


def test_a_corrected_height_changes_the_days_and_lasts(clinic, tmp_path):
    days = [at(BACK, MONDAY_S + day * DAY_S) for day in range(2)]
    for rows in days:
        clinic.upload("tall", rows, profile={"height_m": 1.95, "cohort": "ward"})
        clinic.end("tall")
    before = clinic.ends_as("tall", *(whole(rows, height_m=1.95) for rows in days))
    (tmp_path / "right.toml").write_text("height_m = 1.59")
    for more in (["--profile", tmp_path / "right.toml"], []):
        clinic.command("reprocess", "tall", "--replace", "--data-dir", clinic.data_dir, *more)
        after = clinic.ends_as("tall", *(whole(rows, height_m=1.59) for rows in days))
    speeds = [newest(found["days"], "day")["2026-01-05"].speed_mps for found in (before, after)]
    assert clinic.client.get("/api/v1/subjects/tall/days").json["items"][0]["speed_mps"] == speeds[1] != speeds[0]

    assert clinic.client.post("/api/v1/subjects/tall/corrections", {"profile": {"height_m": 1.7}}).status == 202
    clinic.ends_as("tall", *(whole(rows, height_m=1.7) for rows in days))
    clinic.command("correct", "tall", "--set", "height_m=1.8", "--note", "Measured")
    change = max(
        clinic.ends_as("tall", *(whole(rows, height_m=1.8) for rows in days))["profiles"], key=lambda row: row.revision
    )
    assert (json.loads(change.profile), change.note) == ({"height_m": 1.8, "cohort": "ward"}, "Measured")


def test_commands_without_a_server_refuse_the_services_archive(clinic, tmp_path):
    write_plain(MINUTE.channels, [MINUTE], file := tmp_path / "walk.parquet")
    clinic.ends_as("shuffled", whole(between(WALK, 0, 120)))
    for command in (("analyze", file), ("reprocess", "shuffled", "--data-dir", clinic.data_dir)):
        refused = run(*command, "--out", clinic.archive / "again")
        assert (refused.returncode, "is a service's archive" in refused.stderr) == (2, True)
        (rules := tmp_path / "rules.toml").write_text("[default]\nvalid_wear_h = 0")
        succeed(*command, "--out", out := tmp_path / command[0], "--alert-settings", rules)
    assert Archive(out).read("days")["valid"].to_pylist() == [True]


def test_check_finds_damaged_files_and_rebuilds_their_rows(clinic):
    clinic.upload("damaged", rows := at(MINUTE, MONDAY_S - 400 * DAY_S))
    clinic.end("damaged")
    clinic.ends_as("damaged", whole(rows))
    for table in ("strides", "days"):
        path = next((clinic.archive / table).glob("date=2024-12-01/*.parquet"))
        path.write_bytes(path.read_bytes()[:300])
    assert to_records(Archive(clinic.archive).read("strides", subject="shuffled"), Stride)
    found = run("check", "--data-dir", clinic.data_dir)
    assert (found.returncode, found.stdout.count("may hold rows of damaged from 2024-12-01")) == (1, 2)
    assert clinic.command("check", "--data-dir", clinic.data_dir, "--repair").count("Rebuilt.") == 2
    clinic.ends_as("damaged", whole(rows))
    assert "Damaged: 0" in succeed("check", "--data-dir", clinic.data_dir)
