"""The foot and shank detectors on simulated walks, whose sensors are mounted at random."""

import csv
from functools import cache

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from gaitstream.analysis.gait.events.foot import FootDetector
from gaitstream.analysis.gait.events.shank import ShankDetector
from gaitstream.analysis.gait.strides.stride import MIN_STRIDE_LENGTH_M
from gaitstream.analysis.gait.timing.frames import Frames
from gaitstream.kernels.grid import GRID_HZ, resample
from gaitstream.recordings.recording import Recording
from gaitstream.schemas import Profile, snapshots
from gaitstream.schemas.messages import Rows
from gaitstream.streams.simulator import Simulation, Walker
from support.engine import SHARED, SUBJECT, analyse, feed_all, needs_real_data, seconds

DETECTORS = {"foot": FootDetector, "shank": ShankDetector}
LENGTH_ERROR_M = {"foot": 0.02, "shank": 0.06}
TOE_OFF_ERROR_S = {"foot": 0.04, "shank": 0.1}

pytestmark = pytest.mark.parametrize("part", DETECTORS)


@cache
def walk(part, seed=1, stride_time_s=1.1, stride_length_m=1.3, **course):
    """The left sensor's rows, acceleration first, and that leg's true events."""
    walker = Walker(seed=seed, stride_time_s=stride_time_s, stride_length_m=stride_length_m)
    simulation = Simulation(walker, [part], duration_s=30, **course)
    rows = simulation.rows()
    left = columns(rows, [i for i, name in enumerate(rows.channels) if name.startswith("left")])
    return left, [event for event in simulation.truth() if event.side == "left"]


def columns(rows, kept):
    return Rows(tuple(rows.channels[i] for i in kept), rows.times_us, rows.values[:, kept])


def true_times(truth, kind="initial_contact"):
    return np.array([event.time_s for event in truth if event.kind == kind])


def true_lengths(truth):
    return [event.length_m for event in truth if (event.length_m or 0) >= MIN_STRIDE_LENGTH_M]


def times(found, kind="initial_contact"):
    return np.array([seconds(event.time) for event in found["events"] if event.kind == kind])


def distances(from_s, to_s):
    return np.abs(from_s[:, None] - to_s).min(axis=1)


def remounted(values, rotation):
    return rotation.apply(values.reshape(-1, 3).astype(float)).reshape(-1, 6).astype(np.float32)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"seed": 2, "rate_hz": 25},
        {"seed": 3, "rate_hz": 1000},
        {"seed": 4, "stride_time_s": 0.85, "stride_length_m": 1.8},
        {"seed": 5, "stride_time_s": 1.6, "stride_length_m": 0.64},
        {"seed": 6, "stride_time_s": 0.9, "stride_length_m": 0.36},
        {"seed": 7, "bout_s": 7, "rest_s": 4},
    ],
    ids=["usual", "25 Hz", "1000 Hz", "brisk", "slow", "shuffling", "stops"],
)
def test_every_event_and_length_is_found_from_the_first_step(part, options):
    rows, truth = walk(part, **options)
    found = analyse(rows)
    assert times(found) == pytest.approx(true_times(truth), abs=0.04)
    assert times(found, "toe_off") == pytest.approx(true_times(truth, "toe_off"), abs=TOE_OFF_ERROR_S[part])
    lengths_m = true_lengths(truth)
    assert [stride.length_m for stride in found["strides"]] == pytest.approx(lengths_m, abs=LENGTH_ERROR_M[part])
    assert max(abs(stride.height_change_m) for stride in found["strides"]) < 0.05
    contacts = [event for event in found["events"] if event.kind == "initial_contact"]
    assert all(0 < (event.detected_at - event.time).total_seconds() <= 0.5 for event in contacts)


def test_the_strides_of_a_half_turn_add_up_to_it(part):
    rows, truth = walk(part, turn_every=14)
    found = analyse(rows)
    assert times(found) == pytest.approx(true_times(truth), abs=0.05)
    assert abs(sum(stride.turn_deg for stride in found["strides"])) == pytest.approx(180, abs=10)


def test_a_fixed_rotation_changes_nothing(part):
    rows, _ = walk(part)
    upright = analyse(rows)
    for rotation in Rotation.random(3, rng=0):
        found = analyse(rows._replace(values=remounted(rows.values, rotation)))
        assert times(found) == pytest.approx(times(upright), abs=0.002)
        for stride, same in zip(found["strides"], upright["strides"], strict=True):
            assert stride.length_m == pytest.approx(same.length_m, abs=0.005)


