"""Checks the indicators on public recordings, from raw samples. It exits with 1 if a check fails.

usage: python load_tests/indicators/recordings.py DATA

DATA holds cases/insole (PhysioNet's gaitndd), cases/foot_reference/tripod_PWS (TRIPOD) and lab/stand (Santos and
Duarte 2016).
"""

import argparse
import json
import sys
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from gaitstream.analysis.pipeline import Pipeline
from gaitstream.recordings.cutting import cut
from gaitstream.recordings.recording import Recording
from gaitstream.schemas import End
from gaitstream.schemas.messages import Message, Rows
from gaitstream.schemas.results import Indicator, Origin

_PLATE = ("plate.force_x [N]", "plate.force_y [N]", "plate.force_z [N]", "plate.cop_x [mm]", "plate.cop_y [mm]")
# By our name: the published column, and what turns our unit into theirs.
_SWAY = {"sway_velocity": ("COPvelo", 100), "sway_area": ("COParea", 1), "sway_frequency": ("COPmfreq", 1)}
_SWAY_TOLERANCE = 0.02  # The engine resamples and smooths the path, which shortens it a little. The kernels are exact.


def last_values(origin: Origin, messages: Iterable[Message]) -> list[Indicator]:
    pipeline, rows = Pipeline(origin), {}
    for message in messages:
        for row in pipeline.feed(message).results:
            if isinstance(row, Indicator):
                if not np.isfinite([row.value, row.ci_low or 0, row.ci_high or 0]).all():
                    sys.exit(f"Not finite: {row}")
                rows[row.name, row.signal, row.side] = row
    return list(rows.values())


def of_case(case: Path) -> list[Indicator]:
    recording = Recording(sorted(case.glob("recording*")), case.name, case / "profile.toml", None)
    return last_values(recording.origin, recording.messages(0, 10))


def check_huntingtons(data: Path) -> bool:
    people = defaultdict(list)
    for case in sorted((data / "cases/insole").iterdir()):
        rows = [row for row in of_case(case) if row.signal == "stride_time"]
        for name in ("dfa_alpha", "variability_cv"):
            if feet := [row.value for row in rows if row.name == name]:
                people[name, case.name.removeprefix("gaitndd_").rstrip("0123456789")].append(np.mean(feet))
    for (name, group), values in sorted(people.items()):
        print(f"{name} of stride time, {group}: mean {np.mean(values):.2f} of {np.round(values, 2).tolist()}")
    means = {key: np.mean(values) for key, values in people.items()}
    return (
        means["dfa_alpha", "control"] > means["dfa_alpha", "hunt"]
        and means["variability_cv", "control"] < means["variability_cv", "hunt"]
    )


def check_treadmill_walk(data: Path) -> bool:
    wanted = {"variability_cv", "floquet_max", "dynamical_asymmetry_step", "dynamical_asymmetry_stride"}
    rows = [row for row in of_case(data / "cases/foot_reference/tripod_PWS") if row.name in wanted]
    for row in rows:
        floor = json.loads(row.params).get("noise_floor")
        print(f"{row.name} of {row.signal} ({row.side}): {row.value:.2f}" + (f", floor {floor:.2f}" if floor else ""))
    return {row.name for row in rows} == wanted


def check_sway(data: Path) -> bool:
    origin, errors = Origin("stand", "treadmill"), defaultdict(list)
    for trial in np.genfromtxt(data / "lab/stand/published.csv", delimiter=",", names=True, dtype=None):
        table = np.loadtxt(data / f"lab/stand/{trial['Trial']}.txt", skiprows=1)
        values = np.hstack([table[:, 1:4], 10 * table[:, 7:9]]).astype(np.float32)
        rows = Rows(_PLATE, np.rint(1e6 * table[:, 0]).astype(np.int64), values)
        found = last_values(origin, [*cut(origin.subject, [[rows]]), End(subject=origin.subject)])
        for name, (column, factor) in _SWAY.items():
            (row,) = (row for row in found if row.name == name)
            errors[name].append(abs(factor * row.value / trial[column] - 1))
    for name, shares in errors.items():
        print(f"{name}: within {max(shares):.2%} of the published figure in {len(shares)} trials")
    return max(map(max, errors.values())) <= _SWAY_TOLERANCE


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    data = parser.parse_args().data
    failed = [check.__name__ for check in (check_huntingtons, check_treadmill_walk, check_sway) if not check(data)]
    sys.exit(f"Failed: {', '.join(failed)}" if failed else 0)


if __name__ == "__main__":
    main()
