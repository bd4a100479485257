"""The recordings that the lower back's models are fitted to, with what is known of each sample.

`waist_transitions` bars commercial use, and is never read here.
"""

import csv
import re
import tomllib
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numba
import numpy as np
import pyarrow.parquet
from scipy.ndimage import gaussian_filter1d, uniform_filter1d
from scipy.signal import butter, find_peaks, sosfilt

import gaitstream
from gaitstream.analysis.gait.events.lower_back import sensor_height_m
from gaitstream.kernels.grid import GRID_HZ
from gaitstream.kernels.trunk.axes import seen_left
from gaitstream.kernels.trunk.levelling import CELLS_PER_SAMPLE, LEVELLER, SAMPLE, TRUNK_HZ, WINDOW, level
from gaitstream.kernels.trunk.network import AHEAD, LEFTWARD, UP, in_wearers_axes
from gaitstream.schemas import Profile
from gaitstream.schemas.channels import parse_channels
from gaitstream.streams.simulator import Simulation, Walker

N_FOLDS = 3
GROUPS = {
    "back_turns": "cases",
    "back_daily": "cases",
    "stroke": "daily",
    "freezing_walks": "daily",
    "waist_falls": "daily",
    "body_falls": "daily",
    "body_exercise": "daily",
}
_STEPPING = "walk.*|run|stairs.*"
_NO_STEPS = (
    "sit|stand|lie|bend|turn_in_bed|(sit|lie)_down_and_up|collapse_into_chair|stand_in_lift|clap|hands_up|phone_call|"
    "cycle|row|jump|fall_(seated|sitting|rising).*"
)
_SAME_S = 0.25
_IN_STEP_S = 1.5


