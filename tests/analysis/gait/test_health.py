"""A sensor that is off in some way is corrected or named, and never fails silently."""

import numpy as np
import pytest
from scipy.ndimage import uniform_filter1d

from gaitstream.schemas import Block, End, Samples
from gaitstream.streams.simulator import Simulation, Walker
from support.engine import SUBJECT, analyse, feed_all, seconds
from support.forces import during, walking

IMUS = ["foot", "shank", "lower_back"]
SHUFFLER = Walker(stride_time_s=1.4, stride_length_m=0.56)


def walk(sensor, walker=None, duration_s=40):
    return Simulation(walker or Walker(), [sensor], duration_s=duration_s).rows()


def columns(rows, text):
    return [index for index, name in enumerate(rows.channels) if text in name]


def findings(found):
    return [one for one in found["quality"] if one.kind not in ("withheld", "doubtful", "assumed_height")]


def kinds(found):
    return {one.kind for one in findings(found)}


@pytest.mark.parametrize("walker", [Walker(), SHUFFLER], ids=["usual", "shuffling"])
@pytest.mark.parametrize("sensor", [*IMUS, "insole", "raw_insole"])
def test_a_sound_sensor_gets_no_finding_and_is_worn_throughout(sensor, walker):
    found = analyse(walk(sensor, walker))
    assert findings(found) == []
    assert {(row.worn, row.usable, seconds(row.start), seconds(row.end)) for row in found["wear"]} == {
        (True, True, 0, 39)
    }


@pytest.mark.parametrize("sensor", IMUS)
@pytest.mark.parametrize(
    ("quantity", "factor", "advice"),
    [
        (".acc", 1 / 9.80665, "read as g"),
        (".acc", 9.80665, "read as m/s2"),
        (".gyro", np.pi / 180, "read as rad/s"),
        (".gyro", 180 / np.pi, "read as deg/s"),
    ],
)
def test_a_wrong_unit_is_corrected_with_a_record(sensor, quantity, factor, advice):
    rows = walk(sensor)
    expected = analyse(rows)["strides"][-20:]
    rows.values[:, columns(rows, quantity)] *= factor
    found = analyse(rows)
    assert kinds(found) == {"unit_mismatch"}
    assert all(advice in one.detail for one in findings(found))
    assert [s.length_m for s in found["strides"][-20:]] == pytest.approx([s.length_m for s in expected], abs=0.02)
    assert all(s.length_m is None or 0.5 < s.length_m < 1.6 for s in found["strides"])


@pytest.mark.parametrize(
    "damage", [lambda acc: acc * 102, lambda acc: acc - uniform_filter1d(acc, 200, axis=0)], ids=["mg", "no gravity"]
)
def test_acceleration_that_fits_no_unit_is_named_and_gives_no_distances(damage):
    rows = walk("lower_back")
    rows.values[:, :3] = damage(rows.values[:, :3])
    found = analyse(rows)
    assert "It is not used" in next(one.detail for one in findings(found) if one.kind == "unit_mismatch")
    assert found["strides"] == []


def test_a_car_ride_is_not_taken_for_a_wrong_unit():
    rows, rng = walk("lower_back", duration_s=120), np.random.default_rng(0)
    rows.values[:] = rng.standard_normal(rows.values.shape) * [0.5, 0.5, 0.5, 0.005, 0.005, 0.005]
    rows.values[:, 2] += 9.81 + 1.5 * np.sin(2 * np.pi * 1.4 * rows.times_us / 1e6)
    assert findings(analyse(rows)) == []


def test_clipping_is_reported_once_with_its_level():
    rows = walk("foot")
    acc = columns(rows, "left_foot.acc")
    rows.values[:, acc] = np.clip(rows.values[:, acc] * 1.2, -2 * 9.80665, 2 * 9.80665)
    ((site, detail),) = [(one.site, one.detail) for one in findings(analyse(rows))]
    assert (site, "clips at 2 g" in detail) == ("left_foot", True)


def test_a_stuck_axis_is_named_and_its_sensor_gives_no_distances():
    rows = walk("foot")
    rows.values[during(rows, 15, 40), columns(rows, "left_foot.acc_y")[0]] = 1.25
    found = analyse(rows)
    assert [(one.kind, one.detail.split()[0]) for one in findings(found)] == [("stuck_channel", "left_foot.acc_y")]
    late = [stride for stride in found["strides"] if seconds(stride.end) > 16.5]
    assert {stride.side for stride in late if stride.length_m is not None} == {"right"}


def test_an_insole_that_stays_the_same_while_the_other_walks_is_stuck():
    rows = walking()
    rows.values[:, 0] = 0
    assert [(one.kind, one.site) for one in findings(analyse(rows))] == [("stuck_channel", "left_insole")]


