"""The commands that change the archive."""

import asyncio
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from ..schemas.errors import InputError
from ..schemas.settings import BROKERS, DATA_DIR, archive_location
from ..schemas.subjects import check_subject
from ..schemas.topics import INPUT_DAYS, RESULT_DAYS
from . import display
from .options import Brokers, DataDir, option

ArchiveLocation = Annotated[
    str | None, option("archive", "A folder or s3://bucket/prefix. The default is `archive` in the data folder.")
]
_Subject = Annotated[str, typer.Argument(metavar="SUBJECT", help="The subject's id.")]
_TimeoutS = Annotated[float, option("timeout-s", "How long to wait for the agents.", min=0.1)]
_TIMEOUT_S = 600.0

_LEFT_IN_KAFKA = f"""Kafka cannot delete single messages. With gaitstream's own topic settings, it keeps
  samples and the agents' traffic for {INPUT_DAYS} days after they came,
  results and rejected input for {RESULT_DAYS} days,
  and old snapshots until it compacts their topics.
It deletes whole segments, which can take a week longer."""
_LEFT_ELSEWHERE = "Backups, older versions in a bucket, exports, reports and the log of reads are not touched."


def reprocess(
    subject: _Subject,
    out: Annotated[Path | None, option("out", "Write the tables to this folder.")] = None,
    replace: Annotated[bool, option("replace", "Swap them for the archived rows, through the service.")] = False,
    since: Annotated[str | None, option("since", "The first UTC date, as YYYY-MM-DD.")] = None,
    until: Annotated[str | None, option("until", "The last UTC date.")] = None,
    profile: Annotated[Path | None, option("profile", "Use this profile, and not the ones that were sent.")] = None,
    model: Annotated[Path | None, option("model", "Use this intent model, and not the ones that were sent.")] = None,
    data_dir: DataDir = DATA_DIR,
    archive: ArchiveLocation = None,
    brokers: Brokers = BROKERS,
    timeout_s: _TimeoutS = _TIMEOUT_S,
) -> None:
    """Compute a subject's results anew from the raw archive, late samples included."""
    from ..archive.reader import Archive
    from ..ops.history.replacement import replace_archived
    from ..ops.history.reprocess import Request, reprocess_into
    from ..recordings.models import read_model
    from ..recordings.profile import read_profile

    if replace == (out is not None):
        raise InputError("Give either --out FOLDER, to look at the results, or --replace, to put them in the archive.")
    request = Request(
        subject=check_subject(subject),
        archive=Archive(archive_location(data_dir, archive)),
        since=_date(since, "--since"),
        until=_date(until, "--until"),
        profile=read_profile(profile) if profile else None,
        model=read_model(model) if model else None,
    )
    display.start_logging()
    with _storage_errors(), display.progress("Reprocessing") as report:
        outcome = reprocess_into(out, request, report) if out else replace_archived(request, brokers, timeout_s, report)
    if out:
        display.show_summary(outcome.summary, out)
    else:
        counts = ", ".join(f"{table} {n_rows:,}" for table, n_rows in outcome.n_replacing.items())
        display.out.print(f"New rows of {subject} in the archive: {counts or 'none'}.", soft_wrap=True)
        display.out.print("Days, weeks and alerts stay as they were reported.")
    for note in outcome.notes:
        display.out.print(note, soft_wrap=True)


def erase(
    subject: _Subject,
    data_dir: DataDir = DATA_DIR,
    archive: ArchiveLocation = None,
    tokens: Annotated[Path | None, option("tokens", "The file of tokens. Default: tokens.json in --data-dir.")] = None,
    brokers: Brokers = BROKERS,
    offline: Annotated[bool, option("offline", "For an archive that no worker is using. Kafka is not told.")] = False,
    timeout_s: _TimeoutS = _TIMEOUT_S,
) -> None:
    """Remove a person from the archive, the snapshots and the tokens, for good."""
    from ..archive.store import Store
    from ..ops.history.erase import erase, erase_offline
    from ..web.access.tokens import default_path

    store = Store(archive_location(data_dir, archive))
    display.start_logging()
    with _storage_errors():
        # Beside the service, the agents' receipts show that it is the right archive.
        if (offline and not store.folders("")) or (store.is_local and not Path(store.location).is_dir()):
            raise InputError(f"There is no archive at {store.location}. Set --data-dir or --archive.")
        if tokens and not tokens.exists():
            raise InputError(f"There is no file of tokens at {tokens}.")
        tokens = tokens or default_path(data_dir)
        if offline:
            n_tokens = erase_offline(subject, store, tokens, data_dir)
        else:
            n_tokens = asyncio.run(erase(subject, store, tokens, brokers, timeout_s))
    lines = [
        f"Nothing of {subject} is left in {store.location}.",
        f"Tokens removed from {tokens}: {n_tokens}." if tokens.exists() else f"There are no tokens at {tokens}.",
        "Kafka was not told. If a service uses this archive again, it still has the snapshots, and may bring rows "
        "back: then run this without --offline."
        if offline
        else f"The agents have forgotten {subject}, and delete the snapshots within a minute.",
    ]
    display.out.print("\n".join([*lines, _LEFT_IN_KAFKA, _LEFT_ELSEWHERE]), soft_wrap=True)


def _date(text: str | None, flag: str) -> date | None:
    try:
        return None if text is None else date.fromisoformat(text)
    except ValueError:
        raise InputError(f"{flag}: {text!r} is not a date. Write it like 2026-01-05.") from None


@contextmanager
def _storage_errors() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"A file cannot be read or written: {error}. It is safe to run this again.") from None


COMMANDS: tuple[Callable[..., None], ...] = (reprocess, erase)
