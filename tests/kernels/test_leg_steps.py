"""The leg kernels on movements written as formulas, so that the answers are known."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from gaitstream.kernels.grid import CELL_S, GRID_HZ
from gaitstream.kernels.legs.foot import FOOT, foot_steps
from gaitstream.kernels.legs.history import GRAVITY_MPS2, HISTORY
from gaitstream.kernels.legs.shank import SHANK, shank_steps
from gaitstream.kernels.legs.swings import SWINGS

T = np.arange(20 * GRID_HZ) * CELL_S
STRIDE_S, SWING_S = 1.25, 0.45
LIFTS_S = 2 + STRIDE_S * np.arange(12)
PARTS = ("foot", "shank")


def find(part, acc, gyro):
    kernel, layout = (foot_steps, FOOT) if part == "foot" else (shank_steps, SHANK)
    return kernel(np.zeros(1, layout), np.zeros(1, SWINGS), np.zeros(1, HISTORY), acc, gyro, 0)


def imu(x=0.0, y=0.0, z=0.0, pitch_deg=0.0, yaw_deg=0.0, lever=(0.0, 0.0, 0.0)):
    """What a sensor reads at `lever` from a moving point. Toe-up pitch is positive, and the mounting is oblique."""
    x, y, z, pitch_deg, yaw_deg, _ = np.broadcast_arrays(x, y, z, pitch_deg, yaw_deg, T)
    body = Rotation.from_euler("ZY", np.column_stack([yaw_deg, -pitch_deg]), degrees=True)
    position = np.column_stack([x, y, z]) + body.apply(lever)
    sensor = body * Rotation.from_rotvec([0.9, -1.7, 0.6])
    force = np.pad(np.diff(position, 2, axis=0), ((1, 1), (0, 0)), "edge") / CELL_S**2 + [0, 0, GRAVITY_MPS2]
    gyro = np.pad((sensor[:-2].inv() * sensor[2:]).as_rotvec(), ((1, 1), (0, 0)), "edge") / (2 * CELL_S)
    noise = np.random.default_rng(0).standard_normal((2, len(T), 3))
    return np.ascontiguousarray(sensor.inv().apply(force) + 0.03 * noise[0]), gyro + 0.004 * noise[1]


def phases(starts_s, duration_s):
    return np.clip((T[:, None] - starts_s) / duration_s, 0, 1)


def ramps(starts_s=LIFTS_S, duration_s=SWING_S):
    """A smooth rise by one from each start."""
    phase = phases(starts_s, duration_s)
    return (phase - np.sin(2 * np.pi * phase) / (2 * np.pi)).sum(axis=1)


def bumps(starts_s=LIFTS_S, duration_s=SWING_S):
    """A smooth rise to one and back from each start."""
    return (np.sin(np.pi * phases(starts_s, duration_s)) ** 4).sum(axis=1)


def flat_footed(length_m=0.6, rise_m=0.0, **options):
    """The heel lifts, and the foot is level again well before it lands."""
    pitch_deg = -20 * bumps(LIFTS_S - 0.2, 0.5)
    return imu(x=length_m * ramps(), z=rise_m * ramps() + 0.05 * bumps(), pitch_deg=pitch_deg, **options)


def stepping_shank(length_m, rise_m, lever_m):
    """The shank swings forward, and turns back over the ankle: fast on loading, then slowly, and fast at push-off."""
    creep = np.clip((T - LIFTS_S[0] + 0.8) / STRIDE_S, 0, len(LIFTS_S) + 0.5)
    loading, push_off = ramps(LIFTS_S + SWING_S - 0.1, 0.5), ramps(LIFTS_S - 0.3, 0.35)
    pitch_deg = 65 * ramps() - 20 * loading - 15 * creep - 30 * push_off
    return imu(x=length_m * ramps(), z=rise_m * ramps(), pitch_deg=pitch_deg + 10, lever=(0.0, 0.0, lever_m))


@pytest.mark.parametrize("rise_m", [0.0, 0.34, -0.34])
def test_a_flat_landing_gives_its_length_rise_and_clearance(rise_m):
    steps = find("foot", *flat_footed(rise_m=rise_m))
    assert steps["contact_cell"] * CELL_S == pytest.approx(LIFTS_S + SWING_S, abs=0.08)
    assert steps["length_m"] == pytest.approx(0.6, abs=0.015)
    assert steps["height_change_m"] == pytest.approx(rise_m, abs=0.015)
    assert steps["clearance_m"] == pytest.approx(0.05, abs=0.01)


def test_a_toe_first_landing_is_timed_by_its_impact():
    landings_s = LIFTS_S + SWING_S
    pitch_deg = -35 * ramps(LIFTS_S - 0.2, 0.25) + 15 * ramps(LIFTS_S + 0.05, 0.25) + 20 * ramps(landings_s, 0.15)
    z = 0.05 * bumps() + 0.002 * bumps(landings_s - 0.01, 0.05)
    steps = find("foot", *imu(x=0.8 * ramps(), z=z, pitch_deg=pitch_deg))
    assert steps["contact_cell"] * CELL_S == pytest.approx(landings_s, abs=0.02)


@pytest.mark.parametrize("turn_deg", [30, -30])
def test_a_turn_to_the_left_is_positive(turn_deg):
    assert find("foot", *flat_footed(yaw_deg=turn_deg * ramps()))["turn_deg"] == pytest.approx([turn_deg] * 12, abs=1)


def test_a_belt_changes_no_length():
    steps = find("foot", *imu(x=0.6 * ramps() - 0.48 * T, z=0.05 * bumps(), pitch_deg=-20 * bumps(LIFTS_S - 0.2, 0.5)))
    assert steps["length_m"] == pytest.approx([0.6] * 12, abs=0.015)


def test_the_bias_of_a_gyroscope_is_learned_at_rest():
    acc, gyro = flat_footed()
    steps = find("foot", acc, gyro + np.radians([3, -4, 2]))
    assert steps["length_m"] == pytest.approx([0.6] * 12, abs=0.015)
    assert steps["turn_deg"] == pytest.approx(0, abs=0.5)


def test_clipped_acceleration_gives_events_but_no_length():
    acc, gyro = flat_footed(length_m=1.3)
    steps = find("foot", acc.clip(-2 * GRAVITY_MPS2, 2 * GRAVITY_MPS2), gyro)
    assert steps["contact_cell"] * CELL_S == pytest.approx(LIFTS_S + SWING_S, abs=0.1)
    assert np.isnan(steps["length_m"]).all()


@pytest.mark.parametrize(("rise_m", "lever_m"), [(0.0, 0.08), (0.34, 0.2), (-0.34, 0.32)])
def test_a_shank_gives_the_travel_of_its_ankle_wherever_the_sensor_sits(rise_m, lever_m):
    steps = find("shank", *stepping_shank(0.9, rise_m, lever_m))
    assert steps["contact_cell"] * CELL_S == pytest.approx(LIFTS_S + SWING_S, abs=0.06)
    assert steps["length_m"] == pytest.approx(0.9, abs=0.03)
    assert steps["height_change_m"] == pytest.approx(rise_m, abs=0.03)


def car():
    rng = np.random.default_rng(1)
    smooth = lambda cells: np.convolve(rng.standard_normal(len(T)), np.hanning(cells), "same") / np.sqrt(cells)  # noqa: E731
    speed_mps = 15 + 4 * np.sin(T) + 1.5 * np.sin(2.7 * T)
    pedal_deg = 12 * bumps(LIFTS_S[::2], 1.2)
    return imu(speed_mps.cumsum() * CELL_S, 0.01 * smooth(200), 0.008 * smooth(80), pedal_deg, 40 * np.sin(T / 2))


KNEE, HEEL, TOE = (0.0, 0.0, -0.3), (0.15, 0.0, 0.06), (-0.1, 0.0, 0.06)
NO_WALK = {
    "on a table": imu,
    "in a car": car,
    "tapping the toes": lambda: imu(pitch_deg=20 * bumps(np.arange(1, 19, 0.6), 0.5), lever=HEEL),
    "bouncing the heel": lambda: imu(pitch_deg=-8 * np.sin(5 * np.pi * T) ** 2, lever=TOE),
    "dangling the leg": lambda: imu(pitch_deg=30 * np.sin(2 * np.pi * T / 1.2), lever=KNEE),
    "dangling it fast": lambda: imu(pitch_deg=35 * np.sin(2 * np.pi * T / 0.7), lever=KNEE),
    "kicking out and back": lambda: imu(pitch_deg=50 * bumps(LIFTS_S[::2], 1.4), lever=KNEE),
    "sliding to and fro": lambda: imu(x=0.3 * (ramps(LIFTS_S[::2]) - ramps(LIFTS_S[1::2]))),
    "stretching out and drawing in": lambda: imu(
        pitch_deg=40 * (ramps(LIFTS_S[::2], 0.6) - ramps(LIFTS_S[1::2], 0.6)), lever=KNEE
    ),
}


@pytest.mark.parametrize("has_acc", [True, False])
@pytest.mark.parametrize("part", PARTS)
@pytest.mark.parametrize("activity", NO_WALK)
def test_what_is_not_walking_gives_no_stride(activity, part, has_acc):
    acc, gyro = NO_WALK[activity]()
    contacts_s = find(part, acc if has_acc else np.full_like(acc, np.nan), gyro)["contact_cell"] * CELL_S
    assert not (np.diff(contacts_s) <= 3).any()


@pytest.mark.parametrize("part", PARTS)
@pytest.mark.parametrize("size", [0.0, 3.0, 1e30])
def test_noise_with_holes_gives_only_finite_and_timely_events(part, size):
    rng = np.random.default_rng(2)
    acc, gyro = size * rng.standard_normal((2, 60 * GRID_HZ, 3)).cumsum(axis=1) / 10
    gyro[rng.random(len(gyro)) < 0.002] = np.nan
    acc[rng.random(len(acc)) < 0.002] = np.inf
    steps = find(part, acc, gyro)
    delay_s = (steps["detected_cell"] - steps["contact_cell"]) * CELL_S
    assert ((delay_s >= 0) & (delay_s <= 0.5)).all()
    assert not (steps["toe_off_cell"] >= steps["contact_cell"]).any()


def test_a_foot_that_halts_in_the_air_lands_when_it_comes_down():
    lifts_s = LIFTS_S[::2]
    touches_s = lifts_s + 0.85
    pitch_deg = -15 * bumps(lifts_s - 0.2, 0.4) + 22 * ramps(lifts_s + 0.1, 0.75) - 22 * ramps(touches_s, 0.12)
    z = 0.06 * (ramps(lifts_s, 0.3) - ramps(lifts_s + 0.3, 0.6))
    steps = find("foot", *imu(x=0.3 * ramps(lifts_s, 0.5), z=z, pitch_deg=pitch_deg, yaw_deg=10 * bumps(lifts_s, 1.1)))
    assert steps["contact_cell"] * CELL_S == pytest.approx(touches_s, abs=0.04)
    assert steps["length_m"] == pytest.approx(0.3, abs=0.02)


def test_a_shuffle_of_a_few_centimetres_is_a_step_during_a_walk_and_not_by_itself():
    def contacts_s(*lengths_m):
        x = sum(length_m * ramps(LIFTS_S[[i]], 0.3) for i, length_m in enumerate(lengths_m))
        lifts_s = LIFTS_S[: len(lengths_m)]
        signals = imu(x=x, z=0.01 * bumps(lifts_s, 0.3), pitch_deg=-15 * bumps(lifts_s - 0.15, 0.4))
        return find("foot", *signals)["contact_cell"] * CELL_S

    assert contacts_s(0.3, 0.04, -0.04, 0.3, 0.04)[[0, 1, -2, -1]] == pytest.approx(
        LIFTS_S[[0, 1, 3, 4]] + 0.3, abs=0.08
    )
    assert not len(contacts_s(0.04, 0.04, 0.04))


def test_a_step_that_cannot_be_measured_counts_during_a_walk_and_has_no_length():
    acc, gyro = flat_footed(length_m=0.2)
    lost = round((LIFTS_S[5] + SWING_S) * GRID_HZ)
    acc[lost - 4 : lost] += 80 * acc[0] / GRAVITY_MPS2  # The landing rattles the sensor in its strap.
    steps = find("foot", acc, gyro)
    assert steps["contact_cell"] * CELL_S == pytest.approx(LIFTS_S + SWING_S, abs=0.08)
    assert np.flatnonzero(np.isnan(steps["length_m"])).tolist() == [5]


def test_the_last_step_is_reported_if_the_signal_stops_just_after_it():
    acc, gyro = flat_footed(length_m=0.3)
    gyro[round((LIFTS_S[-1] + SWING_S + 0.035) * GRID_HZ) :] = np.nan
    assert find("foot", acc, gyro)["contact_cell"] * CELL_S == pytest.approx(LIFTS_S + SWING_S, abs=0.08)


def test_gravity_shows_half_of_an_accelerometers_error_in_gain():
    acc, gyro = flat_footed(length_m=1.0)
    true_m, read_m = (find("foot", gain * acc, gyro)["length_m"].mean() for gain in (1.0, 1.04))
    assert read_m / true_m == pytest.approx(1.02, abs=0.003)


def test_hopping_gives_the_shank_no_stride():
    hops_s = np.arange(2, 18, 0.5)
    pitch_deg = 25 * (ramps(hops_s, 0.17) - ramps(hops_s + 0.17, 0.33)) + 2 * bumps(hops_s + 0.17, 0.07)
    acc, gyro = imu(z=0.06 * np.sin(4 * np.pi * (T - 0.08)), pitch_deg=pitch_deg, lever=(0.0, 0.0, 0.1))
    assert len(find("shank", np.full_like(acc, np.nan), gyro)) > 10  # By its rotation alone, it passes for gait.
    assert not len(find("shank", acc, gyro))


def test_a_leg_that_is_lifted_onto_a_bed_makes_no_step():
    at_s = LIFTS_S[[3]]
    pitch_deg = -10 * ramps(at_s - 0.3, 0.3) + 95 * ramps(at_s, 0.7) - 10 * ramps(at_s + 0.65, 0.2)
    acc, gyro = imu(x=0.5 * ramps(at_s, 0.7), z=0.4 * ramps(at_s, 0.7), pitch_deg=pitch_deg, lever=(0.0, 0.0, 0.2))
    assert len(find("shank", np.full_like(acc, np.nan), gyro)) == 1
    assert not len(find("shank", acc, gyro))
