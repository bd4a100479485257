"""The whole service with lists in place of Kafka, a clock that the test moves, and the healer in this process."""

import json
from collections import defaultdict
from types import SimpleNamespace

import msgspec
from aiokafka import TopicPartition

from gaitstream.agents import gait
from gaitstream.agents.healing import job, questions
from gaitstream.agents.runtime.metrics import Metrics
from gaitstream.agents.runtime.outbox import Delivery, Outbox
from gaitstream.archive.parquet import to_records
from gaitstream.archive.reader import Archive
from gaitstream.recordings.cutting import cut
from gaitstream.schemas import Rejection, encode_message, topics
from gaitstream.schemas.results import COMPUTED_TABLES, TABLES
from gaitstream.schemas.settings import WorkerSettings
from support.chain import STAGES

NOW_S = 1_770_000_000  # 2026-02-02T02:40Z
DAY_S = 86_400
MONDAY_S = 1_767_607_200  # 2026-01-05T10:00Z
_COUNTS = defaultdict(lambda: 1)


def at(rows, start_s):
    return rows._replace(times_us=rows.times_us + round(start_s * 10**6))


def between(rows, first_s, stop_s):
    """In seconds from its first sample."""
    since_us = rows.times_us - rows.times_us[0]
    return rows.take((since_us >= first_s * 10**6) & (since_us < stop_s * 10**6))


def side(rows, name):
    columns = [n for n, channel in enumerate(rows.channels) if channel.startswith(name)]
    return rows._replace(channels=tuple(rows.channels[n] for n in columns), values=rows.values[:, columns])


def batch(*sources, subject="p1", chunk_s=2, **fields):
    return [msgspec.structs.replace(one, **fields) for one in cut(subject, [[rows] for rows in sources], chunk_s)]


def archived(location, subject="p1"):
    archive = Archive(location)
    return {table: to_records(archive.read(table, subject=subject), kind) for table, kind in TABLES.items()}


def newest(rows, key):
    return {getattr(row, key): row for row in sorted(rows, key=lambda row: row.revision)}


def outcome(found):
    """What the order of arrival must not change. Rows have no ids, so that two subjects can be compared."""

    def plain(row, *more):
        return {name: value for name, value in msgspec.to_builtins(row).items() if name not in ("id", "subject", *more)}

    tables = {table: sorted(json.dumps(plain(row)) for row in found[table]) for table in COMPUTED_TABLES}
    for table, key in (("days", "day"), ("weeks", "week")):
        rows = sorted(newest(found[table], key).items())
        tables[table] = [plain(row, "revision", "time") for _, row in rows if not row.empty]
    alerts = (row for row in newest(found["alerts"], "alert_id").values() if row.state != "resolved")
    tables["alerts"] = sorted((row.kind, row.measure, row.since, row.baseline, row.value) for row in alerts)
    return tables


def counts(found):
    """By day: arrived, used, repeated, waiting, and the refusals."""
    rows = sorted(newest(found["intake"], "day").items())
    return {day: (r.arrived, r.used, r.repeated, r.waiting, json.loads(r.refusals)) for day, r in rows if r.arrived}


class Service:
    def __init__(self, archive, monkeypatch, snapshots=None, **settings):
        self.archive, self.now_s, self.offset = archive, float(NOW_S), 0
        self.settings = WorkerSettings(archive=str(archive), raw_days=0, **settings)  # Expiry goes by the wall clock.
        self.waiting, self.snapshots = defaultdict(list), defaultdict(dict, snapshots or {})
        self.works, self.n_healings, self.may_heal = [], 0, True
        self.n_largest_bytes = 0
        self._patch = monkeypatch
        self.take_over()

    def take_over(self):
        self._patch.setattr(gait, "time", SimpleNamespace(monotonic=lambda: self.now_s))
        self._patch.setattr(questions, "healer", lambda: SimpleNamespace(submit=self.works.append))
        self.works.clear()
        self.stages = {}
        for name, (kind, topic) in STAGES.items():
            if self.settings.raw_archive or not name.startswith("raw"):
                self.stages[name] = kind(TopicPartition(topic, 0), self.settings, Metrics())
                self.stages[name].restore(dict(self.snapshots[name]))

    def send(self, *uploads, then_s=0):
        for upload in uploads:
            for message in upload if isinstance(upload, list) else [upload]:
                self.waiting[topics.INPUTS["wearable"]].append((message.subject.encode(), encode_message(message)))
        self._work()
        self.wait(then_s)

    def wait(self, seconds):
        for _ in range(0, seconds, 5):
            self.now_s += 5
            self.turn()

    def settle(self):
        """Until the silence has closed everything, and all is healed and archived. Returns what the archive has."""
        for _ in range(400):
            self.now_s += 20
            is_busy = self.turn()
            live = self.stages["gait.wearable"]
            if not (is_busy or live._ticks_s or live._nudges_s or self.stages["archive"]._jobs):
                return archived(self.archive)
        raise AssertionError("The service never comes to rest.")

    def published(self, table):
        kind, topic = (Rejection, topics.REJECTED) if table == "rejected" else (TABLES[table], topics.RESULTS[table])
        return [msgspec.json.decode(value, type=kind) for _, value in self.waiting[topic]]

    def turn(self):
        """The healer, the timers and a checkpoint, once. Returns whether there was anything to do."""
        offset = self.offset
        while self.works and self.may_heal:
            if not (work := self.works.pop(0)).is_cancelled:
                work.carry_out(job.answer_to)
                self.n_healings += 1
                assert not work.reply.exception()
        for name, stage in self.stages.items():
            if name != "trend":  # Its timer goes by the wall clock, to which all these subjects are silent.
                stage.on_timer(outbox := Outbox())
                self._post(stage, outbox)
        self._work()
        is_busy = self.offset > offset or bool(self.works)
        self.offset += 1
        for name, stage in self.stages.items():
            merged = self.snapshots[name] | stage.checkpoint(self.offset)
            self.snapshots[name] = {key: value for key, value in merged.items() if value is not None}
            stage.on_checkpoint_committed()
        return is_busy or bool(self.stages["archive"]._notices._due)

    def _work(self):
        while topic := next((topic for topic in topics.CONSUMED if self.waiting[topic]), None):
            for key, value in self.waiting.pop(topic):
                self.offset += 1
                for stage in (stage for stage in self.stages.values() if stage.partition.topic == topic):
                    stage.handle(Delivery(stage.partition, self.offset, key, value, self.now_s), outbox := Outbox())
                    self._post(stage, outbox)

    def _post(self, stage, outbox):
        for record in outbox.records(stage.partition, stage.produces, _COUNTS):
            self.waiting[record.topic].append((record.key, record.value))
            self.n_largest_bytes = max(self.n_largest_bytes, len(record.value))
