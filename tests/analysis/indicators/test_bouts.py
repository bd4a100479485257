"""Walking at home: short bouts, each at a pace of its own, and sensors that come and go."""

import numpy as np
import pytest
from msgspec.structs import replace
from scipy.signal import lfilter

from gaitstream.analysis.indicators.engine import IndicatorEngine
from gaitstream.kernels.dynamics.intervals import mean_interval, median_interval
from gaitstream.kernels.fluctuation import fractional_noise
from gaitstream.streams.simulator import Simulation, Walker
from support.cycles import ORIGIN, PHASE, cycles, in_step, last, named, params, results, swinging, withheld
from support.engine import analyse


def white_bouts(rng, n_bouts=16, size=12):
    """Stride times with a CV of 2%, in bouts whose pace differs by 5%."""
    paces = 1 + 0.05 * rng.standard_normal((n_bouts, 1))
    return (1.1 * paces * (1 + 0.02 * rng.standard_normal((n_bouts, size)))).ravel()


def timed_by(source, strides):
    return [replace(cycle, stride=replace(cycle.stride, source=source)) for cycle in strides]


def test_white_noise_in_bouts_of_differing_pace_keeps_its_cv_and_gives_no_alpha():
    rng = np.random.default_rng(0)
    walks = [results(cycles(white_bouts(rng), bout_size=12)) for _ in range(60)]
    values = np.array([last(found, "variability_cv").value for found in walks])
    assert values.mean() == pytest.approx(2, abs=0.05)
    assert np.mean(np.abs(values - 2) < 0.3) >= 0.95
    assert np.mean([row.ci_low < 2 < row.ci_high for found in walks for row in named(found, "variability_cv")]) >= 0.9
    assert {row.name for found in walks for row in found if row.table == "indicators"} == {"variability_cv"}
    assert "dfa_alpha, drift_ratio: each needs 128 steady strides of one foot in one walk" in withheld(walks[0])
    assert (params(last(walks[0], "variability_cv"))["version"], last(walks[0], "variability_cv").pooled) == (2, True)


def test_a_stumble_does_not_hide_among_bouts_of_differing_pace():
    paces = np.tile([0.85, 1.0, 1.15], 4).repeat(12)
    durations_s = 1.1 * paces * (1 + 0.02 * np.random.default_rng(1).standard_normal(144))
    clean = last(results(cycles(durations_s, bout_size=12)), "variability_cv").value
    durations_s[5::36] *= 1.3  # As long as a stride of the slow bouts.
    assert last(results(cycles(durations_s, bout_size=12)), "variability_cv").value == pytest.approx(clean, abs=0.1)


def test_the_pace_after_a_flight_of_stairs_is_a_new_one():
    durations_s = np.repeat([1.1, 1.3, 1.0], [20, 8, 20]) * (1 + 0.02 * np.random.default_rng(2).standard_normal(48))
    modes = ["level"] * 20 + ["stair_ascent"] * 8 + ["level"] * 20
    assert last(results(cycles(durations_s, mode=modes)), "variability_cv").value == pytest.approx(2, abs=0.4)


def test_alpha_comes_from_the_long_walk_among_short_ones_and_bears_a_corridors_turns():
    rng = np.random.default_rng(3)
    durations_s = 0.9 * (1 + 0.02 * fractional_noise(0.9, (250,), rng))
    turns = [90.0 * (index % 20 >= 18) for index in range(250)]
    walk = list(cycles(durations_s, turn_deg=turns, start_s=1000))
    row = last(results([*cycles(white_bouts(rng), bout_size=12), *walk]), "dfa_alpha")
    assert row == last(results(walk), "dfa_alpha")
    assert row.ci_low < 0.9 < row.ci_high
    wandering = cycles(np.tile(durations_s, 2), turn_deg=[90.0 * (index % 4 >= 2) for index in range(500)])
    assert named(results(wandering), "dfa_alpha") == []


