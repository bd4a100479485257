"""Scores the episodes with the benchmark's own `score_daily.py`, each person by networks that never saw them.

usage: python load_tests/episodes/held_out.py BENCHMARK [JOB...] [--folds FOLDER] [--change NAME]

FOLDER is what `fit.py --folds` wrote. Without it, the shipped networks are scored, and they have seen all groups but
`waist_transitions` and `foot_patients`. A job is a group and its sites, as in `waist_falls:lower_back`. Each line ends
with what the scorer leaves out: the episodes of each kind an hour, the share of time called frozen, and the latest row.
"""

import argparse
import sys
from collections import Counter, defaultdict
from collections.abc import Callable
from pathlib import Path

import msgspec
import numpy as np
import pyarrow.parquet
from scipy.spatial.transform import Rotation

from gaitstream.analysis.gait.engine import GaitEngine
from gaitstream.analysis.gait.episodes import networks
from gaitstream.recordings.cutting import cut
from gaitstream.schemas import End
from gaitstream.schemas.instants import from_datetime
from gaitstream.schemas.messages import Rows
from gaitstream.schemas.results import Origin
from recordings import fold_of, person_of

JOBS = (
    *("freezing_daphnet:shank", "freezing_turns:shank", "freezing_walks:shank", "freezing_walks:foot"),
    *("freezing_daphnet:lower_back", "freezing_walks:lower_back", "waist_falls:lower_back"),
    *("waist_transitions:lower_back", "wrist_falls:wrist", "body_falls:lower_back", "body_falls:wrist"),
    *("stroke:shank", "stroke:foot", "foot_turns:foot", "foot_patients:foot", "intent_legs:shank", "intent_legs:foot"),
    *("intent_outdoor:shank", "body_falls:shank", "back_daily:lower_back", "wrist_daily:wrist", "wrist_vehicles:wrist"),
)
_FIGURES = ("freez", "fall", "sit_to_stand")


def turned(rows: Rows) -> Rows:
    rotation = Rotation.from_rotvec([0.9, -1.7, 0.6]).as_matrix()
    return rows._replace(values=(rows.values.reshape(-1, 3) @ rotation).reshape(rows.values.shape))


def slowed(rows: Rows) -> Rows:
    """Without a filter, as the simplest device would."""
    times_us = np.arange(rows.first_us, rows.last_us, 80_000)
    nearest = np.searchsorted(rows.times_us, times_us)
    kept = rows.times_us[nearest] - times_us < 80_000
    return Rows(rows.channels, times_us[kept], rows.values[nearest[kept]])


def without_gyro(rows: Rows) -> Rows:
    kept = [column for column, name in enumerate(rows.channels) if ".gyro" not in name]
    return Rows(tuple(rows.channels[column] for column in kept), rows.times_us, rows.values[:, kept])


CHANGES: dict[str, Callable[[Rows], Rows]] = {
    "none": lambda rows: rows,
    "rotated": turned,
    "12.5-hz": slowed,
    "no-gyro": without_gyro,
}


def analyse(case: Path, sites: str, change: str = "none", folds: Path | None = None) -> tuple[dict, np.ndarray]:
    """As `score_daily.analyze`, but in this process."""
    if folds:
        networks.shipped().update(np.load(folds / f"{fold_of(person_of(case))}.npz"))
    table, found = pyarrow.parquet.read_table(case / "recording.parquet"), defaultdict(list)
    names = [name for name in table.column_names if name.split(".")[0].endswith(tuple(sites.split("+")))]
    values = np.column_stack([table[name].to_numpy() for name in names] or [np.full(len(table), np.nan)])
    present = np.isfinite(values).all(axis=1)
    if not len(times_s := table["time [s]"].to_numpy()[present]):
        return found, times_s
    rows = CHANGES[change](Rows(tuple(names), np.round(times_s * 1e6).astype(np.int64), values[present]))
    engine = GaitEngine.start(Origin("benchmark", "wearable"))
    for message in [*cut("benchmark", [[rows]], 10, None), End(subject="benchmark")]:
        for result in engine.feed(message).results:
            if result.table == "episodes":
                row = msgspec.structs.asdict(result)
                times = {f"{name}_s": from_datetime(row[name]) / 1e6 for name in ("start", "end", "detected_at")}
                found["episodes"].append(row | times)
    return found, times_s


def tally(results: list[tuple[dict, np.ndarray]]) -> str:
    hours = sum(np.minimum(np.diff(times_s), 0.5).sum() for _, times_s in results) / 3600
    rows = [row for found, _ in results for row in found["episodes"]]
    counts = Counter(row["kind"] for row in rows if not row["continues"])
    freezes = [row for row in rows if row["kind"] == "freeze"]
    frozen = sum(row["duration_s"] for row in freezes) / 3600 / hours
    latest_s = max((row["detected_at_s"] - row["start_s"] for row in freezes), default=0)
    rates = " ".join(f"{kind}={count / hours:.1f}" for kind, count in sorted(counts.items()))
    return f"{hours:.2f} h: {rates} frozen={frozen:.1%} announced_s={latest_s:.2f}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("benchmark", type=Path)
    parser.add_argument("jobs", nargs="*", default=JOBS)
    parser.add_argument("--folds", type=Path)
    parser.add_argument("--change", choices=CHANGES, default="none")
    arguments = parser.parse_args()
    sys.path.insert(0, str(arguments.benchmark / "tools"))
    import score_daily

    for job in arguments.jobs:
        group, _, sites = job.partition(":")
        cases = sorted(arguments.benchmark.glob(f"data/*/{group}/*/"))
        results = {case: analyse(case, sites, arguments.change, arguments.folds) for case in cases}
        score_daily.analyze = lambda case, _sites, results=results: results[case]
        figures = score_daily.score_labels(cases, sites)
        shown = [f"{name}={value:.3f}" for name, value in figures.items() if any(part in name for part in _FIGURES)]
        print(f"{job}:", *shown, "|", tally(list(results.values())), flush=True)


if __name__ == "__main__":
    main()
