"""The lab's kernels against answers worked out by hand, or by another route."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.signal import butter, sosfiltfilt

from gaitstream.kernels.mechanics import balance
from gaitstream.kernels.mechanics.centre_of_mass import fuse
from gaitstream.kernels.mechanics.covariation import covariation
from gaitstream.kernels.mechanics.pivot import moment_nm, pivot_by_lines, pivot_by_momentum
from gaitstream.kernels.mechanics.regression import foot_placement, regress
from gaitstream.kernels.mechanics.segments import Segment, angular_momentum_m2ps, centre_of_mass_m
from gaitstream.kernels.mechanics.smoothing import low_pass
from gaitstream.kernels.mechanics.turning_points import TURN_STATE, turning_points

G = 9.80665


def test_a_pendulum_comes_to_rest_over_its_capture_point():
    foot_m = balance.extrapolated_m(np.array([0.1]), np.array([0.6]), 0.9)[0]
    path = solve_ivp(lambda _, s: [s[1], G / 0.9 * (s[0] - foot_m)], (0, 2), [0.1, 0.6], rtol=1e-11, atol=1e-12)
    assert path.y[:, -1] == pytest.approx([foot_m, 0], abs=1e-3)


def test_orbital_energy_of_a_worked_example():
    assert balance.orbital_energy(np.array([0.3, 0]), np.array([1.3, 0]), 1.0, 0.825) == pytest.approx(0.593, abs=1e-3)


def test_a_centred_foot_allows_half_a_metre_a_second_either_way():
    velocity_mps, omega = np.array([0, 0.523, -0.523, 1.0]), 3.132
    margins = balance.pendulum_margin_mps(np.zeros(4), velocity_mps, np.full(4, -0.167), np.full(4, 0.167), omega)
    assert margins == pytest.approx([0.523, 0, 0, -0.477], abs=1e-3)


def test_a_table_of_the_pendulums_limits_gives_its_margin_even_beyond_the_table():
    com_m, velocity_mps = np.random.default_rng(0).uniform(-0.5, 0.5, (2, 50))
    table = np.array([[x, 3 * (-0.1 - x), 3 * (0.2 - x)] for x in (-0.2, 0.0, 0.3)])
    expected = balance.pendulum_margin_mps(com_m, velocity_mps, np.full(50, -0.1), np.full(50, 0.2), 3)
    assert balance.table_margin_mps(com_m, velocity_mps, table, 3) == pytest.approx(expected)


@pytest.mark.parametrize("estimate", [pivot_by_lines, pivot_by_momentum])
def test_forces_aimed_at_a_point_give_that_point_and_parallel_ones_none(estimate):
    feet_m = np.column_stack([np.linspace(0.3, -0.25, 80), np.full(80, -1.0)])
    force_n = (np.array([0.02, 0.4]) - feet_m) * np.linspace(400, 600, 80)[:, None]
    assert estimate(force_n, moment_nm(feet_m, force_n)) == pytest.approx((0.02, 0.4, 0), abs=1e-9)
    upright_n = np.tile([0.0, 700.0], (80, 1))
    assert np.isnan(estimate(upright_n, moment_nm(feet_m, upright_n))).all()


def test_two_halves_of_a_spinning_rod_have_its_momentum_however_it_travels():
    times_s = np.arange(100)[:, None] / 200
    along_m = np.hstack([np.cos(2 * times_s), np.sin(2 * times_s), 0 * times_s])
    centre_m = times_s * [3.0, -1.0, 0.5]
    halves = [Segment(0.5, centre_m + sign * along_m / 4, along_m / 2, 12**-0.5) for sign in (1, -1)]
    assert centre_of_mass_m(halves) == pytest.approx(centre_m)
    assert angular_momentum_m2ps(halves)[50] == pytest.approx([0, 0, 2 / 12], abs=1e-5)


def test_the_filter_is_a_butterworth_run_both_ways_and_spares_other_columns_a_gap():
    values = np.random.default_rng(0).standard_normal((600, 2)).cumsum(axis=0)
    expected = sosfiltfilt(butter(2, 6, fs=200, output="sos"), values[:, 0])
    values[300, 1] = np.nan
    smooth = low_pass(values, 6, slice(100, 500))
    assert smooth[100:500, 0] == pytest.approx(expected[100:500], abs=0.02)
    assert np.isnan(smooth[:, 1]).all()


def test_fusion_in_blocks_of_a_stride_matches_the_transform_of_the_whole_trial():
    times_s = np.arange(8000) / 200
    waves = [(0.03, 0.15), (0.02, 1.8), (0.003, 3.6)]
    acceleration = sum(-size * (2 * np.pi * hz) ** 2 * np.sin(2 * np.pi * hz * times_s) for size, hz in waves)
    seen_m = sum(size * np.sin(2 * np.pi * hz * times_s - 0.1 * hz) for size, hz in waves)
    hz = np.fft.rfftfreq(8000, 1 / 200)[1:]
    weight = 1 / (1 + np.exp(-10 * (hz - 1.26)))
    by_force, by_markers = -np.fft.rfft(acceleration)[1:] / (2 * np.pi * hz) ** 2, np.fft.rfft(seen_m)[1:]
    whole_m = np.fft.irfft([0, *(weight * by_force + (1 - weight) * by_markers)])
    assert np.abs(whole_m - seen_m).max() > 0.003
    for first in range(1000, 1200, 23):
        block = slice(first, first + 422)
        assert fuse(seen_m[block], acceleration[block], 1.26)[100:-100] == pytest.approx(
            whole_m[block][100:-100], abs=6e-4
        )


def chain_m(hip_rad, knee_rad):
    """Two upright segments of 1 m, which lean ahead by their joints' angles."""
    links_m = [np.column_stack([np.sin(lean), 0 * lean, np.cos(lean)]) for lean in (hip_rad, hip_rad + knee_rad)]
    return np.stack([0 * links_m[0], links_m[0], links_m[0] + links_m[1]], axis=1)


