"""What the gateway refuses. Kafka is absent here, so 503 means that a body was found good."""

import gzip
import json
import time

import msgspec
import pytest

from gaitstream.web.access.limits import RateLimiter
from gaitstream.web.refusal import RefusalError
from support.clinic import START_US, profile_row, store, web_server

SAMPLES = "/api/v1/subjects/p1/samples"
BLOCK = {"channels": ["left_insole.force [N]"], "start_us": START_US, "rate_hz": 100, "values": [[1], [2]]}
GOOD = json.dumps({"blocks": [BLOCK]}).encode()
GZIP = {"Content-Encoding": "gzip"}
MIB = 2**20


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with web_server(tmp_path_factory.mktemp("uploads"), max_body_mib=1) as running:
        yield running


def second_block(**changes):
    return {"blocks": [BLOCK, BLOCK | changes]}


@pytest.mark.parametrize(
    ("body", "named"),
    [
        (b"", "blocks"),
        (b"\xff\xfe", "neither a JSON nor a MessagePack"),
        (b'{"blocks": ' + b"[" * 100_000, "blocks"),
        ({"blocks": [BLOCK], "subject": "p2"}, "`subject`"),
        ({"blocks": [BLOCK], "schema_version": 2}, "schema_version"),
        ({"blocks": [BLOCK], "type": "tick"}, "type"),
        ({"blocks": [BLOCK], "profile": {"height_m": 172}}, "profile.height_m"),
        ({"blocks": [BLOCK], "profile": {"timezone": "Mars"}}, "timezone"),
        (second_block(start_us=1.7e18), "blocks[1].start_us"),
        (second_block(start_us=7_258_118_400_000_000), "start_us"),
        (second_block(start_us=(int(time.time()) + 2 * 86_400) * 10**6), "device's clock"),
        (second_block(start_us=0), "in 1970"),
        (second_block(start_us=START_US // 10**6), "like seconds"),
        (second_block(start_us=START_US // 1000), "like milliseconds"),
        (second_block(start_us=START_US * 1000), "like nanoseconds"),
        (second_block(start_us=-(2**62)), "before 1900"),
        ({"blocks": [BLOCK], "profile": {"clock_offset_s": {"left_insole": 1e9}}}, "`clock_offset_s` of left_insole"),
        ({"blocks": [BLOCK], "profile": {"clock_offset_s": {"left_insole": -1e9}}}, "in 1994"),
        ({"blocks": [BLOCK], "device": ""}, "device"),
        (second_block(rate=100), "`rate`"),
        (second_block(values=[[1, 2]]), "`values`"),
        (second_block(values=[[1], []]), "`values`"),
        (second_block(values=[]), "`values`"),
        (second_block(values=None), "`values`"),
        (second_block(values=[["1"]]), "`values`"),
        (second_block(rate_hz=None, offsets_us=[5]), "each of the 2 rows"),
        (second_block(rate_hz=None, offsets_us=[5, 6, 7]), "each of the 2 rows"),
        (second_block(offsets_us=[5, 6]), "not both"),
        (msgspec.msgpack.encode(second_block(values=[[1], [2, 3]])), "`values`"),
        (second_block(channels=["left_insole.force [lb]"]), "blocks[1]"),
        (second_block(rate_hz=None, offsets_us=[5, 5]), "`offsets_us`"),
        (msgspec.msgpack.encode(second_block(values=b"123")), "`values`"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_malformed_body_is_refused_by_its_field(client, body, named):
    answer = client.post(SAMPLES, body)
    assert answer.status == 400
    assert named in answer.json["error"]


def test_times_are_checked_with_the_offsets_of_the_upload_or_else_of_the_profile_in_force(tmp_path):
    right = {"clock_offset_s": {"left_insole": 1e9}}
    from_zero = {"blocks": [BLOCK | {"start_us": 0}]}
    store(tmp_path / "archive", profile_row("p1", {}), profile_row("p1", right, revision=2))
    with web_server(tmp_path) as client:
        assert client.post(SAMPLES, from_zero).status == 503
        assert client.post(SAMPLES, from_zero | {"profile": {}}).status == 400
        assert client.post(f"{SAMPLES}?setting=treadmill", from_zero).status == 400
        assert client.post("/api/v1/subjects/p2/samples", from_zero | {"profile": right}).status == 503
        assert "1000000000 s in the profile in force" in client.post(SAMPLES, GOOD).json["error"]


def test_a_device_that_repeats_its_wrong_offset_is_judged_by_the_correction(tmp_path):
    wrong, right, other = ({"clock_offset_s": {"left_insole": offset_s}} for offset_s in (5, 1e9, 6))
    store(tmp_path / "archive", profile_row("p1", wrong, changes=json.dumps(wrong)))
    store(tmp_path / "archive", profile_row("p1", right, revision=2, kind="correction"))
    with web_server(tmp_path) as client:
        answers = [client.post(SAMPLES, {"blocks": [BLOCK | {"start_us": 0}], "profile": p}) for p in (wrong, other)]
    assert [answer.status for answer in answers] == [503, 400]


def test_the_size_limit_holds_to_the_byte_packed_or_not(client):
    for size, status in [(MIB, 503), (MIB + 1, 413)]:
        body = GOOD.ljust(size)
        assert client.post(SAMPLES, body).status == status
        assert client.post(SAMPLES, iter([body[:1000], body[1000:]])).status == status  # In chunks, with no length.
        assert client.post(SAMPLES, gzip.compress(body), headers=GZIP).status == status


def test_a_declared_size_over_the_limit_is_refused_before_the_body_comes(client):
    assert client.post(SAMPLES, headers={"Content-Length": str(2**40)}).status == 413


def test_a_small_body_that_would_grow_without_bound_is_refused(client):
    assert client.post(SAMPLES, gzip.compress(bytes(8 * MIB)) * 100, headers=GZIP).status == 413
    sparse = BLOCK | {"rate_hz": 0.01, "values": bytes(4 * 200_000)}
    assert client.post(SAMPLES, msgspec.msgpack.encode({"blocks": [sparse]})).status == 413


def test_a_broken_or_unknown_encoding_is_refused(client):
    assert client.post(SAMPLES, gzip.compress(GOOD)[:-9], headers=GZIP).status == 400
    assert client.post(SAMPLES, GOOD, headers=GZIP).status == 400
    assert client.post(SAMPLES, GOOD, headers={"Content-Encoding": "br"}).status == 415


def test_without_kafka_a_good_body_is_to_be_sent_again(client):
    answer = client.post(SAMPLES, GOOD)
    assert (answer.status, answer.headers["Retry-After"]) == (503, "5")
    assert client.get("/readyz").status == 503


def test_a_sender_over_its_rate_does_not_hold_up_another(tmp_path):
    with web_server(tmp_path, rate_limit=0.001) as client:
        answers = [client.post(f"/api/v1/subjects/{subject}/end") for subject in ("p1", "p1", "p2")]
    assert [answer.status for answer in answers] == [503, 429, 503]
    assert int(answers[1].headers["Retry-After"]) > 0


def test_the_rate_limit_allows_a_burst_and_then_its_rate():
    limiter, n_admitted = RateLimiter(per_s=2), 0
    for tick in range(161):  # 10 s at 16 requests a second.
        try:
            limiter.admit("p1", tick / 16)
            n_admitted += 1
        except RefusalError:
            pass
    assert n_admitted == 20 + 2 * 10
