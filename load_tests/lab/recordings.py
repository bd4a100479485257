"""Loads the public lab recordings, and runs the engine on them or on a part of their channels."""

import json
from collections import defaultdict
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gaitstream.analysis.pipeline import Pipeline
from gaitstream.recordings.cutting import cut
from gaitstream.recordings.recording import Recording
from gaitstream.schemas import End, Profile, ProfileUpdate, Samples
from gaitstream.schemas.channels import parse_channels
from gaitstream.schemas.cycles import Cycle
from gaitstream.schemas.instants import from_datetime
from gaitstream.schemas.messages import Rows
from gaitstream.schemas.results import Origin

Found = dict[str, list[Any]]


class Trial(NamedTuple):
    pattern: str
    profile: Profile = Profile()


RUNS = {
    "RBDS001 at 3.5 m/s": Trial("lab/run_rbds/RBDS001runT35*.txt", Profile(mass_kg=62, height_m=1.81)),
    **{
        f"RBDS002 at {speed / 10} m/s": Trial(
            f"lab/run_rbds/RBDS002runT{speed}*.txt", Profile(mass_kg=80, height_m=1.83)
        )
        for speed in (25, 35, 45)
    },
}
TRIALS = {
    "walk_fullbody": Trial("lab/walk_fullbody/subject01_walk1*", Profile(mass_kg=72.6, height_m=1.803)),
    "wbds01": Trial("cases/treadmill/wbds01/recording.c3d", Profile(mass_kg=74.3, height_m=1.725)),
    "moore_pre": Trial("cases/treadmill/moore_pre/recording.parquet", Profile(mass_kg=79.4, height_m=1.832)),
    "walk_forces": Trial("lab/walk_forces/*.mot"),
    "walk_clusters": Trial("lab/walk_clusters/recording.parquet"),
    "run_hamner": Trial("lab/run_hamner/Run_3*", Profile(mass_kg=72.8)),
    "test_small": Trial("exports/c3d/test_small.c3d"),
    **RUNS,
}


def load(data: Path, name: str, **flags: Any) -> dict[str, Rows]:
    """Each signal of a trial, in SI units and lab axes."""
    if not (paths := sorted(data.glob(TRIALS[name].pattern))):
        raise SystemExit(f"{data} has no {TRIALS[name].pattern}.")
    parts = defaultdict(list)
    for message in Recording(paths, "lab", None, None, flags).messages(0, 10):
        for rows in message.unpack() if isinstance(message, Samples) else ():
            parts[rows.channels].append(rows)
    signals = {}
    for names, tables in parts.items():
        times_us, values = (np.concatenate([rows[i] for rows in tables]) for i in (1, 2))
        channels = parse_channels(names)
        for signal in dict.fromkeys(channel.signal for channel in channels):
            own = [i for i, channel in enumerate(channels) if channel.signal == signal]
            in_m = names[own[0]].endswith("[mm]")
            headings = tuple(names[i].replace("[mm]", "[m]") for i in own)
            signals[signal] = Rows(headings, times_us, values[:, own] / (1000 if in_m else 1))
    return signals


def analyse(name: str, signals: dict[str, Rows]) -> Found:
    """Results by table, and each stride with its waves under "cycles"."""
    profile, pipeline, found = TRIALS[name].profile, Pipeline(Origin("lab", "treadmill")), defaultdict(list)
    samples = cut("lab", [[rows] for rows in signals.values()], 10, profile)
    for message in (ProfileUpdate(subject="lab", profile=profile), *samples, End(subject="lab")):
        out = pipeline.feed(message)
        found["cycles"] += [item for item in out.for_indicators if isinstance(item, Cycle)]
        for result in out.results:
            found[result.table].append(result)
    return found


def indicators(found: Found, name: str, signal: str | None = None) -> list[Any]:
    return [row for row in found["indicators"] if row.name == name and signal in (None, row.signal)]


def params(row: Any) -> dict[str, Any]:
    return json.loads(row.params)


def seconds(instant: Any) -> float:
    return from_datetime(instant) / 1e6


def sampled(rows: Rows, times_s: np.ndarray) -> np.ndarray:
    return np.stack([np.interp(times_s, rows.times_us / 1e6, column) for column in rows.values.T], axis=-1)
