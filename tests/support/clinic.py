"""A small made-up archive, and a web server in a thread with a plain HTTP client."""

import asyncio
import html
import http.client
import json
import random
import re
import uuid
from concurrent.futures import Future, ThreadPoolExecutor, as_completed
from contextlib import contextmanager
from datetime import UTC, datetime, time, timedelta
from typing import NamedTuple

from aiokafka import TopicPartition

from gaitstream.archive.parquet import by_folder, write_results
from gaitstream.schemas.controls import decode_control
from gaitstream.schemas.episodes import Episode
from gaitstream.schemas.history import Intake, ProfileChange, Revision
from gaitstream.schemas.messages import decode_message
from gaitstream.schemas.results import Stride
from gaitstream.schemas.topics import INPUTS
from gaitstream.schemas.trends import Alert, Day, Subject
from gaitstream.streams import kafka
from gaitstream.web.app import serve_web
from gaitstream.web.settings import WebOptions, WebSettings
from support.ports import free_port

NOW = datetime.now(UTC).replace(microsecond=0)
MIDNIGHT = datetime.combine(NOW.date(), time(), UTC)

START_US = 1_767_607_200_000_000  # 2026-01-05 10:00 UTC, for uploads whose date does not matter.


def store(archive, *results):
    for folder, rows in by_folder(results).items():
        write_results(rows, staged := archive / folder / f"{uuid.uuid4().hex}.staged")
        staged.rename(staged.with_suffix(".parquet"))


def _record(kind, subject, defaults, fields):
    return kind(**{"id": uuid.uuid4().hex, "subject": subject, "setting": "wearable", **defaults, **fields})


def subject_row(subject, cohort, last_seen=NOW, **fields):
    defaults = {"revision": 1, "time": last_seen, "first_seen": last_seen - timedelta(days=30), "sending": False}
    return _record(Subject, subject, defaults, {"cohort": cohort, "last_seen": last_seen, **fields})


def day_row(subject, days_ago, **fields):
    start = MIDNIGHT - timedelta(days=days_ago)
    defaults = {"day": start.date().isoformat(), "start": start, "time": start + timedelta(hours=23), "revision": 1}
    defaults |= {"complete": True, "valid": True, "wear_h": 15.0, "daytime_wear_h": 14.0, "steps": 5000}
    return _record(Day, subject, defaults, fields)


def alert_row(subject, kind="change", days_ago=2, **fields):
    opened = NOW - timedelta(days=days_ago)
    defaults = {"alert_id": f"{subject}-{kind}", "revision": 1, "time": opened, "opened": opened, "kind": kind}
    defaults |= {"since": opened - timedelta(days=5), "state": "open", "message": f"A {kind} alert on {subject}."}
    return _record(Alert, subject, defaults | {"measure": "speed_mps" if kind == "change" else None}, fields)


def profile_row(subject, profile, revision=1, **fields):
    defaults = {"time": NOW - timedelta(hours=1), "revision": revision, "kind": "sent", "profile": json.dumps(profile)}
    return _record(ProfileChange, subject, defaults, fields)


def intake_row(subject, days_ago, used=0, repeated=0, waiting=0, refusals=(), **fields):
    noon, refusals = MIDNIGHT + timedelta(days=-days_ago, hours=12), dict(refusals)
    counts = {"used": used, "repeated": repeated, "waiting": waiting, "refused": sum(refusals.values())}
    defaults = {"day": noon.date().isoformat(), "start": noon, "time": NOW, "revision": 1, **counts}
    return _record(
        Intake, subject, defaults | {"arrived": sum(counts.values()), "refusals": json.dumps(refusals)}, fields
    )


def revision_row(subject, start, end, **fields):
    return _record(Revision, subject, {"time": NOW, "start": start, "end": end, "generation": 1}, fields)


def episode_row(subject, kind, start, duration_s, **fields):
    end = start + timedelta(seconds=duration_s)
    defaults = {"kind": kind, "start": start, "end": end, "duration_s": float(duration_s), "detected_at": end}
    return _record(Episode, subject, defaults | {"source": "lower_back"}, fields)


def stride_row(subject, start, **fields):
    defaults = {"start": start, "end": start + timedelta(seconds=1), "side": "left", "source": "left_foot"}
    return _record(Stride, subject, defaults | {"duration_s": 1.0}, fields)


def usual_days(subject, n_days, speed_mps=1.1, drop_mps=0.0):
    """With a baseline, and `drop_mps` slower in the last week."""
    rng = random.Random(subject)
    band = json.dumps({"speed_mps": {"baseline": speed_mps, "low": speed_mps - 0.08, "high": speed_mps + 0.08}})
    return [
        day_row(subject, ago, speed_mps=rng.gauss(speed_mps - drop_mps * (ago <= 7), 0.02), baselines=band)
        for ago in range(1, n_days + 1)
    ]


def sent(brokers, subject, setting="wearable"):
    """All that is on an input topic about the subject."""

    async def read():
        topic = INPUTS[setting]
        async with kafka.consumer(brokers) as reader:
            counts = await kafka.existing_topics(brokers, [topic])
            reader.assign(partitions := [TopicPartition(topic, number) for number in range(counts[topic])])
            await reader.seek_to_beginning()
            found = []
            for partition, end in (await reader.end_offsets(partitions)).items():
                while await reader.position(partition) < end:
                    found += (await reader.getmany(partition, timeout_ms=100)).get(partition, [])
            return [record.value for record in found if record.key == subject.encode()]

    return [decode_control(value) or decode_message(value) for value in asyncio.run(read())]


def visible(page):
    """A page's text, on one line."""
    return " ".join(html.unescape(re.sub(r"(?s)<(style|svg).*?</\1>|<.*?>", " ", page)).split())


class Answer(NamedTuple):
    status: int
    headers: http.client.HTTPMessage
    text: str

    @property
    def json(self):
        return json.loads(self.text)


class Client(NamedTuple):
    port: int

    @property
    def url(self):
        return f"http://127.0.0.1:{self.port}"

    @contextmanager
    def open(self, method, path, body=None, token=None, headers=()):
        headers = dict(headers) | ({"Authorization": f"Bearer {token}"} if token else {})
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=120)
        try:
            connection.request(method, path, json.dumps(body) if isinstance(body, dict) else body, headers)
            yield connection.getresponse()
        finally:
            connection.close()

    def ask(self, method, path, body=None, token=None, headers=()):
        with self.open(method, path, body, token, headers) as response:
            return Answer(response.status, response.headers, response.read().decode())

    def get(self, path, token=None, headers=()):
        return self.ask("GET", path, None, token, headers)

    def post(self, path, body=None, token=None, headers=()):
        return self.ask("POST", path, body, token, headers)


@contextmanager
def web_server(data_dir, brokers=None, archive=None, **options):
    """Without `brokers`, it is given a port where nothing listens."""
    settings = WebSettings(
        brokers=brokers or f"127.0.0.1:{free_port()}",
        data_dir=data_dir,
        archive=archive,
        http_port=0,
        options=WebOptions(**options),
    )
    started = Future()

    async def serve():
        stop = Future()
        async with serve_web(settings) as port:
            started.set_result((port, stop))
            await asyncio.wrap_future(stop)

    with ThreadPoolExecutor(1) as pool:
        serving = pool.submit(asyncio.run, serve())
        port, stop = next(as_completed([started, serving])).result()
        try:
            yield Client(port)
        finally:
            stop.set_result(None)
    serving.result()
