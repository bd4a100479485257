"""The archive agent: results in, Parquet out. Its snapshots are the changes it last staged, and its open orders."""

import re
import time
from collections import Counter
from contextlib import suppress

import msgspec

from ..archive.compaction import Compactor
from ..archive.jobs import Job, OrderFolder, close_series, work_on
from ..archive.parquet import by_folder, encode_table, to_table
from ..archive.staging import Staged, Staging
from ..archive.store import Store
from ..schemas.chain import Cleanup, EncodedResult, Replacement
from ..schemas.controls import Erase
from ..schemas.errors import InputError
from ..schemas.history import Revision
from ..schemas.messages import Tick
from ..schemas.orders import ORDER_KEY, Order, Selection
from ..schemas.results import TABLES, Result
from ..schemas.snapshots import dump, load
from ..schemas.topics import ROWS
from ..schemas.versions import BATCH_VERSION, RESULT_VERSION, check_version, stated_version
from .healing.notices import NOTICES_KEY, Notices, revision_of
from .runtime.outbox import Delivery, Outbox, Outgoing
from .runtime.stage import Stage, decode_batch

STAGED_KEY = "staged"
QUIET_S = 3.0  # When nothing more is coming, there is no larger file to wait for.
UPKEEP_S = 2.0  # Of each checkpoint, so that new rows and a rebalance never wait long.
_JOBS_KEY = "jobs"
_MAX_PENDING_ROWS = 50_000
_SURVEY_AFTER_S = 60.0  # Looking for what earlier owners left uncompacted can wait until a takeover is over.
_WAKE_AGAIN_S = 30.0
# Only a checkpoint may change files, and only a message leads to one. So an idle agent with upkeep writes to itself.
_WAKE = Tick(subject="upkeep", last_sample_us=0)
_DECODERS = {table: msgspec.json.Decoder(kind) for table, kind in TABLES.items()}


