"""Steps from a watch, a phone, a chest or thigh sensor, or an ankle without a gyroscope."""

import numpy as np
import pyarrow.csv
import pytest
from scipy.spatial.transform import Rotation

import gaitstream
from gaitstream.analysis.gait.engine import GaitEngine
from gaitstream.recordings.cutting import cut
from gaitstream.schemas.messages import Rows
from gaitstream.schemas.results import Origin
from gaitstream.streams.simulator import Simulation, Walker
from support.engine import SHARED, SUBJECT, analyse, needs_real_data, seconds

SLOW = Walker(stride_time_s=1.5, stride_length_m=0.9)


def simulation(*sensors, walker=None, duration_s=44, **options):
    return Simulation(walker or Walker(), sensors, duration_s=duration_s, **options)


def only(rows, signal, site=None):
    """One signal, perhaps as if it came from another site."""
    kept = [column for column, name in enumerate(rows.channels) if name.startswith(signal)]
    names = [rows.channels[column].replace(signal.split(".")[0], site or signal.split(".")[0]) for column in kept]
    return Rows(tuple(names), rows.times_us, rows.values[:, kept])


def contacts_s(found):
    return np.sort([seconds(event.time) for event in found["events"] if event.kind == "initial_contact"])


def true_contacts_s(run, sides=("left", "right")):
    return np.array([one.time_s for one in run.truth() if one.kind == "initial_contact" and one.side in sides])


