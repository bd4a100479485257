"""Falls, transitions and turns, from movements whose times and sizes are known."""

import numpy as np
import pytest

from gaitstream.streams.simulator import Simulation, Walker
from support.engine import seconds
from support.episodes import episodes_of, span_of
from support.movements import Trunk

DEVICES = pytest.mark.parametrize(
    "device",
    [{}, {"rate_hz": 12.5, "gyro": False}, {"acc_offset_mps2": 0.3}],
    ids=["imu", "slow accelerometer", "uncalibrated"],
)


def kinds(rows):
    return [row.kind for row in rows]


@DEVICES
@pytest.mark.parametrize("duration_s", [1.5, 2.5, 3.5])
def test_getting_up_and_sitting_down_are_timed(device, duration_s):
    up, down = episodes_of(Trunk(25).get_up(5.1, duration_s).sit_down(15, duration_s).rows(**device))
    assert (up.kind, down.kind) == ("sit_to_stand", "stand_to_sit")
    for row, start_s in ((up, 5.1), (down, 15)):
        assert span_of(row) == pytest.approx((start_s, start_s + duration_s), abs=0.5)
        assert row.duration_s == pytest.approx(duration_s, rel=0.25)


def test_each_of_five_rises_in_a_row_is_counted():
    trunk = Trunk(35)
    for start_s in range(4, 29, 5):
        trunk.get_up(start_s, 1.8).sit_down(start_s + 2.3, 1.8)
    assert kinds(episodes_of(trunk.rows())) == ["sit_to_stand", "stand_to_sit"] * 5


@DEVICES
@pytest.mark.parametrize(
    "trunk",
    [Trunk(12).lift(5, 1.5, 0.4), Trunk(12).lean(5, 1, 35).lean(6, 1, -35), Trunk(12).lean(5, 2, 90).lift(5, 2, -0.4)],
    ids=["a lift", "a bow", "lying down"],
)
def test_other_movements_are_no_episodes(trunk, device):
    assert episodes_of(trunk.rows(**device)) == []


@DEVICES
def test_a_fall_is_found_once(device):
    (fall,) = episodes_of(Trunk(20).fall(8).rows(**device))
    assert (fall.kind, fall.source) == ("fall", "lower_back")
    assert seconds(fall.end) == pytest.approx(8, abs=0.1)
    assert seconds(fall.detected_at) < 11.5


def test_a_back_that_is_worn_overrules_a_wrist():
    wrist = Trunk(20).fall(8).rows(site="left_wrist")
    assert [row.source for row in episodes_of(wrist)] == ["left_wrist"]
    assert [row.source for row in episodes_of(wrist, Trunk(20).rows())] == ["left_wrist"]  # It lies on a table.
    assert [row.source for row in episodes_of(wrist, Trunk(20).fall(8.3).rows())] == ["lower_back"]
    assert episodes_of(wrist, Simulation(Walker(), ["lower_back"], duration_s=20).rows()) == []


def test_a_fall_just_before_the_samples_end_is_reported():
    rows = Trunk(9.2).fall(8).rows()
    (fall,) = episodes_of(rows)
    assert seconds(fall.detected_at) == pytest.approx(rows.last_us / 1e6, abs=0.01)


def test_zeros_in_place_of_samples_are_no_fall():
    rows = Trunk(20).rows()
    rows.values[700:800] = 0
    rows.values[800, :3] *= 3
    assert episodes_of(rows) == []


@pytest.mark.parametrize("site", ["lower_back", "chest"])
@pytest.mark.parametrize("device", [{}, {"rate_hz": 12.5}, {"gyro_offset_radps": 0.05}], ids=["imu", "slow", "offset"])
def test_a_turn_has_its_angle_and_peak_rate(site, device):
    trunk = Trunk(45).turn(20, 2, 180).turn(26, 3, -90).turn(33, 1, 30)
    left, right = episodes_of(trunk.rows(site=site, **device))
    assert (left.kind, left.source) == ("turn", site)
    assert [left.angle_deg, right.angle_deg] == pytest.approx([180, -90], abs=3)
    assert [left.peak_rate_dps, right.peak_rate_dps] == pytest.approx([1.875 * 90, 1.875 * 30], rel=0.04)
    np.testing.assert_allclose([span_of(left), span_of(right)], [(20, 22), (26, 29)], atol=0.5)


@pytest.mark.parametrize(
    ("sensors", "source"), [(["foot"], "foot"), (["shank"], "shank"), (["foot", "lower_back"], "lower_back")]
)
def test_the_turns_of_a_walk_are_found_once_by_the_best_sensor(sensors, source):
    turns = episodes_of(Simulation(Walker(), sensors, duration_s=42, turn_every=10).rows())
    assert [turn.angle_deg for turn in turns] == pytest.approx([180, -180, 180], abs=15)
    assert all(turn.source.endswith(source) for turn in turns)