class ArchiveStage(Stage):
    consumes = (ROWS,)
    produces = None
    is_slow = True

    def restore(self, snapshots: dict[str, bytes]) -> None:
        self._files = Staging(
            Store(self.settings.archive_dir), str(self.partition.partition), self.partition_counts.get(ROWS)
        )
        self._compactor = Compactor(self._files)
        self._staged = load(snapshots[STAGED_KEY], Staged) if STAGED_KEY in snapshots else Staged()
        self._jobs = load(snapshots[_JOBS_KEY], list[Job]) if _JOBS_KEY in snapshots else []
        self._pending: list[Result] = []
        self._orders: list[tuple[list[Result], Job]] = []  # Each with the rows that came before it.
        self._notices = Notices(snapshots)
        self._done: list[Job] = []  # With the last checkpoint.
        self._staged_rows: Counter[str] = Counter()
        self._survey_at_s: float | None = time.monotonic() + _SURVEY_AFTER_S
        self._wake_at_s, self._is_woken = 0.0, False
        self._files.publish(self._staged)

    def handle(self, delivery: Delivery, outbox: Outbox) -> None:
        if delivery.key == _WAKE.subject.encode():
            self._is_woken = True
        elif delivery.key == NOTICES_KEY.encode():
            with suppress(msgspec.DecodeError):
                outbox.publish(revisions := self._notices.take(delivery.value))
                self._pending += revisions
        elif delivery.key == ORDER_KEY:
            check_version(f"An order on {ROWS}", stated_version(delivery.value, "version"), BATCH_VERSION)
            try:
                self._take_order(msgspec.msgpack.decode(delivery.value, type=Order))
            except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
                outbox.reject(delivery, None, "undecodable", f"Not an order: {error}")
        else:
            for link in decode_batch(delivery, outbox):
                if isinstance(link, EncodedResult):
                    self._take_row(link, delivery, outbox)
                elif isinstance(link, Erase) and not link.keeps_rows:
                    self._take_order(Order(remove=Selection(subject=link.subject, setting=link.setting)))
                elif isinstance(link, Replacement) and link.order:
                    self._take_order(link.order, revision_of(link))
                    removal = msgspec.msgpack.encode(Order(remove=link.order.remove))
                    outbox.direct += [Outgoing(ROWS, ORDER_KEY, removal, other) for other in link.order.also_to]
                elif isinstance(link, Cleanup) and re.fullmatch(r"[0-9a-f-]+", link.order_id):
                    OrderFolder(link.order_id).delete(self._files.store)

    def _take_row(self, row: EncodedResult, delivery: Delivery, outbox: Outbox) -> None:
        if row.table not in _DECODERS:
            raise InputError(f"{ROWS} holds rows of {row.table!r}, a table this gaitstream does not know. Upgrade it.")
        try:
            self._pending.append(result := _DECODERS[row.table].decode(row.text))
            version = result.schema_version
            if row.generation:
                self._notices.note_quiet(result, row.generation, delivery.arrived_s)
        except msgspec.DecodeError as error:
            outbox.reject(delivery, None, "schema", f"Not a row of {row.table}: {error}", row.text)
            version = stated_version(row.text, "schema_version")
        check_version(f"A row on {ROWS}", version, RESULT_VERSION)

    def _take_order(self, order: Order, revision: Revision | None = None) -> None:
        if order.remove.spans_us is None:  # An erasure. No word of the subject may follow it.
            self._notices.forget(order.remove.subject)
            for job in (*self._jobs, *(job for _, job in self._orders)):
                job.revision = None if job.order.remove.subject == order.remove.subject else job.revision
        self._orders.append((self._pending, Job(order, revision=revision)))
        self._pending = []

    def on_timer(self, outbox: Outbox) -> None:
        if reminder := self._notices.reminder():
            outbox.direct.append(Outgoing(ROWS, NOTICES_KEY.encode(), reminder, self.partition.partition))
        has_upkeep = self._jobs or self._compactor.is_due or self._is_survey_due()
        if has_upkeep and not self._pending and time.monotonic() >= self._wake_at_s:
            outbox.ticks.append(_WAKE)
            self._wake_at_s = time.monotonic() + _WAKE_AGAIN_S

    def wants_checkpoint(self, age_s: float, idle_s: float) -> bool:
        is_urgent = self._is_woken or bool(self._orders or self._jobs) or len(self._pending) >= _MAX_PENDING_ROWS
        return is_urgent or age_s >= self.settings.archive_flush_s or idle_s >= QUIET_S

    def checkpoint(self, offset: int) -> dict[str, bytes | None]:
        self._staged, self._staged_rows = Staged(offset), Counter()
        has_jobs = bool(self._jobs or self._orders)
        self._keep_up()
        for rows, job in self._orders:
            self._stage(rows)
            self._jobs.append(job)
        self._stage(self._pending)
        self._orders, self._pending, self._wake_at_s, self._is_woken = [], [], 0.0, False
        done, under_way = ([job.revision for job in jobs if job.revision] for jobs in (self._done, self._jobs))
        jobs = {_JOBS_KEY: dump(self._jobs)} if has_jobs else {}
        return {STAGED_KEY: dump(self._staged), **jobs, **self._notices.checkpoint(done, under_way)}

    def on_checkpoint_committed(self) -> None:
        self._files.publish(self._staged)
        for job in self._done:
            if job.order.id and job.is_a_healing:
                close_series(self._files.store, job.order.id)
        for table, n_rows in self._staged_rows.items():
            self.metrics.archived.labels(table).inc(n_rows)

    def _stage(self, rows: list[Result]) -> None:
        self._staged_rows.update(row.table for row in rows)
        for folder, results in by_folder(rows).items():
            name = self._files.add(self._staged, folder, encode_table(to_table(results)))
            self._compactor.watch(folder)
            for job in self._jobs:
                job.later_files.append(name)

    def _is_survey_due(self) -> bool:
        return self._survey_at_s is not None and time.monotonic() >= self._survey_at_s

    def _keep_up(self) -> None:
        """One kind of work at a time, since it sees only what earlier checkpoints have published."""
        deadline_s, self._done = time.monotonic() + UPKEEP_S, []
        if not self._jobs:
            if self._is_survey_due():
                self._survey_at_s = None
                with suppress(OSError):
                    self._compactor.survey(TABLES)
            self._compactor.work(self._staged, deadline_s)
            return
        n_done = work_on(self._jobs, self._files, self._staged, deadline_s)
        self._done, self._jobs = self._jobs[:n_done], self._jobs[n_done:]
        for job in self._done:
            job.answer(self._files, self._staged, has_raw_archive=self.settings.raw_archive)
            for folder in job.order.add:
                self._compactor.watch(folder)
