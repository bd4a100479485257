"""The simulator's interface, its footsteps, and its agreement with the engine."""

from itertools import islice

import numpy as np
import pytest

from gaitstream.kernels.fluctuation import dfa, stride_boxes
from gaitstream.schemas import InputError, Profile
from gaitstream.schemas.channels import parse_channels
from gaitstream.streams.simulator import SENSORS, Freezing, Simulation, Walker, simulation
from support.engine import analyse, seconds

SHUFFLER = Walker(stride_time_s=1.3, stride_length_m=0.52)
BRISK = Walker(stride_time_s=0.9, stride_length_m=1.7)


def times_of(run, side, kind="initial_contact"):
    return np.array([event.time_s for event in run.truth() if (event.side, event.kind) == (side, kind)])


@pytest.mark.parametrize("rate_hz", [25, 59.94, 1000])
def test_rows_are_evenly_timed_and_have_valid_channels(rate_hz):
    run = Simulation(Walker(), SENSORS, duration_s=9, start_us=1_800_000_000_000_000, rate_hz=rate_hz)
    rows = run.rows()
    assert rows.values.shape == (round(9 * rate_hz), len(parse_channels(run.channels)))
    assert (rows.values.dtype, rows.times_us.dtype) == (np.float32, np.int64)
    assert rows.times_us[0] == 1_800_000_000_000_000
    assert np.abs(np.diff(rows.times_us) - 1e6 / rate_hz).max() < 1


def test_the_seed_fixes_the_samples_whatever_else_is_worn():
    run = Simulation(Walker(seed=3), duration_s=10)
    with_more = Simulation(Walker(seed=3), ("foot", "insole"), duration_s=10)
    assert np.array_equal(run.rows().values, run.rows().values)
    assert np.array_equal(run.rows().values, with_more.rows().values[:, :12])
    assert run.truth() != Simulation(Walker(seed=4), duration_s=10).truth()


@pytest.mark.parametrize(("sensors", "turn_every"), [(SENSORS, None), (("foot", "shank", "lower_back"), 4)])
def test_tables_join_without_a_seam(monkeypatch, sensors, turn_every):
    run = Simulation(Walker(), sensors, duration_s=30, bout_s=7, rest_s=5, turn_every=turn_every)
    in_pieces = run.rows().values
    monkeypatch.setattr(simulation, "_TABLE_S", 30)
    np.testing.assert_allclose(in_pieces, run.rows().values, atol=1e-4)


def test_an_endless_run_begins_like_a_finite_one_and_goes_on():
    tables = list(islice(Simulation(Walker(), ("insole",), duration_s=None).tables(), 30))
    assert np.array_equal(tables[0].values, Simulation(Walker(), ("insole",), duration_s=20).rows().values[:400])
    assert np.ptp(tables[-1].values) > 700


@pytest.mark.parametrize("alpha", [0.3, 0.5, 0.8, 1.0, 1.3])
@pytest.mark.parametrize("side", ["left", "right"])
def test_stride_times_have_the_chosen_mean_cv_and_alpha(alpha, side):
    walkers = [Walker(seed=seed, alpha=alpha, stride_time_cv=0.04) for seed in range(4)]
    series = np.array([np.diff(times_of(Simulation(w, duration_s=2300), side))[:2048] for w in walkers])
    assert series.mean() == pytest.approx(1.1, abs=0.001)
    assert series.std() / 1.1 == pytest.approx(0.04, rel=0.02)
    assert np.mean([dfa(one, stride_boxes(2048)).alpha for one in series]) == pytest.approx(alpha, abs=0.06)


def test_no_variability_gives_constant_strides_between_shorter_first_and_last_ones():
    run = Simulation(Walker(stride_time_cv=0), duration_s=40)
    lengths_m = [event.length_m for event in run.truth() if event.kind == "initial_contact"]
    assert np.diff(times_of(run, "left")) == pytest.approx(1.1, abs=1e-12)
    assert lengths_m[:2] == [None, None]
    assert lengths_m[2:-2] == pytest.approx([1.3] * (len(lengths_m) - 4), abs=1e-12)
    assert lengths_m[-1] < 0.65


