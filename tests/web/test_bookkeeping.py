"""Nothing is dropped in silence: what the API, the pages and the report say of samples that were not used."""

import json
import re
from datetime import timedelta

import pytest

from gaitstream.ops.files.report import write_report
from gaitstream.ops.service.tokens import create_token
from gaitstream.schemas.history import UNUSED_IN_WORDS
from gaitstream.web.queries import digest
from support.clinic import (
    MIDNIGHT,
    NOW,
    day_row,
    intake_row,
    profile_row,
    revision_row,
    store,
    subject_row,
    usual_days,
    visible,
    web_server,
)

API = "/api/v1/subjects"
ALL_IS_WELL = "No gaps or faults were found"
HOUR = timedelta(hours=1)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("bookkeeping")


@pytest.fixture(scope="module")
def client(folder):
    with web_server(folder) as running:
        yield running


@pytest.fixture
def archive(folder):
    return folder / "archive"


def pages(client, subject):
    return [visible(client.get(f"/subjects/{subject}{tail}").text) for tail in ("", "/report.html")]


def last_seen(client, subject):
    return client.get(f"{API}/{subject}").json["last_seen"].replace("Z", "+00:00")


def test_each_day_says_what_became_of_its_samples_and_why(client, archive):
    store(archive, subject_row("lossy", "a"), intake_row("lossy", 0, used=9000))
    assert all(ALL_IS_WELL in page for page in pages(client, "lossy"))
    refusals = {"too_late": 1200, "clock_jump": 34}
    store(archive, intake_row("lossy", 1, used=5000, repeated=60, waiting=700, refusals=refusals, revision=2))
    for page in pages(client, "lossy"):
        assert "Arrived Used Sent twice Waiting Refused" in page and "6,994 5,000 60 700 1,234" in page
        assert all(f"{count:,} refused: {UNUSED_IN_WORDS[reason]}" in page for reason, count in refusals.items())
        assert ALL_IS_WELL not in page
    assert re.search(
        "lossy a No alert.{0,60}Some recent samples were refused", visible(client.get("/?search=lossy").text)
    )
    store(archive, intake_row("lossy", 1, used=6934, repeated=60, revision=3))
    assert all(ALL_IS_WELL in page and "refused:" not in page for page in pages(client, "lossy"))


@pytest.mark.parametrize(
    ("fields", "said"),
    [
        ({"days_ago": 400, "refusals": {"too_late": 5}}, "5 refused"),
        ({"days_ago": -1, "refusals": {"clock_jump": 6}}, "6 refused"),
        ({"days_ago": 20, "waiting": 7}, "7 waiting"),
        ({"days_ago": 0, "bad_messages": 8}, "8 messages could not be read"),
        ({"days_ago": 0, "used": 9, "healing": True}, "being computed again"),
    ],
)
def test_no_page_says_that_all_is_well_while_something_is_not(client, archive, fields, said):
    subject = f"troubled{said[0]}"
    store(archive, subject_row(subject, "a"), intake_row(subject, **fields))
    assert [(said in page, ALL_IS_WELL in page) for page in pages(client, subject)] == [(True, False)] * 2


def test_someone_without_results_is_found_by_their_cohort_only(tmp_path):
    store(archive := tmp_path / "archive", intake_row("refused", 200, refusals={"too_late": 500}))
    store(archive, profile_row("refused", {"cohort": "north"}), profile_row("no-samples", {"cohort": "north"}))
    north, south = (create_token(tmp_path / "tokens.json", "clinician", cohorts=[c])[1] for c in ("north", "south"))
    with web_server(tmp_path) as client:
        assert [row["subject"] for row in client.get(API, north).json["items"]] == ["refused"]
        assert "none has given a result yet" in client.get("/", north).text
        assert "500 refused" in client.get("/subjects/refused", north).text
        for path in ("refused/intake", "no-samples/profile"):
            assert [client.get(f"{API}/{path}", token).status for token in (north, south)] == [200, 404]
    write_report(str(archive), None, 90, tmp_path / "report.html")
    assert "500 refused" in (tmp_path / "report.html").read_text()


