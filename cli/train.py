"""`train`, and its report."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from rich.table import Table

from ..schemas.errors import InputError
from ..schemas.settings import BROKERS
from . import display
from .options import Brokers, ProfileFile, Site, Start, option
from .reading import Flags, with_reading_flags

if TYPE_CHECKING:
    from ..ops.train.job import Scored, Trained

_INTERRUPTED = 130


class _Method(StrEnum):
    lda = "lda"
    svm = "svm"
    ann = "ann"


@with_reading_flags
def train(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="One person's files, folders or zips.")],
    out: Annotated[Path, option("out", "The model file to write, in JSON.", "train")],
    labels: Annotated[
        list[Path] | None,
        option("labels", "A table of start, end and mode. One for all FILEs as one recording, or one for each."),
    ] = None,
    method: Annotated[_Method, option("method", "LDA after PCA, a linear SVM, or a small network.")] = _Method.lda,
    sensors: Annotated[str, option("sensors", "Sites to use, with commas between. Default: all.", "train")] = "",
    mains_hz: Annotated[int, option("mains-hz", "The hum to take out of EMG: 50 or 60.")] = 50,
    name: Annotated[str, option("name", "What its intents give as their model.", "train")] = "calibrated",
    publish: Annotated[bool, option("publish", "Send it to the service, for --subject.", "train")] = False,
    subject: Annotated[str | None, option("subject", "Whose model it is.")] = None,
    brokers: Brokers = BROKERS,
    profile: ProfileFile = None,
    start: Start = None,
    site: Site = None,
    *,
    flags: Flags,
) -> None:
    """Calibrate the intent model to one person, from labelled recordings, and show its errors."""
    from ..ops.service.processes import run_until_signal
    from ..ops.train import job
    from ..ops.train.sessions import open_sessions
    from ..schemas.instants import parse_instant
    from ..schemas.subjects import check_subject
    from .compiling import compiling_notice

    if publish and subject is None:
        raise InputError("--publish needs --subject: whose model is it?")
    if subject is not None:
        check_subject(subject)
    if mains_hz not in (50, 60):
        raise InputError(f"--mains-hz is 50 or 60, not {mains_hz}.")
    sites = tuple(filter(None, map(str.strip, sensors.split(","))))
    options = job.Options(name, method.value, sites, 60 if mains_hz == 60 else 50)
    sessions = open_sessions(files, labels or [], profile, site, flags, parse_instant(start) if start else 0)
    with display.progress("Training") as report, compiling_notice():
        trained = job.train(sessions, options, report)
    _show(trained)
    job.write_model(trained.model, out)
    display.out.print(f"\nWrote the model {name} to {out}.")
    if publish and subject:
        if not run_until_signal(job.publish(trained.model, subject, brokers)):
            raise typer.Exit(_INTERRUPTED)
        display.out.print(f"The service uses it for the samples of {subject} from now on.")


def _show(trained: "Trained") -> None:
    from ..ops.train.labelling import STEPPING

    held_out = "recordings" if trained.n_recordings > 1 else "fifths of the recording"
    display.out.print(
        f"{trained.n_events:,} labelled gait events. Error in %, as overall / steady / transitional.\n"
        "Paper's protocol: shuffled 10-fold, given the true incoming mode.\n"
        f"Closed loop: as the service runs it, on held-out {held_out}."
    )
    _show_errors("Sensors", trained.sets)
    if trained.added:
        _show_errors("Added to the own leg", trained.added)
    errors = trained.sets[-1].closed
    modes = [mode for mode in STEPPING if any(mode in key for key in errors.counts)]
    table = _table("True \\ closed loop", *(mode.replace("_", "\n") for mode in modes))
    for true in modes:
        table.add_row(true, *(str(errors.confused(true, decided)) for decided in modes))
    display.out.print("", table)


def _show_errors(heading: str, rows: list["Scored"]) -> None:
    table = _table(heading, "Paper's protocol", "Closed loop")
    for title, *protocols in rows:
        rates = ([errors.rate(steady) for steady in (None, True, False)] for errors in protocols)
        table.add_row(
            title, *(" / ".join("    -" if r is None else f"{100 * r:5.1f}" for r in three) for three in rates)
        )
    display.out.print("", table)


def _table(first: str, *others: str) -> Table:
    table = Table(first, box=None, pad_edge=False)
    for heading in others:
        table.add_column(heading, justify="right", no_wrap=True)
    return table


COMMANDS = (train,)
