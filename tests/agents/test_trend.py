"""The trend agent: its settings, its series and its webhook."""

import asyncio
import hmac
import json
import re
import threading
import time
from contextlib import contextmanager
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import aiohttp
import msgspec
import pytest
from aiokafka import TopicPartition
from prometheus_client import generate_latest

from gaitstream.agents import trend, webhook
from gaitstream.agents.gait import GaitStage
from gaitstream.agents.indicator import IndicatorStage
from gaitstream.agents.runtime import engines, fleet_metrics
from gaitstream.agents.runtime.metrics import Metrics
from gaitstream.agents.runtime.outbox import Delivery, Outbox
from gaitstream.agents.trend import TrendStage
from gaitstream.agents.webhook import Webhook
from gaitstream.analysis.trends.backfill import history_from
from gaitstream.analysis.trends.day_cutter import DayCutter
from gaitstream.recordings.alert_settings import read_alert_settings
from gaitstream.schemas import InputError, Profile, encode_message
from gaitstream.schemas.alert_settings import AlertSettings, Change
from gaitstream.schemas.chain import Backfill, Batch, EncodedResult, Review
from gaitstream.schemas.controls import Acknowledge, Erase
from gaitstream.schemas.instants import to_us
from gaitstream.schemas.results import Origin
from gaitstream.schemas.settings import WorkerSettings
from gaitstream.streams.controls import send_control
from gaitstream.streams.simulator import Simulation, Walker
from support.days import at
from support.engine import analyse, messages_of
from support.healing_days import daily, replacement, run
from support.service import comparable, eventually, on_topics, publish, server

ROWS = Simulation(Walker(), ["insole"], duration_s=20).rows()
WEEK_US = to_us(7 * 86_400)


def open_stage(kind, metrics=None, snapshots=None):
    stage = kind(TopicPartition(kind.consumes[0], 0), WorkerSettings(), metrics or Metrics())
    stage.restore(snapshots or {})
    return stage


def hand(stage, links):
    stage.handle(Delivery(stage.partition, 0, None, msgspec.msgpack.encode(Batch(links)), 0.0), outbox := Outbox())
    return outbox


def links_of(subject, cohort=None):
    """What reaches the trend agent of one recording."""
    gait, outbox = open_stage(GaitStage), Outbox()
    for message in messages_of(ROWS, subject=subject, profile=Profile(cohort=cohort)):
        gait.handle(Delivery(gait.partition, 0, subject.encode(), encode_message(message), 0.0), outbox)
    return hand(open_stage(IndicatorStage), outbox.onward).onward


def acknowledgement(subject, alert_id):
    signed = {"time": datetime.now(UTC), "by": "dr-a", "note": "Phoned"}
    return Acknowledge(subject=subject, setting="wearable", alert_id=alert_id, **signed)


def test_the_agents_give_the_rows_of_analyze_and_only_a_review_finds_silence():
    stage = open_stage(TrendStage)
    outbox = hand(stage, links_of("p1"))
    expected = analyse(ROWS)
    assert expected["days"]
    assert all(isinstance(link, EncodedResult) for link in outbox.onward)
    rows = [link.text for link in outbox.onward if link.table != "intake"]
    assert sorted(rows) == sorted(map(msgspec.json.encode, comparable(expected)))

    stage.on_timer(outbox)  # The recording is from 1970, but the agent has only just started.
    assert not outbox.reviews
    successor = open_stage(TrendStage, snapshots=stage.checkpoint(1))
    reviews = [Review("p1", "wearable", WEEK_US)] * 2
    (alert,) = hand(stage, reviews).results
    assert (alert.kind, hand(successor, reviews).results) == ("silent", [alert])


@pytest.mark.parametrize("is_taken_over", [False, True])
def test_a_subject_who_has_left_memory_is_still_counted_and_found_silent(monkeypatch, is_taken_over):
    monkeypatch.setattr(trend, "LOOK_EVERY_S", 0)
    monkeypatch.setattr(engines, "IDLE_S", 0)
    stage = open_stage(TrendStage, metrics := Metrics(subject_gauges=1))
    hand(stage, links_of("p1"))
    snapshots = stage.checkpoint(1)
    if is_taken_over:
        stage = open_stage(TrendStage, metrics, snapshots)
    stage.on_timer(Outbox())
    assert not stage._engines.by_key
    assert b'"p1"' in generate_latest(metrics.registry)

    stage._reviews_from_s = 0
    stage.on_timer(outbox := Outbox())
    assert [alert.kind for alert in hand(stage, outbox.reviews).results] == ["silent"]
    stage.on_timer(outbox := Outbox())
    assert not outbox.reviews


