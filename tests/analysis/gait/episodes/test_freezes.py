"""A freeze is found and announced while it lasts, and its time does not count as walking."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from gaitstream.schemas.messages import Rows
from gaitstream.streams.simulator import Freezing, Simulation, Walker
from support.engine import messages_of, seconds
from support.episodes import episodes_of, gait_results, span_of, whole


def freezer(*sensors, rate_hz=100):
    return Simulation(Walker(seed=100), sensors, duration_s=52, freezing=Freezing(15, 6), rate_hz=rate_hz)


def only(rows, text):
    kept = [column for column, name in enumerate(rows.channels) if text in name]
    return Rows(tuple(rows.channels[column] for column in kept), rows.times_us, rows.values[:, kept])


def shaken(rows, start_s, end_s):
    """With the trembling of a heel or knee, at 5 Hz."""
    times_s = rows.times_us / 1e6
    phase = 2 * np.pi * 5 * times_s + np.sin(4 * times_s)
    sizes = [(1.5 if ".acc" in name else 30) * (0.4, 1, 0.7)[column % 3] for column, name in enumerate(rows.channels)]
    tremor = np.outer(np.sin(phase) * (times_s > start_s) * (times_s < end_s), sizes)
    return rows._replace(values=(rows.values + tremor).astype(np.float32))


@pytest.mark.parametrize("sensor", ["shank", "foot", "lower_back"])
@pytest.mark.parametrize("part", [".", ".acc"], ids=["imu", "accelerometer"])
def test_each_freeze_is_found_once(sensor, part):
    walk = freezer(sensor)
    rows = episodes_of(only(walk.rows(), part), kind="freeze")
    assert len(walk.freezes()) == 2
    np.testing.assert_allclose(whole(rows), walk.freezes(), atol=1.3)
    assert all(row.source.endswith(sensor) for row in rows)


def test_a_freeze_is_found_at_any_mounting_and_at_the_lowest_rate():
    walk = freezer("shank")
    rows = walk.rows()
    turned = rows._replace(values=Rotation.from_rotvec([1, 2, 0.5]).apply(rows.values.reshape(-1, 3)).reshape(-1, 12))
    assert whole(episodes_of(turned, kind="freeze")) == whole(episodes_of(rows, kind="freeze"))
    slow = episodes_of(rows.take(slice(None, None, 8)), kind="freeze")
    np.testing.assert_allclose(whole(slow), walk.freezes(), atol=1.3)
    assert max(seconds(row.detected_at) - seconds(row.start) for row in slow) <= 2


def test_several_sensors_give_one_freeze_and_the_legs_announce_it_within_two_seconds():
    walk = freezer("lower_back", "foot", "shank")
    rows = episodes_of(walk.rows(), kind="freeze")
    assert len(whole(rows)) == 2
    assert {row.source for row in rows} <= {"left_shank", "right_shank"}
    assert max(seconds(row.detected_at) - seconds(row.start) for row in rows) <= 2
    for row, (start_s, _) in zip([row for row in rows if not row.continues], walk.freezes(), strict=True):
        assert seconds(row.detected_at) - start_s <= 2


@pytest.mark.parametrize("sensor", ["shank", "foot", "lower_back"])
@pytest.mark.parametrize(("time_s", "length_m"), [(1.1, 1.3), (1.4, 0.56), (0.9, 0.4)], ids=["usual", "slow", "small"])
def test_turns_and_stops_are_no_freezes(sensor, time_s, length_m):
    walker = Walker(seed=101, stride_time_s=time_s, stride_length_m=length_m)
    walk = Simulation(walker, [sensor], duration_s=60, bout_s=20, turn_every=7)
    assert episodes_of(walk.rows(), kind="freeze") == []


def test_a_leg_that_trembles_long_after_the_last_step_is_no_freeze():
    rows = Simulation(Walker(), ["shank"], duration_s=60, bout_s=15, rest_s=60).rows()
    assert episodes_of(shaken(rows, 17, 27), kind="freeze")
    assert episodes_of(shaken(rows, 35, 55), kind="freeze") == []


def test_a_tremor_that_follows_a_walk_is_not_a_freeze_for_ever():
    rows = Simulation(Walker(), ["shank"], duration_s=240, bout_s=15, rest_s=240, rate_hz=50).rows()
    assert 190 < max(seconds(row.end) for row in episodes_of(shaken(rows, 17, 240), kind="freeze")) < 205


def test_steps_that_go_on_in_a_freeze_reach_no_bout_and_no_indicator():
    """The insoles never stop stepping, so only the freeze can part the bouts."""
    walk = freezer("shank")
    insoles = Simulation(Walker(), ["insole"], duration_s=52).rows()
    found = gait_results(messages_of(only(walk.rows(), ".acc"), insoles))
    freezes = whole([row for row in found["episodes"] if row.kind == "freeze"])

    def is_frozen(row):
        return any(start_s < span_of(row)[1] and span_of(row)[0] < end_s for start_s, end_s in freezes)

    assert sum(stride.frozen for stride in found["strides"]) > 15
    assert all(stride.frozen == is_frozen(stride) for stride in found["strides"])
    assert len(found["bouts"]) == 3
    assert not any(map(is_frozen, found["bouts"]))
    assert found["cycles"] == [stride for stride in found["strides"] if not stride.frozen]
    assert sum(bout.n_strides for bout in found["bouts"]) == len(found["cycles"])
