"""The labelled stretches that the step counter is fitted to, and who is held out together."""

import re
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow.csv
import pyarrow.parquet

from gaitstream.kernels.compiled import Floats
from gaitstream.kernels.grid import CELL_US, GRID_HZ, resample
from gaitstream.kernels.worn.features import ANKLE, CHEST, THIGH, WINDOW, WORN_HZ, WRIST
from gaitstream.schemas.channels import parse_channel

N_FOLDS = 4
# Not `waist_transitions` or `foot_patients`: their licences bar commercial use.
GROUPS = [
    *(f"daily/wrist_{name}" for name in ("daily", "speeds", "falls", "vehicles")),
    *(f"daily/pocket_{name}" for name in ("daily", "walks", "steps")),
    *(f"daily/freezing_{name}" for name in ("daphnet", "turns", "walks")),
    *(f"daily/{name}" for name in ("thigh_speeds", "body_falls", "body_exercise", "waist_falls", "stroke")),
    *(f"cases/intent_{name}" for name in ("legs", "shank")),
]
_PLACES = {
    "wrist": WRIST,
    "pocket": THIGH,
    "thigh": THIGH,
    "chest": CHEST,
    "back": CHEST,
    "shank": ANKLE,
    "foot": ANKLE,
}
# The stride times, in seconds, among which each kind of stepping is looked for.
_STRIDES_S = {
    "run": (0.56, 0.95),
    "walk_slow": (1.0, 1.95),
    "walk_fast": (0.75, 1.3),
    "walk_stroke": (0.85, 2.5),
    "walk.*|level": (0.78, 1.6),
    "stair.*": (0.72, 2.1),
}
_NO_STEPS = (
    "sit|stand|still|lie|bend|turn_in_bed|(sit|lie)_down_and_up|collapse_into_chair|stand_in_lift|drive|train|desk_work"
    "|type|write|brush_teeth|eat_.*|drink|clap|hands_up|phone_call|hit_table|cycle|row|jump|tie_shoes|fall_seated.*"
)
_NO_STEPS_AT = {WRIST: "fold_clothes|play_catch", THIGH: "fold_clothes", CHEST: "", ANKLE: "freeze"}


class Clip(NamedTuple):
    """Clips with the same `moment` were recorded together, at several sites."""

    group: str
    person: str
    moment: tuple[str, float]
    place: int
    label: str
    strides_s: tuple[float, float] | None  # None if there are no steps.
    cells: Floats


def person_of(case: Path) -> str:
    named = re.match(r"# person (\w+)", (case / "profile.toml").read_text())
    return named[1] if named else "_".join(case.name.split("_")[:2])


def fold_of(person: str) -> int:
    return zlib.crc32(person.encode()) % N_FOLDS


def accelerations(case: Path) -> Iterator[tuple[str, Floats]]:
    """Each site's, on the grid from time 0."""
    table = pyarrow.parquet.read_table(case / "recording.parquet")
    times_us = np.round(table["time [s]"].to_numpy() * 1e6).astype(np.int64)
    for name in table.column_names:
        if ".acc_x" in name:
            channel = parse_channel(name)
            values = np.column_stack([table[name.replace("acc_x", f"acc_{axis}")].to_numpy() for axis in "xyz"])
            values = (values * channel.to_si).astype(np.float32)
            yield channel.site, resample(times_us, values, 0, times_us[-1] // CELL_US, 500_000)


def _labels(case: Path) -> list[tuple[float, float, str]]:
    for name in ("truth_labels.csv", "truth_modes.csv"):
        if (case / name).exists():
            return [tuple(row.values()) for row in pyarrow.csv.read_csv(case / name).to_pylist()]
    return [(0, 10_000, "walk_stroke")]


def clips(data: Path) -> Iterator[Clip]:
    for group in GROUPS:
        for case in sorted((data / group).iterdir()):
            labels, person = _labels(case), person_of(case)
            for site, cells in accelerations(case):
                if (case.parent.name, site) == ("freezing_walks", "chest"):
                    continue  # Its vertical axis varies a seventh as much as the lower back's, which no chest does.
                place = _PLACES[site.rpartition("_")[2]]
                for start_s, end_s, label in labels:
                    strides_s = next((span for kind, span in _STRIDES_S.items() if re.fullmatch(kind, label)), None)
                    if strides_s or re.fullmatch(f"{_NO_STEPS}|{_NO_STEPS_AT[place]}", label):
                        part = _longest_run(cells[round(start_s * GRID_HZ) : round(end_s * GRID_HZ)])
                        if len(part) > WINDOW * GRID_HZ / WORN_HZ:
                            yield Clip(case.parent.name, person, (str(case), start_s), place, label, strides_s, part)


def _longest_run(cells: Floats) -> Floats:
    edges = np.flatnonzero(np.diff(np.isfinite(cells[:, 0]), prepend=False, append=False)).reshape(-1, 2)
    return cells[slice(*max(edges.tolist(), key=lambda run: run[1] - run[0], default=[0, 0]))].astype(np.float32)
