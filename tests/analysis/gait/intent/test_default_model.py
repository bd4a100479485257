from itertools import groupby

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from gaitstream.analysis.gait.engine import GaitEngine
from gaitstream.kernels.legs.steps import N_SHAPE
from gaitstream.schemas.messages import Rows
from gaitstream.schemas.models import N_SWING_FEATURES
from gaitstream.schemas.results import Origin
from gaitstream.streams.simulator import Simulation, Walker
from support.engine import SUBJECT, feed_all, messages_of, seconds
from support.forces import walking
from support.terrain import joined, on_a_ramp, on_stairs


def analyse(*sources):
    return feed_all(messages_of(*sources, chunk_s=10), GaitEngine.start(Origin(SUBJECT, "wearable")))


def course(found):
    return [mode for mode, _ in groupby(intent.mode for intent in sorted(found["intents"], key=lambda i: i.time))]


def test_the_format_and_the_kernel_agree_on_the_features():
    assert N_SWING_FEATURES == N_SHAPE


@pytest.mark.parametrize("sensor", ["foot", "shank", "lower_back"])
@pytest.mark.parametrize(("stride_time_s", "stride_length_m"), [(1.1, 1.3), (1.3, 0.52), (0.75, 1.0)])
def test_level_walking_stays_level_between_its_rests(sensor, stride_time_s, stride_length_m):
    walker = Walker(seed=1, stride_time_s=stride_time_s, stride_length_m=stride_length_m)
    found = analyse(Simulation(walker, [sensor], duration_s=50, bout_s=16, rest_s=12, turn_every=8).rows())
    assert course(found)[:4] == ["still", "level", "still", "level"]
    assert set(course(found)) == {"still", "level"}
    at_events = [(i.time, i.side, i.event) for i in found["intents"] if i.event]
    assert at_events == [(event.time, event.side, event.kind) for event in found["events"]]
    # The lower back cannot tell a stair from a floor, and its strides do not claim to.
    assert {row.mode for row in found["strides"] + found["bouts"]} == {None if sensor == "lower_back" else "level"}


def test_a_stop_is_dated_from_the_last_step_and_known_soon_after():
    found = analyse(Simulation(Walker(), ["foot"], duration_s=30, bout_s=10, rest_s=20).rows())
    last, stop = found["events"][-1], found["intents"][-1]
    assert (stop.mode, stop.confidence) == ("still", 1)
    assert seconds(stop.time) - seconds(last.time) == pytest.approx(0.5)
    assert seconds(stop.detected_at) - seconds(last.time) < 2


@pytest.mark.parametrize("sensor", ["foot", "shank"])
@pytest.mark.parametrize(("rise_m", "mode"), [(0.34, "stair_ascent"), (-0.34, "stair_descent")])
def test_stairs_are_told_by_their_rise(sensor, rise_m, mode):
    found = analyse(on_stairs(rise_m, sensor, duration_s=20))
    modes = [stride.mode for stride in found["strides"]]
    assert modes.count(mode) >= len(modes) - 2 > 15
    assert [bout.mode for bout in found["bouts"]] == [mode]


@pytest.mark.parametrize(("slope_deg", "mode"), [(10, "ramp_ascent"), (-10, "ramp_descent"), (2, "level")])
def test_a_foot_that_has_been_on_the_level_tells_a_ramp(slope_deg, mode):
    found = analyse(joined(on_a_ramp(0, duration_s=12), on_a_ramp(slope_deg, duration_s=20, start_us=13_000_000)))
    assert [bout.mode for bout in found["bouts"]] == ["level", mode]


