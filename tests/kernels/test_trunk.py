import numpy as np
import pytest

from gaitstream.analysis.gait.events.lower_back import trunk_model
from gaitstream.kernels.trunk import network
from gaitstream.kernels.trunk.axes import mean_up, seen_left
from gaitstream.kernels.trunk.levelling import SAMPLE, TRUNK_HZ, WINDOW
from gaitstream.kernels.trunk.pendulum import step_length_m, stride_length_m
from gaitstream.kernels.trunk.smoothing import band_taps, edge_taps, filtered
from gaitstream.kernels.trunk.steps import LEFT, RIGHT, STEP, find_marks, likeliest_steps
from gaitstream.kernels.trunk.style import STYLE, take_stride

TIMES_S = np.arange(WINDOW) / TRUNK_HZ
LEFTWARD = (0.0, 1.0, 0.0)


def upright(vertical_mps2):
    window = np.zeros(WINDOW, SAMPLE)
    window["up"], window["vertical_mps2"] = (0, 0, 1), 9.81 + vertical_mps2
    return window


def vaulting(vault_m, step_s):
    """Height is vault_m (1 - cos) / 2, lowest 0.04 s after each contact."""
    rate = 2 * np.pi / step_s
    return vault_m / 2 * rate**2 * np.cos(rate * (TIMES_S - 0.04))


def marks(*rows):
    found = np.zeros(len(rows), STEP)
    found["at"], found["left_odds"], found["chance"] = np.array(rows).T * [[TRUNK_HZ], [4], [1]]
    return found


