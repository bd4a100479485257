import json

import numpy as np
import pytest

from gaitstream.analysis.indicators.engine import IndicatorEngine
from gaitstream.analysis.indicators.windows.packing import pack_wave, unpack_waves
from gaitstream.kernels import dfa, divergence_curve
from gaitstream.kernels.divergence import curve_slope
from gaitstream.streams.simulator import Simulation, Walker
from support.cycles import ORIGIN, cycles, in_step, named, params, results, swinging, withheld
from support.engine import analyse

DURATIONS_S = np.round(1.1 + 0.02 * np.random.default_rng(0).uniform(-1, 1, 300), 6)


def test_alpha_comes_at_128_strides_and_then_every_32_over_at_most_256():
    found = named(results(cycles(DURATIONS_S)), "dfa_alpha")
    assert [row.n_strides for row in found] == [128, 160, 192, 224, 256, 256]
    last = found[-1]
    assert last.value == dfa(DURATIONS_S[32:288], params(last)["boxes"]).alpha
    assert last.ci_low < 0.5 < last.ci_high
    assert not last.pooled


def test_variability_is_the_coefficient_of_variation():
    first = named(results(cycles(DURATIONS_S)), "variability_cv")[0]
    assert first.value == pytest.approx(100 * DURATIONS_S[:32].std(ddof=1) / DURATIONS_S[:32].mean())


def test_stumbles_turns_and_dropouts_are_left_out_and_counted():
    durations_s, turns, bridged = DURATIONS_S.copy(), [0.0] * 300, [0.0] * 300
    durations_s[5], turns[10], bridged[15] = 1.9, -60.0, 0.3
    first = named(results(cycles(durations_s, turn_deg=turns, bridged_s=bridged)), "variability_cv")[0]
    kept = np.delete(DURATIONS_S[:35], [5, 10, 15])
    assert first.value == pytest.approx(100 * kept.std(ddof=1) / kept.mean())
    assert params(first)["n_dropped"] == 3


def test_the_short_strides_of_starting_and_stopping_do_not_pass_for_variability():
    def length_cv(bout_s):
        found = analyse(Simulation(Walker(), ["foot"], duration_s=200, bout_s=bout_s).rows())["indicators"]
        return [row.value for row in found if (row.name, row.signal) == ("variability_cv", "stride_length")]

    assert max(length_cv(bout_s=30)) < 1.5 * max(length_cv(bout_s=None)) < 6


def test_a_window_over_several_bouts_is_marked_as_pooled():
    first = named(results(cycles(DURATIONS_S, bout_size=50)), "variability_cv")[3]
    assert (first.pooled, params(first)["n_bouts"]) == (True, 3)


def test_a_constant_series_gives_no_alpha_and_says_why():
    found = results(
        cycles([1.1] * 200, {"left_foot.gyro": np.tile(np.sin(np.arange(300.0)).reshape(100, 3), (200, 1, 1))})
    )
    assert {row.table for row in found} == {"quality"}
    assert "No dfa_alpha of stride_time (left): the series is constant" in withheld(found)
    assert "No lyapunov_short of left_foot.gyro (left): the signal is the same in every stride" in withheld(found)


def test_a_short_series_gives_no_alpha_and_says_why():
    found = results(cycles(DURATIONS_S[:127]))
    assert named(found, "dfa_alpha") == []
    assert "needs 128 steady strides of one foot, and there were 127" in withheld(found)


def test_the_lyapunov_exponent_is_that_of_the_main_axis_however_the_sensor_is_turned():
    rng = np.random.default_rng(1)
    x = np.sin(2 * np.pi * np.arange(15_000) / 100) + np.convolve(
        rng.standard_normal(15_000), np.hanning(30) / 30, "same"
    )
    expected = 100 * curve_slope(divergence_curve(x, 5, 10, 100, 51), 0, 50)
    for direction in ([1, 0, 0], [-30, 40, 5]):
        waves = {"left_foot.gyro": np.outer(x, direction).reshape(150, 100, 3)}
        _, found = named(results(cycles([1.1] * 150, waves)), "lyapunov_short")
        assert found.value == pytest.approx(expected, rel=0.02)
        curve, step = np.array(params(found)["curve"]), params(found)["curve_step_strides"]
        assert curve_slope(curve, 0, 50) / step == pytest.approx(found.value, rel=1e-3)