def shaken(site, values, rate_hz=25):
    channels = tuple(f"{site}.acc_{axis} [m/s2]" for axis in "xyz")
    return Rows(channels, np.arange(len(values)) * (10**6 // rate_hz), (values + np.array([0, 0, 9.81])).astype("f4"))


@pytest.mark.parametrize("walker", [Walker(), SLOW], ids=["usual", "slow"])
@pytest.mark.parametrize(
    ("sensor", "signal", "site"), [("wrist", "left_wrist", "left_wrist"), ("lower_back", "lower_back", "chest")]
)
@pytest.mark.parametrize("every", [1, 8], ids=["100 Hz", "12.5 Hz"])
def test_a_walk_gives_its_steps_and_cadence_and_nothing_that_the_place_cannot_know(walker, sensor, signal, site, every):
    run = simulation(sensor, walker=walker)
    found = analyse(only(run.rows(), f"{signal}.acc", site).take(slice(None, None, every)))
    (bout,) = found["bouts"]
    assert len(contacts_s(found)) == pytest.approx(len(true_contacts_s(run)), abs=3)
    assert bout.cadence_spm == pytest.approx(120 / walker.stride_time_s, rel=0.02)
    assert {(one.source, one.side, one.speed_mps, one.stance_s) for one in found["strides"]} == {
        (site, "unknown", None, None)
    }
    assert {(row.site, row.worn, row.usable) for row in found["wear"]} == {(site, True, True)}
    assert {one.kind for one in found["quality"]} <= {"withheld"}


def test_the_mounting_makes_no_difference():
    rows = simulation("wrist").rows()
    turned = rows._replace(values=(rows.values @ Rotation.from_rotvec([1, -2, 0.5]).as_matrix()).astype("f4"))
    assert contacts_s(analyse(turned)) == pytest.approx(contacts_s(analyse(rows)), abs=0.001)


def test_standing_between_walks_gives_no_step():
    run = simulation("wrist", duration_s=80, bout_s=18, rest_s=10)
    found, true_s = analyse(run.rows()), true_contacts_s(run)
    assert len(found["bouts"]) == 3
    assert np.abs(contacts_s(found)[:, None] - true_s).min(axis=1).max() < 0.6
    assert len(contacts_s(found)) == pytest.approx(len(true_s), rel=0.1)


@pytest.mark.parametrize("part", ["foot", "shank"])
def test_an_ankle_without_a_gyroscope_times_its_own_foot(part):
    run = simulation(part)
    found, true_s = analyse(only(run.rows(), f"right_{part}.acc")), true_contacts_s(run, ["right"])
    assert {(one.source, one.side, one.length_m) for one in found["strides"]} == {(f"right_{part}_acc", "right", None)}
    assert len(contacts_s(found)) == pytest.approx(len(true_s), abs=1)
    assert np.median(np.abs(contacts_s(found)[:, None] - true_s).min(axis=1)) < 0.06


@pytest.mark.parametrize("site", ["left_wrist", "pocket", "chest", "right_thigh", "left_shank"])
def test_random_shaking_is_no_walk(site):
    noise = np.random.default_rng(0).standard_normal((25 * 120, 3))
    jerky = np.apply_along_axis(np.convolve, 0, noise, np.hanning(7), "same")
    assert analyse(shaken(site, jerky), chunk_s=10)["strides"] == []


@pytest.mark.parametrize("better", ["foot", "lower_back", "insole"])
def test_a_watch_changes_nothing_beside_a_better_sensor(better):
    alone, both = (analyse(simulation(*sensors, bout_s=15).rows()) for sensors in ([better], [better, "wrist"]))
    assert [both[table] for table in ("events", "strides", "bouts")] == [
        alone[table] for table in ("events", "strides", "bouts")
    ]


def test_of_several_that_count_the_best_one_does():
    rows = simulation("wrist", "lower_back").rows()
    wrists, chest = (
        [only(rows, "left_wrist"), only(rows, "left_wrist", "right_wrist")],
        only(rows, "lower_back", "chest"),
    )
    assert analyse(*wrists)["events"] == analyse(wrists[0])["events"] != []
    assert analyse(*wrists, chest)["events"] == analyse(chest)["events"] != []


def test_the_watch_takes_over_while_the_better_sensor_is_silent_and_no_step_counts_twice():
    run = simulation("wrist", "lower_back", duration_s=90)
    back = only(run.rows(), "lower_back")
    found = analyse(only(run.rows(), "left_wrist"), back.take((back.times_us < 25e6) | (back.times_us > 60e6)))
    assert {one.source for one in found["strides"] if 30 < seconds(one.end) < 58} == {"left_wrist"}
    assert np.diff(contacts_s(found)).min() > 0.3
    assert len(contacts_s(found)) == pytest.approx(len(true_contacts_s(run)), rel=0.05)


@pytest.mark.parametrize("site", ["lower_back", "pocket"])
def test_the_watch_counts_while_a_better_sensor_lies_on_a_table(site):
    watch = simulation("wrist", duration_s=50, bout_s=15).rows()
    table = shaken(site, np.random.default_rng(0).normal(0, 0.02, (25 * 50, 3)))
    beside, alone = contacts_s(analyse(watch, table)), contacts_s(analyse(watch))
    assert beside[beside > 20] == pytest.approx(alone[alone > 20], abs=0.03)
    assert (alone > 20).sum() > 20


def test_a_phone_that_buzzes_on_a_table_is_not_worn():
    values = np.random.default_rng(0).normal(0, 0.03, (50 * 700, 3))
    values[np.arange(len(values)) % (50 * 200) > 50 * 198] *= 15
    found = analyse(shaken("pocket", values, 50), chunk_s=10)
    assert [(row.worn, seconds(row.start), seconds(row.end)) for row in found["wear"]] == [(False, 0, 699)]


def test_a_thigh_beside_a_shank_holds_up_no_stride():
    def delays_s(*sources):
        engine, found = GaitEngine.start(Origin(SUBJECT, "wearable")), []
        for second, message in enumerate(cut(SUBJECT, [[rows] for rows in sources])):
            found += [second - seconds(one.end) for one in engine.feed(message).results if one.table == "strides"]
        return found

    rows = simulation("shank").rows()
    together = only(rows, "left_shank", "left_thigh")
    together = Rows(rows.channels + together.channels, rows.times_us, np.hstack([rows.values, together.values]))
    assert delays_s(together) == delays_s(rows) != []


@needs_real_data
def test_a_phone_in_a_pocket_counts_what_foot_switches_count():
    case = SHARED / "data/daily/pocket_steps/oxford_1_frontpocket_1"
    (true,) = pyarrow.csv.read_csv(case / "truth_counts.csv")["steps"].to_pylist()
    assert gaitstream.analyze(case / "recording.parquet", chunk_s=10)["events"].num_rows == pytest.approx(
        true, rel=0.03
    )
