"""`erase`: takes a person out of the archive, the snapshots and the tokens. It is safe to repeat."""

import asyncio
import fcntl
import logging
from collections.abc import AsyncIterator
from contextlib import aclosing, asynccontextmanager, suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

import msgspec
from aiokafka import TopicPartition

from ...archive.damage import DAMAGED, aside, damage_of
from ...archive.jobs import open_order, withdraw_orders
from ...archive.listing import NOTICE_SUFFIX, current_files
from ...archive.raw import subject_folder
from ...archive.reader import Archive, retrying
from ...archive.rewriting import dated_folders, remaining_rows, scrub
from ...archive.staging import STAGING, writer_of
from ...archive.store import Store
from ...schemas.controls import Erase
from ...schemas.errors import InputError, MessageError
from ...schemas.history import Intake, ProfileChange
from ...schemas.messages import Tick, decode_message
from ...schemas.orders import Order, Selection
from ...schemas.results import TABLES
from ...schemas.subjects import check_subject
from ...schemas.topics import INPUTS
from ...schemas.trends import Subject
from ...streams import subscribe
from ...streams.controls import send_control
from ...streams.kafka import UnreachableError, read_partition
from ...web.access.tokens import read_tokens
from ..service.tokens import remove_subject_tokens
from .chain import Chain

log = logging.getLogger(__name__)


class Held(NamedTuple):
    """What is stored of a subject."""

    n_rows: dict[str, int]  # By table.
    n_raw_files: int
    n_tokens: int
    is_sending: bool

    @property
    def is_nothing(self) -> bool:
        return not (self.n_rows or self.n_raw_files or self.n_tokens)

    def __str__(self) -> str:
        tables = ", ".join(f"{table} {n_rows:,}" for table, n_rows in self.n_rows.items())
        rows = f"{sum(self.n_rows.values()):,} rows{f' ({tables})' if tables else ''}"
        return f"{rows}, {self.n_raw_files:,} files of raw input, and {self.n_tokens} token{'s' * (self.n_tokens != 1)}"


def held_of(subject: str, archive: Archive, tokens: Path) -> Held:
    n_rows = {table: len(archive.read(table, subject=subject, columns=["id"])) for table in TABLES}
    records = archive.read(Subject.table, subject=subject, columns=["setting", "revision", "sending"])
    newest = {row["setting"]: row["sending"] for row in records.sort_by("revision").to_pylist()}
    return Held(
        {table: n for table, n in n_rows.items() if n},
        len(archive.store.files(subject_folder(check_subject(subject)), recursive=True)),
        sum(token.subject == subject for token in read_tokens(tokens)) if tokens.exists() else 0,
        any(newest.values()),
    )


def unknown_subject(subject: str, archive: Archive) -> InputError:
    known = archive.read(Subject.table, columns=["subject"])["subject"].unique().to_pylist()
    alike = [other for other in known if other.lower() == subject.lower()]
    hint = (
        f"Ids differ by letter case. Did you mean {alike[0]}?" if alike else "Check the id. It may be erased already."
    )
    return InputError(f"Nothing of {subject} is stored in {archive.store.location}, so nothing was erased. {hint}")


async def is_on_its_way(subject: str, brokers: str, timeout_s: float) -> bool:
    """Whether Kafka knows a subject that the archive does not, as in the first seconds of an upload."""
    async with _waiting(brokers, subject, timeout_s, "caught up") as chain:
        await chain.wait_for_gait(map(chain.home, INPUTS))
    for table in (ProfileChange.table, Subject.table, Intake.table):
        async with aclosing(
            subscribe([table], brokers=brokers, subject=subject, from_start=True, follow=False)
        ) as rows:
            if await anext(rows, None):
                return True
    return False


@asynccontextmanager
async def _waiting(brokers: str, subject: str, timeout_s: float, what: str) -> AsyncIterator[Chain]:
    try:
        chain = await Chain.of(brokers, subject)
    except UnreachableError as error:
        raise InputError(f"{error} For an archive that no service is using, add --offline.") from None
    try:
        async with asyncio.timeout(timeout_s):
            yield chain
    except TimeoutError:
        raise InputError(
            f"The agents have not {what} within {timeout_s:g} s. What was sent waits for them in Kafka. Check that "
            "they run, and write to this archive. Then run this again to finish."
        ) from None