def test_series_go_by_cohort_and_by_subject_up_to_the_cap_and_an_erasure_ends_them(monkeypatch):
    monkeypatch.setattr(trend, "LOOK_EVERY_S", 0)
    monkeypatch.setattr(fleet_metrics, "MAX_COHORTS", 1)
    stage = open_stage(TrendStage, metrics := Metrics(subject_gauges=1))
    outbox = hand(stage, [*links_of("p1", "pd"), *links_of("p2", "ms"), Review("p1", "wearable", WEEK_US)])
    outbox.count(metrics, "topic", 0.0)
    stage.on_timer(Outbox())

    def value(name, **labels):
        return metrics.registry.get_sample_value(f"gaitstream_{name}", labels)

    assert value("fleet_cadence_spm_count", cohort="pd") == len(analyse(ROWS)["strides"])
    assert [value("open_alerts", cohort=name, kind="silent", state="open") for name in ("pd", "(other)")] == [1, 0]
    assert [value("subject_open_alerts", subject=name, setting="wearable") for name in ("p1", "p2")] == [1, None]
    assert value("subjects_over_cap") == 1

    erase = Erase(subject="p1", setting="wearable")
    outbox = hand(stage, [erase, Review("p1", "wearable", WEEK_US), acknowledgement("p1", "gone")])
    assert (outbox.onward[0], [one.reason for one in outbox.rejections]) == (erase, ["too_late"])
    stage.on_timer(Outbox())
    assert b'"p1"' not in generate_latest(metrics.registry)
    assert stage.checkpoint(1)["p1/wearable"] is None


def test_a_failure_in_the_trends_is_rejected_and_no_row_is_lost(monkeypatch):
    links = links_of("p1")
    monkeypatch.setattr(DayCutter, "so_far", lambda *_: 1 / 0)
    outbox = hand(open_stage(TrendStage), links)
    assert [one.reason for one in outbox.rejections] == ["analysis_error"]
    assert {link for link in links if isinstance(link, EncodedResult)} <= set(outbox.onward)


def test_a_replacement_goes_on_before_its_rows_and_an_empty_one_brings_nobody_back():
    stage, empty = open_stage(TrendStage), replacement(run([]).engine, at(0), None)
    nothing = Backfill("p1", "wearable", history_from(Origin("p1", "wearable"), [], [], [], []))
    assert hand(stage, [nothing, empty]).onward == [msgspec.structs.replace(empty, trends=b"")]
    assert stage.checkpoint(1) == {"p1/wearable": None}
    first, *rows = hand(stage, [replacement(run(daily([1.0])).engine, at(0), at(1))]).onward
    assert (first.trends, [row.table for row in rows]) == (b"", ["days", "weeks", "subjects"])


def test_a_past_week_is_stored_once_and_goes_with_an_erasure():
    uploads, stage = daily([1.0] * 80), open_stage(TrendStage)
    hand(stage, [replacement(run(uploads).engine, at(0), None)])
    stored = stage.checkpoint(1)
    assert len(stored) == 12
    assert len(stored["p1/wearable"]) < 12_000

    successor = open_stage(TrendStage, snapshots=stored)
    assert not hand(successor, [replacement(run(uploads[:2]).engine, at(0), at(1))]).results
    assert list(successor.checkpoint(2)) == ["p1/wearable"]
    hand(successor, [Erase(subject="p1", setting="wearable")])
    assert successor.checkpoint(3) == dict.fromkeys(stored)


def test_the_documented_settings_load_and_a_cohort_inherits_the_defaults(tmp_path):
    (text,) = re.findall(
        r"```toml\n(.*?)```", (Path(__file__).parents[2] / "docs/monitoring.md").read_text(), re.DOTALL
    )
    (path := tmp_path / "alerts.toml").write_text(text)
    settings = read_alert_settings(path)
    own, default = settings.rules("parkinsons"), settings.rules("unlisted")
    assert (own.silent_h, own.valid_wear_h, default.valid_wear_h) == (48, 10, 12)
    assert own.watched.keys() ^ default.watched.keys() == {"steps"}
    assert "dfa_alpha/stride_time" in own.watched


