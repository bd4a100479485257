"""The commands that send to a running service, or read from it."""

import sys
from contextlib import aclosing
from pathlib import Path
from typing import Annotated

import msgspec
import typer

from ..schemas.errors import InputError
from ..schemas.instants import parse_instant
from ..schemas.settings import BROKERS
from . import display
from .inspection import show_notes
from .options import (
    TIMEOUT_S,
    Brokers,
    ChunkS,
    Device,
    Files,
    ModelFile,
    ProfileFile,
    Site,
    Speed,
    Start,
    Subject,
    TimeoutS,
    option,
)
from .reading import Flags, with_reading_flags

_INTERRUPTED = 130
_FILE_DURATION_S = 300.0
_SENSORS_HELP = "Any of foot, shank, lower_back, wrist, insole, raw_insole, treadmill, markers, with commas between."


@with_reading_flags
def replay(
    files: Files,
    subject: Subject,
    brokers: Brokers = BROKERS,
    profile: ProfileFile = None,
    start: Start = None,
    site: Site = None,
    model: ModelFile = None,
    speed: Speed = 0.0,
    chunk_s: ChunkS = 1.0,
    device: Device = None,
    wait: Annotated[bool, option("wait", "Wait for the service, and print what became of the samples.")] = False,
    timeout_s: TimeoutS = TIMEOUT_S,
    *,
    flags: Flags,
) -> None:
    """Send a recording of any date to the service. Without --start, time 0 is now, or after the last samples."""
    from ..ops.service.processes import run_until_signal
    from ..ops.service.replay import FileUpload, replay
    from ..recordings.recording import Recording
    from ..schemas.topics import INPUTS

    recording = Recording(files, subject, profile, site, flags, model)
    show_notes(recording.notes)
    upload, lines = FileUpload(recording, parse_instant(start) if start else None, chunk_s, device), list[str]()

    async def send() -> None:
        news = await replay(upload, brokers, speed, report, timeout_s if wait else None)
        lines.extend(news.lines() if news else ["With --wait, it also says what became of the samples."])

    with display.progress("Sending") as report:
        if not run_until_signal(send()):
            raise typer.Exit(_INTERRUPTED)
    sent = f"Sent the recording of {subject} to {INPUTS[recording.origin.setting]}."
    display.out.print(
        "\n".join([sent, f"Its id, for `gaitstream withdraw --upload`, is {upload.id}", *lines]), soft_wrap=True
    )


def simulate(
    brokers: Brokers = BROKERS,
    out: Annotated[Path | None, option("out", "Write one person to this .csv or .parquet file instead.")] = None,
    subjects: Annotated[int, option("subjects", "How many people.", min=1, max=100_000)] = 6,
    sensors: Annotated[str, option("sensors", _SENSORS_HELP)] = "",
    duration_s: Annotated[float | None, option("duration-s", "Default: 300 for a file, else endless.", min=1)] = None,
    bout_s: Annotated[float | None, option("bout-s", "Rest after this long. Default: never.", min=1)] = None,
    alpha: Annotated[float, option("alpha", "The DFA exponent of the stride times.")] = 0.8,
    seed: Annotated[int, option("seed", "The same seed gives the same people.", min=0)] = 0,
    start: Start = None,
    speed: Speed = 1.0,
) -> None:
    """Send simulated walkers to the service, each with another kind of sensor unless --sensors is given."""
    from ..ops.service.processes import run_until_signal
    from ..ops.service.replay import now_us
    from ..ops.service.simulate import Fleet, send_fleet, write_walk

    if out and start:
        raise InputError("A file's times start at 0, so --out takes no --start. Give that to analyze or replay.")
    fleet = Fleet(
        n_subjects=subjects,
        sensors=[name.strip() for name in sensors.split(",") if name.strip()],
        alpha=alpha,
        seed=seed,
        duration_s=duration_s or (_FILE_DURATION_S if out else None),
        bout_s=bout_s,
        start_us=0 if out else parse_instant(start) if start else now_us(),
    )
    if out:
        walker = write_walk(fleet, out)
        display.out.print(
            f"Wrote {out}: simulated strides of {walker.stride_time_s:.2f} s and {walker.stride_length_m:.2f} m, "
            f"CV {100 * walker.stride_time_cv:.1f}%, alpha {alpha:g}.",
            soft_wrap=True,
        )
    else:
        display.err.print(f"Sending {subjects} simulated people to {brokers}. Ctrl-C stops.")
        run_until_signal(send_fleet(fleet, brokers, speed))


def tail(
    tables: Annotated[
        list[str] | None, typer.Argument(metavar="[TABLE]...", help="Such as strides or rejected. Default: all.")
    ] = None,
    brokers: Brokers = BROKERS,
    subject: Annotated[str | None, option("subject", "Only this subject.")] = None,
    from_start: Annotated[bool, option("from-start", "Begin with the oldest record that Kafka holds.")] = False,
    no_follow: Annotated[bool, option("no-follow", "Print what Kafka holds now, and exit.")] = False,
) -> None:
    """Print results as they arrive, one JSON record a line, with its table in the field `table`."""
    from ..ops.service.processes import run_until_signal
    from ..streams.subscriber import TABLE_TOPICS, subscribe

    async def show() -> None:
        wanted = tables or list(TABLE_TOPICS)
        records = subscribe(
            wanted, brokers=brokers, subject=subject, from_start=from_start or no_follow, follow=not no_follow
        )
        async with aclosing(records):
            async for record in records:
                sys.stdout.buffer.write(msgspec.json.encode({"table": record.table, **msgspec.to_builtins(record)}))
                sys.stdout.buffer.write(b"\n")
                sys.stdout.flush()

    run_until_signal(show())