@pytest.mark.parametrize("multiplier", [0.35, 0.6])
def test_three_speeds_cut_into_bouts_and_mixed_keep_the_cv_and_the_multiplier(multiplier):
    rng, found = np.random.default_rng(4), []
    for _ in range(3):
        paces = rng.permutation(np.tile([0.8, 1.0, 1.2], 6)).repeat(14)
        cycle = np.column_stack([3 * np.sin(PHASE), 2 * np.cos(PHASE), np.sin(2 * PHASE)])
        waves = paces[:, None, None] * cycle + 0.01 * rng.standard_normal((252, 100, 3))
        waves[..., 2] += lfilter([0.02], [1, -(multiplier**0.01)], rng.standard_normal(25_200)).reshape(-1, 100)
        durations_s = 1.1 / paces * (1 + 0.02 * rng.standard_normal(252))
        found.append(results(cycles(durations_s, {"left_foot.gyro": waves}, bout_size=14)))
    assert np.mean([last(rows, "variability_cv").value for rows in found]) == pytest.approx(2, abs=0.2)
    assert np.mean([last(rows, "floquet_max").value for rows in found]) == pytest.approx(multiplier, abs=0.08)


def test_lyapunov_comes_from_short_bouts_at_the_usual_pace_and_is_that_of_a_long_walk():
    waves = swinging(150, np.random.default_rng(5))
    whole = last(results(cycles([1.1] * 150, {"left_foot.gyro": waves})), "lyapunov_short")
    paces = np.array([1.0, 1.03, 0.7, 0.97, 1.0, 1.4, 1.02, 1.0]).repeat(6)
    found = results(cycles(1.1 / paces, {"left_foot.gyro": waves[:48] * paces[:, None, None]}, bout_size=6))
    row = last(found, "lyapunov_short")
    assert (row.n_strides, params(row)["n_bouts"]) == (36, 6)
    assert params(row)["slope"] < row.value == pytest.approx(whole.value, rel=0.1)
    assert row.ci_low < whole.value < row.ci_high


def test_lyapunov_and_a_wearables_asymmetries_come_from_raw_samples_of_short_walks():
    found = analyse(Simulation(Walker(), ["foot"], duration_s=150, bout_s=15).rows())["indicators"]
    assert params(last(found, "lyapunov_short"))["n_bouts"] > 2
    assert last(found, "swing_time_asymmetry").value == pytest.approx(0, abs=1)
    expected = ["step_time", "swing_time", "stance_time", "clearance_m", "segment_range_deg", "segment_peak_dps"]
    assert params(last(found, "cgam"))["parameters"] == expected
    assert {params(row)["source"] for row in found} == {"foot"}


def test_regularity_is_not_lowered_by_differences_of_pace():
    paces = np.tile([0.88, 1.0, 1.12], 2).repeat(10)
    bounce = 2 * np.sin(2 * PHASE) + 0.1 * np.random.default_rng(6).standard_normal((60, 100))
    acc = np.stack([9.81 + paces[:, None] * bounce, 0 * bounce + np.cos(2 * PHASE), 0 * bounce + np.sin(PHASE)], axis=2)
    assert last(results(cycles(1.1 / paces, {"lower_back.acc": acc}, bout_size=10)), "stride_regularity").value > 0.98


def test_differences_between_bouts_are_no_correlation_of_the_steps_parts():
    rng, sizes = np.random.default_rng(7), np.tile([0.8, 1.2], 20).repeat(5)
    back_m, front_m = 0.3 * sizes + 0.01 * rng.standard_normal((2, 200))
    measures = {"f_heel_x": back_m + front_m, "strike_com_x": back_m, "com_source": np.zeros(200)}
    rows = named(results(cycles([1.1] * 200, measures=measures, bout_size=5)), "step_com_correlation")
    assert np.mean([row.value for row in rows]) == pytest.approx(0, abs=0.2)


@pytest.mark.parametrize("interval", [mean_interval, median_interval])
@pytest.mark.parametrize("n_bouts", [4, 8])
def test_intervals_hold_the_truth_where_bouts_differ_more_than_strides(interval, n_bouts):
    rng, bouts = np.random.default_rng(8), np.arange(n_bouts).repeat(8)
    series = rng.standard_normal((400, n_bouts))[:, bouts] + 0.5 * rng.standard_normal((400, len(bouts)))
    assert 0.9 <= np.mean([low < 0 < high for low, high in (interval(values, bouts) for values in series)]) < 1


