"""The benchmark's labelled recordings, in `data/cases/<group>/<case>`, and its scorer in `tools/score.py`."""

import csv
import importlib.util
import re
from pathlib import Path
from types import ModuleType

from gaitstream.recordings.recording import Recording

INTENT_GROUPS = ("intent_shank", "intent_legs", "intent_outdoor", "intent_ramp_clips")
LEVEL_GROUPS = ("foot_reference", "foot_turns", "shank_reference")  # Level walking throughout.


def cases_in(benchmark: Path, group: str) -> list[Path]:
    folder = benchmark / "data/cases" / group
    if not folder.is_dir():
        raise SystemExit(f"{folder} is missing. {benchmark} must hold data/cases and tools/score.py.")
    return sorted(folder.iterdir())


def person_in(case: Path) -> str:
    """`hugadb_01_04` and `hugadb_01_05` are one person, and so are `gaitmap_aligned` and `gaitmap_raw_axes`."""
    return re.match(r"[a-z]+_\d+|[A-Za-z0-9]+", case.name)[0]


def recording_of(case: Path) -> Recording:
    return Recording(sorted(case.glob("recording*")), "benchmark", case / "profile.toml", None)


def labels_of(case: Path) -> list[tuple[float, float, str]]:
    if case.parent.name in LEVEL_GROUPS:
        return [(-1e9, 1e9, "level")]
    with (case / "truth_modes.csv").open() as file:
        return [(float(row["start_s"]), float(row["end_s"]), row["mode"]) for row in csv.DictReader(file)]


def scorer_in(benchmark: Path) -> ModuleType:
    spec = importlib.util.spec_from_file_location("score", benchmark / "tools/score.py")
    scorer = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(scorer)
    return scorer