def test_bouts_have_their_length_and_rests_between_them():
    times_s = np.array([event.time_s for event in Simulation(Walker(), duration_s=100, bout_s=15, rest_s=6).truth()])
    bouts = np.split(times_s, np.flatnonzero(np.diff(times_s) > 1) + 1)
    assert [bout[-1] - bout[0] for bout in bouts[:4]] == pytest.approx([14.7] * 4, abs=0.4)
    assert np.diff(times_s)[np.diff(times_s) > 1] == pytest.approx([6] * 4)
    assert times_s[0] == pytest.approx(2)
    assert 97 < times_s[-1] < 98.2


def test_a_run_too_short_for_a_walk_is_spent_standing():
    run = Simulation(Walker(), ("insole",), duration_s=5)
    assert run.truth() == []
    assert run.rows().values == pytest.approx(72 * 9.80665 / 2, abs=6)


@pytest.mark.parametrize("walker", [SHUFFLER, Walker(), BRISK], ids=["shuffling", "usual", "brisk"])
@pytest.mark.parametrize(("sensor", "within_s"), [("treadmill", 0.005), ("insole", 0.005), ("raw_insole", 0.03)])
def test_the_engine_finds_the_true_events_in_the_forces(walker, sensor, within_s):
    run = Simulation(walker, (sensor,), duration_s=40, rate_hz=200, bout_s=15, rest_s=5)
    events = analyse(run.rows(), profile=walker.profile)["events"]
    for side in ("left", "right"):
        for kind in ("initial_contact", "toe_off"):
            found_s = [seconds(event.time) for event in events if (event.side, event.kind) == (side, kind)]
            found, true = np.array(found_s), np.array(times_of(run, side, kind))
            assert len(found) == len(true)
            assert np.quantile(np.abs(found - true), 0.9) < within_s
            assert np.abs(found - true).max() < 0.06


def test_the_profile_describes_the_walker():
    expected = Profile(height_m=2.0, mass_kg=90.0, leg_length_m=1.06, sensor_height_m=1.12)
    assert Walker(height_m=2, mass_kg=90).profile == expected


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("seed", -1),
        ("seed", 1.5),
        ("stride_time_s", 0),
        ("stride_length_m", 2.15),
        ("stride_time_cv", 2.5),
        ("alpha", float("nan")),
        ("height_m", 172),
        ("mass_kg", "72"),
    ],
)
def test_a_bad_walker_is_refused_by_field(field, value):
    with pytest.raises(InputError, match=f"^{field}"):
        Walker(**{field: value})


@pytest.mark.parametrize(
    ("options", "text"),
    [
        ({"sensors": ("shanks",)}, "Did you mean shank"),
        ({"sensors": ()}, "sensors is empty"),
        ({"duration_s": 0}, "duration_s"),
        ({"rate_hz": 5}, "rate_hz"),
        ({"start_us": 10**19}, "start_us"),
        ({"bout_s": -1}, "bout_s"),
        ({"rest_s": 0}, "rest_s"),
        ({"turn_every": 1}, "turn_every"),
        ({"turn_every": 10, "sensors": ("treadmill",)}, "nobody turns on a treadmill"),
    ],
)
def test_a_bad_simulation_is_refused_by_argument(options, text):
    with pytest.raises(InputError, match=text):
        Simulation(Walker(), **{"duration_s": 10, **options})


def test_running_speed_is_refused():
    with pytest.raises(InputError, match="running"):
        Walker(stride_time_s=0.7, stride_length_m=1.9)


@pytest.mark.parametrize("method", [Simulation.rows, Simulation.truth])
def test_an_endless_run_cannot_be_had_at_once(method):
    with pytest.raises(InputError, match="needs a duration_s"):
        method(Simulation(Walker(), duration_s=None))


def test_in_a_freeze_the_feet_stay_and_the_legs_tremble():
    run = Simulation(Walker(), ["shank"], duration_s=70, bout_s=45, freezing=Freezing(after_s=15, duration_s=6))
    rows, contacts_s = run.rows(), np.array([event.time_s for event in run.truth()])
    (start_s, end_s), *_ = run.freezes()
    assert (start_s, end_s - start_s) == pytest.approx((17, 6), abs=0.8)
    assert not ((contacts_s > start_s) & (contacts_s < end_s - 1e-9)).any()
    assert ((contacts_s > end_s) & (contacts_s < end_s + 1)).any()
    assert not ((contacts_s > 48) & (contacts_s < 54)).any()  # The rest comes when it would have.
    turning = rows.values[round(100 * start_s) + 100 :][:400, 3:6]
    assert 3 < np.abs(np.fft.rfft(turning, axis=0)).sum(axis=1).argmax() / 4 < 8
