"""The web server with a real Kafka and a worker: from a device's upload to a clinician's browser."""

import gzip
import json
import signal
import time
from urllib.parse import urlencode

import msgspec
import numpy as np
import pytest
from selenium.webdriver.common.by import By

from gaitstream.analysis.pipeline import Pipeline
from gaitstream.ops.service.tokens import create_token, revoke_token
from gaitstream.schemas import Profile
from gaitstream.schemas.instants import DAY_US
from gaitstream.schemas.results import Origin
from gaitstream.streams.simulator import Simulation, Walker
from gaitstream.web import workers
from support.browser import chromium, needs_browser, resize, text_of
from support.clinic import START_US, web_server
from support.engine import feed_all, messages_of
from support.service import assert_arrives, eventually, on_topics, server

COHORT = "web tests"
ROWS_A_SECOND = 100


@pytest.fixture(scope="module")
def tokens(tmp_path_factory):
    create_token(path := tmp_path_factory.mktemp("tokens") / "tokens.json", "admin")
    return path


@pytest.fixture(scope="module")
def worker(brokers, data_dir):
    options = ("--brokers", brokers, "--data-dir", data_dir, "--silence-s", 600, "--archive-flush-s", 0.5)
    with server("worker", *options) as running:
        yield running


@pytest.fixture(scope="module")
def client(brokers, data_dir, tokens, worker):
    with web_server(tokens.parent, brokers, str(data_dir / "archive")) as running:
        yield running


class Device:
    def __init__(self, client, tokens, subject, start_us=START_US):
        self.client, self.path = client, f"/api/v1/subjects/{subject}"
        self.token = create_token(tokens, "device", subject=subject, cohorts=[COHORT])[1]
        self.rows = Simulation(Walker(), ["insole"], duration_s=60, start_us=start_us).rows()

    def post(self, name, body=None, headers=()):
        answer = self.client.post(f"{self.path}/{name}", body, self.token, headers)
        assert answer.status == 202, answer.text
        return answer

    def batch(self, first_s, stop_s):
        """Each foot in a block of its own, far longer than a message may be."""
        rows = self.rows.take(slice(ROWS_A_SECOND * first_s, ROWS_A_SECOND * stop_s))
        timing = {"start_us": int(rows.times_us[0]), "offsets_us": (rows.times_us - rows.times_us[0]).tolist()}
        columns = zip(rows.channels, np.hsplit(rows.values, 2), strict=True)
        return {"blocks": [{"channels": [name], "values": column.tolist(), **timing} for name, column in columns]}


def with_a_stuck_axis(device, first_s, stop_s):
    """The insoles' batch, and a foot sensor whose gyroscope is stuck on one axis."""
    start_us = int(device.rows.times_us[0])
    foot = Simulation(Walker(), ["foot"], duration_s=60, start_us=start_us).rows()
    columns = [n for n, name in enumerate(foot.channels) if name.startswith("left_foot.")]
    values = foot.values[ROWS_A_SECOND * first_s : ROWS_A_SECOND * stop_s, columns]
    values[:, -1] = 0.01
    block = {"channels": [foot.channels[n] for n in columns], "start_us": start_us + first_s * 10**6, "rate_hz": 100}
    return {"blocks": [*device.batch(first_s, stop_s)["blocks"], block | {"values": values.tolist()}]}


def test_long_batches_in_any_encoding_and_sent_twice_give_the_offline_results_once(client, tokens, brokers):
    device = Device(client, tokens, "uploader")
    device.post("profile", {"mass_kg": 72})
    device.post("samples", device.batch(0, 25))
    for _ in range(2):
        packed = gzip.compress(msgspec.msgpack.encode(device.batch(0, 60)))
        device.post("samples", packed, {"Content-Encoding": "gzip"})
        device.post("end")
    messages = messages_of(device.rows, subject="uploader", profile=Profile(mass_kg=72, cohort=COHORT))
    expected = feed_all(messages, Pipeline(Origin("uploader", "wearable")))
    assert len(expected["strides"]) > 90
    assert_arrives(expected, lambda: on_topics(brokers, "uploader"))
    assert not on_topics(brokers, "uploader", ["rejected"])


