"""Scores gaitstream on the benchmark: as recorded, and with the sensors turned, slowed or wrongly declared.

usage: python load_tests/accuracy/ours.py BENCHMARK [GROUP...] [--change NAME...]
"""

import argparse
import zlib
from collections import Counter, defaultdict
from collections.abc import Callable
from functools import partial
from pathlib import Path

import msgspec
import numpy as np
from benchmark import Found, report
from scipy.spatial.transform import Rotation

from gaitstream.analysis.pipeline import Pipeline
from gaitstream.recordings.recording import Recording
from gaitstream.schemas import Block, Samples
from gaitstream.schemas.channels import parse_channels
from gaitstream.schemas.instants import from_datetime
from gaitstream.schemas.messages import Rows

GROUPS = ["foot_reference", "foot_turns", "shank_reference", "back_turns", "back_daily", "insole"]
_SLOW_STEP_US = 40_000


def _columns(rows: Rows, quantity: str) -> dict[str, list[int]]:
    columns = defaultdict(list)
    for column, channel in enumerate(parse_channels(rows.channels)):
        if channel.signal.endswith(quantity):
            columns[channel.site].append(column)
    return columns


def turn_each_sensor(rows: Rows, case: str) -> Rows:
    values = rows.values.copy()
    for quantity in (".acc", ".gyro"):
        for site, columns in _columns(rows, quantity).items():
            rotation = Rotation.random(rng=np.random.default_rng(zlib.crc32(f"{case}/{site}".encode())))
            values[:, columns] = rows.values[:, columns] @ rotation.as_matrix()
    return rows._replace(values=values)


def misdeclare(quantity: str, factor: float, rows: Rows, _case: str) -> Rows:
    values = rows.values.copy()
    for columns in _columns(rows, quantity).values():
        values[:, columns] *= factor
    return rows._replace(values=values)


def average_to_25_hz(rows: Rows, _case: str) -> Rows:
    _, firsts, counts = np.unique(rows.times_us // _SLOW_STEP_US, return_index=True, return_counts=True)
    times_us = np.add.reduceat(rows.times_us, firsts) // counts
    return Rows(rows.channels, times_us, np.add.reduceat(rows.values, firsts) / counts[:, None])


CHANGES: dict[str, Callable[[Rows, str], Rows]] = {
    "none": lambda rows, _case: rows,
    "rotated": turn_each_sensor,
    "25-hz": average_to_25_hz,
    "g-as-mps2": partial(misdeclare, ".acc", 1 / 9.80665),
    "rad-as-deg": partial(misdeclare, ".gyro", np.pi / 180),
    "deg-as-rad": partial(misdeclare, ".gyro", 180 / np.pi),
    "no-gyro": partial(misdeclare, ".gyro", np.nan),
}


def analyse(case: Path, change: str, delays_s: list[float], findings: Counter[str]) -> Found:
    recording = Recording(sorted(case.glob("recording*")), "benchmark", case / "profile.toml", None)
    pipeline, found = Pipeline(recording.origin), defaultdict(list)
    for message in recording.messages(0, 10):
        if isinstance(message, Samples):
            blocks = [Block.pack(*CHANGES[change](rows, case.name)) for rows in message.unpack()]
            message = Samples(subject=message.subject, blocks=blocks)
        for result in pipeline.feed(message).results:
            row = msgspec.structs.asdict(result)
            times = {name: row[name] for name in ("time", "start", "end", "detected_at") if name in row}
            found[result.table].append(row | {f"{name}_s": from_datetime(at) / 1e6 for name, at in times.items()})
    delays_s += [row["detected_at_s"] - row["time_s"] for row in found["events"] if row["kind"] == "initial_contact"]
    findings.update({row["kind"] for row in found["quality"]} - {"withheld"})
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("benchmark", type=Path)
    parser.add_argument("groups", nargs="*", default=GROUPS)
    parser.add_argument("--change", nargs="+", choices=CHANGES, default=["none"])
    arguments = parser.parse_args()
    for group in arguments.groups:
        for change in arguments.change:
            delays_s: list[float] = []
            findings: Counter[str] = Counter()
            run = partial(analyse, change=change, delays_s=delays_s, findings=findings)
            report(arguments.benchmark, [group], run, f"change {change}")
            median, most, longest = np.quantile(delays_s or [np.nan], [0.5, 0.9, 1])
            print(f"    contacts detected after {median:.2f} s (median), {most:.2f} s (90%), {longest:.2f} s (longest)")
            print(f"    cases with quality records: {dict(findings) or 'none'}")


if __name__ == "__main__":
    main()
