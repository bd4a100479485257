"""What uploads, corrections and withdrawals put on Kafka, and reading profiles back. No agent is needed."""

import gzip
from datetime import UTC, datetime

import msgspec
import pytest

from gaitstream.schemas.messages import parse_upload_id
from gaitstream.schemas.topics import RESULTS
from support.clinic import START_US, intake_row, profile_row, sent, store, subject_row, web_server
from support.service import eventually, publish_raw

API = "/api/v1/subjects"
BLOCK = {"channels": ["left_insole.force [N]"], "start_us": START_US, "rate_hz": 1, "values": [[1], [None]] * 3}
FROM_ZERO = {"blocks": [BLOCK | {"start_us": 0}]}
OFFSET = {"clock_offset_s": {"left_insole": 1e9}}


@pytest.fixture(scope="module")
def client(brokers, tmp_path_factory):
    folder = tmp_path_factory.mktemp("amendments")
    store(folder / "archive", *(subject_row(name, "a") for name in ("corrected", "withdrawn", "read-back")))
    store(folder / "archive", profile_row("read-back", {"height_m": 1.95, "cohort": "a"}))
    store(folder / "archive", profile_row("read-back", {"height_m": 1.59, "cohort": "a"}, 2, kind="correction"))
    store(folder / "archive", intake_row("read-back", 1, used=8, revision=3), intake_row("read-back", 0, revision=2))
    store(folder / "archive", intake_row("read-back", 1, waiting=8))
    with web_server(folder, brokers) as running:
        yield running


def test_all_messages_of_an_upload_carry_its_device_and_a_token_that_a_resend_shares(client, brokers):
    path, body = f"{API}/marked/samples", {"blocks": [BLOCK], "device": "phone 7"}
    name = client.post(path, body).json["upload"]
    token, first_us, end_us = parse_upload_id(name)
    assert (first_us, end_us) == (START_US, START_US + 6_000_000)
    messages = [message for message in sent(brokers, "marked") if hasattr(message, "blocks")]
    assert [(message.device, message.upload) for message in messages] == [("phone 7", token)] * 3
    packed = gzip.compress(msgspec.msgpack.encode(body))
    assert client.post(path, packed, headers={"Content-Encoding": "gzip"}).json["upload"] == name
    for other in ({"blocks": [BLOCK]}, body | {"blocks": [BLOCK | {"values": [[2]] * 6}]}):
        assert client.post(path, other).json["upload"] != name


def test_an_offset_counts_as_soon_as_this_server_has_sent_it_or_an_agent_has_published_it(client, brokers):
    assert client.post(f"{API}/no-clock/samples", FROM_ZERO).status == 400
    assert client.post(f"{API}/no-clock/profile", OFFSET).status == 202
    assert client.post(f"{API}/no-clock/samples", FROM_ZERO).json["upload"].endswith("_0_6")
    row = profile_row("no-clock", {}, revision=9, time=datetime.now(UTC))
    publish_raw(brokers, RESULTS["profiles"], [(b"no-clock", msgspec.json.encode(row))])
    eventually(lambda: client.post(f"{API}/no-clock/samples", FROM_ZERO).status == 400, "the newer profile")


def test_a_correction_goes_to_both_topics_with_only_the_keys_that_it_names(client, brokers):
    body = {"profile": {"height_m": 1.59, "mass_kg": None}, "since": "2026-01-05", "note": "Measured again"}
    assert client.post(f"{API}/corrected/corrections", body).json == {"messages": 2}
    assert client.post(f"{API}/corrected/corrections", {"profile": OFFSET, "setting": "wearable"}).status == 202
    (lab,), (home, offset) = (sent(brokers, "corrected", setting) for setting in ("treadmill", "wearable"))
    assert (home.profile, home.since, home.until) == (body["profile"], datetime(2026, 1, 5, tzinfo=UTC), None)
    assert (lab.setting, lab.by, lab.note, offset.profile) == ("treadmill", "local user", "Measured again", OFFSET)
    assert client.post(f"{API}/corrected/samples", FROM_ZERO).status == 202


def test_a_withdrawal_names_an_upload_or_a_span(client, brokers):
    span = {"since": "2026-01-05T10:00+01:00", "until": "2026-01-06", "device": "phone 7"}
    for body in ({"upload": "abc_10_20"}, span):
        assert client.post(f"{API}/withdrawn/withdrawals", body).status == 202
    by_name, by_span = sent(brokers, "withdrawn")
    assert (by_name.upload, by_span.since, by_span.device) == (
        "abc_10_20",
        datetime(2026, 1, 5, 9, tzinfo=UTC),
        "phone 7",
    )


@pytest.mark.parametrize(
    ("route", "body", "named"),
    [
        ("corrections", {"profile": {}}, "`profile`"),
        ("corrections", {"profile": {"height": 1.6}}, "height_m"),
        ("corrections", {"profile": {"height_m": 159}}, "height_m"),
        ("corrections", {"profile": {"timezone": "Mars"}}, "timezone"),
        ("corrections", {"profile": {"cohort": ["a"]}}, "cohort"),
        ("corrections", {"profile": {"mass_kg": 70}, "since": "May"}, "`since`"),
        ("corrections", {"profile": {"mass_kg": 70}, "since": "2026-02-01", "until": "2026-01-01"}, "`until`"),
        ("withdrawals", {"since": "2026-02-01"}, "`until`"),
        ("withdrawals", {"upload": "yesterday's"}, "upload's id"),
    ],
)
def test_a_bad_amendment_is_refused_by_its_field(client, route, body, named):
    answer = client.post(f"{API}/corrected/{route}", body)
    assert (answer.status, named in answer.json["error"]) == (400, True)


def test_an_unknown_subject_cannot_be_corrected(client):
    assert client.post(f"{API}/Corrected/corrections", {"profile": {"mass_kg": 70}}).status == 404


def test_profiles_keep_their_history_and_intake_only_each_days_newest_count(client):
    assert client.get(f"{API}/read-back/profile").json == {"height_m": 1.59, "cohort": "a"}
    assert client.get(f"{API}/read-back/profile?setting=treadmill").json == {}
    assert {row["kind"] for row in client.get(f"{API}/read-back/profiles").json["items"]} == {"sent", "correction"}
    assert [(row["used"], row["waiting"]) for row in client.get(f"{API}/read-back/intake").json["items"]] == [
        (8, 0),
        (0, 0),
    ]
