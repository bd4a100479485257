import numpy as np
import pytest

from gaitstream.schemas import Profile
from support.engine import analyse, seconds
from support.forces import during, walking


def starts(found, side="left"):
    return [round(seconds(stride.start), 2) for stride in found["strides"] if stride.side == side]


def spans(found):
    return [(round(seconds(bout.start), 2), round(seconds(bout.end), 2)) for bout in found["bouts"]]


def gaps(found):
    return [(one.site, round(seconds(one.time)), one.duration_s) for one in found["quality"] if one.kind == "gap"]


def test_a_steady_walk_gives_its_phases_and_one_bout():
    found = analyse(walking())
    assert starts(found) == [second + 0.25 for second in range(29)]
    for stride in found["strides"]:
        phases_s = stride.duration_s, stride.stance_s, stride.swing_s, stride.double_support_s
        assert phases_s == pytest.approx((1.0, 0.6, 0.4, 0.2), abs=0.003)
    (bout,) = found["bouts"]
    assert (bout.n_strides, round(bout.cadence_spm, 1), bout.speed_mps) == (58, 120.0, None)
    assert all(0 <= seconds(event.detected_at) - seconds(event.time) < 0.1 for event in found["events"])


def test_running_has_no_double_support():
    assert {stride.double_support_s for stride in analyse(walking(stance_s=0.35))["strides"]} == {0.0}


def test_a_plates_offset_and_drift_are_not_taken_for_load():
    rows = walking(site="plate", quantity="force_z [N]")
    rows.values[:] += np.linspace(45, 60, len(rows.values))[:, None]
    found = analyse(rows)
    assert starts(found)[-27:] == [second + 0.25 for second in range(2, 29)]
    assert all(stride.stance_s == pytest.approx(0.6, abs=0.005) for stride in found["strides"][4:])


def test_a_child_is_detected_when_the_profile_gives_the_mass():
    rows = walking()
    rows.values[:] *= 0.2
    assert analyse(rows)["strides"] == []
    assert len(analyse(rows, profile=Profile(mass_kg=14))["strides"]) >= 56


@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (1e-4, -3), (90, 30_000)])
def test_an_uncalibrated_insole_works_in_any_unit(scale, offset):
    rows = walking(quantity="force [raw]")
    rows.values[:] = rows.values * scale + offset
    contacts_s = [seconds(e.time) for e in analyse(rows)["events"] if (e.side, e.kind) == ("left", "initial_contact")]
    assert contacts_s[-28:] == pytest.approx(np.arange(2, 30) + 0.25, abs=0.015)


@pytest.mark.parametrize("rate_hz", [25, 100, 1000])
def test_noise_drift_or_sway_on_an_uncalibrated_insole_is_no_walk(rate_hz):
    rows, rng = walking(300, rate_hz=rate_hz, quantity="force [raw]"), np.random.default_rng(0)
    noise, times_s = rng.standard_normal(rows.values.shape), rows.times_us[:, None] / 1e6
    for values in (0 * noise, noise, np.round(0.2 * noise), noise + 300 * np.sin(2 * np.pi * 0.3 * times_s)):
        assert analyse(rows._replace(values=values.astype(np.float32)))["strides"] == []


@pytest.mark.parametrize("as_nan", [False, True])
def test_a_gap_ends_the_bout_and_costs_only_the_strides_it_touches(as_nan):
    rows = walking()
    hole = during(rows, 10.4, 11.1)
    if as_nan:
        rows.values[hole] = np.nan
    found = analyse(rows if as_nan else rows.take(~hole))
    assert starts(found) == [second + 0.25 for second in range(29) if second != 10]
    assert spans(found) == [(0.25, 10.25), (11.25, 29.75)]
    assert gaps(found) == [(site, 10, pytest.approx(0.7, abs=0.02)) for site in ("left_insole", "right_insole")]


def test_a_gap_of_one_foot_ends_the_bout_but_not_the_other_foots_strides():
    rows = walking()
    rows.values[during(rows, 10.4, 11.1), 0] = np.nan
    found = analyse(rows)
    assert starts(found, "right") == [second + 0.75 for second in range(29)]
    assert spans(found) == [(0.25, 10.25), (11.25, 29.75)]


def test_a_short_dropout_is_bridged_and_marked():
    rows = walking()
    found = analyse(rows.take(~during(rows, 10.4, 10.65)))
    assert (len(found["strides"]), len(found["bouts"]), gaps(found)) == (58, 1, [])
    assert [round(s.bridged_s, 2) for s in found["strides"] if s.bridged_s] == [0.25, 0.25]


@pytest.mark.parametrize(("pause_s", "n_bouts"), [(2, 1), (4, 2)])
def test_a_break_over_3_s_ends_the_bout(pause_s, n_bouts):
    rows = walking()
    rows.values[during(rows, 10.8, 10.8 + pause_s)] = 350
    assert len(analyse(rows)["bouts"]) == n_bouts


def test_three_strides_are_no_bout():
    assert [len(analyse(walking(s))[table]) for s in (2.5, 3.0) for table in ("strides", "bouts")] == [3, 0, 4, 1]


def test_a_missed_contact_does_not_make_a_stride_of_twice_the_time():
    rows = walking()
    rows.values[during(rows, 10.1, 11.0), 0] = 0
    assert max(stride.duration_s for stride in analyse(rows)["strides"]) < 1.01


def test_two_sensors_give_one_event_and_the_lesser_takes_over():
    plates, insoles = walking(60, site="plate", quantity="force_z [N]"), walking(60)
    found = analyse(plates.take(~during(plates, 20, 40)), insoles._replace(times_us=insoles.times_us + 12_000))
    contacts = [event for event in found["events"] if (event.side, event.kind) == ("left", "initial_contact")]
    assert [int(seconds(event.time)) for event in contacts] == list(range(60))
    assert [event.source for event in contacts] == ["left_plate"] * 20 + ["left_insole"] * 20 + ["left_plate"] * 20
    assert spans(found) == [(0.25, 59.75)]
