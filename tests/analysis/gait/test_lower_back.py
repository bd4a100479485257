import csv
from functools import cache

import numpy as np
import pytest
from scipy.signal import butter, sosfilt
from scipy.spatial.transform import Rotation

from gaitstream.analysis.gait.events.lower_back import LowerBackDetector, sensor_height_m
from gaitstream.analysis.gait.timing.frames import Frames
from gaitstream.analysis.pipeline import Pipeline
from gaitstream.kernels.grid import GRID_HZ
from gaitstream.recordings.recording import Recording
from gaitstream.schemas import Profile, snapshots
from gaitstream.schemas.channels import parse_channels
from gaitstream.streams.simulator import Simulation, Walker
from support.engine import SHARED, SUBJECT, analyse, feed_all, needs_real_data, seconds

WALKER = Walker()
MATCH_S = 0.25
GRAVITY = np.array([0, 0, 9.81])
with_and_without_gyro = pytest.mark.parametrize("gyro", [True, False], ids=["imu", "accelerometer"])


def contacts_of(simulation):
    return [event for event in simulation.truth() if event.kind == "initial_contact"]


@cache
def walk(walker=WALKER, duration_s=30, **course):
    """Cells of acceleration and angular rate in SI units, and the true contacts."""
    simulation = Simulation(walker, ["lower_back"], duration_s=duration_s, rate_hz=GRID_HZ, **course)
    rows = simulation.rows()
    return rows.values * np.array([channel.to_si for channel in parse_channels(rows.channels)]), contacts_of(simulation)


def frames(cells, start, gyro=True):
    signals = {"lower_back.acc": cells[:, :3].copy()} | ({"lower_back.gyro": cells[:, 3:].copy()} if gyro else {})
    return Frames(start, start + len(cells), signals, WALKER.profile)


def ended(cells):
    return np.vstack([cells, np.full(6, np.nan)])


def detect(cells, gyro=True, start=0):
    return LowerBackDetector("lower_back").advance(frames(ended(cells), start, gyro))


def matched(found, truth, offset_s=0.0):
    return [(f, t) for f in found for t in truth if abs(f.time_us / 1e6 - offset_s - t.time_s) < MATCH_S]


def turned(cells, rotation):
    return np.hstack([rotation.apply(cells[:, :3]), rotation.apply(cells[:, 3:])])


def test_contacts_have_their_time_side_and_stride_length():
    cells, truth = walk()
    found = detect(cells)
    pairs = matched(found, truth)
    assert len(found) == len(pairs) >= len(truth) - 1
    assert np.mean([abs(f.time_us / 1e6 - t.time_s) for f, t in pairs]) < 0.05
    assert all(f.side == t.side for f, t in pairs)
    assert [f.motion for f in found[:2]] == [None, None]
    assert np.median([f.motion.length_m / t.length_m for f, t in pairs[2:]]) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("reading", [np.nan, 0.0])
def test_an_accelerometer_alone_gives_no_side_and_no_turn(reading):
    cells, truth = walk()
    found = detect(np.hstack([cells[:, :3], np.full((len(cells), 3), reading)]))
    assert len(found) == len(matched(found, truth)) >= len(truth) - 2
    assert {(f.side, f.motion.turn_deg) for f in found[2:]} == {("unknown", None)}
    assert np.median([f.motion.length_m for f in found[2:]]) == pytest.approx(WALKER.stride_length_m, rel=0.1)


@pytest.mark.parametrize("rate_deg_s", [20, -20])
def test_a_turn_to_the_left_is_positive(rate_deg_s):
    cells = walk()[0].copy()
    up = cells[:, :3].mean(axis=0) / np.linalg.norm(cells[:, :3].mean(axis=0))
    cells[:, 3:] += np.radians(rate_deg_s) * up
    turns_deg = [f.motion.turn_deg for f in detect(cells)[2:]]
    assert np.median(turns_deg) == pytest.approx(rate_deg_s * WALKER.stride_time_s, rel=0.05)


def test_the_offset_of_the_gyroscope_is_no_turn():
    cells = walk(WALKER, 40, bout_s=12)[0].copy()
    cells[:, 3:] += 0.07 * cells[0, :3] / 9.81
    assert np.median([f.motion.turn_deg for f in detect(cells) if f.motion and f.time_us > 24e6]) == pytest.approx(
        0, abs=1
    )


def test_steps_are_followed_through_half_turns():
    cells, truth = walk(WALKER, 40, turn_every=8)
    pairs = matched(detect(cells), truth)
    assert len(pairs) >= 0.95 * len(truth)
    assert all(f.side == t.side for f, t in pairs)


