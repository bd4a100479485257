"""`reprocess --out`: a subject's results anew from the raw archive, with no service."""

import shutil
import sqlite3
import tempfile
from collections.abc import Callable, Iterable
from contextlib import closing
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, time
from itertools import count
from pathlib import Path

import msgspec

from ...analysis.arrival.accounts import Counts, refusals_in
from ...analysis.arrival.devices import Referee
from ...analysis.arrival.journal import FOREVER_US, NEVER_US
from ...analysis.arrival.rerun import Rerun, count_minute
from ...analysis.gait.engine import GaitOutput
from ...archive.parquet import by_folder, write_results
from ...archive.raw import raw_folder
from ...archive.reader import Archive
from ...archive.spool import RawInput, Spool
from ...recordings.alert_settings import read_alert_settings
from ...schemas.controls import Correct
from ...schemas.errors import InputError
from ...schemas.history import UNUSED_IN_WORDS
from ...schemas.instants import DAY_US, MINUTE_US, from_datetime, to_datetime
from ...schemas.models import Model
from ...schemas.results import Origin, Result
from ...schemas.subjects import Profile
from ...schemas.topics import INPUTS
from ..files.analyze import check_out
from ..files.summary import Summary

_ROWS_PER_FLUSH = 50_000
_NOW = (FOREVER_US, 0)  # As the arrival of what the command itself asks for.


@dataclass(frozen=True, kw_only=True)
class Request:
    subject: str
    archive: Archive
    since: date | None = None
    until: date | None = None
    profile: Profile | None = None
    model: Model | None = None
    alert_settings: Path | None = None

    @property
    def span_us(self) -> tuple[int, int]:
        start_us = _midnight_us(self.since) if self.since else NEVER_US
        return start_us, _midnight_us(self.until) + DAY_US if self.until else FOREVER_US

    def as_correction(self, origin: Origin, by: str) -> Correct:
        since, until = (
            to_datetime(us) if day else None for us, day in zip(self.span_us, (self.since, self.until), strict=True)
        )
        return Correct(
            subject=origin.subject,
            setting=origin.setting,
            time=datetime.now(UTC),
            by=by,
            note="",
            since=since,
            until=until,
            profile=msgspec.to_builtins(self.profile or {}),
            model=self.model,
        )

    def origins(self) -> list[Origin]:
        if self.since and self.until and self.since > self.until:
            raise InputError(f"--since {self.since} is after --until {self.until}.")
        origins = [Origin(self.subject, setting) for setting in INPUTS]
        if found := [origin for origin in origins if self.archive.store.folders(raw_folder(origin))]:
            return found
        raise InputError(
            f"{self.archive.store.location} has no raw input of {self.subject}. The service keeps it unless "
            "--no-raw-archive is given."
        )


@dataclass
class Outcome:
    summary: Summary = field(default_factory=Summary)
    notes: list[str] = field(default_factory=list)


def reprocess_into(out: Path, request: Request, on_progress: Callable[[float], None]) -> Outcome:
    """Write the tables under `out`, in place of an earlier run for this subject."""
    store, outcome = request.archive.store, Outcome()
    if store.is_local and out.resolve() == Path(store.location).resolve():
        raise InputError("--out is the archive itself, where the rows would then be twice. Use --replace.")
    check_out(out)
    with tempfile.TemporaryDirectory(prefix="gaitstream-reprocess-") as scratch:
        for origin in request.origins():
            try:
                _compute(origin, request, Path(scratch), outcome, on_progress)
            except sqlite3.OperationalError as error:
                raise InputError(f"Cannot sort the samples: {error}. Set TMPDIR, or ask for fewer days.") from None
        for earlier in out.glob(f"*/date=*/{request.subject}@reprocessed@*.parquet"):
            earlier.unlink()
        out.mkdir(parents=True, exist_ok=True)
        for made in Path(scratch).glob("*/*/date=*/*.parquet"):
            setting, table, day, name = made.parts[-4:]
            (out / table / day).mkdir(parents=True, exist_ok=True)
            shutil.move(made, out / table / day / f"{request.subject}@reprocessed@{setting}@{name}")
    return outcome


def _compute(
    origin: Origin, request: Request, scratch: Path, outcome: Outcome, on_progress: Callable[[float], None]
) -> None:
    """Writes the tables under `scratch/<setting>`."""
    (start_us, stop_us), raw = request.span_us, RawInput(request.archive.store, origin)
    journal, pending, numbers = raw.journal(), list[Result](), count()
    journal.add_correction(request.as_correction(origin, by=""), _NOW)
    # Far enough on each side for the restart before the first local day, and for the one after the last.
    from_us, to_us = start_us - 2 * DAY_US - 3 * MINUTE_US, stop_us + DAY_US
    rules = read_alert_settings(request.alert_settings)
    rerun = Rerun(origin, journal, lambda at: request.model if at == _NOW else raw.model(at), from_us, rules)

    def keep(outputs: Iterable[GaitOutput], *, is_last: bool = False) -> None:
        for output in outputs:
            output.results = [row for row in output.results if start_us <= _dated_us(row) < stop_us]
            outcome.summary.add(output)
            pending.extend(output.results)
        if is_last or len(pending) >= _ROWS_PER_FLUSH:
            number = next(numbers)
            for folder, rows in by_folder(pending).items():
                write_results(rows, scratch / origin.setting / folder / f"{number:05d}.parquet")
            pending.clear()

    counts: Counts = {}
    with closing(Spool(raw, journal)) as spool:
        referee, first_us, last_us = Referee(), spool.next_busy_us(from_us) or 0, spool.last_busy_us(to_us) or 0
        for pieces, unused in spool.minutes(from_us, to_us):
            count_minute(counts, journal, decisions := referee.decide(pieces, spool.run_us), unused)
            keep(rerun.feed(decisions))
            on_progress(min(1.0, ((pieces or unused)[0].rows.first_us - first_us) / max(1, last_us - first_us)))
        keep(rerun.end(to_us, in_any_case=True), is_last=True)
        if spool.n_unusable:
            outcome.notes.append(f"{spool.n_unusable:,} malformed messages were skipped.")
    refusals = sum(map(refusals_in, counts.values()), start=refusals_in({}))
    outcome.notes += [
        f"{refusals[why]:,} samples are not used: {text}." for why, text in UNUSED_IN_WORDS.items() if refusals[why]
    ]


def _midnight_us(day: date) -> int:
    return from_datetime(datetime.combine(day, time(), UTC))


def _dated_us(row: Result) -> int:
    return from_datetime(getattr(row, row.dated_by))
