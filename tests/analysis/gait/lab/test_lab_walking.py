"""The mechanics of a simulated walk, against what the simulator's own signals say."""

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid
from scipy.signal import butter, detrend, lsim, sosfiltfilt

from gaitstream.schemas import Profile
from gaitstream.schemas.lab import BalanceBoundary
from gaitstream.streams.simulator import Push
from support.engine import seconds
from support.lab import (
    LEG_M,
    WALKER,
    G,
    columns,
    joined,
    measure,
    notes,
    only,
    params,
    rows_of,
    steady,
    usual,
    walk,
    with_lab,
    without,
)

SIGNS = {"left": 1, "right": -1}


@pytest.fixture(scope="module")
def long_walk():
    rows, truth = walk("treadmill", "markers", duration_s=120)
    return rows, truth, measure(rows)


def at(rows, prefix, time_s):
    return np.array([np.interp(time_s, rows.times_us / 1e6, column) for column in only(rows, prefix).values.T])


def test_every_walking_indicator_of_markers_and_plates_comes_out(long_walk):
    found = long_walk[2]
    assert {row.name for row in found["indicators"]} >= {
        *("froude_number", "com_excursion", "cop_excursion", "hip_range_of_motion", "cost_of_transport"),
        *("mos_ml", "mos_ap", "xcom_offset", "capture_point_offset", "orbital_energy", "balance_margin"),
        *("foot_placement_gain", "foot_placement_r2", "covariation_step", "step_com_correlation"),
        *("angular_momentum_range", "angular_momentum_integral", "vpp_height", "vpp_distance"),
    }
    floquet = rows_of(found, "floquet_max", "angular_momentum")[0]
    assert 0 < floquet.value < 1
    assert not notes(found, "perturbation") + notes(found, "wrong_belt") + notes(found, "marker_gap")


@pytest.mark.parametrize(
    ("sensor", "footprints"), [("treadmill", ("left_plate.cop", "right_plate.cop")), ("markers", ("LHEE", "RHEE"))]
)
def test_lengths_include_the_belts_travel(sensor, footprints):
    rows, truth = walk(sensor)
    found = measure(rows)
    for stride in (cycle.stride for cycle in steady(found)):
        true = min((e for e in truth if e.length_m), key=lambda event: abs(event.time_s - seconds(stride.end)))
        assert stride.length_m == pytest.approx(true.length_m, abs=0.025)
        assert stride.step_length_m == pytest.approx(true.length_m / 2, abs=0.04)
        left_m, right_m = (
            at(rows, prefix, true.time_s + 0.05 - (side != stride.side) * stride.step_time_s)[1]
            for side, prefix in zip(SIGNS, footprints, strict=True)
        )
        assert stride.width_m == pytest.approx(left_m - right_m, abs=0.005)
    assert usual(found, "froude_number") == pytest.approx(WALKER.speed_mps / np.sqrt(G * LEG_M), rel=0.015)


def test_the_margins_follow_hofs_formula(long_walk):
    rows, _, found = long_walk
    for cycle in steady(found)[:20]:
        time_s, side = seconds(cycle.stride.start), cycle.stride.side
        velocity_mps = (at(rows, "com", time_s + 0.02) - at(rows, "com", time_s - 0.02)) / 0.04
        velocity_mps[0] += WALKER.speed_mps
        xcom_m = at(rows, "com", time_s) + velocity_mps * np.sqrt(LEG_M / G)
        ankle_m, heel_m = (at(rows, side[0].upper() + name, time_s) for name in ("ANK", "HEE"))
        assert cycle.measures["mos_ml_m"] == pytest.approx(SIGNS[side] * (ankle_m - xcom_m)[1], abs=0.004)
        assert cycle.measures["mos_ap_m"] == pytest.approx((xcom_m - heel_m)[0], abs=0.01)
    assert params(rows_of(found, "mos_ml")[0])["support_edge"] == "ankle_marker"