@pytest.mark.parametrize(
    ("from_s", "kinds", "worn"),
    [
        (0, ["steps_only"], [("left_shank_acc", 0, 39)]),
        (15, ["gap", "missing_signal"], [("left_shank", 0, 15), ("left_shank_acc", 15, 39)]),
    ],
)
def test_a_leg_sensor_without_its_gyroscope_is_another_source_and_faulty_only_if_it_had_one(from_s, kinds, worn):
    rows = walk("shank")
    rows.values[np.ix_(during(rows, from_s, 40), columns(rows, "left_shank.gyro"))] = np.nan
    found = analyse(rows)
    assert sorted((one.kind, one.site) for one in findings(found) if from_s or one.kind != "gap") == [
        (kind, "left_shank") for kind in kinds
    ]
    left = [row for row in found["wear"] if row.usable and row.site.startswith("left")]
    assert [(row.site, seconds(row.start), seconds(row.end)) for row in left] == worn


@pytest.mark.parametrize("turn_dps", [360, 700])
def test_a_twirl_before_the_sensor_is_put_on_is_not_taken_for_a_wrong_unit(turn_dps):
    rows = Simulation(Walker(), ["lower_back"], duration_s=20).rows()
    up = rows.values[:50, :3].mean(axis=0) / 9.81
    rows.values[:100, 3:] += np.outer(turn_dps * 1.5 * np.sin(np.arange(100) * 0.04 * np.pi), up)
    assert "unit_mismatch" not in kinds(analyse(rows))


@pytest.mark.parametrize("site", ["left_thigh", "pocket", "lower_back"])
def test_a_sensor_that_can_give_no_steps_is_worn_but_not_usable(site):
    rows = walk("lower_back")
    rows.values[:, columns(rows, "acc")] += 40
    found = analyse(rows._replace(channels=tuple(name.replace("lower_back", site) for name in rows.channels)))
    assert sum(seconds(row.end) - seconds(row.start) for row in found["wear"] if row.worn and not row.usable) > 35


@pytest.mark.parametrize(("table_s", "worn_s"), [(300, 379), (1500, 74)])
def test_a_sensor_that_lies_still_for_ten_minutes_is_not_worn(table_s, worn_s):
    rows, rng = Simulation(Walker(), ["lower_back"], duration_s=40, rate_hz=25).rows(), np.random.default_rng(0)
    table = rng.standard_normal((25 * table_s, 6)) * [0.02, 0.02, 0.02, 0.002, 0.002, 0.002] + rows.values[:25].mean(
        axis=0
    )
    values = np.concatenate([rows.values, table, rows.values]).astype(np.float32)
    found = analyse(rows._replace(times_us=np.arange(len(values)) * 40_000, values=values), chunk_s=10)
    spans = [(seconds(row.start), seconds(row.end), row.worn) for row in found["wear"]]
    assert [start for start, _, _ in spans] == [0, *(end for _, end, _ in spans[:-1])]
    assert spans[-1][1] == table_s + 79
    assert sum(end - start for start, end, worn in spans if worn) == pytest.approx(worn_s, abs=4)
    assert kinds(found) == ({"not_worn"} if table_s > 600 else set())


@pytest.mark.parametrize("true_hz", [50, 128])
def test_a_declared_rate_that_does_not_fit_the_start_times_is_named(true_hz):
    rows = walking(rate_hz=true_hz)
    blocks = (
        Block(channels=rows.channels, start_us=second * 10**6, rate_hz=100, values=values.tobytes())
        for second, values in enumerate(rows.values.reshape(30, true_hz, 2))
    )
    found = feed_all([*(Samples(subject=SUBJECT, blocks=[block]) for block in blocks), End(subject=SUBJECT)])
    assert f"start times give {true_hz} Hz" in next(
        one.detail for one in findings(found) if one.kind == "rate_mismatch"
    )


def test_milliseconds_taken_for_seconds_are_named():
    rows = walking(2, rate_hz=100)
    assert "give 0.1 Hz" in findings(analyse(rows._replace(times_us=rows.times_us * 1000)))[0].detail


@pytest.mark.parametrize("jump_s", [-3600, -20.37, -2.37, 3600, 5 * 86_400 + 17])
def test_a_clock_jump_is_named_and_no_stride_spans_it(jump_s):
    rows = walking(80)
    rows.times_us[during(rows, 40.1, 80)] += round(jump_s * 1e6)
    found = analyse(rows)
    assert [round(seconds(one.time)) for one in findings(found) if one.kind == "clock_jump"] == [40]
    assert [stride.duration_s for stride in found["strides"]] == pytest.approx([1.0] * len(found["strides"]), abs=0.003)
    assert bool(found["refusals"]) == (jump_s < 0)
