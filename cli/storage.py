"""The commands that change the archive."""

import asyncio
import sys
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
from .options import TIMEOUT_S, AlertSettings, Brokers, DataDir, SubjectArgument, TimeoutS, option

ArchiveLocation = Annotated[
    str | None, option("archive", "A folder or s3://bucket/prefix. The default is `archive` in the data folder.")
]

_LEFT_IN_KAFKA = f"""Kafka cannot delete single messages. With gaitstream's own topic settings, it keeps
  samples and the agents' traffic for {INPUT_DAYS} days after they came,
  results and rejected input for {RESULT_DAYS} days,
  and old snapshots for 20 minutes, while the workers run.
It deletes whole segments, which can take a week longer."""
_LEFT_ELSEWHERE = "Backups, older versions in a bucket, exports, reports and the log of reads are not touched."


def reprocess(
    subject: SubjectArgument,
    out: Annotated[Path | None, option("out", "Write the tables to this folder.")] = None,
    replace: Annotated[bool, option("replace", "Replace the archived rows for good, through the service.")] = False,
    since: Annotated[str | None, option("since", "The first UTC date, as YYYY-MM-DD.")] = None,
    until: Annotated[str | None, option("until", "The last UTC date.")] = None,
    profile: Annotated[Path | None, option("profile", "Use these keys in place of those that were sent.")] = None,
    model: Annotated[Path | None, option("model", "Use this intent model, and not the ones that were sent.")] = None,
    data_dir: DataDir = DATA_DIR,
    archive: ArchiveLocation = None,
    brokers: Brokers = BROKERS,
    timeout_s: TimeoutS = TIMEOUT_S,
    alert_settings: AlertSettings = None,
) -> None:
    """Compute a subject's results anew from the raw archive, as after an upgrade."""
    from ..archive.reader import Archive
    from ..ops.history.amend import amend, operator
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
        alert_settings=alert_settings,
    )
    display.start_logging()
    with _storage_errors():
        if out:
            with display.progress("Reprocessing") as report:
                outcome = reprocess_into(out, request, report)
            display.show_summary(outcome.summary, out)
            lines = outcome.notes
        else:
            orders = [request.as_correction(origin, operator()) for origin in request.origins()]
            lines = asyncio.run(amend(brokers, orders, timeout_s)).lines()
    display.out.print("\n".join(lines), soft_wrap=True)


def erase(
    subject: SubjectArgument,
    data_dir: DataDir = DATA_DIR,
    archive: ArchiveLocation = None,
    tokens: Annotated[Path | None, option("tokens", "The file of tokens. Default: tokens.json in --data-dir.")] = None,
    brokers: Brokers = BROKERS,
    offline: Annotated[bool, option("offline", "For an archive that no worker is using. Kafka is not told.")] = False,
    timeout_s: TimeoutS = TIMEOUT_S,
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask first, as it does on a terminal.")] = False,
) -> None:
    """Remove a person from the archive, the snapshots and the tokens, for good."""
    from ..archive.reader import Archive
    from ..ops.history.erase import erase, erase_offline, held_of, is_on_its_way, unknown_subject
    from ..web.access.tokens import default_path

    store = (stored := Archive(archive_location(data_dir, archive))).store
    display.start_logging()
    with _storage_errors():
        # Beside the service, the agents' receipts show that it is the right archive.
        if (offline and not store.folders("")) or (store.is_local and not Path(store.location).is_dir()):
            raise InputError(f"There is no archive at {store.location}. Set --data-dir or --archive.")
        if tokens and not tokens.exists():
            raise InputError(f"There is no file of tokens at {tokens}.")
        tokens = tokens or default_path(data_dir)
        held = held_of(check_subject(subject), stored, tokens)
        if held.is_nothing and (offline or not asyncio.run(is_on_its_way(subject, brokers, timeout_s))):
            raise unknown_subject(subject, stored)
        if not yes and sys.stdin.isatty():
            typer.confirm(f"Erase {subject} for good, with {held}?", abort=True)
        if offline:
            erase_offline(subject, store, tokens, data_dir)
        else:
            asyncio.run(erase(subject, store, tokens, brokers, timeout_s))
    lines = [
        f"Removed {held}.",
        f"Nothing of {subject} is left in {store.location}.",
        f"Tokens removed from {tokens}: {held.n_tokens}." if tokens.exists() else f"There are no tokens at {tokens}.",
        *([f"A device of {subject} was still sending. Stop it, or the subject comes back."] if held.is_sending else []),
        "Kafka was not told. If a service uses this archive again, it still has the snapshots, and may bring rows "
        "back: then run this without --offline."
        if offline
        else f"The agents have forgotten {subject}, and delete the snapshots within a minute.",
    ]
    display.out.print("\n".join([*lines, _LEFT_IN_KAFKA, _LEFT_ELSEWHERE]), soft_wrap=True)


def check(
    data_dir: DataDir = DATA_DIR,
    archive: ArchiveLocation = None,
    repair: Annotated[
        bool, option("repair", "Set damaged files aside, and rebuild their rows through the service.")
    ] = False,
    brokers: Brokers = BROKERS,
    timeout_s: TimeoutS = TIMEOUT_S,
) -> None:
    """Read every file of the archive, and name the damaged ones. Exits with 1 while any is left."""
    from ..archive.reader import Archive
    from ..ops.history import check as job

    stored, n_left = Archive(archive_location(data_dir, archive)), 0
    with _storage_errors():
        if not stored.store.folders(""):
            raise InputError(f"There is no archive at {stored.store.location}. Set --data-dir or --archive.")
        with display.progress("Checking") as report:
            n_files, damaged = job.find_damage(stored, report)
        display.out.print(f"Read {n_files:,} files. Damaged: {len(damaged):,}.")
        for one in damaged:
            whose = "anyone" if one.subjects is None else ", ".join(one.subjects)
            why_not = asyncio.run(job.repair(stored, one, brokers, timeout_s)) if repair else "add --repair"
            n_left += why_not is not None
            outcome = f"Not rebuilt: {why_not}." if why_not else "Rebuilt."
            display.out.print(f"{one.name} may hold rows of {whose} from {one.day}. {outcome}", soft_wrap=True)
    if n_left:
        raise typer.Exit(1)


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


COMMANDS: tuple[Callable[..., None], ...] = (reprocess, erase, check)
