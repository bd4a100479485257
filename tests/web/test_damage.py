"""A damaged file fails nobody's request, is never read as data, and is owned up to."""

import http.client
import random
from datetime import timedelta

import pytest

from gaitstream.ops.service.tokens import create_token
from support.browser import chromium, needs_browser, text_of
from support.clinic import (
    MIDNIGHT,
    day_row,
    profile_row,
    store,
    stride_row,
    subject_row,
    usual_days,
    visible,
    web_server,
)

API = "/api/v1/subjects"
LONG_AGO = MIDNIGHT - timedelta(days=400)


def stored(archive, *rows):
    before = set(archive.rglob("*.parquet"))
    store(archive, *rows)
    (file,) = set(archive.rglob("*.parquet")) - before
    return file


def as_an_agent_stores(archive, day):
    """Under its partition's name, beside that day's strides."""
    files = [stored(archive, row) for row in (stride_row(day.subject, day.start), day)]
    return [file.rename(file.with_name(f"0-{1:012}-{0:012}.parquet")) for file in files][-1]


def flip(file, at, bit=0):
    data = bytearray(file.read_bytes())
    data[at] ^= 1 << bit
    file.write_bytes(data)


@pytest.fixture
def archive(tmp_path):
    for name in ("anna", "boris"):
        store(tmp_path / "archive", subject_row(name, name), *usual_days(name, 3))
    return tmp_path / "archive"


@pytest.mark.parametrize("row", [subject_row("boris", "boris", LONG_AGO), stride_row("boris", LONG_AGO)], ids=type)
def test_someone_elses_truncated_file_fails_no_request(archive, row):
    file = stored(archive, row)
    file.write_bytes(file.read_bytes()[:-20])
    with web_server(archive.parent) as client:
        for path in ("/", "/subjects/anna", "/subjects/anna/report.html", API, f"{API}/anna/strides", "/metrics"):
            assert client.get(path).status == 200, path
        answer = client.get(f"{API}/anna/strides.csv")
        assert (answer.status, answer.text.count("\n")) == (200, 1)


def test_no_flipped_bit_is_read_as_data(archive):
    file, rng = stored(archive, day_row("anna", 30, steps=4321, speed_mps=1.25)), random.Random(0)
    intact, path = file.read_bytes(), f"{API}/anna/days?end={(MIDNIGHT - timedelta(days=20)).date()}"
    with web_server(archive.parent) as client:
        right, answers = client.get(path).json, []
        for number in range(25):
            file.unlink()
            (file := file.with_name(f"{number}.parquet")).write_bytes(intact)
            flip(file, rng.randrange(len(intact)), rng.randrange(8))
            answers.append(client.get(path).json)
    left_out = {"items": [], "next": None, "incomplete": [file.parent.name.removeprefix("date=")]}
    assert [day["steps"] for day in right["items"]] == [4321]
    assert left_out in answers and all(answer in (right, left_out) for answer in answers)


def test_the_pages_and_a_metric_say_whose_days_are_incomplete_until_the_file_is_restored(archive):
    file = as_an_agent_stores(archive, day := day_row("anna", 10, steps=4321))
    intact, date = file.read_bytes(), f"{day.start.day} {day.start:%b %Y}"
    flip(file, 100)
    with web_server(archive.parent) as client:
        for page in (visible(client.get(f"/subjects/anna{tail}").text) for tail in ("", "/report.html")):
            assert f"incomplete on {date} (daily figures)" in page
            assert "No gaps or faults" not in page
        assert "damaged" not in client.get("/subjects/boris").text
        assert 'gaitstream_incomplete_days{subject="anna"} 1.0' in client.get("/metrics").text
        assert client.get(f"{API}/anna/days.csv").headers["Gaitstream-Incomplete"] == day.day
        file.write_bytes(intact)
        page = client.get("/subjects/anna").text
        assert ("damaged" in page, "4,321" in page) == (False, True)
        assert 'subject="anna"' not in client.get("/metrics").text


def test_a_download_that_meets_damage_half_way_breaks_off_and_says_so_the_next_time(archive):
    store(archive, stride_row("anna", LONG_AGO))
    file = stored(archive, *(stride_row("anna", MIDNIGHT + timedelta(seconds=n)) for n in range(6000)))
    flip(file, 100)
    with web_server(archive.parent) as client:
        with pytest.raises((http.client.HTTPException, ConnectionError)):
            client.get(f"{API}/anna/strides.csv")
        assert client.get(f"{API}/anna/strides.csv").headers["Gaitstream-Incomplete"] == str(MIDNIGHT.date())


def test_a_damaged_profile_does_not_give_a_subject_back_to_their_old_cohort(archive):
    store(archive, profile_row("anna", {"cohort": "old"}))
    flip(stored(archive, profile_row("anna", {"cohort": "anna"}, 2)), 100)
    old, new = (create_token(archive.parent / "tokens.json", "viewer", cohorts=[c])[1] for c in ("old", "anna"))
    with web_server(archive.parent) as client:
        assert [client.get(f"{API}/anna", token).status for token in (old, new)] == [404, 200]


@needs_browser
def test_the_fleet_marks_only_those_whom_it_concerns(archive):
    flip(as_an_agent_stores(archive, day_row("anna", 10)), 100)
    with web_server(archive.parent) as client, chromium() as browser:
        browser.get(client.url)
        marked = ["incomplete" in text_of(browser, f"#fleet tr:has([href='/subjects/{n}'])") for n in ("anna", "boris")]
        assert marked == [True, False]
