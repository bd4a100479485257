"""Scores the step counter through the whole engine, each person with the weights that were fitted without them.

usage: python load_tests/worn/held_out.py BENCHMARK WEIGHTS [GROUP:SITES...] [--folds N...] [--change NAME]
WEIGHTS is the folder that fit.py wrote. The figures are those of the benchmark's tools/score_daily.py. A group under
`cases` is compared with its reference contacts, and `stroke` with the contacts from the feet's gyroscopes.
"""

import argparse
import importlib
import sys
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
import pyarrow.parquet
from clips import N_FOLDS, fold_of, person_of
from scipy.spatial.transform import Rotation

from gaitstream.analysis.gait.engine import GaitEngine
from gaitstream.analysis.gait.events import counting
from gaitstream.recordings.cutting import cut
from gaitstream.schemas import End
from gaitstream.schemas.instants import from_datetime
from gaitstream.schemas.messages import Rows
from gaitstream.schemas.results import Origin

Found = dict[str, list[dict[str, Any]]]

JOBS = [
    *(f"wrist_{name}:wrist" for name in ("daily", "speeds", "falls", "vehicles")),
    *(f"pocket_{name}:pocket" for name in ("daily", "walks", "steps")),
    "thigh_speeds:thigh",
    *(f"body_exercise:{site}" for site in ("chest", "thigh", "wrist")),
    *(f"body_falls:{site}" for site in ("chest", "shank", "pocket", "wrist")),
    *(f"{group}:shank" for group in ("freezing_walks", "stroke", "cases/shank_reference")),
    *(f"{group}:foot" for group in ("stroke", "cases/foot_turns")),
]
_SHOWN = ("walking_found", "false_strides", "step_count")


def _thinned(rows: Rows) -> Rows:
    """Single samples with no filter before them, as the plainest watch takes them."""
    due_us = np.arange(rows.times_us[0], rows.times_us[-1], 80_000)
    return rows.take(np.unique(np.searchsorted(rows.times_us, due_us)))


def _rotated(rows: Rows) -> Rows:
    turn = Rotation.random(rng=np.random.default_rng(len(rows.times_us))).as_matrix()
    return rows._replace(values=(rows.values.reshape(-1, 3) @ turn).reshape(rows.values.shape).astype(np.float32))


CHANGES: dict[str, Callable[[Rows], Rows]] = {"none": lambda rows: rows, "12.5-hz": _thinned, "rotated": _rotated}


def read(case: Path, sites: str, quantities: tuple[str, ...] = (".acc",)) -> Rows:
    table = pyarrow.parquet.read_table(case / "recording.parquet")
    own = [name for name in table.column_names if name.split(".")[0].endswith(tuple(sites.split("+")))]
    own = [name for name in own if any(quantity in name for quantity in quantities)]
    values = np.array([table[name].to_numpy() for name in own], np.float32).reshape(len(own), len(table)).T
    rows = Rows(tuple(own), np.round(table["time [s]"].to_numpy() * 1e6).astype(np.int64), values)
    return rows.take(np.isfinite(values).all(axis=1) & bool(own))


def analyse(rows: Rows) -> Found:
    engine, found = GaitEngine.start(Origin("p", "wearable")), defaultdict(list)
    for message in [*cut("p", [[rows]], 10), End(subject="p")] if len(rows.times_us) else []:
        for result in engine.feed(message).results:
            row = msgspec.structs.asdict(result)
            times = {f"{name}_s": from_datetime(row[name]) / 1e6 for name in ("time", "start", "end") if name in row}
            found[result.table].append(row | times)
    return found


def use_weights_without(case: Path, folder: Path) -> None:
    with np.load(folder / f"without_{fold_of(person_of(case))}.npz") as found:
        held_out = found["stride"].astype(np.float64), found["walking"].astype(np.float64)
    counting.weights = lambda: held_out


def against_contacts(found: Found, reference: list[dict[str, Any]]) -> dict[str, float]:
    """Between the first and last reference contact. Times are compared only where the counter gives a side."""
    contacts = [row for row in found["events"] if row["kind"] == "initial_contact"]
    sides = {row["side"] for row in contacts} - {"unknown"}
    reference = [row for row in reference if row["kind"] == "initial_contact" and (not sides or row["side"] in sides)]
    first_s, last_s = min(row["time_s"] for row in reference) - 0.25, max(row["time_s"] for row in reference) + 0.25
    contacts = [row for row in contacts if first_s < row["time_s"] < last_s]
    figures = {"count_error": abs(len(contacts) / len(reference) - 1)}
    errors_s, strides_s = [], []
    for side in sides or ("left", "right"):
        true_s = np.sort([row["time_s"] for row in reference if row["side"] == side])
        errors_s += [min(row["time_s"] - true_s, key=abs) for row in contacts if row["side"] == side]
        strides_s += np.diff(true_s).tolist()
    if errors_s:
        figures |= {"within_250_ms": np.mean(np.abs(errors_s) < 0.25), "median_error_s": np.median(np.abs(errors_s))}
        figures["late_s"] = np.median(errors_s)
    if own_s := [row["duration_s"] for row in found["strides"] if first_s < row["end_s"] < last_s]:
        figures["cadence_error_spm"] = abs(120 / np.median(own_s) - 120 / np.median(strides_s))
    return figures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("benchmark", type=Path)
    parser.add_argument("weights", type=Path)
    parser.add_argument("jobs", nargs="*", default=JOBS)
    parser.add_argument("--folds", nargs="+", type=int, default=range(N_FOLDS))
    parser.add_argument("--change", choices=CHANGES, default="none")
    arguments = parser.parse_args()
    sys.path.insert(0, str(arguments.benchmark / "tools"))
    scorer = importlib.import_module("score_daily")

    def held_out(case: Path, sites: str) -> tuple[Found, np.ndarray]:
        use_weights_without(case, arguments.weights)
        rows = read(case, sites)
        return analyse(CHANGES[arguments.change](rows) if len(rows.times_us) else rows), rows.times_us / 1e6

    scorer.analyze, pool = held_out, scorer.ThreadPoolExecutor
    scorer.ThreadPoolExecutor = lambda _: pool(1)  # The weights are those of one person at a time.
    for job in arguments.jobs:
        group, _, sites = job.partition(":")
        folder = arguments.benchmark / "data" / (group if "/" in group else f"daily/{group}")
        cases = [case for case in sorted(folder.iterdir()) if fold_of(person_of(case)) in arguments.folds]
        if "/" in group or group in ("stroke", "freezing_walks"):
            each = []
            for case in cases:
                reference = (
                    scorer.read_truth(case, "events") or analyse(read(case, "foot", (".acc", ".gyro")))["events"]
                )
                each.append(against_contacts(held_out(case, sites)[0], reference))
            figures = {
                name: np.mean([one[name] for one in each if name in one]) for name in max(each, key=len, default=())
            }
        else:
            figures = scorer.score_labels(cases, sites)
            figures = {name: value for name, value in figures.items() if any(part in name for part in _SHOWN)}
        print(f"{job}, {len(cases)} cases:", *(f"{name}={value:.3f}" for name, value in figures.items()), flush=True)


if __name__ == "__main__":
    main()
