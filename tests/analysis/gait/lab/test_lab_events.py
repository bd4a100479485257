"""Events from belts, from one plate and from markers, against the simulator's true ones."""

import numpy as np
import pytest

from gaitstream.analysis.gait.lab.landmarks import landmark_of
from gaitstream.analysis.pipeline import Pipeline
from gaitstream.schemas import snapshots
from gaitstream.schemas.results import Origin
from gaitstream.streams.simulator import Run, Runner
from support.engine import SUBJECT, feed_all, messages_of, seconds
from support.lab import (
    WALKER,
    columns,
    hide,
    joined,
    measure,
    notes,
    only,
    timing_errors_s,
    usual,
    walk,
    with_lab,
    without,
)

KINDS = ("initial_contact", "toe_off")


def assert_timed(found, truth, tolerance_s):
    for kind in KINDS:
        assert np.abs(timing_errors_s(found, truth, kind)).max() < tolerance_s
    assert len(found["events"]) <= len(truth)


def on_one_plate(rows):
    forces, places = (
        [only(rows, f"{side}_plate.{what}").values for side in ("left", "right")] for what in ("force", "cop")
    )
    total_n = forces[0] + forces[1]
    cop_m = (forces[0][:, 2:] * places[0] + forces[1][:, 2:] * places[1]) / total_n[:, 2:]
    names = [*(f"plate.force_{axis} [N]" for axis in "xyz"), "plate.cop_x [m]", "plate.cop_y [m]"]
    return joined(without(rows, "left_plate", "right_plate"), dict(zip(names, [*total_n.T, *cop_m.T], strict=True)))


def cross_over(rows, truth):
    """Puts one stance of the left foot on the right belt, and returns when it lands."""
    contact_s = [e.time_s for e in truth if (e.side, e.kind) == ("left", "initial_contact")][8]
    off_s = next(e.time_s for e in truth if (e.side, e.kind) == ("left", "toe_off") and e.time_s > contact_s)
    during = np.flatnonzero(np.abs(rows.times_us / 1e6 - (contact_s + off_s) / 2) < (off_s - contact_s) / 2 + 0.03)
    rows.values[np.ix_(during, columns(rows, "right_plate"))] = only(on_one_plate(rows), "plate").values[during]
    rows.values[np.ix_(during, columns(rows, "left_plate.force"))] = 0
    return contact_s


def test_offsets_and_drift_change_neither_events_nor_forces():
    rows, truth = walk("treadmill")
    clean = measure(rows)
    rows.values[:, columns(rows, "left_plate.force")] += np.linspace([20, -15, 50], [35, -25, 80], len(rows.values))
    rows.values[:, columns(rows, "right_plate.force")] += np.linspace([-10, 8, -40], [0, 0, -70], len(rows.values))
    found = measure(rows)
    assert_timed(found, truth, 0.01)
    for key in ("peak_vertical_n", "peak_push_off_n", "peak_braking_n"):
        expected = [cycle.measures[key] for cycle in clean["cycles"][2:-2]]
        assert [cycle.measures[key] for cycle in found["cycles"][2:-2]] == pytest.approx(expected, abs=3)
    assert usual(found, "vpp_height") == pytest.approx(usual(clean, "vpp_height"), abs=0.01)


def test_markers_alone_time_the_steps():
    rows, truth = walk("markers")
    found = measure(rows)
    assert_timed(found, truth, 0.03)
    assert {event.source for event in found["events"]} == {"left_markers", "right_markers"}


def test_one_plate_times_walking_by_its_centre_of_pressure():
    rows, truth = walk("treadmill")
    found = measure(on_one_plate(rows))
    assert_timed(found, truth, 0.03)
    assert usual(found, "vpp_height") == pytest.approx(usual(measure(rows), "vpp_height"), abs=0.02)


def test_one_plate_times_running_and_tells_the_feet_apart():
    run = Run(Runner(), duration_s=10)
    found = measure(run.rows(), profile=run.runner.profile)
    contacts = [event for event in found["events"] if event.kind == "initial_contact"]
    assert [seconds(event.time) for event in contacts] == pytest.approx([s.contact_s for s in run.truth()], abs=0.005)
    assert [event.side for event in contacts[2:]] == [step.side for step in run.truth()[2:]]
    assert {stride.mode for stride in found["strides"][2:]} == {"run"}