def test_a_push_to_the_left_takes_the_margin_of_the_left_foot_below_zero():
    rows, truth = walk("treadmill", "markers")
    contact_s = [e.time_s for e in truth if (e.side, e.kind) == ("left", "initial_contact")][6]
    rows.values[:, columns(rows, "com.pos_y")[0]] += 0.1 * np.tanh((rows.times_us / 1e6 - contact_s) / 0.2)
    found = measure(without(rows, "left_plate", "right_plate"))
    assert min(found["cycles"], key=lambda c: abs(seconds(c.stride.start) - contact_s)).measures["mos_ml_m"] < -0.05


def test_forces_aimed_above_the_centre_of_mass_give_that_pivot_point():
    rows, _ = walk("treadmill")
    com_m = only(rows, "com").values
    for side in SIGNS:
        force_n = only(rows, f"{side}_plate.force").values
        lean = force_n[:, 0] / np.maximum(force_n[:, 2], 10)
        rows.values[:, columns(rows, f"{side}_plate.cop_x")[0]] = com_m[:, 0] - lean * (com_m[:, 2] + 0.3)
    assert usual(measure(rows), "vpp_height") == pytest.approx(0.3, abs=0.025)


def test_angular_momentum_balances_out_over_a_stride_and_mirrors_between_the_feet(long_walk):
    found = long_walk[2]
    for plane in ("pitch", "roll", "yaw"):
        assert abs(usual(found, "angular_momentum_mean", plane)) < usual(found, "angular_momentum_range", plane) / 10
    left, right = (
        np.median([row.value for row in rows_of(found, "angular_momentum_integral", "yaw") if row.side == side])
        for side in SIGNS
    )
    assert left == pytest.approx(-right, rel=0.1)
    assert left > 0.001  # While the left foot stands, the right leg swings ahead: anticlockwise from above.


def test_fusion_beats_both_force_alone_and_markers_alone():
    rows, _ = walk("treadmill", duration_s=40)
    times_s, true_m = rows.times_us / 1e6, only(rows, "com").values.astype(float)
    # A quarter of the mass hangs on a spring of 4 Hz, and the markers see only the rest.
    omega = 2 * np.pi * 4
    spring = ([-1, 0, 0], [1, 0.6 * omega, omega**2])
    wobble_m = np.column_stack([lsim(spring, axis - axis[0], times_s)[1] for axis in true_m.T])
    rows.values[:, columns(rows, "com")] -= 0.25 * wobble_m
    drift_n = np.outer(times_s / 40 + 0.3 * np.sin(times_s / 3), [8, 8, 20])
    rows.values[:, columns(rows, "left_plate.force")] += drift_n
    # Force alone is given every help: its trend removed, its drift filtered out, and the true mean place.
    by_force_m = (only(rows, "left_plate.force").values + only(rows, "right_plate.force").values) / WALKER.mass_kg
    for _ in range(2):
        by_force_m = cumulative_trapezoid(detrend(by_force_m, axis=0), times_s, axis=0, initial=0)
    by_force_m = sosfiltfilt(butter(4, 0.3, "high", fs=100, output="sos"), by_force_m, axis=0) + true_m[500:-500].mean(
        0
    )

    cycles = steady(measure(rows._replace(channels=tuple(name.replace("com.", "SACR.") for name in rows.channels))))
    spans = [np.linspace(seconds(c.stride.start), seconds(c.stride.end), 100, endpoint=False) for c in cycles]
    fused_m = np.array([np.frombuffer(cycle.waves["com.pos"], "<f4").reshape(100, 3) for cycle in cycles])
    true, seen, forced = (
        np.stack([np.interp(spans, times_s, axis) for axis in path_m.T], axis=2)
        for path_m in (true_m, only(rows, "com").values, by_force_m)
    )
    fused_mm, seen_mm, forced_mm = (
        1e3 * np.sqrt(((m - true) ** 2).sum(axis=2).mean()) for m in (fused_m, seen, forced)
    )
    assert fused_mm < min(seen_mm, forced_mm) / 2


def test_the_best_source_of_the_centre_of_mass_is_used_and_named():
    rows, _ = walk("treadmill", "markers")
    lacks = {
        "supplied": ("nothing",),
        "segments": ("com",),
        "segments_without_arms": ("com", "LELB"),
        "pelvis_proxy": ("com", "LSHO"),
    }
    for source, prefixes in lacks.items():
        found = measure(without(rows, *prefixes))
        assert {params(row)["centre_of_mass"] for row in rows_of(found, "mos_ml")} == {source}
        assert bool(notes(found, "com_proxy")) == (source == "pelvis_proxy")