def test_a_stream_has_only_its_subject_and_ends_with_its_token(client, tokens):
    token, secret = create_token(tokens, "admin")
    followed, other = Device(client, tokens, "followed"), Device(client, tokens, "unfollowed")
    with client.open("GET", f"{followed.path}/live?tables=bouts", token=secret) as stream:
        for device in (other, followed):
            device.post("samples", device.batch(0, 20))
            device.post("end")
        assert next(line for line in stream if line.startswith(b"event:")) == b"event: bouts\n"
        assert json.loads(next(stream).removeprefix(b"data:"))["subject"] == "followed"
        revoke_token(tokens, token.id)
        followed.post("samples", followed.batch(30, 60))
        followed.post("end")
        assert b"event:" not in stream.read()


def test_a_stream_sends_nothing_after_signing_out(client, tokens):
    answer = client.post("/sign-in", urlencode({"token": create_token(tokens, "admin")[1]}))
    cookie, device = {"Cookie": answer.headers["Set-Cookie"].partition(";")[0]}, Device(client, tokens, "watched")
    with client.open("GET", f"{device.path}/live", headers=cookie) as stream:
        assert stream.status == 200
        client.post("/sign-out", headers=cookie)
        device.post("samples", device.batch(0, 20))
        assert b"event:" not in stream.read()


def test_a_reset_of_the_baseline_reaches_the_subjects_record_with_its_author(client, tokens):
    secret = create_token(tokens, "clinician", "Ward 4", cohorts=[COHORT])[1]
    device = Device(client, tokens, "new-aid")
    device.post("samples", device.batch(0, 20) | {"profile": {}})
    eventually(lambda: client.get(device.path, secret).status == 200, "the subject in the archive")
    assert client.post(f"{device.path}/alerts/none/acknowledge", None, secret).status == 404
    assert client.post(f"{device.path}/reset-baseline", {"setting": "treadmill"}, secret).status == 409
    assert client.post(f"{device.path}/reset-baseline", {"note": "A cane"}, secret).status == 202
    eventually(lambda: "By Ward 4: <q>A cane" in client.get("/subjects/new-aid", secret).text, "the reset")


@needs_browser
def test_a_clinician_goes_from_the_fleet_to_a_subject_sees_a_new_stride_and_acknowledges_an_alert(client, tokens):
    secret = create_token(tokens, "clinician", "Ward 3", cohorts=[COHORT])[1]
    device = Device(client, tokens, "walker", start_us=round(time.time() - 30) * 10**6)
    neighbour = Device(client, tokens, "neighbour")
    for sender in (neighbour, device):
        sender.post("samples", sender.batch(0, 30) | {"profile": {}})
        eventually(lambda sender=sender: client.get(sender.path, secret).status == 200, "the subject in the archive")

    with chromium() as browser:
        browser.get(client.url)
        browser.find_element(By.NAME, "token").send_keys(secret, "\n")
        eventually(lambda: "neighbour" in text_of(browser, "#fleet"), "the fleet")
        browser.get_log("browser")  # The 401 of the sign-in page.
        browser.find_element(By.NAME, "search").send_keys("walk")
        eventually(lambda: "neighbour" not in text_of(browser, "#fleet") and "=walk" in browser.current_url, "search")
        browser.execute_script("document.querySelector('#fleet .who a').click()")
        eventually(lambda: text_of(browser, "[data-show=state]") == "Live", "the live connection")
        assert "walker" in text_of(browser, "h1")

        before = text_of(browser, "[data-show=when]")
        device.post("samples", device.batch(30, 40))
        eventually(lambda: text_of(browser, "[data-show=count]") != "0", "a new stride")
        assert text_of(browser, "[data-show=when]") != before
        assert float(text_of(browser, "[data-show=cadence]")) == pytest.approx(120 / Walker().stride_time_s, rel=0.06)
        assert browser.find_elements(By.CSS_SELECTOR, ".live circle.left")

        device.post("samples", with_a_stuck_axis(device, 40, 60))
        device.post("end")
        eventually(lambda: "Sensor fault" in text_of(browser, "#alerts"), "the alert")
        browser.execute_script("document.querySelector('#alerts [name=note]').focus()")
        browser.switch_to.active_element.send_keys("<b>Phoned</b>\n")
        eventually(lambda: "Acknowledged by Ward 3: <b>Phoned</b>" in text_of(browser, "#alerts"), "the note")

        resize(browser, 360, 740)
        for path in ("/subjects/walker", "/"):
            browser.get(client.url + path)
            assert browser.execute_script("return document.documentElement.scrollWidth") <= 360
        assert browser.get_log("browser") == []


