"""The commands that need no broker."""

from pathlib import Path
from typing import Annotated

from . import display
from .inspection import show_inspection, show_notes
from .options import AlertSettings, ChunkS, Files, ModelFile, ProfileFile, Site, Start, Subject, option
from .reading import Flags, with_reading_flags


@with_reading_flags
def analyze(
    files: Files,
    out: Annotated[Path, option("out", "The folder for the Parquet tables.")],
    profile: ProfileFile = None,
    subject: Subject = "anonymous",
    start: Start = None,
    site: Site = None,
    model: ModelFile = None,
    chunk_s: ChunkS = 1.0,
    alert_settings: AlertSettings = None,
    *,
    flags: Flags,
) -> None:
    """Analyse a recording, with no broker. Time 0 is 1970-01-01 unless --start says otherwise."""
    from ..ops.files.analyze import analyze
    from ..recordings.recording import Recording
    from ..schemas.instants import parse_instant
    from .compiling import compiling_notice

    recording = Recording(files, subject, profile, site, flags, model)
    show_notes(recording.notes)
    with display.progress("Analysing") as report, compiling_notice():
        summary = analyze(
            recording, out, parse_instant(start) if start else 0, chunk_s, report, alert_settings=alert_settings
        )
    display.show_summary(summary, out)
    if summary.n_replaced:
        display.out.print(
            f"They replace {'an earlier run' if summary.n_replaced == 1 else f'{summary.n_replaced} earlier runs'} of "
            f"{subject} at the same time. To keep recordings apart, give each its own --subject, --start or --out.",
            soft_wrap=True,
        )


@with_reading_flags
def inspect(files: Files, profile: ProfileFile = None, site: Site = None, *, flags: Flags) -> None:
    """Show how a recording is read, which results it allows, and what it lacks."""
    from ..ops.files.inspection import inspect

    with display.progress("Reading") as report:
        inspection = inspect(files, profile, {**flags, "site": site}, report)
    show_inspection(inspection)


COMMANDS = (analyze, inspect)