@pytest.mark.parametrize(("coupling", "expected"), [(0, 1), (-1.5, (4 + 3.25) / 1.25), (1, (4 + 2) / 10)])
def test_covariation_says_how_far_joints_make_up_for_each_other(coupling, expected):
    first, own = np.random.default_rng(0).normal(0, 0.01, (2, 20_000))
    nodes_m = chain_m(first, coupling * first + own)
    found = covariation(nodes_m, [0, 1], np.array([0.0, 0.0, 1.0]))
    assert found.ratio[0] == pytest.approx(expected, rel=0.03)
    assert found.modelled_m[:, 0] == pytest.approx(nodes_m[:, 2, 0] - nodes_m[:, 2, 0].mean(), abs=2e-4)


def test_foot_placement_recovers_its_law():
    com_m, velocity_mps, noise_m = np.random.default_rng(0).normal(0, [[0.01], [0.04], [0.01]], (3, 5000))
    found = foot_placement(com_m, velocity_mps, 0.1 + 2 * com_m + 0.5 * velocity_mps + noise_m)
    assert found.gains[:, 0] == pytest.approx([2, 0.5], rel=0.02)
    assert found.r_squared[0] == pytest.approx(8 / 9, abs=0.01)


def test_the_held_out_fit_equals_refitting_without_each_row():
    x, y = np.random.default_rng(0).standard_normal((2, 15))
    errors = [y[i] - np.polyval(np.polyfit(np.delete(x, i), np.delete(y, i), 1), x[i]) for i in range(15)]
    assert regress(x[:, None], y[:, None]).held_out_r_squared[0] == pytest.approx(
        1 - np.mean(np.square(errors)) / y.var()
    )


def test_turning_points_are_the_crests_and_troughs_however_the_signal_is_split():
    moves_m = np.diff(0.3 * np.sin(2 * np.pi * np.arange(-1, 600) / 200))
    state = np.zeros(1, TURN_STATE)
    found = np.concatenate([turning_points(state, moves_m[i : i + 7], i, 0.1, 0) for i in range(0, 600, 7)])
    assert found[["is_front", "cell"]].tolist() == [(n % 2 == 0, 50 + 100 * n) for n in range(6)]
    assert not len(turning_points(np.zeros(1, TURN_STATE), moves_m / 10, 0, 0.1, 0))
