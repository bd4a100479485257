"""Running the real commands against a real Apache Kafka."""

import asyncio
import signal
import subprocess
import sys
import time
import urllib.error
import urllib.request
from collections import defaultdict
from contextlib import contextmanager
from pathlib import Path

import msgspec
import pyarrow.parquet
from prometheus_client.parser import text_string_to_metric_families

from gaitstream.archive.listing import NOTICE_SUFFIX
from gaitstream.schemas.results import ANALYSIS_TABLES, TABLES
from gaitstream.streams import Publisher, kafka, subscribe
from support.ports import free_port

GAITSTREAM = str(Path(sys.executable).with_name("gaitstream"))
PATIENCE_S = 180  # Only bounds a failing test. Nothing here asserts a speed.
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def run(*arguments, **options):
    command = [GAITSTREAM, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE_S, check=False, **options)


def succeed(*arguments, **options):
    done = run(*arguments, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def eventually(probe, what):
    """The first true value of `probe()`."""
    deadline = time.monotonic() + PATIENCE_S
    while not (value := probe()):
        assert time.monotonic() < deadline, f"Gave up waiting for {what}."
        time.sleep(0.2)
    return value


class Server:
    """`gaitstream up` or `gaitstream worker`, in the background."""

    def __init__(self, *arguments):
        self.port = free_port()
        self.process = subprocess.Popen([GAITSTREAM, *map(str, arguments), "--http-port", str(self.port)])

    def get(self, path):
        try:
            with _DIRECT.open(f"http://127.0.0.1:{self.port}{path}", timeout=10) as response:
                return response.status, response.read().decode()
        except urllib.error.HTTPError as error:
            return error.code, error.read().decode()
        except OSError:
            return None, ""

    def wait_until_ready(self):
        def ready():
            assert self.process.poll() is None, "It exited."
            return self.get("/readyz")[0] == 200

        eventually(ready, "/readyz")

    def metric(self, name, **labels):
        families = text_string_to_metric_families(self.get("/metrics")[1])
        samples = (sample for family in families for sample in family.samples if sample.name == name)
        return sum(sample.value for sample in samples if labels.items() <= sample.labels.items())

    def stop(self, number=signal.SIGTERM):
        self.process.send_signal(number)
        return self.process.wait(PATIENCE_S)


@contextmanager
def server(*arguments):
    started = Server(*arguments)
    try:
        started.wait_until_ready()
        yield started
    finally:
        try:
            started.stop()
        finally:
            started.process.kill()


def publish(brokers, messages, setting="wearable"):
    async def send():
        async with Publisher(brokers, setting) as publisher:
            for message in messages:
                await publisher.send(message)

    asyncio.run(send())


def publish_raw(brokers, topic, pairs, partition=None):
    async def send():
        async with kafka.producer(brokers) as producer:
            for key, value in pairs:
                await producer.send_and_wait(topic, value, key, partition)

    asyncio.run(send())


def on_topics(brokers, subject, tables=tuple(TABLES)):
    async def read():
        return [
            record
            async for record in subscribe(tables, brokers=brokers, subject=subject, from_start=True, follow=False)
        ]

    found = defaultdict(list)
    for record in asyncio.run(read()):
        found[record.table].append(record)
    return found


def in_parquet(folder, subject):
    """What a plain glob reads."""
    return {
        table: [
            msgspec.convert(row, kind)
            for rows in _globbed(folder, f"{table}/*/*")
            for row in rows.to_pylist()
            if row["subject"] == subject
        ]
        for table, kind in TABLES.items()
    }


def _globbed(folder, pattern):
    """A glob that meets a compaction fails, and is run again as docs/archive.md advises. Other damage is raised."""

    def attempt():
        paths = list(folder.glob(pattern))
        if any(path.name.endswith(NOTICE_SUFFIX) for path in paths):
            return None
        try:
            return ([pyarrow.parquet.ParquetFile(path).read() for path in paths],)
        except FileNotFoundError:
            return None

    return eventually(attempt, f"a compaction of {pattern} to end")[0]


def comparable(found):
    """All rows that the samples alone decide, in one order. A row that is there twice stays there twice."""
    return sorted((row for table in ANALYSIS_TABLES for row in found[table]), key=lambda row: row.id)


def assert_arrives(expected, read):
    """Wait for as many rows as expected, then require exactly those."""
    wanted = comparable(expected)
    assert wanted
    eventually(lambda: len(comparable(read())) >= len(wanted), f"{len(wanted)} rows")
    assert comparable(read()) == wanted
