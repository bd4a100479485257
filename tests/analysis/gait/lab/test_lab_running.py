"""The simulated runner's legs and controller, recovered from its noisy signals."""

import numpy as np
import pytest

from gaitstream.kernels.mechanics.spring_mass import stance
from gaitstream.schemas import InputError
from gaitstream.streams.simulator import Run, Runner
from support.engine import seconds
from support.lab import G, measure, params, rows_of


@pytest.mark.parametrize("runner", [Runner(), Runner(seed=1, speed_mps=4.5, step_time_s=0.33, mass_kg=55)])
def test_each_steps_leg_is_recovered_within_one_percent(runner):
    run = Run(runner, duration_s=12)
    found, truth = measure(run.rows(), profile=runner.profile), run.truth()
    names = ("stiffness", "rest_length", "attack_angle", "lateral_angle", "energy_change")
    steps = list(zip(*(rows_of(found, f"slip_{name}") for name in names), strict=True))
    assert len(steps) >= len(truth) - 5
    for rows in steps:
        true = min(truth, key=lambda step: abs(step.contact_s - seconds(rows[0].window_start)))
        leg, values = true.leg, [row.value for row in rows]
        expected = [leg.stiffness * leg.rest_length_m / G, leg.rest_length_m, *np.degrees(leg[2:4])]
        assert values[:3] == pytest.approx(expected[:3], rel=0.01)
        assert values[3] == pytest.approx(expected[3], rel=0.01, abs=0.05)
        # The energy change is zero on average, so its scale is the energy that the spring stores.
        stored_jpkg = stance(np.array(true.apex), np.array(leg))[:, 7].max() ** 2 / (2 * leg.stiffness)
        assert values[4] == pytest.approx(leg.energy_jpkg, abs=0.01 * stored_jpkg)
        assert params(rows[0])["stiffness_n_per_m"] == pytest.approx(leg.stiffness * runner.mass_kg, rel=0.01)


def test_the_closed_loop_forgets_a_deviation_as_fast_as_the_runner_does():
    values = []
    for persistence in (0.2, 0.8):
        runner = Runner(persistence=persistence)
        last = rows_of(
            measure(Run(runner, duration_s=90, rate_hz=200).rows(), profile=runner.profile), "slip_eigenvalue_max"
        )[-1]
        assert params(last)["uncontrolled"] > 0.99
        values.append(last.value)
    assert values[0] < 0.3
    assert values[1] == pytest.approx(0.8**2, abs=0.12)


def test_a_runner_out_of_range_is_refused_by_name():
    with pytest.raises(InputError, match="speed_mps"):
        Runner(speed_mps=1)