@with_and_without_gyro
@pytest.mark.parametrize("seed", range(3))
def test_the_mounting_changes_nothing(seed, gyro):
    cells, _ = walk()
    plain, rotated = detect(cells, gyro), detect(turned(cells, Rotation.random(random_state=seed)), gyro)
    assert [f.side for f in rotated] == [f.side for f in plain] != []
    assert [f.time_us for f in rotated] == pytest.approx([f.time_us for f in plain], abs=100)


def test_a_mirror_image_swaps_the_sides_and_changes_no_time():
    cells, _ = walk()
    plain, mirrored = detect(cells), detect(cells * (1, -1, 1, -1, 1, -1))
    assert {(a.side, b.side) for a, b in zip(plain, mirrored, strict=True)} == {("left", "right"), ("right", "left")}
    assert [f.time_us for f in mirrored] == pytest.approx([f.time_us for f in plain], abs=100)


@pytest.mark.parametrize("gap_cells", [0, 200])
@pytest.mark.parametrize(("about_vertical", "angle_deg"), [(True, 180), (True, 90), (False, 180), (False, 60)])
def test_the_axes_are_found_again_when_the_sensor_is_put_back_differently(about_vertical, angle_deg, gap_cells):
    cells, truth = walk()
    axis = cells[0, :3] if about_vertical else np.cross(cells[0, :3], (1, 2, 3))
    again = turned(cells, Rotation.from_rotvec(np.radians(angle_deg) * axis / np.linalg.norm(axis)))
    before = np.vstack([cells, np.full((gap_cells, 6), np.nan), np.tile(again[:GRID_HZ], (3, 1))])
    pairs = matched(detect(np.vstack([before, again])), truth, len(before) / GRID_HZ)
    assert sum(f.side == t.side for f, t in pairs) == len(pairs) >= len(truth) - 2


@with_and_without_gyro
@pytest.mark.parametrize(("stride_time_s", "stride_length_m"), [(1.5, 0.6), (1.0, 0.4), (2.0, 0.8)])
def test_slow_and_shuffling_gait_is_walking(stride_time_s, stride_length_m, gyro):
    cells, truth = walk(Walker(stride_time_s=stride_time_s, stride_length_m=stride_length_m), 40)
    found = detect(cells, gyro)
    assert len(found) == len(matched(found, truth)) >= 0.9 * len(truth)
    assert np.median([f.motion.length_m for f in found if f.motion]) / stride_time_s == pytest.approx(0.4, abs=0.12)


@with_and_without_gyro
def test_a_limp_keeps_both_of_its_steps(gyro):
    """The step onto the right foot takes 1.4 times as long, and the left foot lands with 0.4 of the force."""
    cells, truth = walk()
    even_s, is_left = np.array([t.time_s for t in truth]), np.array([t.side == "left" for t in truth])
    lame_s = even_s[0] + np.r_[0, np.cumsum(np.diff(even_s) * np.where(is_left[:-1], 1.4, 1))]
    times_s = np.arange(0, lame_s[-1] + 0.5, 1 / GRID_HZ)
    rows = np.interp(times_s, np.r_[0, lame_s, lame_s[-1] + 1], np.r_[0, even_s, even_s[-1] + 1]) * GRID_HZ
    mean, vigour = cells.mean(axis=0), np.interp(times_s, lame_s, np.where(is_left, 0.4, 1))
    found = detect(mean + (cells[rows.astype(int)] - mean) * vigour[:, None], gyro)
    pairs = matched(found, [t._replace(time_s=time_s) for t, time_s in zip(truth, lame_s, strict=True)])
    assert len(found) == len(pairs) >= len(truth) - 3
    assert all(f.side == (t.side if gyro else "unknown") for f, t in pairs)