def test_a_supplied_boundary_replaces_the_pendulum():
    wide = [(-1.0, -2.0, 2.0), (1.0, -2.0, 2.0)]
    rows, _ = walk("treadmill", "markers")
    found = measure(rows, profile=with_lab(balance_boundary=BalanceBoundary(single_support=wide, double_support=wide)))
    velocity_mps = np.gradient(only(rows, "com.pos_x").values[500:1600, 0], 0.01) + WALKER.speed_mps
    fastest_mps = velocity_mps.reshape(-1, 55).max(axis=1).mean()  # Of each step.
    assert usual(found, "balance_margin") == pytest.approx(2 - fastest_mps, abs=0.03)
    assert usual(found, "balance_time_outside") == 0
    assert params(rows_of(found, "balance_margin")[0])["boundary"] == "table"


@pytest.mark.parametrize(
    ("sensor", "n_steps", "n_counted"), [("treadmill", 2, 2), ("treadmill", 5, 5), ("markers", 3, 4)]
)
def test_a_push_is_found_and_its_recovery_counted(sensor, n_steps, n_counted):
    """Markers also see the trailing leg catch up, in the step after the body has settled."""
    found = measure(walk(sensor, duration_s=30, push=Push(20, n_steps=n_steps))[0])
    assert [row.value for row in rows_of(found, "recovery_steps")] == [n_counted]
    assert [20 < seconds(note.time) < 20.6 for note in notes(found, "perturbation")] == [True]


def test_ranges_work_and_tracking_of_joints_that_move_as_sines():
    rows, _ = walk("treadmill")
    phase = 2 * np.pi * rows.times_us / 1e6 / WALKER.stride_time_s
    signals = {"angle [rad]": 0.3 * np.sin(phase), "reference_angle [rad]": 0.3 * np.sin(phase) + 0.02}
    signals["moment [Nm]"] = 36 * np.cos(phase)
    sites = [f"{side}_{joint}" for side in SIGNS for joint in ("hip", "knee", "ankle")]
    found = measure(joined(rows, {f"{site}.{name}": signals[name] for site in sites for name in signals}))
    assert usual(found, "hip_range_of_motion") == pytest.approx(np.degrees(0.6), rel=0.01)
    assert usual(found, "hip_moment_range") == pytest.approx(72 / WALKER.mass_kg, rel=0.01)
    assert usual(found, "tracking_error", "reference_angle") == pytest.approx(0.02, rel=0.01)
    work_j = 6 * np.pi * 36 * 0.3
    expected = work_j / (WALKER.mass_kg * G * WALKER.stride_length_m)
    assert usual(found, "cost_of_transport", "joints") == pytest.approx(expected, rel=0.03)


def test_load_exposure_sums_the_prosthetic_side_and_warns_only_by_a_calibration():
    rows, _ = walk("insole")
    found = measure(rows, profile=with_lab(Profile(), prosthetic_side="left"))
    time, impulse = rows_of(found, "load_exposure_time")[-1], rows_of(found, "load_exposure_impulse")[-1]
    force_n = only(rows, "left_insole").values[: 100 * int(seconds(time.time)), 0]
    assert (time.side, time.value) == ("left", pytest.approx((force_n > 40).sum() / 100, rel=0.01))
    assert impulse.value == pytest.approx(force_n[force_n > 40].sum() / 100, rel=0.01)
    assert usual(found, "load_exposure_tolerance") == pytest.approx(0.599, abs=1e-3)
    assert not notes(found, "load_exposure") + rows_of(found, "load_exposure_ratio")
    found = measure(rows, profile=with_lab(Profile(), prosthetic_side="left", strain_per_n=0.0007))
    assert usual(found, "load_exposure_ratio") == pytest.approx(0.0007 * force_n.max() / 0.599, rel=0.05)
    assert ["not injury" in note.detail for note in notes(found, "load_exposure")] == [True]
