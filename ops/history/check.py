"""`check`: reads every file of the archive, and rebuilds what it can of the damaged ones."""

import asyncio
import uuid
from collections.abc import Callable
from contextlib import aclosing, suppress
from datetime import UTC, datetime, time, timedelta

from ...archive.damage import DAMAGED, Damage, aside, damage_of
from ...archive.jobs import open_order
from ...archive.listing import current_files
from ...archive.parquet import DamagedFileError, encode_table, to_table
from ...archive.raw import RAW, raw_folder
from ...archive.reader import Archive
from ...archive.rewriting import dated_folders, read_rows
from ...schemas.controls import Correct
from ...schemas.errors import InputError
from ...schemas.orders import Order, Selection
from ...schemas.results import COMPUTED_TABLES, TABLES, Origin, Rejection
from ...schemas.topics import INPUTS, RESULT_DAYS
from ...schemas.trends import Subject
from ...streams import subscribe
from .amend import operator, ordered
from .chain import Chain

_NOBODY = "check"


def find_damage(archive: Archive, on_progress: Callable[[float], None]) -> tuple[int, list[Damage]]:
    """How many files were read, and the damaged ones, with those that were set aside before."""
    store, n_files, damaged = archive.store, 0, []
    raw = [
        folder
        for subject in store.folders(RAW)
        for setting in store.folders(subject)
        for folder in store.folders(setting)
    ]
    folders = [*dated_folders(store), *raw]
    for n_done, folder in enumerate(folders):
        for name in current_files(store, [folder]):
            try:
                with suppress(FileNotFoundError):  # It was merged into another, and checked for that.
                    read_rows(store, name)
            except DamagedFileError:
                damaged.append(name)
            n_files += 1
        on_progress(n_done / len(folders))
    return n_files, [damage_of(store, name) for name in (*damaged, *store.files(DAMAGED, recursive=True))]


async def repair(archive: Archive, damage: Damage, brokers: str, timeout_s: float) -> str | None:
    """Set the file aside, and delete it once its rows are back. Returns what stands in the way of that, if anything."""
    store, name = archive.store, damage.name
    if not name.startswith(f"{DAMAGED}/"):
        store.move(name, name := aside(name))
    if damage.table == RAW:
        return "raw samples cannot be rebuilt. The results stay, but their days can no longer be computed again"
    known = archive.read(Subject.table, columns=["subject"])["subject"].unique().to_pylist()
    subjects = known if damage.subjects is None else list(damage.subjects)
    try:
        if damage.table not in COMPUTED_TABLES or not await _compute_again(
            archive, damage, subjects, brokers, timeout_s
        ):
            await _copy_from_topic(archive, damage, subjects, brokers, timeout_s)
    except InputError as error:
        return str(error).rstrip(".")
    store.delete(name)
    return None


async def _compute_again(archive: Archive, damage: Damage, subjects: list[str], brokers: str, timeout_s: float) -> bool:
    """False if the raw archive lacks that day of one of them."""
    since = datetime.combine(damage.day, time(), UTC)
    origins = [[Origin(subject, setting) for setting in INPUTS] for subject in subjects]
    origins = [[one for one in both if archive.store.folders(raw_folder(one))] for both in origins]
    if not all(origins):
        return False
    for both in origins:
        orders = [
            Correct(
                subject=subject,
                setting=setting,
                time=datetime.now(UTC),
                by=operator(),
                note="",
                since=since,
                until=since + timedelta(1),
            )
            for subject, setting in both
        ]
        news = await ordered(brokers, orders, timeout_s)
        if news.was_refused or not any(one.start < since + timedelta(1) and since < one.end for one in news.revisions):
            return False
    return True


async def _copy_from_topic(
    archive: Archive, damage: Damage, subjects: list[str], brokers: str, timeout_s: float
) -> None:
    """The rows of that date which the archive lacks. A row that a healing has replaced must not come back."""
    if damage.table not in TABLES:
        raise InputError(f"this gaitstream does not know the table {damage.table}")
    kind, published = TABLES[damage.table], []
    if damage.table in COMPUTED_TABLES and any(len(archive.read("revisions", subject=one)) for one in subjects):
        raise InputError("the raw archive lacks its samples, and its topic has rows that were replaced since")
    async with aclosing(subscribe([damage.table], brokers=brokers, from_start=True, follow=False)) as rows:
        async for row in rows:
            assert not isinstance(row, Rejection)
            if row.subject in subjects and getattr(row, kind.dated_by).date() == damage.day:
                published.append(row)
    await _wait_until_archived(archive, brokers, timeout_s)  # Rows that are on their way would be there twice.
    there = set(archive.read(damage.table, damage.day, damage.day, columns=["id"])["id"].to_pylist())
    if not (missing := [row for row in published if row.id not in there]):
        raise InputError(f"its rows are no longer on their topic, which keeps {RESULT_DAYS} days. Restore a backup")
    # A file for each, since only the agent of a file's one subject may replace a file that it did not write.
    for subject in {row.subject for row in missing}:
        name = f"{damage.table}/date={damage.day}/{subject}@rebuilt@{uuid.uuid4().hex[:12]}.parquet"
        archive.store.write(name, encode_table(to_table([row for row in missing if row.subject == subject])))


async def _wait_until_archived(archive: Archive, brokers: str, timeout_s: float) -> None:
    """By an order that removes nothing."""
    chain = await Chain.of(brokers, _NOBODY)
    try:
        async with asyncio.timeout(timeout_s):
            await chain.wait_for_results([one for topic in INPUTS.values() for one in chain.partitions(topic)])
            order_id = open_order(archive.store, _NOBODY)
            await chain.send(Order(id=order_id, remove=Selection(subject=_NOBODY, spans_us=[])))
            await chain.receipts(archive.store, order_id)
    except TimeoutError:
        raise InputError(f"the agents have not caught up within {timeout_s:g} s. Check that they run") from None