@dataclass
class Example:
    """Arrays have a row for each sample at TRUNK_HZ."""

    name: str
    group: str
    fold: int  # The same for all of a person's recordings. -1 is never held out.
    cells: np.ndarray
    pendulum_m: float = 1.0
    contacts: np.ndarray = field(default_factory=lambda: np.empty((0, 2)))  # Time, and 1 for left or -1 for right.
    strides: list[dict] = field(default_factory=list)  # By the feet, or at the speed of the reference's bout.
    left: tuple[float, float, float] = (0.0, 1.0, 0.0)

    def __post_init__(self) -> None:
        self.samples, self.is_present = levelled(self.cells)
        self.times_s = (CELLS_PER_SAMPLE * np.arange(len(self.samples)) + (CELLS_PER_SAMPLE - 1) / 2) / GRID_HZ
        # How far the contacts can be trusted, from 0 to 1; and walking as 1, -1 for not, or 0 for not known.
        self.trust, self.walking = np.zeros(len(self.samples)), np.zeros(len(self.samples))
        self.is_rhythmic = np.zeros(len(self.samples), bool)

    @property
    def person(self) -> str:
        return person_of(Path(self.name))

    def during(self, spans: list[tuple[float, float]], margin_s: float = 0.0) -> np.ndarray:
        inside = np.zeros(len(self.samples), bool)
        for start_s, end_s in spans:
            inside[slice(*np.searchsorted(self.times_s, [start_s - margin_s, end_s + margin_s]))] = True
        return inside

    def motion(self, gyro: bool = True) -> np.ndarray:
        samples = self.samples if gyro else levelled(self.cells * [1, 1, 1, np.nan, np.nan, np.nan])[0]
        return in_wearers_axes(samples, self.left) * self.is_present[:, None]

    def face(self, is_walking: np.ndarray) -> None:
        """Find the left from all the walking together, which no recording here leaves in doubt."""
        rows = np.flatnonzero(is_walking & self.is_present)[::TRUNK_HZ]
        windows = [self.samples[max(0, row - WINDOW // 4) : row + WINDOW // 4] for row in rows]
        if windows:
            self.left = tuple(np.mean([seen_left(window) for window in windows], axis=0))


@numba.njit
def _level_all(cells, leveller, samples, is_present):
    s = leveller[0]
    for i in range(len(samples)):
        s.n_cells = CELLS_PER_SAMPLE
        for axis in range(3):
            s.acc_sum[axis], s.gyro_sum[axis] = cells[i, axis], cells[i, 3 + axis]
        if is_present[i]:
            level(s, samples[i])
        else:
            s.n_samples = 0


def levelled(cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    n = len(cells) // CELLS_PER_SAMPLE
    sums = cells[: n * CELLS_PER_SAMPLE].reshape(n, CELLS_PER_SAMPLE, 6).sum(axis=1, dtype=float)
    samples, is_present = np.zeros(n, SAMPLE), np.isfinite(sums[:, :3]).all(axis=1)
    _level_all(sums, np.zeros(1, LEVELLER), samples, is_present)
    return samples, is_present


def person_of(case: Path) -> str:
    return "_".join(case.name.split("_")[:2])


def fold_of(case: Path) -> int:
    """People take turns, in the order of their names."""
    return sorted({person_of(other) for other in case.parent.iterdir()}).index(person_of(case)) % N_FOLDS


def _cells(case: Path, site: str) -> np.ndarray | None:
    table = pyarrow.parquet.read_table(case / "recording.parquet")
    names = tuple(name for name in table.column_names if name.startswith(f"{site}."))
    channels = parse_channels(tuple(name.replace(site, "lower_back") for name in names))
    values = np.column_stack([table[name].to_numpy() for name in names]) * [channel.to_si for channel in channels]
    is_known = np.isfinite(values).all(axis=1)
    if not is_known.any():
        return None
    times_s = table["time [s]"].to_numpy()[is_known]
    grid_s = np.arange(0, times_s[-1], 1 / GRID_HZ)
    cells = np.column_stack([np.interp(grid_s, times_s, column) for column in values[is_known].T])
    cells[np.r_[np.inf, np.diff(times_s)][np.searchsorted(times_s, grid_s)] > 0.5] = np.nan
    return cells


def truth(case: Path, table: str) -> list[dict[str, str]]:
    file = case / f"truth_{table}.csv"
    return list(csv.DictReader(file.read_text().splitlines())) if file.exists() else []


def _contacts(rows: list[dict]) -> np.ndarray:
    found = [(float(r["time_s"]), 1 if r["side"] == "left" else -1) for r in rows if r["kind"] == "initial_contact"]
    return np.array(sorted(found)).reshape(-1, 2)


def by_the_feet(case: Path) -> tuple[np.ndarray, list[dict]]:
    """gaitstream's own contacts and strides from the foot sensors."""
    table = pyarrow.parquet.read_table(case / "recording.parquet")
    feet = table.select([name for name in table.column_names if name == "time [s]" or "_foot." in name])
    found = gaitstream.analyze(feet, case / "profile.toml", chunk_s=10)
    events = [row | {"time_s": row["time"].timestamp()} for row in found["events"].to_pylist()]
    strides = [row | {"end_s": row["end"].timestamp()} for row in found["strides"].to_pylist()]
    return _contacts(events), strides


def _jolts(example: Example) -> np.ndarray:
    """Contacts by rule: vertical acceleration jumps up as forward drops, and the sideways push turns away."""
    motion = example.motion()
    impact = gaussian_filter1d(motion[:, UP] - motion[:, AHEAD], 0.06 * TRUNK_HZ, order=1)
    sway = gaussian_filter1d(motion[:, LEFTWARD], 0.17 * TRUNK_HZ, order=1)
    rows, _ = find_peaks(impact, height=0.05, distance=0.28 * TRUNK_HZ)
    near = np.abs(rows[:, None] - rows) < 0.6 * TRUNK_HZ
    rows = rows[impact[rows] > 0.45 * (near * impact[rows]).max(axis=1)]
    before, peak, after = impact[rows - 1], impact[rows], impact[rows + 1]
    times_s = example.times_s[rows] + (after - before) / (2 * (2 * peak - before - after)) / TRUNK_HZ
    return np.column_stack([times_s, -np.sign(sway[rows])])


def _steps(contacts: np.ndarray, longest_s: float) -> list[tuple[float, float]]:
    return [(a, b) for a, b in zip(contacts[:-1, 0], contacts[1:, 0], strict=True) if b - a < longest_s]


def _label_by_reference(example: Example, case: Path) -> None:
    contacts = _contacts(truth(case, "events"))
    if example.group != "back_daily":
        feet, example.strides = by_the_feet(case.parent.parent / "foot_turns" / case.name if len(contacts) else case)
        is_new = np.abs(feet[:, :1] - contacts[:, 0]).min(axis=1, initial=np.inf) > _IN_STEP_S
        contacts = np.array(sorted([*contacts.tolist(), *feet[is_new].tolist()]))
    example.contacts = contacts
    steps = _steps(contacts, 2 * _IN_STEP_S if example.group.startswith("back") else _IN_STEP_S)
    example.face(example.during(steps))
    if example.group == "back_daily":
        for bout in truth(case, "bouts"):
            times_s = contacts[
                np.abs(contacts[:, 0] - np.clip(contacts[:, 0], float(bout["start_s"]), float(bout["end_s"]))) < 0.1, 0
            ]
            strides = zip(times_s[:-2], times_s[2:], strict=True)
            example.strides += [{"end_s": b, "length_m": float(bout["speed_mps"]) * (b - a)} for a, b in strides]
    else:
        # A foot sensor times a contact some 20 ms before the references do, and lost packets shift some recordings
        # by more. One shift for a whole recording keeps the difference between its legs.
        gaps_s = _jolts(example)[:, :1] - contacts[:, 0]
        gap_s = np.median(gaps_s[np.abs(gaps_s) < _SAME_S])
        contacts[:, 0] += gap_s if example.group != "back_turns" or abs(gap_s) > 0.05 else 0.0
    example.walking[~example.during(steps, 0.6)] = -1
    example.walking[example.during(steps, 0.1)] = 1
    example.trust[example.during(_steps(contacts, _IN_STEP_S), 0.2)] = 1
    if example.group == "back_turns":
        example.trust[example.walking != 0] = 1
    elif example.group == "back_daily":  # Its reference misses some steps of a slow walk.
        example.trust *= 0.6
    else:  # The feet miss the first and last steps, and shuffles.
        example.walking[example.walking < 0] = 0


def _label_by_activity(example: Example, case: Path) -> None:
    def spans(pattern: str) -> list[tuple[float, float]]:
        rows = truth(case, "labels")
        return [(float(r["start_s"]), float(r["end_s"])) for r in rows if re.fullmatch(pattern, r["label"])]

    example.face(example.during(spans("walk.*")))
    jolts = _jolts(example)
    # Trust the rule only over four steps that are even and alternate.
    even = []
    for k in range(len(jolts) - 4):
        intervals_s = np.diff(jolts[k : k + 5, 0])
        if intervals_s.max() < min(1.0, 1.35 * intervals_s.min()) and np.diff(jolts[k : k + 5, 1]).all():
            even.append((jolts[k, 0], jolts[k + 4, 0]))
    is_even = example.during(even, 0.15) & example.during(spans(_STEPPING))
    example.contacts = jolts[is_even[np.searchsorted(example.times_s, jolts[:, 0])]]
    example.trust[is_even], example.walking[is_even] = 0.3, 1
    vertical_mps2 = example.samples["vertical_mps2"]
    bounce_mps2 = uniform_filter1d(np.abs(vertical_mps2 - uniform_filter1d(vertical_mps2, TRUNK_HZ)), TRUNK_HZ)
    example.walking[example.during(spans(_STEPPING), -1.0) & (bounce_mps2 > 0.5)] = 1  # Some clips include standing.
    is_stepless = example.during(spans(_NO_STEPS))
    example.trust[is_stepless], example.walking[is_stepless] = 0.15, -1
    example.is_rhythmic = example.during(spans("cycle|row|jump"))


def recorded(benchmark: Path) -> Iterator[Example]:
    for group, folder in GROUPS.items():
        for case in sorted((benchmark / "data" / folder / group).iterdir()):
            if (cells := _cells(case, "chest" if group == "body_exercise" else "lower_back")) is not None:
                pendulum_m = sensor_height_m(Profile(**tomllib.loads((case / "profile.toml").read_text())))
                example = Example(case.name, group, fold_of(case), cells, pendulum_m)
                (_label_by_activity if truth(case, "labels") and "freez" not in group else _label_by_reference)(
                    example, case
                )
                yield example


def simulated_walks(n_walkers: int = 40) -> Iterator[Example]:
    """They add clean starts and stops, and gait slower than any that was recorded."""
    for seed in range(100, 100 + n_walkers):
        random = np.random.default_rng(seed)
        stride_s = float(np.exp(random.uniform(np.log(0.8), np.log(2.3))))
        walker = Walker(
            seed=seed, stride_time_s=stride_s, stride_length_m=random.uniform(0.3, min(1.7, 1.9 / stride_s))
        )
        course = {"bout_s": random.uniform(6, 20), "rest_s": 4.0, "turn_every": [None, 5, 8][seed % 3]}
        simulation = Simulation(walker, ["lower_back"], duration_s=36, rate_hz=GRID_HZ, **course)
        rows = simulation.rows()
        cells = rows.values * [channel.to_si for channel in parse_channels(rows.channels)]
        example = Example(f"walker_{seed}", "simulated", -1, cells, sensor_height_m(walker.profile))
        events = [event._asdict() for event in simulation.truth()]
        example.contacts = _contacts(events)
        example.strides = [event | {"end_s": event["time_s"]} for event in events if event["length_m"]]
        steps = _steps(example.contacts, _IN_STEP_S)
        example.face(example.during(steps))
        example.trust[:] = 1
        example.walking[~example.during(steps, 0.6)], example.walking[example.during(steps, 0.1)] = -1, 1
        yield example


def simulated_shaking(n_rides: int = 120, duration_s: int = 30) -> Iterator[Example]:
    """Vehicles and fidgeting, which nobody recorded at the waist: noise in random bands, and steady bounces."""
    times_s = np.arange(duration_s * GRID_HZ) / GRID_HZ
    for ride in range(n_rides):
        random = np.random.default_rng(zlib.crc32(f"ride {ride}".encode()))

        def noise(low_hz: float, high_hz: float, size: float, random: np.random.Generator = random) -> np.ndarray:
            band_hz = np.array([low_hz, high_hz]) * random.uniform(0.7, 1.4)
            values = sosfilt(
                butter(2, band_hz, "band", fs=GRID_HZ, output="sos"), random.normal(size=(3, len(times_s)))
            )
            return values.T / values.std() * size * random.uniform(0.1, 1, 3)

        acc, gyro = noise(0.4, 3, 0.9) + noise(8, 30, 0.6) + noise(0.03, 0.2, 1.2) * (1, 1, 0), noise(0.3, 2.5, 0.4)
        if ride % 3:
            bounce = np.sin(2 * np.pi * random.uniform(1, 2.6) * times_s) if ride % 3 == 1 else noise(1, 2, 1.8)[:, 0]
            acc += random.uniform(0.4, 2) * bounce[:, None] * (*random.normal(0, 0.3, 2), 1)
            gyro = gyro * random.uniform(0.03, 0.4) + noise(0.03, 0.15, 0.2) * (0, 0, 1)
        else:
            bursts = np.clip(noise(0.05, 0.3, 2)[:, :1], 0.02, 1.5)
            acc, gyro = bursts * acc, bursts * gyro
        example = Example(f"ride_{ride}", "shaking", -1, np.hstack([np.add(acc, (0, 0, 9.81)), gyro]))
        example.trust[:], example.walking[:] = 0.15, -1
        yield example


def examples(benchmark: Path) -> list[Example]:
    return [*recorded(benchmark), *simulated_walks(), *simulated_shaking()]