def test_strides_of_unlike_sensors_share_no_window():
    noise = np.random.default_rng(9).standard_normal(200)
    strides = list(cycles(1.1 * (1 + np.repeat([0.01, 0.04], 100) * noise)))
    items = [*strides[:50], *timed_by("lower_back", strides[50:51]), *strides[51:100]]
    items += timed_by("lower_back", strides[100:])
    rows = named(results(items), "variability_cv")
    for source, cv in (("foot", 1), ("lower_back", 4)):
        values = [row.value for row in rows if params(row)["source"] == source]
        assert values == pytest.approx([cv] * max(len(values), 2), rel=0.3)
    engine, restored = IndicatorEngine(ORIGIN), []
    for item in items:
        restored += (engine := IndicatorEngine.restore(engine.snapshot())).feed(item)
    assert named(restored, "variability_cv") == rows[: len(restored)]


def test_short_bouts_keep_no_waves_for_what_needs_one_long_walk():
    engine, waves = IndicatorEngine(ORIGIN), {"left_foot.gyro": swinging(300, np.random.default_rng(13))}
    for cycle in cycles([1.1] * 300, waves, bout_size=15):
        engine.feed(cycle)
    assert len(engine.snapshot()) < 35_000  # The rows, and the waves of one bout.


def steps(gaps_s, rng):
    """Each left step is longer than the right one by its gap, and the swings are alike."""
    n = len(gaps_s)
    return [
        list(
            cycles(
                [1.1] * n,
                side=side,
                step_time_s=0.55 + sign * gaps_s / 2 + 0.004 * rng.standard_normal(n),
                swing_s=0.4 + 0.004 * rng.standard_normal(n),
            )
        )
        for side, sign in (("left", 1), ("right", -1))
    ]


def test_legs_with_unlike_sensors_are_not_compared():
    left, right = steps(np.zeros(60), np.random.default_rng(10))
    found = results(in_step(left, timed_by("right_shank", right)))
    assert named(found, "step_time_asymmetry") == []
    assert "cgam: each needs the same kind of sensor on both legs" in withheld(found)


@pytest.mark.parametrize("source", ["left_wrist", "pocket", "chest", "left_thigh", "left_shank_acc"])
def test_sensors_that_only_count_steps_give_no_indicator_and_say_so(source):
    found = results(timed_by(source, cycles(white_bouts(np.random.default_rng(11)))))
    assert {row.table for row in found} == {"quality"}
    assert f"needs strides that are timed more exactly than {source} alone can" in withheld(found)


@pytest.mark.parametrize(("gap_s", "sd_s", "is_doubted"), [(0.02, 0.02, False), (0.15, 0.02, True), (0.0, 0.15, True)])
def test_the_lower_back_is_trusted_with_even_steps_only(gap_s, sd_s, is_doubted):
    rng = np.random.default_rng(14)
    found = results(timed_by("lower_back", in_step(*steps(rng.normal(gap_s, sd_s, 60), rng))))
    for name in ("step_time_asymmetry", "cgam"):
        assert ("lower back" in params(last(found, name)).get("caution", "")) == is_doubted


@pytest.mark.parametrize("ppm", [0, 200, -200])
def test_a_clock_that_runs_fast_casts_doubt_on_step_times_but_not_on_swings(ppm):
    found = results(in_step(*steps(2e-6 * ppm * 1.1 * np.arange(125), np.random.default_rng(12))))
    rows = named(found, "step_time_asymmetry")
    assert all(abs(row.value) < 1.5 or "runs fast" in params(row)["caution"] for row in rows)
    assert ("caution" in params(rows[-1])) == ("caution" in params(last(found, "cgam"))) == bool(ppm)
    assert "caution" not in params(last(found, "swing_time_asymmetry"))
