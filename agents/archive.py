"""The archive agent: results in, Parquet out. Its snapshots are the changes it last staged, and its open orders."""

import time
from collections import Counter
from contextlib import suppress

import msgspec

from ..archive.compaction import Compactor
from ..archive.jobs import Job
from ..archive.parquet import by_folder, encode_table, to_table
from ..archive.staging import Staged, Staging
from ..archive.store import Store
from ..schemas.chain import EncodedResult
from ..schemas.controls import Erase
from ..schemas.errors import InputError
from ..schemas.messages import Tick
from ..schemas.orders import ORDER_KEY, Order, Selection
from ..schemas.results import TABLES, Result
from ..schemas.snapshots import dump, load
from ..schemas.topics import ROWS
from ..schemas.versions import BATCH_VERSION, RESULT_VERSION, check_version, stated_version
from .runtime.outbox import Delivery, Outbox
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
        self._files = Staging(Store(self.settings.archive_dir), str(self.partition.partition))
        self._compactor = Compactor(self._files)
        self._staged = load(snapshots[STAGED_KEY], Staged) if STAGED_KEY in snapshots else Staged()
        self._jobs = load(snapshots[_JOBS_KEY], list[Job]) if _JOBS_KEY in snapshots else []
        self._pending: list[Result] = []
        self._orders: list[tuple[list[Result], Order]] = []  # Each with the rows that came before it.
        self._staged_rows: Counter[str] = Counter()
        self._survey_at_s: float | None = time.monotonic() + _SURVEY_AFTER_S
        self._wake_at_s, self._is_woken = 0.0, False
        self._files.publish(self._staged)

    def handle(self, delivery: Delivery, outbox: Outbox) -> None:
        if delivery.key == _WAKE.subject.encode():
            self._is_woken = True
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
                elif isinstance(link, Erase):
                    self._take_order(Order(remove=Selection(subject=link.subject, setting=link.setting)))

    def _take_row(self, row: EncodedResult, delivery: Delivery, outbox: Outbox) -> None:
        if row.table not in _DECODERS:
            raise InputError(f"{ROWS} holds rows of {row.table!r}, a table this gaitstream does not know. Upgrade it.")
        try:
            self._pending.append(result := _DECODERS[row.table].decode(row.text))
            version = result.schema_version
        except msgspec.DecodeError as error:
            outbox.reject(delivery, None, "schema", f"Not a row of {row.table}: {error}", row.text)
            version = stated_version(row.text, "schema_version")
        check_version(f"A row on {ROWS}", version, RESULT_VERSION)

    def _take_order(self, order: Order) -> None:
        self._orders.append((self._pending, order))
        self._pending = []

    def on_timer(self, outbox: Outbox) -> None:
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
        for rows, order in self._orders:
            self._stage(rows)
            self._jobs.append(Job(order))
        self._stage(self._pending)
        self._orders, self._pending, self._wake_at_s, self._is_woken = [], [], 0.0, False
        return {STAGED_KEY: dump(self._staged), **({_JOBS_KEY: dump(self._jobs)} if has_jobs else {})}

    def on_checkpoint_committed(self) -> None:
        self._files.publish(self._staged)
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
        deadline_s = time.monotonic() + UPKEEP_S
        if not self._jobs:
            if self._is_survey_due():
                self._survey_at_s = None
                with suppress(OSError):
                    self._compactor.survey(TABLES)
            self._compactor.work(self._staged, deadline_s)
        elif self._jobs[0].work(self._files, self._staged, deadline_s):
            job = self._jobs.pop(0)
            job.answer(self._files, self._staged, has_raw_archive=self.settings.raw_archive)
            for folder in job.order.add:
                self._compactor.watch(folder)
