"""The labelled recordings, as the episode kernels see them, and changed as other people and devices would give them."""

import csv
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow.parquet
from scipy.spatial.transform import Rotation

from gaitstream.kernels.episodes.recent import N_SLOTS, ROW_HZ, take_in
from gaitstream.kernels.grid import GRID_HZ, resample
from gaitstream.streams.simulator import Freezing, Simulation, Walker

HISTORY_S = 8
N_FOLDS = 3
_TO_SI = {"g": 9.80665, "m/s2": 1.0, "deg/s": np.pi / 180, "rad/s": 1.0}
_BRIDGE_US = 500_000
_N_SIMULATED = 60
_TREMBLING_MPS2 = 0.5  # With less, a freeze in the course of a walk cannot be told from a stop.
_FOLDS = {"turning_07": 0}


class Label(NamedTuple):
    start_s: float
    end_s: float
    name: str


class Worn(NamedTuple):
    """One sensor of one case."""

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

    def between(self, start_s: float, end_s: float, step_s: float) -> np.ndarray:
        times_s = np.arange(start_s, end_s, step_s)
        return np.column_stack([np.interp(times_s, self.times_s, column) for column in self.values.T])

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
        return take_in(np.zeros(N_SLOTS), history, acc, gyro, 0, waking_beats) or (history, np.empty(0, np.int64))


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
        columns = {name: table[name].to_numpy() for name in table.column_names}
        for site, values in _by_site(columns, sites).items():
            yield Worn(case.name, person_of(case), site, columns["time [s]"], values, labels)


def simulated(sites: str) -> Iterator[Worn]:
    """From shuffling to brisk, with turns and sudden stops, which few recordings have. One in five trembles."""
    rng = np.random.default_rng(0)
    for seed in range(_N_SIMULATED):
        walker = Walker(seed=seed, stride_time_s=rng.uniform(0.8, 1.7), stride_length_m=rng.uniform(0.35, 1.7))
        bout_s, turn_every = rng.uniform(8, 30), int(rng.integers(5, 14))
        freezing = None if seed % 5 else Freezing(after_s=rng.uniform(6, 12), duration_s=rng.uniform(3, 8))
        course = {"bout_s": None if freezing else bout_s, "turn_every": turn_every, "freezing": freezing}
        simulation = Simulation(walker, sites.split("|"), duration_s=50, **course)
        rows, labels = simulation.rows(), [Label(0, 50, "walk")]
        labels += [Label(*span_s, "freeze") for span_s in simulation.freezes()]
        for site, values in _by_site(dict(zip(rows.channels, rows.values.T, strict=True)), sites).items():
            yield Worn(f"walker_{seed}", f"walker_{seed}", site, rows.times_us / 1e6, values, labels)


def spliced(turners: Iterator[Worn], walkers: list[Worn]) -> Iterator[Worn]:
    """Walks, broken by seconds of turning on the spot, frozen or not. Few walks with a gyroscope have a freeze."""
    rng = np.random.default_rng(0)
    walks = [(one, label) for one in walkers for label in one.named("level") if label.end_s - label.start_s > 8]
    for turner in turners:
        pieces, labels, step_s = [], [], np.median(np.diff(turner.times_s))
        for label in turner.labels:
            for start_s in np.arange(label.start_s, label.end_s - 2, 12 if label.name == "freeze" else 30):
                piece = turner.between(start_s, min(start_s + 6, label.end_s), step_s)
                if np.linalg.norm(piece[:, :3].std(axis=0)) < _TREMBLING_MPS2:
                    continue
                walker, level = walks[rng.integers(len(walks))]
                from_s = rng.uniform(level.start_s, level.end_s - 7)
                walk = walker.between(from_s, from_s + 7, step_s)
                turn = Rotation.align_vectors(piece[:, :3].mean(axis=0), walk[:, :3].mean(axis=0))[0]
                pieces += [turn.apply(walk.reshape(-1, 3)).reshape(-1, 6), piece]
                end_s = sum(map(len, pieces)) * step_s
                labels.append(Label(end_s - len(piece) * step_s, end_s, label.name))
        if pieces:
            values = np.vstack(pieces)
            yield turner._replace(times_s=np.arange(len(values)) * step_s, values=values, labels=labels)


def _by_site(columns: dict[str, np.ndarray], sites: str) -> dict[str, np.ndarray]:
    found: dict[str, np.ndarray] = {}
    for name, column in columns.items():
        if match := re.fullmatch(rf"(\w*(?:{sites}))\.(acc|gyro)_([xyz]) \[(.*)\]", name):
            site, quantity, axis, unit = match.groups()
            values = found.setdefault(site, np.full((len(column), 6), np.nan))
            values[:, "xyz".index(axis) + 3 * (quantity == "gyro")] = column * _TO_SI[unit]
    return {site: values for site, values in found.items() if np.isfinite(values[:, 0]).any()}