@pytest.mark.parametrize(
    ("stride_s", "stance", "mode"), [(1.1, 0.62, "level"), (0.7, 0.62, "level"), (0.7, 0.35, "run")]
)
def test_insoles_tell_running_by_its_flight(stride_s, stance, mode):
    times_s = np.arange(2000) / 100
    phases = (times_s[:, None] / stride_s + [0, 0.5]) % 1 / stance
    forces_n = np.where(phases < 1, 900 * np.sin(np.pi * phases), 0).astype("f4")
    found = analyse(Rows(("left_insole.force [N]", "right_insole.force [N]"), np.arange(2000) * 10_000, forces_n))
    assert {(intent.mode, intent.confidence) for intent in found["intents"][8:]} == {(mode, None)}
    assert [bout.mode for bout in found["bouts"]] == ["run" if mode == "run" else None]


def test_nothing_is_decided_in_a_gap():
    rows = walking(rate_hz=100)
    found = analyse(rows.take((rows.times_us < 8_000_000) | (rows.times_us > 20_000_000)))
    assert course(found) == ["level"]
    assert not [intent for intent in found["intents"] if 8.1 < seconds(intent.time) < 20]


def at_a_chair(sitting, seed):
    """Still feet, and a thigh that turns about the knee from each posture to the next in 2 s, with 4 s in each."""
    times_s = np.arange(600 * len(sitting)) / 100
    progress = np.clip((times_s % 6 - 4) / 2, 0, 1)
    now, then = (np.array([*sitting, sitting[-1]])[(times_s // 6).astype(int) + ahead] for ahead in (0, 1))
    tilt_rad = np.radians(85) * (now + (then - now) * progress**3 * (10 - 15 * progress + 6 * progress**2))
    turned = Rotation.from_euler("y", tilt_rad[:, None])
    force = np.gradient(np.gradient(turned.apply([0, 0, 0.22]), 0.01, axis=0), 0.01, axis=0) + np.array([0, 0, 9.81])
    rng = np.random.default_rng(seed)
    acc = Rotation.from_rotvec(rng.normal(size=3)).apply(turned.inv().apply(force))
    values = np.hstack([acc, np.zeros_like(acc) + np.array([0, 0, 9.81]), np.zeros_like(acc)])
    names = [("left_thigh.acc", "m/s2"), ("left_foot.acc", "m/s2"), ("left_foot.gyro", "rad/s")]
    channels = tuple(f"{signal}_{axis} [{unit}]" for signal, unit in names for axis in "xyz")
    return Rows(channels, np.arange(len(times_s)) * 10_000, rng.normal(values, 0.02).astype("f4"))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("sitting", [(1, 0, 1), (0, 1, 0)])
def test_a_thigh_mounted_any_way_tells_sitting_from_standing(sitting, seed):
    found = analyse(at_a_chair(sitting, seed))
    assert course(found) == ["still", *("sit" if is_sitting else "stand" for is_sitting in sitting)]
    named_late = found["intents"][1]
    assert seconds(named_late.time) < 1 < 5 < seconds(named_late.detected_at)


def test_a_thigh_that_never_moves_is_only_still():
    assert course(analyse(at_a_chair((1, 1), seed=0))) == ["still"]


def test_a_wrist_alone_gives_no_intent():
    found = analyse(Simulation(Walker(), ["wrist"], duration_s=40).rows())
    assert found["bouts"]
    assert found["intents"] == []


def test_a_walk_that_only_a_wrist_sees_is_not_still():
    """The sensor for the lower back lies on a table."""
    wrist = Simulation(Walker(), ["wrist"], duration_s=900, bout_s=30, rest_s=800, rate_hz=25).rows()
    noise = np.random.default_rng(0).normal(0, 0.01, (len(wrist.times_us), 3))
    table = wrist._replace(
        channels=tuple(f"lower_back.acc_{axis} [m/s2]" for axis in "xyz"), values=noise + np.array([0, 0, 9.81])
    )
    found = analyse(wrist, table)
    bout = found["bouts"][-1]
    intents = sorted(found["intents"], key=lambda intent: intent.time)
    assert {intent.mode for intent in intents if bout.start <= intent.time <= bout.end} == {"level"}
    assert course(found)[-3:] == ["still", "level", "still"]
