"""The gateway and the dashboard through a hang and a crash of Kafka."""

import asyncio
import signal

import pytest
from selenium.webdriver.common.by import By

from gaitstream.ops.service.kafka.broker import LocalKafka
from gaitstream.streams.kafka import ensure_topics
from support.browser import chromium, needs_browser, text_of
from support.clinic import alert_row, sent, store, subject_row, web_server
from support.ports import free_port
from support.service import eventually


@pytest.fixture(scope="module")
def kafka(tmp_path_factory):
    kafka = LocalKafka(tmp_path_factory.mktemp("outage"), free_port())
    try:
        kafka.launch()
        asyncio.run(kafka.wait_until_started())
        asyncio.run(ensure_topics(kafka.brokers, partitions=1))
        yield kafka
    finally:
        asyncio.run(kafka.stop(patience_s=0))


@needs_browser
def test_a_page_says_not_saved_only_of_an_order_that_never_arrives(tmp_path, kafka):
    store(tmp_path / "archive", subject_row("p1", None), alert_row("p1"))
    with web_server(tmp_path, kafka.brokers) as client, chromium() as browser:

        def acknowledge(note):
            script = "const form = document.querySelector('#alerts form'); form.note.value = arguments[0];"
            browser.execute_script(f"{script} form.requestSubmit()", note)
            return eventually(lambda: text_of(browser, "#alerts output").removeprefix("Sending…"), "the answer")

        browser.get(f"{client.url}/subjects/p1")
        eventually(lambda: "The analysis has stopped" in text_of(browser, "#service"), "word that no worker runs")
        kafka._process.send_signal(signal.SIGSTOP)
        try:
            assert acknowledge("Under way").startswith("Not confirmed yet")
            assert browser.find_element(By.NAME, "note").get_attribute("value") == "Under way"
            eventually(lambda: "not connected" in text_of(browser, "#service"), "the server to notice")
            assert acknowledge("Never sent").startswith("Not saved")
        finally:
            kafka._process.send_signal(signal.SIGCONT)
        eventually(lambda: client.post("/api/v1/subjects/p1/end").status == 202, "Kafka to be back")
        assert [order.note for order in sent(kafka.brokers, "p1") if hasattr(order, "note")] == ["Under way"]


def test_it_says_503_while_kafka_is_down_and_takes_uploads_again_afterwards(tmp_path, kafka):
    with web_server(tmp_path, kafka.brokers) as client:

        def upload():
            return client.post("/api/v1/subjects/p1/end").status

        eventually(lambda: upload() == 202, "the first upload")
        asyncio.run(kafka.stop(patience_s=0))
        assert upload() == 503
        eventually(lambda: client.get("/readyz").status == 503, "the server to notice")
        assert client.get("/").status == 200
        kafka.launch()
        eventually(lambda: upload() == 202, "an upload after the restart")
