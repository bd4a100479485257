"""`erase`: takes a person out of the archive, the snapshots and the tokens. It is safe to repeat."""

import asyncio
import fcntl
import logging
from contextlib import suppress
from functools import partial
from pathlib import Path

from ...archive.listing import NOTICE_SUFFIX, current_files
from ...archive.raw import subject_folder
from ...archive.reader import retrying
from ...archive.rewriting import dated_folders, remaining_rows, scrub
from ...archive.staging import STAGING, writer_of
from ...archive.store import Store
from ...schemas.controls import Erase
from ...schemas.errors import InputError
from ...schemas.orders import Order, Selection
from ...schemas.results import Origin
from ...schemas.subjects import check_subject
from ...schemas.topics import INPUTS
from ...streams.controls import send_control
from ...streams.kafka import UnreachableError
from ..service.tokens import remove_subject_tokens
from .orders import Chain, open_order, unowned_files, withdraw_orders

log = logging.getLogger(__name__)


async def erase(subject: str, store: Store, tokens: Path, brokers: str, timeout_s: float) -> int:
    """Beside the running service. Returns how many tokens it removed."""
    selection = Selection(subject=check_subject(subject))
    origins = [Origin(subject, setting) for setting in INPUTS]
    try:
        chain = await Chain.of(brokers, subject)
    except UnreachableError as error:
        raise InputError(f"{error} For an archive that no service is using, add --offline.") from None
    n_tokens = remove_subject_tokens(tokens, subject)  # First, so that the gateway takes nothing more.
    withdraw_orders(store, subject)
    for origin in origins:
        await send_control(brokers, Erase(subject=subject, setting=origin.setting))
    try:
        async with asyncio.timeout(timeout_s):
            log.info("Waiting for the agents to forget %s.", subject)
            await asyncio.gather(*map(chain.wait_for_results, origins))
            log.info("Waiting for the archive agent to rewrite its files.")
            await chain.send(Order(id=(order_id := open_order(store, subject)), remove=selection))
            if (receipts := await chain.receipts(store, order_id)) is None:
                raise InputError(f"Another `gaitstream erase {subject}` has taken over.")
            if has_raw_archive := any(receipt.has_raw_archive for receipt in receipts):
                await asyncio.gather(*map(chain.wait_for_raw_archive, origins))
    except TimeoutError:
        raise InputError(
            f"The agents have not confirmed the erasure within {timeout_s:g} s. It waits for them in Kafka. Check that "
            f"they run, and write to {store.location}. Then run this again to finish."
        ) from None
    problems = [problem for receipt in receipts for problem in receipt.problems]
    problems += scrub(store, unowned_files(store, None, chain.n_archive_partitions), selection, keep_empty=False)
    if not has_raw_archive:  # It may have had one, whose agent left files on their way.
        folders = [
            name for name in store.folders(STAGING) if name.removeprefix(f"{STAGING}/").startswith(tuple(INPUTS))
        ]
        problems += _scrub_staged(store, folders, selection)
    store.delete_folder(subject_folder(subject))
    _confirm(store, selection, problems)
    return n_tokens


def erase_offline(subject: str, store: Store, tokens: Path, data_dir: Path) -> int:
    """With no agent running. Returns how many tokens it removed."""
    selection = Selection(subject=check_subject(subject))
    with suppress(FileNotFoundError), (data_dir / "up.lock").open() as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"`gaitstream up` is using {data_dir}. Leave out --offline.") from None
    n_tokens = remove_subject_tokens(tokens, subject)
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
    return n_tokens


def _scrub_staged(store: Store, folders: list[str], selection: Selection) -> list[str]:
    names = [name for folder in folders for name in store.files(folder)]
    store.delete(*(name for name in names if name.endswith(".partial")))
    tables = [name for name in names if name.endswith(".staged") and store.read(name).startswith(b"PAR1")]
    return scrub(store, tables, selection, keep_empty=True)


def _confirm(store: Store, selection: Selection, problems: list[str]) -> None:
    def first_with_rows(folder: str) -> str | None:
        names = current_files(store, [folder])
        return next((name for name in names if remaining_rows(store, name, selection) is not None), None)

    if problems:
        raise InputError(f"Rows of {selection.subject} may remain. {' '.join(problems[:3])} Then run this again.")
    for folder in dated_folders(store):
        if name := retrying(partial(first_with_rows, folder)):
            raise InputError(
                f"{store.path(name)} has new rows of {selection.subject}. Stop the device that still sends them, "
                "and run this again."
            )