def test_a_measure_keeps_what_its_setting_does_not_change(tmp_path):
    (path := tmp_path / "alerts.toml").write_text(
        "[default.measures]\nspeed_mps = { evidence = 6 }\nsteps = { drop = 2000 }\n"
        '"lyapunov_short/left_foot.gyro/left" = { rise = 0.5 }\n'
        "[cohorts.pd.measures]\nspeed_mps = { drop = 0.05 }\n"
    )
    settings = read_alert_settings(path)
    default, own = settings.default.watched, settings.rules("pd").watched
    assert default["speed_mps"] == Change(drop=0.1, evidence=6)
    assert own["speed_mps"] == Change(drop=0.05, evidence=6)
    assert own["steps"] == Change(drop=2000, percent=False)
    assert own["lyapunov_short/left_foot.gyro/left"] == Change(rise=0.5)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("silent_h = 3", r"Put it under \[default\]"),
        ("[cohorts.pd]\nvalid_days = 9", "valid_days"),
        ("[default.measures]\nspeed = {drop = 0.1}", "Did you mean speed_mps"),
        ("[default.measures]\ndfa_alpha = {drop = 0.1}", "needs its signal"),
        ('[default.measures]\n"dfa_alpha/stride_tme" = {drop = 0.1}', "Did you mean stride_time"),
        ("[default.measures]\nwalking_min = {evidence = 9}", "needs `drop` or `rise`"),
        ("[default.measures]\nspeed_mps = {percent = true}", "needs `drop` or `rise`"),
        ("[default.measures]\nsteps = {drop = 1, rise = 1}", "not both"),
        ("[default", "line 1|end of document"),
    ],
)
def test_bad_settings_are_refused_by_name(tmp_path, text, complaint):
    (path := tmp_path / "alerts.toml").write_text(text)
    with pytest.raises(InputError, match=complaint):
        read_alert_settings(path)


@contextmanager
def receiver(statuses):
    """Answers with these in turn, then with 204. Yields its URL, and the signature and body of each post."""
    posts, answers = [], iter(statuses)

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"]))
            posts.append((self.headers["X-Gaitstream-Signature"], body))
            if status := next(answers, 204):  # 0 hangs up.
                self.send_response(status)
                self.send_header("Location", "/elsewhere")
                self.end_headers()

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as http:
        threading.Thread(target=http.serve_forever, args=[0.02], daemon=True).start()
        yield f"http://127.0.0.1:{http.server_port}/hook/t0ken", posts
        http.shutdown()


def test_the_webhook_retries_what_can_be_mended_and_logs_no_secret(monkeypatch, caplog):
    monkeypatch.setattr(webhook, "_PAUSES_S", (0,))
    metrics = Metrics()

    async def deliver(hook):
        async with aiohttp.ClientSession() as session:
            for body in (b"1", b"2", b"3"):
                await hook.deliver(session, body, metrics)

    with receiver([503, 0, 401, 307, 200, 422]) as (url, posts):
        asyncio.run(deliver(Webhook(url, "s3cret")))
    assert [body for _, body in posts] == [b"1"] * 5 + [b"2", b"3"]
    assert posts[0][0] == "sha256=" + hmac.new(b"s3cret", b"1", "sha256").hexdigest()
    assert metrics.registry.get_sample_value("gaitstream_webhook_posts_total", {"outcome": "failed"}) == 4
    assert "HTTP 422" in caplog.text
    assert not re.search("t0ken|s3cret", caplog.text)


def test_a_webhook_url_that_cannot_work_is_refused_without_showing_it():
    with pytest.raises(InputError, match="not usable") as refusal:
        Webhook.configured(AlertSettings(webhook_url="t0ken"))
    assert "t0ken" not in str(refusal.value)


def test_a_silent_device_reaches_the_webhook_and_is_acknowledged_and_resolved(brokers, data_dir, tmp_path):
    def send(start_us):
        publish(brokers, messages_of(ROWS._replace(times_us=ROWS.times_us + start_us), subject="mute"))

    with receiver([503]) as (url, posts):

        def posted():
            return [row for row in (json.loads(body) for _, body in posts[1:]) if row["subject"] == "mute"]

        (path := tmp_path / "alerts.toml").write_text(f'quiet_s = 15\nwebhook_url = "{url}"')
        with server("worker", "--brokers", brokers, "--data-dir", data_dir, "--alert-settings", path) as worker:
            send(0)
            (alert,) = eventually(posted, "the alert")
            eventually(lambda: worker.metric("gaitstream_open_alerts", kind="silent"), "the gauge")
            asyncio.run(send_control(brokers, acknowledgement("mute", alert["alert_id"])))
            send(to_us(time.time()))
            eventually(lambda: len(posted()) == 3, "its end")
    assert [(row["state"], row["note"]) for row in posted()] == [
        ("open", None),
        ("acknowledged", "Phoned"),
        ("resolved", "Phoned"),
    ]
    assert [row["id"] for row in posted()] == [row.id for row in on_topics(brokers, "mute", ["alerts"])["alerts"]]