def not_walking(kind, seed, duration_s=120):
    random, times_s = np.random.default_rng(seed), np.arange(duration_s * GRID_HZ)[:, None] / GRID_HZ

    def noise(low_hz, high_hz, n_axes=3):
        sections = butter(2, (low_hz, high_hz), "band", fs=GRID_HZ, output="sos")
        values = sosfilt(sections, random.normal(size=(len(times_s), n_axes)), axis=0)
        return values / values.std(axis=0)

    acc, gyro = GRAVITY + 0.03 * noise(1, 90), 0.004 * noise(1, 90)
    if kind == "fidgeting":
        bursts = np.clip(noise(0.03, 0.2, 1), 0, 1.5)
        acc, gyro = acc + bursts * noise(0.3, 3) * (0.7, 0.7, 0.2), gyro + bursts * 0.3 * noise(0.2, 2)
    elif kind == "hopping":
        hop = np.clip(np.sin(2 * np.pi * (2 + 0.2 * seed) * times_s), 0, None)
        acc = acc + (np.pi * hop - 1) * 9.81 * np.array([0.15, 0.05, 1]) + 0.6 * noise(0.5, 6)
        gyro = gyro + (hop - 1 / np.pi) * (0, 0.8, 0) + 0.2 * noise(0.5, 4)
    elif kind == "cycling":
        crank = 2 * np.pi * (1 + 0.2 * seed) * times_s
        acc = acc + np.sin(crank) * (0, 0.6, 0) + np.sin(2 * crank) * (0.3, 0, 0.3) + 0.15 * noise(0.5, 8)
        gyro = gyro + np.cos(crank) * (0.15, 0, 0.12) + 0.03 * noise(0.5, 4)
    elif kind != "table":
        ringing = np.exp(-2.5 * times_s[:500, 0]) * np.sin(10 * times_s[:500, 0])
        bumps = np.convolve(3.0 * (random.random(len(times_s)) < 0.25 / GRID_HZ), ringing)[: len(times_s), None]
        bounce = bumps + (np.sin(2 * np.pi * 1.7 * times_s) if kind == "ribbed road" else noise(1, 2, 1))
        acc = acc + bounce * (0.3, 0, 1) + 0.4 * noise(8, 30) + 0.25 * noise(0.5, 3) + noise(0.02, 0.2) * (1, 1, 0)
        gyro = gyro + 0.03 * noise(0.5, 3) + noise(0.02, 0.15) * (0, 0, 0.12)
    return np.hstack([acc, gyro])


@with_and_without_gyro
@pytest.mark.parametrize("kind", ["table", "fidgeting", "rough road", "ribbed road", "hopping", "cycling"])
def test_what_is_not_walking_gives_no_contact(kind, gyro):
    assert [detect(not_walking(kind, seed), gyro) for seed in range(3)] == [[], [], []]


@with_and_without_gyro
def test_a_walk_straight_after_a_ride_is_found(gyro):
    (cells, truth), ride = walk(), not_walking("rough road", 0, 60)
    assert len(matched(detect(np.vstack([ride, cells]), gyro), truth, 60)) >= len(truth) - 4


@pytest.mark.parametrize("walker", [WALKER, Walker(stride_time_s=2.0, stride_length_m=0.8)])
def test_contacts_are_reported_in_time(walker):
    delays_s = [(f.detected_us - f.time_us) / 1e6 for f in detect(walk(walker, 40)[0])]
    assert 0 < min(delays_s) <= max(delays_s) <= LowerBackDetector.latency_s["initial_contact"]
    assert max(delays_s[5:]) <= 3


def test_a_gap_reports_what_is_pending_and_no_stride_spans_it():
    cells, truth = walk()
    cells = cells.copy()
    cells[15 * GRID_HZ + 1 : 16 * GRID_HZ] = np.nan
    found = detect(cells)
    before, after = [f for f in found if f.time_us < 15e6], [f for f in found if f.time_us > 15e6]
    assert len(matched(before, truth)) == len(before) >= sum(t.time_s < 14.8 for t in truth)
    assert before[-1].detected_us == 15_005_000
    assert [f.motion is None for f in after[:3]] == [True, True, False]


@pytest.mark.parametrize("column", [0, 3])
@pytest.mark.parametrize("reading", [1e30, np.inf])
def test_one_wild_sample_costs_only_the_steps_near_it(reading, column):
    cells, truth = walk()
    cells = cells.copy()
    cells[10 * GRID_HZ, column] = reading
    assert sum(f.side in (t.side, "unknown") for f, t in matched(detect(cells), truth)) >= len(truth) - 4


