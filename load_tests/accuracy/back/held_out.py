"""Scores the lower back, each person with a model that was fitted without them.

usage: python load_tests/accuracy/back/held_out.py BENCHMARK [GROUP...] [--models FOLDER]
FOLDER has `0.npz`, `1.npz` and `2.npz` from `fit.py --without`. With none, the shipped model is scored.
"""

import argparse
import sys
import threading
from collections import defaultdict
from functools import partial
from pathlib import Path

import pyarrow.parquet
from examples import GROUPS, fold_of

import gaitstream
from gaitstream.analysis.gait.events import lower_back

_SHIPPED = lower_back.trunk_model
_ONE_MODEL_AT_A_TIME = threading.Lock()


def analyse(case: Path, model_of: dict[str, Path]) -> dict[str, list[dict]]:
    """In this process. A sensor on the chest is taken for the lower back."""
    table = pyarrow.parquet.read_table(case / "recording.parquet")
    table = table.rename_columns([name.replace("chest.", "lower_back.") for name in table.column_names])
    with _ONE_MODEL_AT_A_TIME:
        lower_back.trunk_model = partial(_SHIPPED, model_of[case.name]) if case.name in model_of else _SHIPPED
        tables = gaitstream.analyze(table, case / "profile.toml", chunk_s=10)
    found = defaultdict(list)
    for name in ("events", "strides", "bouts", "indicators"):
        for row in tables[name].to_pylist():
            found[name].append(
                row | {f"{key}_s": row[key].timestamp() for key in ("time", "start", "end") if key in row}
            )
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("benchmark", type=Path)
    parser.add_argument("groups", nargs="*", default=[*GROUPS, "waist_transitions"])
    parser.add_argument("--models", type=Path)
    arguments = parser.parse_args()
    sys.path.append(str(arguments.benchmark / "tools"))
    import score
    import score_daily

    for group in arguments.groups:
        folder = arguments.benchmark / "data" / GROUPS.get(group, "daily")
        cases = sorted((folder / group).iterdir())
        is_held_out = arguments.models and group in GROUPS
        model_of = {case.name: arguments.models / f"{fold_of(case)}.npz" for case in cases if is_held_out}
        score.analyze = partial(analyse, model_of=model_of)
        if folder.name == "cases":
            figures = score.score(cases, score.analyze)
        else:
            figures = score_daily.score_job(folder, f"{group}:{'chest' if group == 'body_exercise' else 'lower_back'}")
        shown = {name: value for name, value in figures.items() if not any(map(name.count, ("fall", "freez", "sit_")))}
        print(f"{group}:", *(f"{name}={value:.3f}" for name, value in shown.items()), flush=True)


if __name__ == "__main__":
    main()
