"""The raw agent: the input topics in, Parquet out, whatever the gait agent makes of them."""

import time
from collections import defaultdict

from aiokafka import TopicPartition

from ..archive.compaction import Compactor
from ..archive.raw import RAW, RawMessage, encode_raw, raw_folder
from ..archive.staging import Staged, Staging
from ..archive.store import Store
from ..schemas.controls import Erase, decode_control
from ..schemas.errors import MessageError
from ..schemas.instants import to_us
from ..schemas.messages import decode_message
from ..schemas.results import Origin
from ..schemas.snapshots import dump, load
from ..schemas.topics import INPUTS, raw_state_topic
from .archive import QUIET_S, STAGED_KEY, UPKEEP_S
from .runtime.outbox import Delivery, Outbox
from .runtime.stage import Stage

_MAX_PENDING_BYTES = 32 * 2**20
_PATIENCE = 5  # Times --archive-flush-s: each flush makes a file for every subject, and nobody watches these live.
_SETTINGS = {topic: setting for setting, topic in INPUTS.items()}


class RawStage(Stage):
    consumes = tuple(INPUTS.values())
    produces = None
    is_slow = False

    @property
    def state(self) -> TopicPartition:
        return TopicPartition(raw_state_topic(self.partition.topic), self.partition.partition)

    def restore(self, snapshots: dict[str, bytes]) -> None:
        self._setting = _SETTINGS[self.partition.topic]
        self._files = Staging(Store(self.settings.archive_dir), f"{self._setting}{self.partition.partition}")
        self._compactor = Compactor(self._files)
        self._staged = load(snapshots[STAGED_KEY], Staged) if STAGED_KEY in snapshots else Staged()
        self._pending: list[RawMessage] = []
        self._erased: set[str] = set()
        self._n_bytes = self._n_staged = 0
        self._files.publish(self._staged)

    def handle(self, delivery: Delivery, outbox: Outbox) -> None:
        """What is no message of its key's subject is left to the gait agent, which rejects it."""
        try:
            message = decode_message(delivery.value)
        except MessageError:
            order = decode_control(delivery.value)
            if isinstance(order, Erase) and (order.subject.encode(), order.setting) == (delivery.key, self._setting):
                self._pending = [kept for kept in self._pending if kept.subject != order.subject]
                self._erased.add(order.subject)
            return
        if message.subject.encode() == delivery.key:
            kind, arrived_us = str(message.__struct_config__.tag), to_us(delivery.arrived_s)
            self._pending.append(RawMessage(message.subject, arrived_us, delivery.offset, kind, delivery.value))
            self._n_bytes += len(delivery.value)

    def wants_checkpoint(self, age_s: float, idle_s: float) -> bool:
        is_urgent = bool(self._erased) or self._n_bytes >= _MAX_PENDING_BYTES
        return is_urgent or age_s >= _PATIENCE * self.settings.archive_flush_s or idle_s >= QUIET_S

    def checkpoint(self, offset: int) -> dict[str, bytes | None]:
        self._staged = Staged(offset)
        for subject in self._erased:
            folder = raw_folder(Origin(subject, self._setting))
            self._staged.deletions.extend(self._files.store.files(folder, recursive=True))
        if not self._erased:  # A merge would carry their files past the deletion.
            self._compactor.work(self._staged, time.monotonic() + UPKEEP_S)
        by_folder = defaultdict(list)
        for message in self._pending:
            by_folder[message.folder(self._setting)].append(message)
        for folder, messages in by_folder.items():
            self._files.add(self._staged, folder, encode_raw(messages))
            self._compactor.watch(folder)
        self._n_staged, self._pending, self._erased, self._n_bytes = len(self._pending), [], set(), 0
        return {STAGED_KEY: dump(self._staged)}

    def on_checkpoint_committed(self) -> None:
        self._files.publish(self._staged)
        self.metrics.archived.labels(RAW).inc(self._n_staged)