def test_a_corrected_cohort_decides_who_reads_before_any_new_sample(client, archive):
    store(archive, subject_row("moved", "old"), profile_row("moved", {"cohort": "new"}, kind="correction"))
    store(archive, intake_row("moved", 0, setting="treadmill"))
    person = client.get(f"{API}/moved").json
    assert (person["cohort"], len(person["settings"])) == ("new", 1)


@pytest.mark.parametrize("days_ago", [0, 300])
def test_last_seen_follows_the_newest_sample_of_an_open_recording_also_backwards(client, archive, days_ago):
    subject, began = f"open{days_ago}", NOW - timedelta(days=days_ago) - HOUR
    store(archive, subject_row(subject, "a", began, sending=True))
    for revision, seen in enumerate([began + HOUR / 2, began + 20 * HOUR, began - HOUR], 1):
        store(archive, intake_row(subject, days_ago, used=1, last_sample=seen, revision=revision))
        assert last_seen(client, subject) == seen.isoformat()


def test_the_fleet_reads_no_old_intake_of_people_whom_it_knows(tmp_path, monkeypatch):
    store(tmp_path / "archive", subject_row("p1", "a"), *(intake_row("p1", ago, used=1) for ago in (0, 10, 80)))
    read, read_newest = [], digest.read_newest
    monkeypatch.setattr(digest, "read_newest", lambda *given: read.append(given[2]) or read_newest(*given))
    with web_server(tmp_path) as client:
        assert "p1" in client.get("/").text
    assert [path.split("/")[-2] for path in read if "/intake/" in path] == [f"date={NOW.date()}"]


def test_corrections_withdrawals_and_recomputed_spans_are_shown_in_words(client, archive):
    profile = {"height_m": 1.59, "timezone": "UTC", "clock_offset_s": {"left_foot": -0.25}}
    change = {"kind": "correction", "changes": json.dumps({"height_m": 1.59, "mass_kg": None}), "by": "Ward 3"}
    start = MIDNIGHT - timedelta(days=3)
    store(archive, subject_row("mended", "a"), profile_row("mended", profile, note="<b>Measured</b>", **change))
    store(archive, profile_row("mended", profile, 2, kind="withdrawal", since=start, until=start + HOUR))
    store(archive, revision_row("mended", start, start + 2 * HOUR, cause="late_samples"))
    day = f"{start.day} {start:%b %Y}"
    for page in pages(client, "mended"):
        assert "In force: Height 1.59 m. Time zone UTC. Clock offset left foot -0.25 s." in page
        assert "Height 1.59 m. Weight removed. By Ward 3: <b>Measured</b>" in page
        assert re.search(f"Samples withdrawn [^.]* from {day}, 00:00 UTC to {day}, 01:00 UTC", page)
        assert f"Samples came late. For the samples from {day}, 00:00 UTC to {day}, 02:00 UTC" in page


def test_every_page_follows_rows_of_old_dates_that_are_replaced(client, archive):
    store(archive, subject_row("healed", "a"), *usual_days("healed", 1), old := day_row("healed", 20, steps=4321))

    def shown():
        sparks = re.findall(r'class="stems" d="(.*?)"', client.get("/?search=healed").text)
        counts = re.findall(
            rf"{old.start.day} {old.start:%b %Y}: ([\d,]+)\b(?! h)", client.get("/subjects/healed").text
        )
        return counts, sparks[0].count("M")

    assert shown() == (["4,321"], 2)
    # A corrected time zone files the day's next revision under another date.
    store(archive, day_row("healed", 20, steps=7777, revision=2, start=old.start - 9 * HOUR))
    assert shown() == (["7,777"], 2)
    (file,) = (archive / "days" / f"date={(old.start - 9 * HOUR).date()}").iterdir()
    store(archive, day_row("healed", 20, steps=8888, revision=2, start=old.start - 9 * HOUR))
    next(path for path in file.parent.iterdir() if path != file).replace(file)
    assert shown() == (["8,888"], 2)
    store(archive, day_row("healed", 20, steps=0, valid=False, empty=True, revision=3))
    assert shown() == ([], 1)
    assert (
        len(client.get(f"{API}/healed/days").json["items"])
        == len(client.get(f"{API}/healed/days.csv").text.splitlines()) - 1
        == 1
    )
