"""`reprocess`: a subject's results anew from the raw archive."""

import shutil
import sqlite3
import tempfile
from collections import Counter
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, time
from pathlib import Path

import msgspec

from ...analysis.pipeline import Pipeline
from ...archive.parquet import by_folder, write_results
from ...archive.raw import raw_folder
from ...archive.reader import Archive
from ...archive.spool import Spool, Stretch
from ...schemas.errors import InputError, MessageError
from ...schemas.instants import MAX_TIME_US, MIN_TIME_US, from_datetime, to_us
from ...schemas.messages import Message, ModelUpdate, ProfileUpdate
from ...schemas.models import Model
from ...schemas.results import Origin, Result
from ...schemas.subjects import Profile
from ...schemas.topics import INPUTS
from ..files.summary import Summary

_ROWS_PER_FLUSH = 50_000
_DAY_US = to_us(86_400)


@dataclass(frozen=True, kw_only=True)
class Request:
    subject: str
    archive: Archive
    since: date | None = None
    until: date | None = None
    profile: Profile | None = None
    model: Model | None = None

    @property
    def span_us(self) -> tuple[int, int]:
        start_us = _midnight_us(self.since) if self.since else MIN_TIME_US
        return start_us, _midnight_us(self.until) + _DAY_US if self.until else MAX_TIME_US

    def origins(self) -> list[Origin]:
        if self.since and self.until and self.since > self.until:
            raise InputError(f"--since {self.since} is after --until {self.until}.")
        origins = [Origin(self.subject, setting) for setting in INPUTS]
        if found := [origin for origin in origins if self.archive.store.folders(raw_folder(origin))]:
            return found
        raise InputError(
            f"{self.archive.store.location} has no raw input of {self.subject}. The service keeps it with "
            "--raw-archive, from the oldest input that Kafka still has."
        )


@dataclass
class Outcome:
    summary: Summary = field(default_factory=Summary)
    n_replacing: Counter[str] = field(default_factory=Counter)  # Rows put into the archive, by table.
    notes: list[str] = field(default_factory=list)


def reprocess_into(out: Path, request: Request, on_progress: Callable[[float], None]) -> Outcome:
    """Write the tables under `out`, in place of an earlier run for this subject."""
    store, outcome = request.archive.store, Outcome()
    if store.is_local and out.resolve() == Path(store.location).resolve():
        raise InputError("--out is the archive itself, where the rows would then be twice. Use --replace.")
    with tempfile.TemporaryDirectory(prefix="gaitstream-reprocess-") as scratch:
        for origin in request.origins():
            compute(origin, request, Path(scratch), outcome, on_progress)
        for earlier in out.glob(f"*/date=*/{request.subject}@reprocessed@*.parquet"):
            earlier.unlink()
        out.mkdir(parents=True, exist_ok=True)
        for made in Path(scratch).glob("*/*/date=*/*.parquet"):
            setting, table, day, name = made.parts[-4:]
            (out / table / day).mkdir(parents=True, exist_ok=True)
            shutil.move(made, out / table / day / f"{request.subject}@reprocessed@{setting}@{name}")
    return outcome


def compute(
    origin: Origin, request: Request, scratch: Path, outcome: Outcome, on_progress: Callable[[float], None]
) -> list[Stretch]:
    """Writes the tables under `scratch/<setting>`."""
    start_us, stop_us = request.span_us
    pipeline, pending, n_flushes = Pipeline(origin), list[Result](), 0

    def flush() -> None:
        for folder, rows in by_folder(pending).items():
            write_results(rows, scratch / origin.setting / folder / f"{n_flushes:05d}.parquet")
        pending.clear()

    try:
        with closing(Spool(scratch / f"{origin.setting}.sqlite", origin)) as spool:
            # A day more on each side, for the bout at midnight and to fill the indicators' windows.
            spool.load(request.archive.store, start_us - _DAY_US, stop_us + _DAY_US)
            for message in spool.messages(on_progress):
                try:
                    output = pipeline.feed(_as_requested(message, request))
                except MessageError:
                    spool.n_unusable += 1
                    continue
                output.results = [row for row in output.results if start_us <= _dated_us(row) < stop_us]
                outcome.summary.add(message, output)
                pending += output.results
                if len(pending) >= _ROWS_PER_FLUSH:
                    flush()
                    n_flushes += 1
            flush()
            if spool.n_unusable:
                outcome.notes.append(f"{spool.n_unusable:,} malformed messages were skipped.")
            return spool.stretches()
    except sqlite3.OperationalError as error:
        raise InputError(f"Cannot sort the samples in {scratch}: {error}. Set TMPDIR, or ask for fewer days.") from None


def _as_requested(message: Message, request: Request) -> Message:
    if isinstance(message, ProfileUpdate) and request.profile:
        # Other offsets would move rows in time, out of reach of the replacement.
        profile = msgspec.structs.replace(request.profile, clock_offset_s=message.profile.clock_offset_s)
        return ProfileUpdate(subject=message.subject, profile=profile)
    if isinstance(message, ModelUpdate) and request.model:
        return ModelUpdate(subject=message.subject, model=request.model)
    return message


def _midnight_us(day: date) -> int:
    return from_datetime(datetime.combine(day, time(), UTC))


def _dated_us(row: Result) -> int:
    return from_datetime(getattr(row, row.dated_by))