def test_markers_decide_a_step_onto_the_wrong_belt():
    rows, truth = walk("treadmill", "markers")
    contact_s = cross_over(rows, truth)
    found = measure(rows)
    (flag,) = notes(found, "wrong_belt")
    assert (flag.site, seconds(flag.time)) == ("right_plate", pytest.approx(contact_s, abs=0.3))
    assert_timed(found, truth, 0.03)
    peaks_n = {
        round(seconds(cycle.stride.start), 1): cycle.measures.get("peak_vertical_n") for cycle in found["cycles"]
    }
    assert peaks_n[min(peaks_n, key=lambda start_s: abs(start_s - contact_s))] is None


@pytest.mark.parametrize("quantities", [("force", "cop"), ("force",)])
def test_without_markers_a_wrong_belt_is_flagged_and_makes_no_false_stride(quantities):
    rows, truth = walk("treadmill")
    cross_over(rows, truth)
    found = measure(only(rows, *(f"{side}_plate.{name}" for side in ("left", "right") for name in quantities)))
    assert [flag.site for flag in notes(found, "wrong_belt")] == ["right_plate"]
    assert len(found["strides"]) > 18
    assert max(stride.duration_s for stride in found["strides"]) < 1.3


def straddle(rows, truth, share, phase):
    """Puts a share of the left foot's load on the right belt, for a part of two stances in three."""
    contacts_s, offs_s = ([e.time_s for e in truth if (e.side, e.kind) == ("left", kind)] for kind in KINDS)
    moved = np.zeros((len(rows.values), 1))
    for i, contact_s in enumerate(contacts_s[:-2]):
        if i > 4 and i % 3:
            at = (rows.times_us / 1e6 - contact_s) / (next(t for t in offs_s if t > contact_s) - contact_s)
            moved[:, 0] += np.interp(at, [phase[0] - 0.05, *phase, phase[1] + 0.05], [0, share, share, 0])
    left, right = columns(rows, "left_plate.force"), columns(rows, "right_plate.force")
    kept_n = rows.values[:, left] * (1 - moved)
    rows.values[:, left] *= moved
    with np.errstate(invalid="ignore"):
        both = only(on_one_plate(rows), "plate").values
    touched = np.flatnonzero(rows.values[:, left[2]] > 5)
    rows.values[:, right], rows.values[:, left] = both[:, :3], kept_n
    rows.values[np.ix_(touched, columns(rows, "right_plate.cop"))] = both[touched, 3:]
    return rows


def supports_s(found):
    return [stride.double_support_s for stride in found["strides"][3:-3]]


@pytest.mark.parametrize(("share", "phase"), [(0.08, (0.0, 0.4)), (0.3, (0.6, 1.0)), (0.08, (0.0, 1.0))])
def test_a_foot_that_touches_the_other_belt_does_not_lengthen_double_support(share, phase):
    rows, truth = walk("treadmill", "markers")
    true_s = supports_s(measure(only(rows, "left_plate", "right_plate")))
    found = measure(straddle(rows, truth, share, phase))
    assert {flag.site for flag in notes(found, "wrong_belt")} == {"right_plate"}
    assert supports_s(found) == pytest.approx(true_s, abs=0.02)
    kept = measure(only(rows, "left_plate", "right_plate"))["strides"][3:]
    assert max(stride.double_support_s or 0 for stride in kept[:-3]) < max(true_s) + 0.02


def test_without_markers_or_pressure_a_swing_cut_short_by_a_touch_is_withheld():
    rows, truth = walk("treadmill")
    true_s = np.median(supports_s(measure(rows)))
    found = measure(only(straddle(rows, truth, 0.08, (0.0, 0.5)), "left_plate.force", "right_plate.force"))
    assert notes(found, "wrong_belt")
    assert supports_s(found) == pytest.approx(np.full(len(supports_s(found)), true_s), abs=0.04)


def test_a_vibrating_belt_is_not_taken_for_a_wrong_foot():
    rows, truth = walk("treadmill", "markers")
    rows.values[:, columns(rows, "left_plate.force_z")] += 60 * np.sin(2 * np.pi * 41e-6 * rows.times_us)[:, None]
    found = measure(rows)
    assert not notes(found, "wrong_belt")
    assert_timed(found, truth, 0.03)


