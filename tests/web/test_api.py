"""Reading the archive over HTTP."""

import csv
import io
import re
from datetime import timedelta

import jsonschema
import pytest
from openapi_spec_validator import validate

from gaitstream.archive import reader as archive_module
from gaitstream.schemas.results import Quality
from support.clinic import MIDNIGHT, NOW, alert_row, day_row, store, stride_row, subject_row, usual_days, web_server

API = "/api/v1/subjects"
AWKWARD = "<script>x</script>'; DROP TABLE given; --"
# Two feet at each time, on both sides of a midnight.
STRIDES = [
    stride_row("p1", MIDNIGHT + timedelta(seconds=second), side=side, height_change_m=-0.17)
    for second in range(-6, 6)
    for side in ("left", "right")
]


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    folder = tmp_path_factory.mktemp("api")
    archive = folder / "archive"
    store(archive, subject_row("p1", "a"), subject_row("p10", "a"), subject_row("p2", "old"), subject_row("p3", "a"))
    store(archive, subject_row("p2", AWKWARD, revision=2), *usual_days("p2", 20, drop_mps=0.15))
    store(archive, *STRIDES[::2], stride_row("p10", MIDNIGHT))
    store(archive, *STRIDES[1::2])
    store(archive, day_row("p1", 2, revision=2, steps=200), day_row("p1", 1, steps=300))
    store(archive, day_row("p1", 2, steps=100))
    store(archive, alert_row("p1"), alert_row("p1", revision=2, time=NOW, state="resolved"), alert_row("p3", "silent"))
    store(archive, alert_row("p2", message=AWKWARD, by=AWKWARD, note=AWKWARD), alert_row("p10", state="acknowledged"))
    texts = ["=1+1", " @SUM(A1)", "-2+3", 'a "b",\nc']
    findings = [{"id": str(n), "site": None, "kind": "gap", "detail": text} for n, text in enumerate(texts)]
    store(archive, *(Quality(subject="p1", setting="wearable", time=NOW, **fields) for fields in findings))
    with web_server(folder) as running:
        yield running


def all_pages(client, path):
    items, cursor = [], ""
    while cursor is not None:
        page = client.get(f"{path}&cursor={cursor}").json
        items, cursor = items + page["items"], page["next"]
    return items


@pytest.mark.parametrize("limit", [1, 5, 12, 24])
def test_pages_hold_each_row_once_in_the_order_of_time(client, limit):
    expected = [stride.id for stride in sorted(STRIDES, key=lambda stride: (stride.start, stride.id))]
    assert [row["id"] for row in all_pages(client, f"{API}/p1/strides?limit={limit}")] == expected


def test_a_range_includes_its_start_but_not_its_end_in_any_zone(client):
    eve = (MIDNIGHT - timedelta(days=1)).date()
    rows = client.get(f"{API}/p1/strides?start={eve}T23:59:58&end={eve}T19:00:02-05:00&side=right").json["items"]
    assert [row["start"][11:19] for row in rows] == ["23:59:58", "23:59:59", "00:00:00", "00:00:01"]


def test_only_the_newest_revision_is_shown(client):
    assert [day["steps"] for day in client.get(f"{API}/p1/days").json["items"]] == [200, 300]
    assert client.get(f"{API}/p1/alerts?state=open").json["items"] == []
    assert client.get(f"{API}/p1").json["alerts"] == []
    assert {alert["subject"] for alert in all_pages(client, "/api/v1/alerts?state=open&limit=1")} == {"p2", "p3"}
    assert client.get(f"{API}?cohort=old").json["items"] == []


def test_subjects_are_searched_and_paged(client):
    assert [row["subject"] for row in all_pages(client, f"{API}?limit=1&cohort=a&search=P1")] == ["p1", "p10"]