@pytest.mark.parametrize("alpha", [0.5, 0.9])
def test_the_simulators_alpha_and_variability_are_recovered_from_raw_force(alpha):
    found = analyse(Simulation(Walker(alpha=alpha, stride_time_cv=0.03), ["insole"], duration_s=600).rows())
    assert np.mean([row.value for row in named(found["indicators"], "dfa_alpha")]) == pytest.approx(alpha, abs=0.1)
    assert np.mean([row.value for row in named(found["indicators"], "variability_cv")]) == pytest.approx(3, rel=0.25)


def test_the_end_of_a_recording_gives_a_window_that_has_grown_one_more_value():
    assert [row.n_strides for row in named(results(cycles(DURATIONS_S[:170])), "dfa_alpha")] == [128, 160, 170]
    assert [row.n_strides for row in named(results(cycles(DURATIONS_S[:160])), "dfa_alpha")] == [128, 160]


def test_stairs_are_left_out_and_running_has_windows_of_its_own():
    modes = ["level"] * 20 + ["stair_ascent"] * 10 + ["run"] * 32 + [None] * 12
    durations_s = np.where(np.array(modes) == "run", DURATIONS_S[:74] - 0.4, DURATIONS_S[:74])
    running, walking = named(results(cycles(durations_s, mode=modes)), "variability_cv")
    assert (params(running)["mode"], running.pooled) == ("run", False)
    assert (params(walking)["mode"], walking.pooled, params(walking)["n_other_mode"]) == ("level", True, 42)
    assert params(walking)["mean"] == pytest.approx(np.delete(durations_s, range(20, 62)).mean(), abs=1e-6)


def test_strides_older_than_a_day_are_forgotten():
    yesterday, today = cycles(DURATIONS_S[:20]), cycles(DURATIONS_S[:20], start_s=25 * 3600)
    assert named(results([*yesterday, *today]), "variability_cv") == []
    assert named(results([*cycles(DURATIONS_S[:20]), *cycles(DURATIONS_S[:20], start_s=3600)]), "variability_cv")


def test_heavy_indicators_are_renewed_over_full_windows_in_bounded_state():
    rng, n = np.random.default_rng(2), 900
    durations_s = 1.1 + 0.02 * rng.uniform(-1, 1, n)
    feet = [cycles(durations_s, {f"{side}_foot.gyro": swinging(n, rng)}, side=side) for side in ("left", "right")]
    engine, found, sizes = IndicatorEngine(ORIGIN), [], []
    for cycle in in_step(*feet):
        found += engine.feed(cycle)
        sizes.append(len(engine.snapshot()))
    assert [row.n_strides for row in named(found, "floquet_max") if row.side == "left"] == [100, 250, 250]
    assert [row.n_strides for row in named(found, "lyapunov_short") if row.side == "left"] == [30, 150, 150]
    assert [row.n_strides for row in named(found, "dynamical_asymmetry_step")][1:] == [499, 500]
    assert max(sizes) < 290_000


@pytest.mark.parametrize("scale", [0.0, 1e-20, 1.0, 1e20])
def test_no_indicator_publishes_nan_whatever_the_signal(scale):
    rng = np.random.default_rng(3)
    waves = {key: scale * rng.standard_normal((150, 100, 3)) for key in ("left_foot.gyro", "lower_back.acc")}
    found = results(cycles(DURATIONS_S[:150], waves, bout_size=7))
    rows = [row for row in found if row.table == "indicators"]
    assert rows
    for row in rows:
        assert np.isfinite([row.value, row.ci_low or 0, row.ci_high or 0]).all()
        json.loads(row.params, parse_constant=pytest.fail)
    assert len({row.id for row in found}) == len(found)


@pytest.mark.parametrize(("key", "width", "error"), [("left_foot.gyro", 3, 5e-4), ("com.pos", 3, 1e-5), ("a", 7, 1e-5)])
def test_a_packed_wave_keeps_its_values_and_its_holes(key, width, error):
    wave = np.random.default_rng(4).uniform(2, 3, (100, width)).astype("<f4")
    wave[40:45, 1] = np.nan
    packed = np.frombuffer(pack_wave(key, wave.tobytes()), np.uint8)[None]
    np.testing.assert_allclose(unpack_waves(key, width, packed)[0], wave, atol=error)