def test_touches_of_the_other_belt_give_the_same_rows_in_any_messages_and_across_snapshots():
    rows, truth = walk("treadmill", "markers")
    rows = only(straddle(rows, truth, 0.08, (0.0, 0.4)), "left_plate", "right_plate", "LHEE", "RHEE", "LTOE", "RTOE")
    pipeline, events = Pipeline(Origin(SUBJECT, "treadmill")), []
    for message in messages_of(rows, chunk_s=0.37, profile=WALKER.profile):
        events += feed_all([message], pipeline)["events"]
        pipeline.gait = snapshots.load(snapshots.dump(pipeline.gait), type(pipeline.gait))
    assert events == measure(rows)["events"]


def test_markers_take_the_belts_timing_for_the_steps_that_only_they_see():
    rows, truth = walk("treadmill", "markers")
    markers = without(rows, "left_plate", "right_plate")
    plates = hide(only(rows, "left_plate", "right_plate"), "", 12, 99)
    found = measure(plates, markers._replace(times_us=markers.times_us + 40_000))
    assert found["events"][-1].source.endswith("markers")
    assert_timed(found, truth, 0.02)


def test_a_heel_that_rebounds_on_one_plate_does_not_end_double_support():
    rows, truth = walk("treadmill")
    true = [stride.stance_s for stride in measure(rows)["strides"]]
    for event in truth:
        if event.kind == "initial_contact":
            spike = np.interp(rows.times_us / 1e6 - event.time_s, [0, 0.012, 0.03], [0, 500, 0])
            rows.values[:, columns(rows, f"{event.side}_plate.force_z")] += spike[:, None]
    stances_s = [stride.stance_s for stride in measure(on_one_plate(rows))["strides"]]
    assert np.median(stances_s) == pytest.approx(np.median(true), abs=0.03)


def test_a_pressure_that_is_switched_from_foot_to_foot_leaves_the_events_to_the_markers():
    rows, truth = walk("treadmill", "markers")
    merged = on_one_plate(rows)
    is_left = only(rows, "left_plate.force_z").values > only(rows, "right_plate.force_z").values
    places_m = (only(rows, f"{side}_plate.cop").values for side in ("left", "right"))
    merged.values[:, columns(merged, "plate.cop")] = np.where(is_left, *places_m)
    assert_timed(measure(merged), truth, 0.03)


def test_a_pelvis_that_rocks_over_planted_feet_makes_no_step():
    rows = only(walk("markers")[0], "SACR", "LHEE", "RHEE", "LTOE", "RTOE")
    rows.values[:] = rows.values[0] + 0.0005 * np.random.default_rng(0).standard_normal(rows.values.shape)
    rows.values[:, columns(rows, "SACR.pos_x")] += 0.18 * np.sin(np.pi * rows.times_us / 1e6)[:, None]
    assert not measure(rows)["events"]


@pytest.mark.parametrize(
    ("landmark", "names"),
    [
        ("left_heel", ["LHEE", "L.Heel", "LCAL", "heel_l", "L.Heel.Bottom"]),
        ("right_toe", ["RTOE", "R.Toe.Tip", "R.MT5", "RMTP5"]),
        ("right_asis", ["RASI", "R.ASIS", "RSIAS"]),
        ("sacrum", ["SACR", "V.Sacral"]),
        ("left_foot", ["left_foot", "left_foot_2", "L.Midfoot.Sup"]),
        ("none", ["C7", "M12", "LFEO", "CentreOfMass"]),
    ],
)
def test_common_marker_names_are_recognised(landmark, names):
    assert {landmark_of(name) for name in names} == {landmark}


def test_other_names_are_asked_for_and_can_be_mapped():
    rows = only(walk("markers")[0], "SACR", "LHEE", "RHEE")
    renamed = rows._replace(channels=tuple(name.replace("LHEE", "M1").replace("RHEE", "M2") for name in rows.channels))
    found = measure(renamed)
    (note,) = notes(found, "markers_missing")
    assert not found["events"]
    assert "M1, M2" in note.detail
    assert "[lab.markers]" in note.detail
    found = measure(renamed, profile=with_lab(markers={"M1": "left_heel", "M2": "right_heel", "M3": "head"}))
    assert found["strides"] == measure(rows)["strides"] != []
    assert [note.detail.endswith(": M3.") for note in notes(found, "markers_missing")] == [True]
