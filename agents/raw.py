"""The raw agent: the input topics in, Parquet out. From that, it computes stale spans again."""

import logging
import threading
import time
from collections import defaultdict

import msgspec
from aiokafka import TopicPartition

from ..archive.compaction import Compactor
from ..archive.jobs import sweep_orders
from ..archive.raw import RAW, RawMessage, encode_raw, expire, raw_folder, tag_of_messages
from ..archive.staging import Staged, Staging
from ..archive.store import Store
from ..schemas.controls import Correct, Erase, Withdraw
from ..schemas.errands import Errand
from ..schemas.errors import MessageError
from ..schemas.instants import DAY_US, to_us
from ..schemas.messages import End, ModelUpdate, ProfileUpdate, Samples
from ..schemas.results import Origin
from ..schemas.snapshots import dump, load
from ..schemas.topics import INPUTS, ROWS, raw_state_topic
from .archive import QUIET_S, STAGED_KEY, UPKEEP_S
from .healing.job import Assignment
from .healing.questions import Questions
from .runtime.inputs import InputStage
from .runtime.outbox import Delivery, Outbox

log = logging.getLogger(__name__)

_MAX_PENDING_BYTES = 32 * 2**20
_PATIENCE = 5  # Times --archive-flush-s: each flush makes a file for every subject, and nobody watches these live.
_EXPIRE_AFTER_S, _EXPIRE_EVERY_S = 20.0, 6 * 3600.0


class RawStage(InputStage):
    produces = None
    is_slow = False

    @property
    def state(self) -> TopicPartition:
        return TopicPartition(raw_state_topic(self.partition.topic), self.partition.partition)

    def restore(self, snapshots: dict[str, bytes]) -> None:
        self._files = Staging(Store(self.settings.archive_dir), f"{self.setting}{self.partition.partition}")
        self._compactor = Compactor(self._files)
        self._staged = load(snapshots[STAGED_KEY], Staged) if STAGED_KEY in snapshots else Staged()
        self._questions = Questions(snapshots, self._assign)
        self._pending: list[RawMessage] = []
        self._erased: set[str] = set()
        self._n_bytes = self._n_staged = 0
        self._expire_at_s = time.monotonic() + _EXPIRE_AFTER_S
        self._files.publish(self._staged)

    def handle(self, delivery: Delivery, outbox: Outbox) -> None:
        """The gait agent rejects what is no message of its key's subject, and forwards what belongs elsewhere."""
        try:
            message = self.decode(delivery)
        except MessageError:
            return
        if isinstance(message, Erase):
            self._pending = [kept for kept in self._pending if kept.subject != message.subject]
            self._questions.drop(message.subject)
            self._erased.add(message.subject)
        elif self.home_of(message.subject) != self.partition.partition:
            return
        elif isinstance(message, Errand):
            self._questions.take(message)
        elif isinstance(message, Correct | Withdraw) and not self._knows(message.subject):
            return
        elif isinstance(message, Samples | ProfileUpdate | ModelUpdate | End | Correct | Withdraw):
            starts_us = [block.start_us for block in message.blocks] if isinstance(message, Samples) else []
            kind, arrived_us = str(message.__struct_config__.tag), to_us(delivery.arrived_s)
            span_us = min(starts_us, default=None), max(starts_us, default=None)
            self._pending.append(
                RawMessage(message.subject, arrived_us, delivery.offset, kind, delivery.value, *span_us)
            )
            self._n_bytes += len(delivery.value)

    def on_timer(self, outbox: Outbox) -> None:
        for answer in self._questions.answers():
            self.write_to_input(outbox, answer.subject, msgspec.msgpack.encode(answer))
        if tuple(self.partition) == (INPUTS["wearable"], 0) and time.monotonic() >= self._expire_at_s:
            self._expire_at_s = time.monotonic() + _EXPIRE_EVERY_S
            threading.Thread(target=self._expire, daemon=True).start()

    def wants_checkpoint(self, age_s: float, idle_s: float) -> bool:
        is_urgent = bool(self._erased) or self._n_bytes >= _MAX_PENDING_BYTES or self._questions.wants_checkpoint
        return is_urgent or age_s >= _PATIENCE * self.settings.archive_flush_s or idle_s >= QUIET_S

    def checkpoint(self, offset: int) -> dict[str, bytes | None]:
        self._staged = Staged(offset)
        for subject in self._erased:
            folder = raw_folder(Origin(subject, self.setting))
            self._staged.deletions.extend(self._files.store.files(folder, recursive=True))
        if not self._erased:  # A merge would carry their files past the deletion.
            self._compactor.work(self._staged, time.monotonic() + UPKEEP_S)
        by_file = defaultdict(list)
        for raw in self._pending:
            by_file[raw.folder(self.setting), None if raw.first_us is None else raw.first_us // DAY_US].append(raw)
        for (folder, _), messages in by_file.items():
            self._files.add(self._staged, folder, encode_raw(messages), tag_of_messages(messages))
            self._compactor.watch(folder)
        self._n_staged, self._pending, self._erased, self._n_bytes = len(self._pending), [], set(), 0
        return {STAGED_KEY: dump(self._staged), **self._questions.checkpoint()}

    def on_checkpoint_committed(self) -> None:
        self._files.publish(self._staged)
        self._questions.on_checkpoint_committed()
        self.metrics.archived.labels(RAW).inc(self._n_staged)

    def close(self) -> None:
        self._questions.close()

    def _knows(self, subject: str) -> bool:
        """An order for a mistyped id must leave nothing behind."""
        if any(raw.subject == subject for raw in self._pending):
            return True
        folder = raw_folder(Origin(subject, self.setting))
        return subject not in self._erased and bool(self._files.store.folders(folder))

    def _assign(self, question: Errand) -> Assignment:
        n_writers = self.partition_counts.get(ROWS)
        writer = self.partition.partition % n_writers if n_writers else self.partition.partition
        origin = Origin(question.subject, self.setting)
        return Assignment(origin, question, self.settings.archive_dir, "", writer, n_writers)

    def _expire(self) -> None:
        """For the whole archive. Deleting needs no transaction: it is the same whoever does it, and however often."""
        try:
            sweep_orders(self._files.store)
            if self.settings.raw_days and (n_files := expire(self._files.store, self.settings.raw_days)):
                log.info("Deleted %d files of samples that arrived over %g days ago.", n_files, self.settings.raw_days)
        except OSError as error:
            log.warning("Old samples were not deleted from the raw archive: %s", error)