@needs_browser
def test_an_open_page_says_when_the_worker_hangs_and_when_it_is_back(client, tokens, worker, monkeypatch):
    device = Device(client, tokens, "unheard")
    with chromium() as browser:
        browser.get(client.url)
        browser.find_element(By.NAME, "token").send_keys(create_token(tokens, "admin")[1], "\n")
        eventually(lambda: text_of(browser, "#summary") and not text_of(browser, "#service"), "a page without notice")
        worker.process.send_signal(signal.SIGSTOP)
        try:
            with monkeypatch.context() as impatient:
                impatient.setitem(workers.OVERDUE_S, "gait", 0)
                device.post("samples", device.batch(0, 5))
                eventually(lambda: "The analysis" in text_of(browser, "#service"), "the notice")
                assert "Sending" not in text_of(browser, "#fleet")
        finally:
            worker.process.send_signal(signal.SIGCONT)
        eventually(lambda: not text_of(browser, "#service"), "the notice to go")


@needs_browser
def test_yesterdays_late_upload_shows_with_its_counts_and_leaves_when_it_is_withdrawn(client, tokens):
    secret = create_token(tokens, "clinician", "Ward 5", cohorts=[COHORT])[1]
    today, yesterday = (Device(client, tokens, "late", START_US - days * DAY_US) for days in (0, 1))
    for device in (today, yesterday):
        upload = device.post("samples", device.batch(0, 30) | {"profile": {}}).json["upload"]
        device.post("end")
    eventually(lambda: client.get(today.path, secret).status == 200, "the subject in the archive")
    with chromium() as browser:
        browser.get(f"{client.url}/subjects/late")
        browser.find_element(By.NAME, "token").send_keys(secret, "\n")
        eventually(lambda: text_of(browser, "#summary"), "the page")

        def shows(selector, *texts):
            browser.execute_script("return import('/static/page.js').then((page) => page.refresh())")
            return all(text in " ".join(text_of(browser, selector).split()) for text in texts)

        counts = [f"{day} Jan 2026 6,000 6,000 0 0 0" for day in (4, 5)]
        eventually(lambda: shows("#quality", *counts, "No gaps or faults"), "the counts of both days")
        eventually(lambda: shows("#episodes .days", "4 Jan 2026", "5 Jan 2026"), "both days")
        eventually(lambda: shows("#changes", "Samples came late"), "the recomputed span")
        assert client.post(f"{today.path}/withdrawals", {"upload": upload}, secret).status == 202
        eventually(lambda: shows("#quality", "6,000 refused: they were withdrawn"), "the withdrawal")
        eventually(lambda: not shows("#episodes .days", "4 Jan 2026"), "the day to go")
        assert shows("#changes", "Samples withdrawn", "By Ward 5")
    assert [day["day"] for day in client.get(f"{today.path}/days", secret).json["items"]] == ["2026-01-05"]
