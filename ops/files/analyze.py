"""`analyze`: a recording through the engines and into Parquet or memory, with no broker."""

import re
import shutil
import tempfile
from collections.abc import Callable
from itertools import count
from pathlib import Path
from typing import NamedTuple

from ...analysis.gait.events.registry import detectors_for
from ...analysis.gait.standing import STANDING_SIGNALS
from ...analysis.pipeline import Pipeline
from ...archive.ownership import check_not_a_services
from ...archive.parquet import by_folder, write_results
from ...recordings.alert_settings import read_alert_settings
from ...recordings.recording import Recording
from ...schemas.errors import InputError
from ...schemas.messages import Samples, decode_message, encode_message
from ...schemas.results import TABLES, Result
from ...schemas.subjects import Profile
from .summary import Summary

_ROWS_PER_FLUSH = 50_000


class _Run(NamedTuple):
    """A run's first sample, and the span of its results. The names of its files hold them."""

    first_us: int
    from_us: int
    to_us: int

    @classmethod
    def named(cls, path: Path) -> "_Run | None":
        match = re.search(r"@(-?\d+)_(-?\d+)_(-?\d+)@", path.name)
        return cls(*map(int, match.groups())) if match else None

    def repeats(self, other: "_Run") -> bool:
        """Also after a file was trimmed or a sensor added, when keeping both would count strides twice."""
        return self.first_us == other.first_us or (self.from_us <= other.to_us and other.from_us <= self.to_us)


def why_unanalysable(signals: set[str], profile: Profile) -> str | None:
    if detectors_for(signals, profile) or signals & STANDING_SIGNALS:
        return None
    named = ", ".join(sorted(signals)[:8]) + (f" and {len(signals) - 8} more" if len(signals) > 8 else "")
    if sum(signal.endswith(".pos") for signal in signals) > 1:
        advice = (
            "No marker is known to be on a foot. If some are, name them under [lab.markers] in the profile, with lines "
            'like M1 = "left_heel".'
        )
    else:
        advice = (
            "Add an accelerometer worn on the body (foot, shank, thigh, lower back, chest, wrist or pocket), insoles, "
            "force plates, foot markers or a list of contacts."
        )
    return f"No gait events can be found in {named}. {advice}"


def check_analysable(recording: Recording) -> None:
    if reason := why_unanalysable(recording.signals, recording.profile):
        raise InputError(reason)


def analyze(
    recording: Recording,
    out: Path | None,
    start_us: int,
    chunk_s: float,
    on_progress: Callable[[float], None] = lambda _: None,
    on_results: Callable[[list[Result]], None] = lambda _: None,
    alert_settings: Path | None = None,
) -> Summary:
    """Write the recording's tables under `out`, if given, replacing earlier runs of the same subject and time.

    Nothing appears in the tables unless the whole recording could be read.
    """
    check_analysable(recording)
    pipeline = Pipeline(recording.origin, alert_settings=read_alert_settings(alert_settings))
    if out is None:
        return _run(recording, pipeline, start_us, chunk_s, on_progress, on_results)
    try:
        check_out(out)
        out.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix="_analyze-", dir=out) as staging:
            numbers = count()

            def stage(results: list[Result]) -> None:
                on_results(results)
                _flush(results, Path(staging), next(numbers))

            summary = _run(recording, pipeline, start_us, chunk_s, on_progress, stage)
            first_us = summary.first_us or 0
            run = _Run(first_us, *(summary.span_us or (first_us, first_us)))
            summary.n_replaced = _publish(Path(staging), out, "@".join(recording.origin), run)
    except OSError as error:
        raise InputError(f"Cannot write to {out}: {error.strerror or error}.") from None
    return summary


def check_out(out: Path) -> None:
    if re.match(r"\w\w+:/", out.as_posix()):
        raise InputError("--out is a folder on this machine, and not a URL. Write there, and upload the tables.")
    if out.is_file():
        raise InputError(f"Cannot write to {out}: it is a file. --out names a folder, which gets several tables.")
    check_not_a_services(out)


def _run(
    recording: Recording,
    pipeline: Pipeline,
    start_us: int,
    chunk_s: float,
    on_progress: Callable[[float], None],
    flush: Callable[[list[Result]], None],
) -> Summary:
    summary = Summary()
    pending: list[Result] = []
    for message in recording.messages(start_us, chunk_s):
        # Through the wire encoding, so that the engine sees the very numbers that an agent would.
        output = pipeline.feed(decode_message(encode_message(message)))
        summary.add(output, message.blocks[0].start_us if isinstance(message, Samples) else None)
        pending += output.results
        if len(pending) >= _ROWS_PER_FLUSH:
            flush(pending)
            pending = []
        on_progress(recording.progress)
    flush(pending)
    summary.n_untimed = sum(file.n_untimed for file in recording.files)
    return summary


def _flush(results: list[Result], staging: Path, number: int) -> None:
    for folder, rows in by_folder(results).items():
        write_results(rows, staging / folder / f"{number:05d}.staged")


def _publish(staging: Path, out: Path, origin: str, run: _Run) -> int:
    """Returns how many earlier runs gave way."""
    moves = {
        staged: out / staged.parent.relative_to(staging) / f"{origin}@{'_'.join(map(str, run))}@{staged.stem}.parquet"
        for staged in staging.glob("*/*/*.staged")
    }
    earlier = {
        path: other
        for table in TABLES
        for path in out.glob(f"{table}/date=*/{origin}@*.parquet")
        if (other := _Run.named(path)) and run.repeats(other)
    }
    # A folder that cannot be written has to show before anything is deleted.
    for folder in {path.parent for path in (*moves.values(), *earlier)}:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    for path in earlier:
        path.unlink()
    for staged, path in moves.items():
        shutil.move(staged, path)
    return len(set(earlier.values()))
