"""Rows that are on Kafka and not yet in the archive."""

import shutil

import msgspec
from selenium.webdriver.common.by import By

from gaitstream.ops.service.tokens import create_token
from gaitstream.schemas.topics import RESULTS
from gaitstream.schemas.trends import Action
from support.browser import chromium, needs_browser, text_of
from support.clinic import NOW, alert_row, sent, store, subject_row, usual_days, web_server
from support.service import eventually, publish_raw


def publish_rows(brokers, *rows):
    for row in rows:
        publish_raw(brokers, RESULTS[row.table], [(row.subject.encode(), msgspec.json.encode(row))])


def test_whoever_gets_an_erased_id_inherits_no_alert_and_no_note(tmp_path, brokers):
    north, south = (create_token(tmp_path / "tokens.json", "viewer", cohorts=[c])[1] for c in ("north", "south"))
    store(archive := tmp_path / "archive", subject_row("reused", "north"))
    reset = {"baseline_reset": NOW, "baseline_reset_by": "North", "baseline_reset_note": "Private"}
    with web_server(tmp_path, brokers) as client:
        publish_rows(brokers, alert_row("reused", state="acknowledged", by="North", note="Private"))
        publish_rows(brokers, subject_row("reused", "north", revision=2, **reset))
        eventually(lambda: client.get("/api/v1/subjects/reused", north).text.count("Private") >= 2, "both notes")

        shutil.rmtree(archive / "subjects")  # As an erasure does. Then the agents publish and archive the newcomer.
        publish_rows(brokers, newcomer := subject_row("reused", "south"), alert_row("reused", "silent"))
        store(archive, newcomer)
        eventually(lambda: "silent" in client.get("/api/v1/alerts", south).text, "the newcomer's own alert")
        for path in ("/", "/subjects/reused", "/subjects/reused/report.html", "/api/v1/alerts", "/api/v1/subjects"):
            answer = client.get(path, south)
            assert (answer.status, "Private" in answer.text, "A change alert" in answer.text) == (200, False, False)


@needs_browser
def test_a_reset_says_which_baseline_stays_on_its_tab_and_shows_at_once(tmp_path, brokers):
    lab, learned = {"setting": "treadmill"}, {"baseline_days": 7, "baseline_days_needed": 7}
    days = [msgspec.structs.replace(day, **lab) for day in usual_days("both", 9)]
    store(tmp_path / "archive", subject_row("both", None, **learned), subject_row("both", None, **lab, **learned))
    store(tmp_path / "archive", *usual_days("both", 9), *days, alert_row("both", **lab))
    with web_server(tmp_path, brokers) as client, chromium() as browser:
        browser.get(f"{client.url}/subjects/both")
        assert "Baseline 1.10 m/s" in text_of(browser, "#trends")
        assert "Reset the treadmill baseline" in text_of(browser, "main")
        browser.find_element(By.CSS_SELECTOR, "[data-confirm] [name=note]").send_keys("New belt\n")
        assert "treadmill baseline" in browser.switch_to.alert.text
        browser.switch_to.alert.accept()
        (order,) = eventually(lambda: sent(brokers, "both", "treadmill"), "the order")
        assert not sent(brokers, "both", "wearable")

        done = msgspec.json.encode([Action(action="reset_baseline", time=order.time, by=order.by, note=order.note)])
        anew = {"baseline_days": 0, "baseline_days_needed": 7, "baseline_reset": order.time, "resets": done.decode()}
        resolved = alert_row("both", revision=2, state="resolved", **lab)
        publish_rows(brokers, subject_row("both", None, revision=2, **lab, **anew), resolved)
        eventually(lambda: "New belt" in text_of(browser, "#history") and not text_of(browser, "#alerts"), "the reset")
        assert "The treadmill baseline is being learned: 0 of 7 valid days" in text_of(browser, "#trends")
        assert "Baseline 1.10" not in text_of(browser, "#trends")
        browser.get(client.url)
        assert "The treadmill baseline is being learned" in text_of(browser, "#fleet")
        assert "Baseline 1.10 m/s" in client.get("/subjects/both?setting=wearable").text
