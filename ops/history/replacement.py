"""`reprocess --replace`: puts recomputed rows in place of the archived ones, through the archive agent."""

import asyncio
import logging
import tempfile
from collections import Counter
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...archive.jobs import OrderFolder
from ...archive.parquet import encode_table
from ...archive.reader import Archive
from ...archive.rewriting import is_selected, read_rows, scrub, table_of
from ...archive.spool import Stretch
from ...archive.store import Store
from ...schemas.errors import InputError
from ...schemas.instants import to_datetime, to_us
from ...schemas.orders import Order, Selection
from ...schemas.results import TABLES, Origin
from ...schemas.trends import Alert, Day, Subject, Week
from .orders import Chain, open_order, unowned_files
from .reprocess import Outcome, Request, compute

log = logging.getLogger(__name__)

# These hold what clinicians were told and answered, and the trend agent goes on numbering their revisions.
_NEVER_REPLACED = {kind.table for kind in (Day, Week, Alert, Subject)}
_REPLACED = [table for table in TABLES if table not in _NEVER_REPLACED]
# Rows may be dated this far outside their samples: wear goes by whole seconds, and events by cells of 5 ms.
_BEFORE_US, _AFTER_US = to_us(1), to_us(0.02)
_OVERHANG_US = to_us(2)  # A bout or a stretch of wear that reaches further came from samples that are not here.


def replace_archived(request: Request, brokers: str, timeout_s: float, on_progress: Callable[[float], None]) -> Outcome:
    """Have the archive agent swap the rows of every stretch of samples that is whole in the raw archive."""
    store, outcome = request.archive.store, Outcome()
    chain = asyncio.run(Chain.of(brokers, request.subject))
    for origin in request.origins():
        order_id = open_order(store, origin.subject)  # Before reading, so that an erasure meanwhile withdraws it.
        try:
            with tempfile.TemporaryDirectory(prefix="gaitstream-reprocess-") as scratch:
                stretches = compute(origin, request, Path(scratch), outcome, on_progress)
                asyncio.run(_catch_up(chain, origin, timeout_s))
                spans_us = replaceable_spans(stretches, origin, request, outcome.notes)
                remove = Selection(subject=origin.subject, setting=origin.setting, tables=_REPLACED, spans_us=spans_us)
                add = _hand_over(Store(Path(scratch, origin.setting)), store, order_id, remove, outcome.n_replacing)
        except BaseException:
            store.delete_folder(OrderFolder(order_id).name)
            raise
        asyncio.run(_carry_out(chain, store, order_id, Order(id=order_id, remove=remove, add=add), timeout_s))
    return outcome


def replaceable_spans(
    stretches: list[Stretch], origin: Origin, request: Request, notes: list[str]
) -> list[tuple[int, int]]:
    start_us, stop_us = request.span_us
    starts_us, ends_us = _archived_periods(origin, request.archive)
    spans_us = []
    for stretch in stretches:
        span_us = max(stretch.first_us - _BEFORE_US, start_us), min(stretch.last_us + _AFTER_US, stop_us)
        if span_us[0] >= span_us[1]:
            continue
        reaches_out = (starts_us < stretch.first_us - _OVERHANG_US) | (ends_us > stretch.last_us + _OVERHANG_US)
        shown = " to ".join(f"{to_datetime(edge_us):%Y-%m-%dT%H:%M:%SZ}" for edge_us in span_us)
        if stretch.is_open:
            notes.append(f"{shown} is left as it is: the subject has not paused since.")
        elif (reaches_out & (starts_us < span_us[1]) & (ends_us > span_us[0])).any():
            notes.append(f"{shown} is left as it is: the raw archive has only a part of that recording.")
        else:
            spans_us.append(span_us)
    return spans_us


def _archived_periods(origin: Origin, archive: Archive) -> tuple[np.ndarray, np.ndarray]:
    """The starts and ends of the archived bouts and stretches of wear."""
    tables = [archive.read(table, subject=origin.subject) for table in ("bouts", "wear")]
    rows = pa.concat_tables(table.select(["setting", "start", "end"]) for table in tables)
    rows = rows.filter(pc.field("setting") == origin.setting)
    return rows["start"].cast(pa.int64()).to_numpy(), rows["end"].cast(pa.int64()).to_numpy()


def _hand_over(made: Store, store: Store, order_id: str, selection: Selection, n_rows: Counter[str]) -> dict[str, int]:
    n_files: Counter[str] = Counter()
    for name in sorted(name for table in _REPLACED for name in made.files(table, recursive=True)):
        rows, folder = read_rows(made, name), name.rpartition("/")[0]
        if len(rows := rows.filter(pa.array(is_selected(rows, table_of(name), selection)))):
            store.write(OrderFolder(order_id).waiting(folder, n_files[folder]), encode_table(rows))
            n_files[folder] += 1
            n_rows[table_of(name)] += len(rows)
    return dict(n_files)


async def _catch_up(chain: Chain, origin: Origin, timeout_s: float) -> None:
    """Rows of these samples that reached the archive after the order would stay beside the new ones."""
    log.info("Waiting for the agents to work off what they have of %s.", origin.subject)
    try:
        await asyncio.wait_for(chain.wait_for_results(origin), timeout_s)
    except TimeoutError:
        raise InputError(f"The agents have not caught up within {timeout_s:g} s. Check that they run.") from None


async def _carry_out(chain: Chain, store: Store, order_id: str, order: Order, timeout_s: float) -> None:
    unowned = unowned_files(store, _REPLACED, chain.n_archive_partitions)
    if problems := scrub(store, unowned, order.remove, keep_empty=False):
        store.delete_folder(OrderFolder(order_id).name)
        raise InputError(f"{' '.join(problems[:3])} Then run this again.")
    await chain.send(order)
    log.info("Waiting for the archive agent to swap the rows.")
    try:
        receipts = await asyncio.wait_for(chain.receipts(store, order_id), timeout_s)
    except TimeoutError:
        raise InputError(
            f"The archive agent has not confirmed within {timeout_s:g} s. The order waits for it in Kafka. Check that "
            f"it runs, and writes to {store.location}."
        ) from None
    if receipts is None:
        store.delete_folder(OrderFolder(order_id).name)
        raise InputError(f"{order.remove.subject} is being erased, so nothing more is replaced.")
    if problems := [problem for receipt in receipts for problem in receipt.problems]:
        raise InputError(f"Some days were not replaced. {' '.join(problems[:3])} Then run this again.")
