from copy import deepcopy

import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.spatial.transform import Rotation

from gaitstream.kernels.fluctuation import dfa, fractional_noise
from gaitstream.schemas.cycles import Cycle
from gaitstream.schemas.references import LyapunovSettings
from support.cycles import PHASE, cycles, in_step, last, named, params, results, swinging, withheld
from support.systems import linear_states

LIMIT_CYCLE = np.column_stack([3 * np.sin(PHASE), 2 * np.cos(PHASE), np.zeros(100)])


def orbit(multiplier, n_strides, rng):
    """A cycle, and a deviation across its plane of which `multiplier` is left after a stride."""
    waves = LIMIT_CYCLE + 0.01 * rng.standard_normal((n_strides, 100, 3))
    waves[..., 2] += lfilter([0.02], [1, -(multiplier**0.01)], rng.standard_normal(n_strides * 100)).reshape(-1, 100)
    return waves


@pytest.mark.parametrize("bout_size", [250, 10])
def test_a_known_multiplier_and_its_recovery_are_found_in_one_walk_or_in_short_bouts(bout_size):
    rng = np.random.default_rng(0)
    bouts = np.concatenate([orbit(0.6, bout_size + 5, rng)[5:] for _ in range(250 // bout_size)])
    found = results(cycles([1.1] * 250, {"left_foot.gyro": bouts}, bout_size=bout_size))
    row = last(found, "floquet_max")
    deviations = bouts[..., 2].reshape(-1, bout_size, 100)
    persistence = np.corrcoef(deviations[:, :-1].ravel(), deviations[:, 1:].ravel())[0, 1]  # 0.6, but for chance.
    assert row.value == pytest.approx(persistence, abs=0.08)
    assert row.ci_low < persistence < row.ci_high
    assert params(row)["multipliers"][0] == pytest.approx(row.value, rel=1e-4)
    assert row.pooled == (bout_size < 250)
    assert params(row)["multipliers"][1] < params(row)["noise_floor"] < row.ci_low
    assert (params(row)["sections_by"], params(row)["n_pairs"]) == ("phaser", 250 - 250 // bout_size)
    assert last(found, "slow_dimension").value == 1
    if bout_size < 25:
        assert "No recovery_step of left_foot.gyro (left): most strides come in bouts of under 25" in withheld(found)
    else:
        assert last(found, "recovery_step").value < last(found, "recovery_stride").value < 100


def test_the_residuals_have_the_alpha_of_what_scales_the_strides():
    sizes = 1 + 0.05 * fractional_noise(0.9, (250,), np.random.default_rng(1))
    row = last(
        results(cycles([1.1] * 250, {"left_foot.gyro": sizes[:, None, None] * LIMIT_CYCLE})), "residual_dfa_alpha"
    )
    assert row.value == pytest.approx(dfa(sizes, params(row)["boxes"]).alpha, abs=0.02)


@pytest.mark.parametrize(
    "settings",
    [
        {"lyapunov": LyapunovSettings(method="kantz", delay="auto", dim=3)},
        {"measures": {"lyapunov.kantz": 1.0, "lyapunov.delay": 0.0, "lyapunov.dim": 3.0}},
    ],
    ids=["typed", "as format 1 sent them"],
)
def test_lyapunov_settings_are_followed_and_short_bouts_give_no_long_exponent(settings):
    waves = {"left_foot.gyro": swinging(150, np.random.default_rng(2))}
    found = results(
        Cycle(c.stride, c.waves, c.bout_us, **deepcopy(settings)) for c in cycles([1.1] * 150, waves, bout_size=10)
    )
    row = last(found, "lyapunov_short")
    assert (params(row)["method"], params(row)["dim"], row.pooled) == ("kantz", 3, True)
    assert params(row)["delay"] != 10
    assert (row.n_strides, len(named(found, "lyapunov_short"))) == (150, 1)  # Only the default settings are scaled.
    assert "No lyapunov_long: it needs 150 steady strides of one foot in one walk" in withheld(found)


def test_principal_shares_ignore_wandering_and_a_marker_that_is_often_hidden():
    rng, phase = (
        np.random.default_rng(3),
        np.tile(PHASE, 65) + 0.01 * np.random.default_rng(4).normal(size=6500).cumsum(),
    )
    postures = np.zeros((6500, 5, 3)) + rng.standard_normal((6500, 1, 3)).cumsum(axis=0) * [0.01, 0.01, 0]
    postures[:, :2, 0] += 0.3 * np.sin(phase)[:, None] * [1, -1]
    postures[:, 2:4, 2] += 0.1 * np.sin(2 * phase)[:, None]
    postures[::3, 4] = np.nan
    found = results(cycles([1.1] * 65, {"posture": postures.reshape(65, 100, 15)}))
    assert [last(found, f"principal_share_{n}").value for n in (1, 2)] == pytest.approx([90, 10], abs=0.2)
    assert params(last(found, "principal_lyapunov_1"))["n_coordinates"] == 12


@pytest.mark.parametrize(("right_gain", "is_asymmetric"), [(0.6, False), (-0.6, True)])
def test_legs_that_answer_a_deviation_differently_are_dynamically_asymmetric(right_gain, is_asymmetric):
    rng = np.random.default_rng(5)
    steps = linear_states([np.array([[0.6]]), np.array([[right_gain]])], 400, rng).reshape(200, 2)
    feet = []
    for side, deviations, sign in zip(("left", "right"), steps.T, (1, -1), strict=True):
        angles = np.sin(PHASE) + 0.05 * deviations[:, None] * np.linspace(0, 1, 100) ** 8
        waves = {f"{side}_knee.angle": sign * angles + 1e-3 * rng.standard_normal(angles.shape)}
        feet.append(cycles([1.1] * 200, waves, side=side))
    row = last(results(in_step(*feet)), "dynamical_asymmetry_step")
    assert (row.value > params(row)["noise_floor"]) == is_asymmetric
    assert row.value > 1.2 if is_asymmetric else row.value == pytest.approx(1, abs=0.03)


def limp(swings_s):
    rng = np.random.default_rng(6)
    return results(
        in_step(
            *(
                cycles(
                    [1.1] * 60,
                    side=side,
                    step_time_s=step_s + 0.002 * rng.standard_normal(60),
                    step_length_m=length_m + 0.002 * rng.standard_normal(60),
                    swing_s=[swing_s] * 60,
                )
                for side, step_s, length_m, swing_s in zip(
                    ("left", "right"), (0.605, 0.495), (0.54, 0.66), swings_s, strict=True
                )
            )
        )
    )


def test_asymmetry_is_left_minus_right_over_their_sum():
    found = limp(swings_s=(0.46, 0.38))
    assert last(found, "step_time_asymmetry").value == pytest.approx(10, abs=0.1)
    assert last(found, "step_length_asymmetry").value == pytest.approx(-10, abs=0.1)
    assert last(found, "swing_time_asymmetry").value == pytest.approx(100 * 0.08 / 0.84, abs=0.1)
    row = last(found, "cgam")
    indices = {"step_time": -20, "step_length": 20, "swing_time": -19}
    assert params(row)["mean_indices"] == pytest.approx(indices, abs=0.2)
    assert row.value == pytest.approx(20, rel=0.3)
    assert "caution" not in params(row)


def test_uneven_steps_with_even_swings_cast_doubt_on_the_clocks():
    found = limp(swings_s=(0.42, 0.42))
    assert "clock_offset_s" in params(last(found, "step_time_asymmetry"))["caution"]
    assert "caution" not in params(last(found, "step_length_asymmetry"))
    assert len([row for row in found if row.table == "quality" and row.kind == "doubtful"]) == 2


def test_ideal_phases_are_in_the_golden_ratio():
    found = results(cycles([1.0] * 10, stance_s=[0.618] * 10, swing_s=[0.382] * 10, double_support_s=[0.236] * 10))
    for name in ("golden_stride_stance", "golden_stance_swing", "golden_swing_double"):
        assert last(found, name).value == pytest.approx(1.618, abs=1e-3)
    found = results(cycles([1.0] * 10, stance_s=[0.618] * 10, swing_s=[0.382] * 10))
    assert named(found, "golden_swing_double") == []


def test_the_trunks_rhythm_does_not_depend_on_how_the_sensor_is_worn():
    once, twice = np.sin(PHASE), np.sin(2 * PHASE)
    acc = np.column_stack([9.81 + 2 * twice + 0.5 * once, np.cos(2 * PHASE) + 0.5 * once, 1.5 * once])
    strides = acc + 0.1 * np.random.default_rng(7).standard_normal((20, 1, 1)) * twice[:, None] * [1, 0, 0]
    worn = strides @ Rotation.from_rotvec([1.0, 0.3, -2.0]).as_matrix()
    found = results(cycles([1.1] * 20, {"lower_back.acc": worn}))
    assert last(found, "harmonic_ratio_vertical").value == pytest.approx(4, rel=0.05)
    assert last(found, "harmonic_ratio_ap").value == pytest.approx(2, rel=0.05)
    assert last(found, "step_regularity").value == pytest.approx(3.75 / 4.25, abs=0.01)
    assert last(found, "stride_regularity").value > 0.99
    without_gravity = results(cycles([1.1] * 20, {"lower_back.acc": strides - [9.81, 0, 0]}))
    assert "the acceleration lacks gravity" in withheld(without_gravity)
