"""The labelled recordings, as the episode kernels see them, and changed as other people and devices would give them."""

import csv
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow.parquet

from gaitstream.kernels.episodes.recent import N_SLOTS, ROW_HZ, take_in
from gaitstream.kernels.grid import GRID_HZ, resample

HISTORY_S = 8
N_FOLDS = 3
_TO_SI = {"g": 9.80665, "m/s2": 1.0, "deg/s": np.pi / 180, "rad/s": 1.0}
_BRIDGE_US = 500_000
_FOLDS = {"turning_07": 0}


class Label(NamedTuple):
    start_s: float
    end_s: float
    name: str


class Worn(NamedTuple):
    """One sensor of one case."""

    group: str
    case: str
    person: str
    site: str
    times_s: np.ndarray
    values: np.ndarray  # Acceleration and rate of turn, in SI units.
    labels: list[Label]

    def named(self, pattern: str) -> list[Label]:
        return [label for label in self.labels if re.fullmatch(pattern, label.name)]

    def inside(self, pattern: str, times_s: np.ndarray) -> np.ndarray:
        found = np.zeros(len(times_s), bool)
        for label in self.named(pattern):
            found |= (times_s >= label.start_s) & (times_s < label.end_s)
        return found

    def changed(self, rng: np.random.Generator, rate_hz: float | None, spread: float) -> "Worn":
        """Quicker or slower, stronger or weaker by about `spread`; with a cheap sensor's offsets; at another rate."""
        pace, force = np.exp(rng.uniform(-spread, spread, 2))
        times_s, values = self.times_s * pace, self.values.copy()
        known = np.isfinite(values[:, 0])
        width = max(1, round(2 / np.median(np.diff(times_s))))
        for axis in range(3):
            column = values[known, axis]
            slow = np.convolve(np.pad(column, (width // 2, (width - 1) // 2), "edge"), np.ones(width) / width, "valid")
            values[known, axis] = (slow + force * (column - slow)) * rng.normal(1, 0.01) + rng.normal(0, 0.15)
        values[:, 3:] *= force
        if rate_hz:
            _, firsts, counts = np.unique(times_s * rate_hz // 1, return_index=True, return_counts=True)
            if rng.random() < 0.5:  # Some devices filter before they drop samples, and some do not.
                times_s, values = (np.add.reduceat(part, firsts) for part in (times_s, values))
                times_s, values = times_s / counts, values / counts[:, None]
            else:
                times_s, values = times_s[firsts], values[firsts]
        labels = [Label(label.start_s * pace, label.end_s * pace, label.name) for label in self.labels]
        return self._replace(times_s=times_s, values=values, labels=labels)

    def taken_in(self, waking_beats: int) -> tuple[np.ndarray, np.ndarray]:
        """Its rows, of which number `HISTORY_S * ROW_HZ` is at time 0, and the ends of its waking beats."""
        times_us, stop = np.round(self.times_s * 1e6).astype(np.int64), int((self.times_s[-1] + 5) * GRID_HZ)
        acc, gyro = (
            resample(times_us, np.ascontiguousarray(part, np.float32), 0, stop, _BRIDGE_US)
            for part in np.hsplit(self.values, 2)
        )
        history = np.full((HISTORY_S * ROW_HZ, 6), np.nan, np.float32)
        return take_in(np.zeros(N_SLOTS), history, acc, gyro, 0, waking_beats)


def time_of(rows: np.ndarray) -> np.ndarray:
    return rows / ROW_HZ - HISTORY_S


def person_of(case: Path) -> str:
    named = re.match(r"# person ([^,\s]+)", (case / "profile.toml").read_text())
    return named[1] if named else "_".join(case.name.split("_")[:2])


def fold_of(person: str) -> int:
    """By the person's number. The three who freeze for minutes on end are each in another fold."""
    number = re.search(r"\d+", person)
    return _FOLDS.get(person, int(number[0]) % N_FOLDS if number else 0)


def read_labels(file: Path) -> list[Label]:
    rows = csv.reader(file.read_text().splitlines()[1:]) if file.exists() else []
    return [Label(float(start_s), float(end_s), name) for start_s, end_s, name in rows]


def sensors(folder: Path, sites: str) -> Iterator[Worn]:
    """Those of one group of cases whose site ends in one of `sites`, as in `foot|shank`."""
    for case in sorted(folder.iterdir()):
        if not (case / "recording.parquet").exists():
            continue
        table = pyarrow.parquet.read_table(case / "recording.parquet")
        labels = read_labels(case / "truth_labels.csv") + read_labels(case / "truth_modes.csv")
        labels += [label._replace(name="timed_fall") for label in read_labels(case / "truth_falls.csv")]
        times_s, found = table["time [s]"].to_numpy(), {}
        for name in table.column_names:
            if match := re.fullmatch(rf"(\w*(?:{sites}))\.(acc|gyro)_([xyz]) \[(.*)\]", name):
                site, quantity, axis, unit = match.groups()
                values = found.setdefault(site, np.full((len(table), 6), np.nan))
                values[:, "xyz".index(axis) + 3 * (quantity == "gyro")] = table[name].to_numpy() * _TO_SI[unit]
        for site, values in found.items():
            if np.isfinite(values[:, 0]).any():
                yield Worn(folder.name, case.name, person_of(case), site, times_s, values, labels)
