"""Tells new agents what the archive remembers, when Kafka has lost their snapshots."""

import asyncio
import logging
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from datetime import timedelta
from typing import Any

import msgspec
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.dataset
from aiokafka import TopicPartition

from ...agents.runtime.outbox import Outgoing
from ...agents.runtime.state import read_latest
from ...agents.runtime.transaction import transact
from ...analysis.arrival.journal import FOREVER_US, NEVER_US, CorrectionEntry, Terms
from ...analysis.arrival.stale import Memory
from ...analysis.trends.backfill import history_from
from ...archive.ownership import mark_as_a_services
from ...archive.parquet import to_records
from ...archive.reader import Archive
from ...archive.spool import RawInput
from ...schemas import topics
from ...schemas.errands import Errand, pack
from ...schemas.history import Intake, ProfileChange, Revision
from ...schemas.instants import from_datetime
from ...schemas.messages import ModelUpdate, ProfileUpdate
from ...schemas.record import Record
from ...schemas.results import Event, Origin
from ...schemas.settings import WorkerSettings
from ...schemas.snapshots import dump
from ...schemas.subjects import Profile, with_keys
from ...schemas.trends import Alert, Day, Subject, Week
from ...streams import kafka

log = logging.getLogger(__name__)

_NAME = "gaitstream.resume"
_RESUMED_KEY = b"resumed"
_SUBJECTS_AT_ONCE = 100
_KINDS: tuple[type[Record], ...] = (Day, Week, Alert, Subject, Intake, ProfileChange, Revision)


async def resume_from_archive(settings: WorkerSettings) -> None:
    """Before the agents start. An archive that has subjects while its agent has no state has outlived its Kafka."""
    with suppress(OSError):  # A full disk is waited out by the agent.
        mark_as_a_services(settings.archive_dir)
    archive = Archive(settings.archive_dir)
    counts = await kafka.existing_topics(settings.brokers, list(topics.CONSUMED))
    states = [TopicPartition(topics.state_topic(topics.ROWS), number) for number in range(counts[topics.ROWS])]

    async def has_state() -> bool:
        for state in states:
            if await read_latest(settings.brokers, state):
                return True
        return False

    if (
        not await asyncio.to_thread(lambda: any(archive.store.folders(kind.table) for kind in _KINDS))
        or await has_state()
    ):
        return
    log.warning("Kafka has no state for the archive %s. Taking its subjects up from there.", settings.archive_dir)
    records = await asyncio.to_thread(lambda: list(_resumptions(archive)))
    # Starting it fences any other worker that is doing the same, so looking again now tells whether one has.
    async with kafka.producer(settings.brokers, transactional_id=_NAME) as producer:
        if not await has_state():
            records.append(Outgoing(states[0].topic, _RESUMED_KEY, dump(True), 0))
            await transact(producer, records, counts, _NAME, {})


def _resumptions(archive: Archive) -> Iterator[Outgoing]:
    named = (archive.read(kind.table, columns=["subject"]) for kind in (Subject, ProfileChange))
    subjects = sorted(pa.concat_tables(named)["subject"].unique().to_pylist())
    paths = {kind: archive.files(kind.table) for kind in _KINDS}
    for first in range(0, len(subjects), _SUBJECTS_AT_ONCE):
        chosen = pyarrow.dataset.field("subject").isin(subjects[first : first + _SUBJECTS_AT_ONCE])
        by_origin: dict[Origin, dict[type[Record], list[Any]]] = defaultdict(lambda: defaultdict(list))
        for kind in _KINDS:
            for path in paths[kind]:
                for row in to_records(archive.read_file(kind.table, path, chosen=chosen), kind):
                    by_origin[Origin(row.subject, row.setting)][kind].append(row)
        for origin, rows in by_origin.items():
            raw, topic, key = RawInput(archive.store, origin), topics.INPUTS[origin.setting], origin.subject.encode()
            history = history_from(origin, rows[Day], rows[Week], rows[Alert], rows[Subject])
            body = pack(_memory(archive, raw, rows))
            errand = Errand(errand="resume", subject=origin.subject, body=body, history=history)
            yield Outgoing(topic, key, msgspec.msgpack.encode(errand))


def _memory(archive: Archive, raw: RawInput, rows: dict[type[Record], list[Any]]) -> Memory:
    record, change, intake = (
        max(rows[kind], key=lambda row: row.revision, default=None) for kind in (Subject, ProfileChange, Intake)
    )
    terms, corrections = _terms_from(rows[ProfileChange])
    if not change and (update := raw.last(ProfileUpdate)):  # Release 0.1.0 kept no profiles but there.
        terms = Terms(profile=update.profile)
    elif not change and record:
        terms = Terms(profile=Profile(cohort=record.cohort, timezone=record.timezone))
    seen = [time for time in (record and record.last_seen, intake and intake.last_sample) if time]
    if seen:  # Both are renewed only now and then.
        events = archive.read(Event.table, max(seen).date(), max(seen).date() + timedelta(1), raw.origin.subject)
        seen += [pc.max(events.filter(pc.field("setting") == raw.origin.setting)["detected_at"]).as_py() or seen[0]]
    days = {row.day: row for row in sorted(rows[Intake], key=lambda row: row.revision)}
    return Memory(
        terms=terms,
        corrections=corrections,
        model=model.model if (model := raw.last(ModelUpdate)) else None,
        head_us=from_datetime(max(seen)) if seen else None,
        generation=max((row.generation for row in rows[Revision]), default=0),
        intake_revision=intake.revision if intake else 0,
        profile_revision=change.revision if change else 0,
        counts={
            day: {
                "arrived": row.arrived,
                "repeated": row.repeated,
                "waiting": row.waiting,
                **msgspec.json.decode(row.refusals),
            }
            for day, row in days.items()
        },
    )


def _terms_from(changes: list[ProfileChange]) -> tuple[Terms, list[CorrectionEntry]]:
    """The last profile that was sent, and the corrections that still hold over it."""
    terms, corrections = Terms(), []
    for row in sorted(changes, key=lambda row: row.revision):
        arrival, keys = (from_datetime(row.time), 0), msgspec.json.decode(row.changes)
        if row.kind == "sent":
            terms = Terms(arrival, profile=with_keys(msgspec.json.decode(row.profile, type=Profile), keys))
        elif row.kind == "correction":
            has_model = keys.pop("model", None) is not None
            span_us = (
                from_datetime(row.since) if row.since else NEVER_US,
                from_datetime(row.until) if row.until else FOREVER_US,
            )
            corrections.append(CorrectionEntry(arrival, span_us, keys, terms, has_model))
    return terms, corrections