async def erase(subject: str, store: Store, tokens: Path, brokers: str, timeout_s: float) -> None:
    """Beside the running service."""
    selection = Selection(subject=check_subject(subject))
    async with _waiting(brokers, subject, timeout_s, "confirmed the erasure") as chain:
        remove_subject_tokens(tokens, subject)  # First, so that the gateway takes nothing more.
        withdraw_orders(store, subject)
        # A sender's client may have chosen any partition. What waits there goes on to the subject's own: that is last.
        homes = [chain.home(setting) for setting in INPUTS]
        others = [one for topic in INPUTS.values() for one in chain.partitions(topic) if one not in homes]
        log.info("Waiting for the agents to forget %s.", subject)
        await _send_erasures(brokers, subject, others, keeps_rows=True)
        await chain.wait_for_gait(others)
        offsets = await _send_erasures(brokers, subject, homes, keeps_rows=False)
        await chain.wait_for_results(homes + others)
        log.info("Waiting for the archive agent to rewrite its files.")
        await chain.send(Order(id=(order_id := open_order(store, subject)), remove=selection))
        if (receipts := await chain.receipts(store, order_id)) is None:
            raise InputError(f"Another `gaitstream erase {subject}` has taken over.")
        if has_raw_archive := any(receipt.has_raw_archive for receipt in receipts):
            await chain.wait_for_raw_archive(homes + others)
    problems = [problem for receipt in receipts for problem in receipt.problems]
    unowned = [name for name in _current_files(store) if not writer_of(name)]
    problems += scrub(store, unowned, selection, keep_empty=False)
    if not has_raw_archive:  # It may have had one, whose agent left files on their way.
        folders = [
            name for name in store.folders(STAGING) if name.removeprefix(f"{STAGING}/").startswith(tuple(INPUTS))
        ]
        problems += _scrub_staged(store, folders, selection)
    withdraw_orders(store, subject)  # A healing may have begun meanwhile.
    store.delete_folder(subject_folder(subject))
    if await _has_sent_since(brokers, subject, offsets):
        raise InputError(
            f"All that was stored of {subject} is erased, but a device is still sending, and brings the subject back. "
            "Stop it, and run this again."
        )
    _confirm(store, selection, problems)


async def _send_erasures(
    brokers: str, subject: str, partitions: list[TopicPartition], *, keeps_rows: bool
) -> dict[TopicPartition, int]:
    settings, offsets = {topic: setting for setting, topic in INPUTS.items()}, {}
    for one in partitions:
        order = Erase(subject=subject, setting=settings[one.topic], keeps_rows=keeps_rows or msgspec.UNSET)
        offsets[one] = await send_control(brokers, order, one.partition)
    return offsets


async def _has_sent_since(brokers: str, subject: str, offsets: dict[TopicPartition, int]) -> bool:
    for partition, offset in offsets.items():
        async with aclosing(read_partition(brokers, partition, offset + 1)) as records:
            async for record in records:
                with suppress(MessageError):
                    if record.key == subject.encode() and not isinstance(decode_message(record.value or b""), Tick):
                        return True
    return False


def _current_files(store: Store) -> list[str]:
    return [name for folder in dated_folders(store) for name in current_files(store, [folder])]


def erase_offline(subject: str, store: Store, tokens: Path, data_dir: Path) -> None:
    """With no agent running."""
    selection = Selection(subject=check_subject(subject))
    with suppress(FileNotFoundError), (data_dir / "up.lock").open() as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"`gaitstream up` is using {data_dir}. Leave out --offline.") from None
    remove_subject_tokens(tokens, subject)
    withdraw_orders(store, subject)
    names = [name for folder in dated_folders(store) for name in store.files(folder)]
    store.delete(*(name for name in names if name.endswith(".partial")))
    names = [name for name in names if name.endswith(".parquet") and not name.endswith(NOTICE_SUFFIX)]
    # An agent's file stays even if empty: a change that it committed before it stopped may count on it.
    problems = scrub(store, filter(writer_of, names), selection, keep_empty=True)
    problems += scrub(store, [name for name in names if not writer_of(name)], selection, keep_empty=False)
    problems += _scrub_staged(store, store.folders(STAGING), selection)
    store.delete_folder(subject_folder(subject))
    _confirm(store, selection, problems)


def _scrub_staged(store: Store, folders: list[str], selection: Selection) -> list[str]:
    names = [name for folder in folders for name in store.files(folder)]
    store.delete(*(name for name in names if name.endswith(".partial")))
    tables = [name for name in names if name.endswith(".staged") and store.read(name).startswith(b"PAR1")]
    return scrub(store, tables, selection, keep_empty=True)


def _confirm(store: Store, selection: Selection, problems: list[str]) -> None:
    def first_with_rows(folder: str) -> str | None:
        names = current_files(store, [folder])
        return next((name for name in names if remaining_rows(store, name, selection) is not None), None)

    damaged = [damage_of(store, name) for name in store.files(DAMAGED, recursive=True)]
    own = [one.name for one in damaged if one.subjects == (selection.subject,)]
    store.delete(*own)
    store.delete_folder(aside(subject_folder(selection.subject)))
    problems = problems + [
        f"{store.path(one.name)} is damaged. Rebuild it with `gaitstream check --repair`, or delete it."
        for one in damaged
        if one.concerns(selection.subject) and one.name not in own
    ]
    if problems:
        raise InputError(f"Rows of {selection.subject} may remain. {' '.join(problems[:3])} Then run this again.")
    for folder in dated_folders(store):
        if name := retrying(partial(first_with_rows, folder)):
            raise InputError(
                f"{store.path(name)} has new rows of {selection.subject}. Stop the device that still sends them, "
                "and run this again."
            )