@pytest.mark.parametrize("start", [-3001, 350_000_000_003])
def test_neither_splitting_nor_a_snapshot_changes_anything(start):
    cells = ended(walk(WALKER, 40, turn_every=8)[0])
    cells[3001:3150], cells[5000:5500, 3:] = np.nan, np.nan
    whole = LowerBackDetector("lower_back").advance(frames(cells, start))
    random, detector, pieces, row = np.random.default_rng(0), LowerBackDetector("lower_back"), [], 0
    while row < len(cells):
        size = int(random.choice([1, 2, 3, 7, 50, 333]))
        found = detector.advance(frames(cells[row : row + size], start + row))
        assert all(start + row <= f.detected_us // 5000 < start + row + size for f in found)
        pieces, row = pieces + found, row + size
        detector = snapshots.load(snapshots.dump(detector), LowerBackDetector)
    assert pieces == whole
    assert len(whole) > 50
    assert len(snapshots.dump(detector)) < 12_000


def test_a_snapshot_of_release_0_1_0_goes_on_in_mid_walk():
    (cells, truth), detector = walk(), LowerBackDetector("lower_back")
    before = detector.advance(frames(cells[:3000], 0))
    released = {name: getattr(detector, name) for name in ("site", "leveller", "ring", "mounting", "trail")}
    released |= {"type": "lower_back", "walk": np.ones(1, [("credit", "f8"), ("shaken", "f8")])}
    after = snapshots.load(snapshots.dump(released), LowerBackDetector).advance(frames(ended(cells[3000:]), 3000))
    assert len(before + after) == len(matched(before + after, truth)) >= len(truth) - 1
    assert after[0].motion.length_m == pytest.approx(WALKER.stride_length_m, rel=0.15)


@pytest.mark.parametrize(
    ("profile", "height_m"),
    [
        (Profile(sensor_height_m=0.9, leg_length_m=1.0, height_m=2.0), 0.9),
        (Profile(leg_length_m=1.0, height_m=2.0), 1.13),
        (Profile(height_m=2.0), 1.2),
        (Profile(), 1.02),
    ],
)
def test_the_pendulum_comes_from_the_best_measure_in_the_profile(profile, height_m):
    assert sensor_height_m(profile) == pytest.approx(height_m, abs=0.005)


@pytest.mark.parametrize(
    ("profile", "n_notes"), [(Profile(), 1), (Profile(height_m=1.7), 0), (Profile(leg_length_m=0.9), 0)]
)
def test_an_assumed_height_is_noted_once(profile, n_notes):
    found = analyse(Simulation(WALKER, ["lower_back"], duration_s=40, bout_s=12).rows(), profile=profile)
    notes = [note for note in found["quality"] if note.kind == "assumed_height"]
    assert [(note.site, "1.70 m" in note.detail) for note in notes] == [("lower_back", True)] * n_notes


def changed_vertically(walker, change):
    """A simulated walk, with `change(seconds since the last contact, vertical acceleration)` as that acceleration."""
    simulation = Simulation(walker, ["lower_back"], duration_s=30)
    rows, contacts_s = simulation.rows(), np.array([event.time_s for event in contacts_of(simulation)])
    times_s, values = rows.times_us / 1e6, rows.values.copy()
    up = values[:, :3].mean(axis=0) / np.linalg.norm(values[:, :3].mean(axis=0))
    moving = (times_s >= contacts_s[0]) & (times_s < contacts_s[-1])
    since_s = times_s[moving] - contacts_s[np.searchsorted(contacts_s, times_s[moving], "right") - 1]
    vertical_mps2 = values[moving, :3] @ up
    values[moving, :3] += np.outer(change(since_s, vertical_mps2) - vertical_mps2, up)
    return analyse(rows._replace(values=values), profile=walker.profile)


def test_a_hard_landing_is_no_running():
    def ringing(since_s, vertical_mps2):
        return vertical_mps2 + 28 * np.exp(-since_s / 0.15) * np.sin(2 * np.pi * 14 * since_s)

    strides = changed_vertically(Walker(stride_time_s=0.95), ringing)["strides"]
    assert len(strides) > 45
    assert {stride.mode for stride in strides} == {None}


def test_a_trunk_in_flight_is_running():
    def bounding(since_s, _):
        return 22.6 * np.sin(np.pi * np.clip((since_s - 0.03) / 0.245, 0, 1))

    strides = changed_vertically(Walker(stride_time_s=0.72, stride_length_m=1.5), bounding)["strides"]
    assert sum(stride.mode == "run" for stride in strides) > 60


@pytest.mark.parametrize(("rate_hz", "n_columns"), [(25, 6), (1000, 6), (25, 3), (100, 3)])
def test_the_engine_makes_bouts_at_any_rate(rate_hz, n_columns):
    rows = Simulation(WALKER, ["lower_back"], duration_s=45, rate_hz=rate_hz, bout_s=17).rows()
    rows = rows._replace(channels=rows.channels[:n_columns], values=rows.values[:, :n_columns])
    bouts = analyse(rows, profile=WALKER.profile)["bouts"]
    assert [bout.cadence_spm for bout in bouts] == pytest.approx([120 / WALKER.stride_time_s] * 2, rel=0.04)
    assert [bout.speed_mps for bout in bouts] == pytest.approx([WALKER.speed_mps] * 2, rel=0.15)


@needs_real_data
@pytest.mark.parametrize(("group", "least_share"), [("back_turns", 0.96), ("back_daily", 0.85)])
def test_real_contacts_are_found_with_their_side(group, least_share):
    hits = []
    for case in sorted((SHARED / "data" / "cases" / group).iterdir()):
        recording = Recording([case / "recording.parquet"], SUBJECT, case / "profile.toml", None)
        events = feed_all(recording.messages(0), Pipeline(recording.origin))["events"]
        hits += [
            any(e.side == row["side"] and abs(seconds(e.time) - float(row["time_s"])) < MATCH_S for e in events)
            for row in csv.DictReader((case / "truth_events.csv").read_text().splitlines())
            if row["kind"] == "initial_contact"
        ]
    assert np.mean(hits) >= least_share