def test_the_fleet_page_puts_those_who_need_attention_first(client):
    def listed(path):
        return re.findall(r'href="/subjects/(\w+)"', client.get(path).text)

    assert listed("/") == ["p2", "p3", "p10", "p1"]
    assert listed("/?show=sensor") == ["p3"]
    assert listed("/?cohort=a&search=1") == ["p10", "p1"]
    assert "Nobody matches" in client.get("/?search=%25").text


def test_text_stays_text_in_queries_and_pages(client):
    assert client.get(f"{API}/p1/strides?side=left'+OR+'1'='1").json["items"] == []
    for path in ["/", "/subjects/p2", "/subjects/p2/report.html"]:
        page = client.get(path).text
        assert ("<script>x" in page, "&lt;script&gt;x" in page) == (False, True)
    assert "<b>x" not in client.get('/?search="><b>x').text


def test_csv_has_every_row_and_no_formula(client):
    def read(table):
        return list(csv.DictReader(io.StringIO(client.get(f"{API}/p1/{table}.csv").text)))

    assert [row["detail"] for row in read("quality")] == ["'=1+1", "' @SUM(A1)", "'-2+3", 'a "b",\nc']
    assert [(row["height_change_m"], row["speed_mps"]) for row in read("strides")] == [("-0.17", "")] * len(STRIDES)
    assert client.get(f"{API}/p1/bouts.csv").text.startswith("id,subject,setting")


@pytest.mark.parametrize(
    ("path", "field"),
    [
        ("p1/strides?limit=0", "limit"),
        ("p1/strides?start=yesterday", "start"),
        ("p1/strides.csv?end=2026-13-01", "end"),
        ("p1/strides?cursor=%C3%A9", "cursor"),
        ("p1/strides?setting=home", "setting"),
        ("p1/strides?kind=gap", "kind"),
        ("p1/live?tables=stride", "tables"),
        ("..%2Fp1/strides", "subject"),
    ],
)
def test_a_bad_parameter_is_named(client, path, field):
    answer = client.get(f"{API}/{path}")
    assert (answer.status, field in answer.json["error"]) == (400, True)


def test_the_openapi_description_is_valid_and_fits_the_answers(client):
    description = client.get("/api/v1/openapi.json").json
    validate(description)
    n_checked = 0
    for path, methods in description["paths"].items():
        if "get" in methods and (media := methods["get"]["responses"]["200"]["content"].get("application/json")):
            schema = media["schema"] | {"components": description["components"]}
            jsonschema.validate(client.get(path.format(subject="p1")).json, schema)
            n_checked += 1
    assert n_checked > 10


def test_a_file_that_is_compacted_away_during_a_query_is_read_from_its_successor(tmp_path, monkeypatch):
    store(tmp_path / "archive", subject_row("p1", None), *STRIDES[-4:])
    listing = archive_module.current_files

    def list_then_compact(*scope):
        found = listing(*scope)
        for path in (tmp_path / "archive").glob("strides/*/*.parquet"):
            if any(name.startswith("strides/") for name in found):
                path.rename(path.with_name("compacted.parquet"))
        return found

    monkeypatch.setattr(archive_module, "current_files", list_then_compact)
    with web_server(tmp_path) as client:
        assert len(client.get(f"{API}/p1/strides").json["items"]) == 4


def test_the_pages_follow_the_archive_from_empty_to_damaged(tmp_path):
    with web_server(tmp_path) as client:
        assert re.search("(?s)not connected to Kafka.*Nobody here yet", client.get("/").text)
        store(tmp_path / "archive", subject_row("p1", None))
        assert "No indicators yet" in client.get("/subjects/p1").text
        (file,) = (tmp_path / "archive").glob("*/*/*")
        file.write_bytes(b"not Parquet")
        answer = client.get("/", headers={"Accept": "text/html"})
        assert (answer.status, "archive is damaged" in answer.text) == (200, True)
        file.unlink()  # As an erasure does.
        assert client.get("/subjects/p1").status == 404
