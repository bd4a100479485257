"""Carries out orders on one writer's files, a few folders at each checkpoint, and answers them."""

import hashlib
import logging
import time
import uuid
from collections.abc import Iterator
from contextlib import suppress
from datetime import date

import msgspec
from msgspec import Struct

from ..schemas.errors import InputError
from ..schemas.history import Revision
from ..schemas.instants import MAX_TIME_US, to_datetime
from ..schemas.orders import Order, Receipt
from ..schemas.topics import INPUT_DAYS
from .damage import aside
from .parquet import DamagedFileError, encode_table
from .rewriting import dated_folders, remaining_rows
from .staging import Staged, Staging
from .store import Store

log = logging.getLogger(__name__)

ORDERS = "_orders"
_MAX_PROBLEMS = 20


class OrderFolder:
    """Where a command or the healer leaves the rows to add, and a command finds the receipts."""

    def __init__(self, order_id: str) -> None:
        self.name = f"{ORDERS}/{order_id}"
        self.mark = f"{self.name}/open"  # Deleting it withdraws a replacement.
        self.receipts = f"{self.name}/receipts"

    def waiting(self, folder: str, number: int) -> str:
        return f"{self.name}/{folder}/{number}.staged"

    def delete(self, store: Store) -> None:
        store.delete(self.mark)
        store.delete_folder(self.name)


def open_order(store: Store, subject: str, series: str = "") -> str:
    """Returns its id. Within a `series`, as `<name>-<number>` in hexadecimal, an order ends those before it."""
    order_id = "-".join(filter(None, (_digest(subject), series, uuid.uuid4().hex[:12])))
    store.write(OrderFolder(order_id).mark, b"")
    return order_id


def withdraw_orders(store: Store, subject: str) -> None:
    for order_id in order_ids(store):
        if order_id.startswith(f"{_digest(subject)}-"):
            OrderFolder(order_id).delete(store)


def close_series(store: Store, order_id: str) -> None:
    """Delete an order's folder, and those that attempts at it or at earlier ones left behind."""
    *prefix, number, _ = order_id.split("-")
    for other in order_ids(store):
        if other.split("-")[:-2] == prefix and other.split("-")[-2] <= number:
            OrderFolder(other).delete(store)


def sweep_orders(store: Store) -> None:
    """Delete what killed workers left, once Kafka can no longer hold an order for it."""
    for order_id in order_ids(store):
        files = store.files(OrderFolder(order_id).name, recursive=True).values()
        if files and max(info.mtime_ns for info in files) / 1e9 < time.time() - 4 * INPUT_DAYS * 86_400:
            OrderFolder(order_id).delete(store)


def order_ids(store: Store) -> list[str]:
    return [folder.removeprefix(f"{ORDERS}/") for folder in store.folders(ORDERS)]


def _digest(subject: str) -> str:
    """An order's folder may outlast an erasure, so it does not name the subject."""
    return hashlib.sha256(subject.encode()).hexdigest()[:16]


class Job(Struct):
    """An order under way. Nothing is compacted meanwhile, so that its files stay apart from later ones."""

    order: Order
    later_files: list[str] = []  # Their rows came after the order.
    done_until: str = ""  # The last folder that is done.
    problems: list[str] = []
    revision: Revision | None = None  # For a healing: what consumers are told once it is done.

    @property
    def is_a_healing(self) -> bool:
        """Its id is one of a series, and no command waits for it."""
        return (self.order.id or "").count("-") > 1

    def answer(self, staging: Staging, staged: Staged, *, has_raw_archive: bool) -> None:
        if self.order.id and not self.is_a_healing and self.is_awaited(staging.store):
            receipt = msgspec.json.encode(Receipt(problems=self.problems, has_raw_archive=has_raw_archive))
            staging.put(staged, f"{OrderFolder(self.order.id).receipts}/{staging.writer}", receipt)

    def is_awaited(self, store: Store) -> bool:
        return self.order.id is None or store.exists(OrderFolder(self.order.id).mark)

    def folders(self, store: Store) -> set[str]:
        """Those that are still to do."""
        remove, first, last = self.order.remove, date.min, date.max
        if remove.spans_us is not None:
            if not remove.spans_us or not self.is_awaited(store):
                return set()
            first, last = (
                to_datetime(min(t, MAX_TIME_US)).date() for t in (remove.spans_us[0][0], remove.spans_us[-1][1])
            )
        found = {*dated_folders(store, remove.tables, first, last), *self.order.add}
        return {folder for folder in found if folder > self.done_until}

    def report(self, error: InputError) -> None:
        log.warning("An order is not carried out in full: %s", error)
        self.problems = [*self.problems, str(error)][:_MAX_PROBLEMS]


def work_on(jobs: list[Job], staging: Staging, staged: Staged, deadline_s: float) -> int:
    """Stage the next folders, until `time.monotonic` is up. Returns how many of the first jobs are done.

    Jobs for different subjects go together, since subjects share files.
    """
    together: dict[str, Job] = {}
    for job in jobs:
        is_first = not together or job.done_until == jobs[0].done_until
        if not is_first or together.setdefault(job.order.remove.subject, job) is not job:
            break
    to_do = [(job, job.folders(staging.store)) for job in together.values()]
    for folder in sorted(set().union(*(folders for _, folders in to_do))):
        _rewrite([job for job, folders in to_do if folder in folders], staging, staged, folder)
        for job in together.values():
            job.done_until = folder
        if time.monotonic() >= deadline_s:
            return 0
    return len(together)


def _rewrite(jobs: list[Job], staging: Staging, staged: Staged, folder: str) -> None:
    store, old = staging.store, []
    own = staging.own_files(folder).keys()
    concerned = {name: [job for job in jobs if name not in job.later_files] for name in own}
    for job in jobs:
        for name in job.order.adopts:
            if name.startswith(f"{folder}/") and store.exists(name):
                concerned.setdefault(name, []).append(job)
    waiting = [
        (job, OrderFolder(job.order.id or "").waiting(folder, number))
        for job in jobs
        for number in range(job.order.add.get(folder, 0))
    ]
    for job, name in waiting:
        if not store.exists(name):
            job.report(InputError(f"{store.path(name)} is gone, so {folder} is left as it was."))
            _rewrite([other for other in jobs if other is not job], staging, staged, folder)
            return

    def new_files() -> Iterator[bytes]:
        for name in sorted(name for name in concerned if concerned[name]):
            try:
                rows = remaining_rows(store, name, *(job.order.remove for job in concerned[name]))
            except InputError as error:
                if isinstance(error, DamagedFileError):  # Its old rows must not be read beside the new ones.
                    staged.moves[name] = aside(name)
                for job in concerned[name]:
                    job.report(error)
                continue
            if rows is not None:
                old.append(name)
                if len(rows):
                    yield encode_table(rows)
        for _, name in waiting:
            with suppress(FileNotFoundError):  # The subject is being erased.
                yield store.read(name)

    staging.swap(staged, folder, old, new_files())
    staged.deletions.extend(name for _, name in waiting)