def test_filtering_matches_numpy_on_a_mirrored_signal():
    values, taps = np.random.default_rng(0).normal(size=200), band_taps(0.08, 0.3)
    expected = np.correlate(np.pad(values, len(taps) // 2, "reflect"), taps, "valid")
    assert filtered(values, taps) == pytest.approx(expected)


def test_an_edge_filter_gives_the_size_of_a_jump_where_it_is():
    edges = filtered(np.r_[np.full(50, 9.0), 10.5, np.full(50, 12.0)], edge_taps(0.06))
    assert (edges.argmax(), edges.max()) == (50, pytest.approx(3.0))


@pytest.mark.parametrize("heading_deg", [0, 70, 180, 250])
def test_forward_is_where_the_walker_is_fastest_when_lowest(heading_deg):
    cos, sin = np.cos(np.radians(heading_deg)), np.sin(np.radians(heading_deg))
    phase = 2 * np.pi * TIMES_S / 0.55
    window = upright(2 * np.cos(phase))
    surge, sway = -np.sin(phase), np.sin(phase / 2)
    window["horizontal_mps2"] = np.outer(surge, (cos, sin, 0)) + np.outer(sway, (-sin, cos, 0))
    assert seen_left(window) == pytest.approx((-sin, cos, 0), abs=0.1)
    assert mean_up(window) == pytest.approx((0, 0, 1))


@pytest.mark.parametrize(("vault_m", "step_s"), [(0.04, 0.5), (0.04, 0.9), (0.01, 0.7)])
def test_step_length_follows_the_documented_formula(vault_m, step_s):
    height_m = vault_m**2 / (vault_m + 0.004)
    length_m = step_length_m(upright(vaulting(vault_m, step_s)), LEFTWARD, 0, round(step_s * TRUNK_HZ), 1.0)
    assert length_m == pytest.approx(1.35 * 2 * np.sqrt(2 * height_m - height_m**2), rel=0.02)


def test_a_dip_has_no_length():
    assert step_length_m(upright(-vaulting(0.04, 0.6)), LEFTWARD, 0, 30, 1.0) < 0.02


def test_the_lift_from_leaning_forward_has_no_length():
    lean = 0.2 * (1 - np.cos(2 * np.pi * (TIMES_S - 0.04) / 0.6)) / 2
    window = upright(vaulting(0.08 * 0.2, 0.6))
    window["up"] = np.column_stack([-np.sin(lean), 0 * lean, np.cos(lean)])
    assert step_length_m(window, LEFTWARD, 0, 30, 1.0) < 0.1


@pytest.mark.parametrize(("turn_rad", "length_m"), [(0.0, 0.7), (np.nan, 0.7), (np.pi, 0.5), (-np.pi, 0.5)])
def test_a_stride_is_the_straight_line_across_two_steps(turn_rad, length_m):
    assert stride_length_m(0.3, 0.4, turn_rad) == pytest.approx(length_m)


def test_a_rebound_is_no_step_and_a_doubtful_side_alternates():
    found = marks((1.0, 1, 1), (1.3, 0, 0.25), (1.6, -1, 1), (2.2, -0.2, 1), (2.8, -1, 1))
    steps = likeliest_steps(found, -1000.0, 0, True)
    assert steps["at"] / TRUNK_HZ == pytest.approx([1.0, 1.6, 2.2, 2.8])
    assert steps["side"].tolist() == [LEFT, RIGHT, LEFT, RIGHT]


def test_a_missed_step_does_not_swap_the_sides_after_it():
    steps = likeliest_steps(marks((1.2, 1, 1), (1.8, -1, 1), (2.4, 1, 1)), 0.0, LEFT, True)
    assert steps["side"].tolist() == [LEFT, RIGHT, LEFT]


@pytest.mark.parametrize("n_samples", [WINDOW, 75])
def test_the_network_matches_plain_convolutions(n_samples):
    motion, weights = np.random.default_rng(0).normal(size=(n_samples, 7)).astype("f4"), trunk_model().network

    def convolved(values, matrix, offsets):
        padded = np.pad(values, ((100, 100), (0, 0)))
        return np.hstack([padded[100 + k :][: len(values)] for k in offsets]) @ matrix[:-1] + matrix[-1]

    scaled = motion[: n_samples // 2 * 2] * [1, 1, 1, 3, 3, 3, 1]
    state = convolved(scaled / np.sqrt(1 + np.abs(scaled)), weights.stem, range(-4, 6))[::2].clip(0)
    for matrix, reach in zip(weights.layers, network.DILATIONS, strict=True):
        state = state + convolved(state, matrix, (-reach, 0, reach)).clip(0)
    assert network.read_motion(motion, weights) == pytest.approx(convolved(state, weights.head, [0]), abs=1e-3)


def test_a_mark_is_timed_between_samples():
    chances = 0.8 * np.exp(-0.5 * ((TIMES_S - 3.007) / network.CONTACT_SPREAD_S) ** 2) + 1e-6
    reading = np.zeros((WINDOW // 2, network.N_OUTPUTS), "f4")
    reading[:, :2] = np.log(chances / (1 - chances)).reshape(-1, 2)
    (mark,) = find_marks(reading, 0)
    assert (mark["at"] / TRUNK_HZ, mark["chance"]) == (pytest.approx(3.007, abs=0.001), pytest.approx(0.8, abs=0.02))


def test_a_strides_traits_are_its_sway_and_its_limp():
    """Over a stride of 1 s, the trunk sways at up to 0.3 m/s, and rises and sinks once by 2 cm each way."""
    wave, stride = np.cos(2 * np.pi * TIMES_S[:TRUNK_HZ]), np.zeros((TRUNK_HZ, network.N_INPUTS), "f4")
    stride[:, network.LEFTWARD], stride[:, network.UP] = 0.3 * 2 * np.pi * wave, 0.02 * (2 * np.pi) ** 2 * wave
    style = np.zeros(1, STYLE)
    for k in range(60):
        take_stride(style[0], (-1) ** k * stride, 0, 25, 50, 1.2)
    assert np.abs(style["waves"][0]) == pytest.approx([0.02, 0, 0.3], rel=0.01)
    for _ in range(60):  # The same push in every stride, whichever foot it starts on, is a turn and no sway.
        take_stride(style[0], stride, 0, 25, 50, 1.2)
    assert np.abs(style["waves"][0, 2]) < 0.02
