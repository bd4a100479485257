"""Carries out an order on one writer's files, a few folders at each checkpoint, and answers it."""

import logging
import time
from collections.abc import Iterator

import msgspec
from msgspec import Struct

from ..schemas.errors import InputError
from ..schemas.orders import Order, Receipt
from .parquet import encode_table
from .rewriting import dated_folders, remaining_rows
from .staging import Staged, Staging

log = logging.getLogger(__name__)

ORDERS = "_orders"
_MAX_PROBLEMS = 20


class OrderFolder:
    """Where a command leaves the rows to add, and finds the receipts."""

    def __init__(self, order_id: str) -> None:
        self.name = f"{ORDERS}/{order_id}"
        self.mark = f"{self.name}/open"  # Deleting it withdraws a replacement.
        self.receipts = f"{self.name}/receipts"

    def waiting(self, folder: str, number: int) -> str:
        return f"{self.name}/{folder}/{number}.staged"


class Job(Struct):
    """An order under way. Nothing is compacted meanwhile, so that its files stay apart from later ones."""

    order: Order
    later_files: list[str] = []  # Their rows came after the order.
    done_until: str = ""  # The last folder that is done.
    problems: list[str] = []

    def work(self, staging: Staging, staged: Staged, deadline_s: float) -> bool:
        """Stage the next folders, until `time.monotonic` is up. Returns whether there were no more."""
        store, order = staging.store, self.order
        if order.remove.spans_us is not None and not self._is_awaited(staging):
            return True
        for folder in sorted({*dated_folders(store, order.remove.tables), *order.add}):
            if folder <= self.done_until:
                continue
            try:
                self._rewrite(staging, staged, folder)
            except InputError as error:
                self._report(error)
            self.done_until = folder
            if time.monotonic() >= deadline_s:
                return False
        return True

    def answer(self, staging: Staging, staged: Staged, *, has_raw_archive: bool) -> None:
        if self.order.id and self._is_awaited(staging):
            receipt = msgspec.json.encode(Receipt(problems=self.problems, has_raw_archive=has_raw_archive))
            staging.put(staged, f"{OrderFolder(self.order.id).receipts}/{staging.writer}", receipt)

    def _is_awaited(self, staging: Staging) -> bool:
        return self.order.id is not None and staging.store.exists(OrderFolder(self.order.id).mark)

    def _rewrite(self, staging: Staging, staged: Staged, folder: str) -> None:
        store, old = staging.store, []
        waiting = [OrderFolder(self.order.id or "").waiting(folder, n) for n in range(self.order.add.get(folder, 0))]

        def new_files() -> Iterator[bytes]:
            for name in sorted(staging.own_files(folder).keys() - set(self.later_files)):
                try:
                    rows = remaining_rows(store, name, self.order.remove)
                except InputError as error:
                    if waiting:
                        raise  # The file may hold the rows that these would replace.
                    self._report(error)
                    continue
                if rows is not None:
                    old.append(name)
                    if len(rows):
                        yield encode_table(rows)
            for name in waiting:
                try:
                    yield store.read(name)
                except FileNotFoundError:
                    raise InputError(f"{store.path(name)} is gone, so {folder} is left as it was.") from None

        staging.swap(staged, folder, old, new_files())
        staged.deletions.extend(waiting)

    def _report(self, error: InputError) -> None:
        log.warning("An order is not carried out in full: %s", error)
        self.problems = [*self.problems, str(error)][:_MAX_PROBLEMS]