@pytest.mark.parametrize("gap_s", [0, 2])
@pytest.mark.parametrize("rotation_deg", [(180, 0, 0), (0, 180, 0), (0, 0, 180), (90, 0, 0), (0, 60, 60)])
def test_a_sensor_put_back_on_differently_is_followed(part, rotation_deg, gap_s):
    rows, truth = walk(part, bout_s=10, rest_s=5)
    wanted_s = true_times(truth)
    moved_us = 1e6 * (wanted_s[np.diff(wanted_s).argmax()] + 2)
    values, later = rows.values.copy(), rows.times_us > moved_us
    values[later] = remounted(values[later], Rotation.from_rotvec(rotation_deg, degrees=True))
    values[later & (rows.times_us < moved_us + 1e6 * gap_s)] = np.nan
    found = analyse(rows._replace(values=values))
    assert times(found) == pytest.approx(wanted_s, abs=0.04)
    lengths_m = true_lengths(truth)
    assert [stride.length_m for stride in found["strides"]] == pytest.approx(lengths_m, abs=LENGTH_ERROR_M[part])


@pytest.mark.parametrize("n_axes", [3, 1])
def test_a_gyroscope_alone_gives_events_and_no_length(part, n_axes):
    rows, truth = walk(part)
    liveliest = 3 + np.argsort(-rows.values[:, 3:].std(axis=0))
    found = analyse(columns(rows, sorted(liveliest[:n_axes])))
    assert distances(times(found), true_times(truth)).max() < 0.04
    assert len(times(found)) >= len(true_times(truth)) - 2  # The first and last steps are half ones.
    assert {stride.length_m for stride in found["strides"]} == {None}


def test_a_gap_costs_only_the_steps_that_it_touches(part):
    rows, truth = walk(part)
    found = analyse(rows.take((rows.times_us < 12e6) | (rows.times_us > 13.5e6)))
    wanted_s = true_times(truth)
    assert distances(wanted_s[(wanted_s < 11.7) | (wanted_s > 14.3)], times(found)).max() < 0.04
    assert distances(times(found), wanted_s).max() < 0.04
    assert not any(seconds(stride.start) < 12 < seconds(stride.end) for stride in found["strides"])


@pytest.mark.parametrize("first_cell", [-3000, 350_000_000_000])
def test_neither_the_split_into_frames_nor_a_restore_changes_a_bit(part, first_cell):
    rows, _ = walk(part, turn_every=5)
    cells = resample(rows.times_us, rows.values, 0, 30 * GRID_HZ, 500_000)
    acc, gyro = cells[:, :3].copy(), np.radians(cells[:, 3:])
    gyro[2000:2150] = acc[3500:4100] = gyro[4800:4900, 0] = np.nan

    def run(edges, restore):
        detector, found, shapes = DETECTORS[part](f"left_{part}"), [], []
        for start, stop in zip([0, *edges], [*edges, len(cells)], strict=True):
            signals = {f"left_{part}.acc": acc[start:stop], f"left_{part}.gyro": gyro[start:stop]}
            found += detector.advance(Frames(first_cell + start, first_cell + stop, signals, Profile()))
            shapes += [swing.shape.tolist() for swing in detector.take_swings()]
            if restore:
                detector = snapshots.load(snapshots.dump(detector), DETECTORS[part])
        return found, (snapshots.dump(detector), shapes)

    whole, state = run([], restore=False)
    assert len(whole) > 30
    assert len(state[0]) < 20_000
    assert run(range(1, len(cells)), restore=False) == (whole, state)
    assert run(np.unique(np.random.default_rng(0).integers(1, len(cells), 200)).tolist(), True) == (whole, state)


@needs_real_data
@pytest.mark.parametrize(("case", "mode", "sign"), [("01_05", "stair_ascent", 1), ("01_04", "stair_descent", -1)])
def test_real_stairs_change_the_height_by_more_than_a_step(part, case, mode, sign):
    folder = SHARED / f"data/cases/intent_{'legs' if part == 'foot' else 'shank'}/hugadb_{case}"
    found = feed_all(Recording(sorted(folder.glob("recording*")), SUBJECT, None, None).messages(0))
    with (folder / "truth_modes.csv").open() as file:
        spans = [(float(row["start_s"]), float(row["end_s"])) for row in csv.DictReader(file) if row["mode"] == mode]
    changes_m = [
        stride.height_change_m
        for stride in found["strides"]
        if stride.height_change_m is not None and any(a < seconds(stride.start) < b - 1 for a, b in spans)
    ]
    assert len(changes_m) >= 5
    assert 0.15 < sign * np.median(changes_m) < 0.45
