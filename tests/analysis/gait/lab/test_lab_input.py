"""What a lab leaves out, loses or gets wrong; and that none of it makes results depend on the messages."""

import msgspec
import numpy as np
import pytest
from msgspec.structs import replace

from gaitstream.analysis.gait.engine import GaitEngine
from gaitstream.analysis.indicators.engine import IndicatorEngine
from gaitstream.analysis.pipeline import Pipeline
from gaitstream.schemas import InputError, Profile
from gaitstream.schemas.results import Origin
from gaitstream.streams.simulator import Push, Run, Runner
from support.engine import SUBJECT, feed_all, messages_of, seconds
from support.lab import WALKER, hide, measure, notes, only, params, rows_of, steady, usual, walk, with_lab, without
from support.service import comparable

FORCES = ("left_plate.force", "right_plate.force")


@pytest.fixture(scope="module")
def clean():
    return measure(full_set())


def full_set(**options):
    return without(walk("treadmill", "markers", **options)[0], "com")


def over(found, time_s):
    return [cycle for cycle in found["cycles"] if seconds(cycle.stride.start) < time_s < seconds(cycle.stride.end)]


def measures(cycles, key):
    return [cycle.measures.get(key) for cycle in cycles]


@pytest.mark.parametrize(("marker", "gap_s"), [("LKNE", 0.08), ("LASI", 0.45)])
def test_a_short_marker_gap_is_bridged(clean, marker, gap_s):
    found = measure(hide(full_set(), marker, 10, 10 + gap_s))
    assert measures(found["cycles"], "mos_ml_m") == pytest.approx(measures(clean["cycles"], "mos_ml_m"), abs=0.005)
    assert not notes(found, "marker_gap")


@pytest.mark.parametrize(("marker", "gap_s"), [("LKNE", 0.3), ("LASI", 0.7), ("RSHO", 0.7), ("LTOE", 0.3)])
def test_a_longer_gap_withholds_its_strides_and_no_other_marker_stands_in(clean, marker, gap_s):
    found = measure(hide(full_set(), marker, 10, 10 + gap_s))
    assert measures(over(found, 10.1), "mos_ml_m") == [None, None]
    assert [note.site for note in notes(found, "marker_gap")] == [marker]
    assert measures(over(found, 13), "mos_ml_m") == measures(over(clean, 13), "mos_ml_m")
    assert not notes(found, "com_proxy") + notes(found, "perturbation")


def test_a_marker_that_falls_off_is_replaced_without_a_false_perturbation():
    found = measure(hide(full_set(duration_s=30), "LASI", 14, 30))
    assert [params(rows_of(found, "mos_ml")[i])["centre_of_mass"] for i in (0, -1)] == ["segments", "pelvis_proxy"]
    assert [note.site for note in notes(found, "marker_left_out")] == ["LASI"]
    assert len({len(cycle.waves["posture"]) for cycle in found["cycles"] if "posture" in cycle.waves}) == 1
    assert not notes(found, "perturbation")


def test_hidden_arms_withhold_angular_momentum_but_not_the_margin(clean):
    found = measure(hide(full_set(), "LWRA", 10, 10.7))
    assert measures(over(found, 10.3), "yaw_range") == [None, None]
    assert measures(over(found, 10.3), "mos_ml_m") == pytest.approx(measures(over(clean, 10.3), "mos_ml_m"), abs=0.005)


def test_a_dropout_of_the_other_belt_withholds_the_pivot_point():
    found = measure(hide(full_set(), "right_plate", 10, 10.3))
    assert set(measures(over(found, 10.15), "vpp_up_m")) == {None}
    assert None not in measures(over(found, 13), "vpp_up_m")


def test_an_unloaded_plate_gives_no_centre_of_pressure(clean):
    rows = full_set()
    for side in ("left", "right"):
        unloaded = only(rows, f"{side}_plate.force_z").values[:, 0] < 15
        rows.values[np.ix_(unloaded, [name.startswith(f"{side}_plate.cop") for name in rows.channels])] = 50
    found = measure(rows)
    for name in ("cop_excursion", "vpp_height", "orbital_energy"):
        assert [row.value for row in rows_of(found, name)] == pytest.approx(
            [r.value for r in rows_of(clean, name)], abs=0.01
        )


def test_a_missing_mass_is_estimated_and_a_wrong_one_is_not_believed(clean):
    found = measure(full_set(), profile=replace(WALKER.profile, mass_kg=None))
    assert len(notes(found, "mass_estimated")) == 1
    assert usual(found, "cost_of_transport") == pytest.approx(usual(clean, "cost_of_transport"), rel=0.02)
    found = measure(full_set(), profile=replace(WALKER.profile, mass_kg=100))
    assert ["mass_kg is 100" in note.detail for note in notes(found, "mass_mismatch")] == [True]
    assert not rows_of(found, "vpp_height")


def test_a_missing_belt_speed_is_estimated_from_markers_or_asked_for_by_name():
    found = measure(without(full_set(), "left_belt", "right_belt"))
    assert len(notes(found, "belt_speed_estimated")) == 1
    assert np.mean([c.stride.speed_mps for c in steady(found)]) == pytest.approx(WALKER.speed_mps, rel=0.02)
    found = measure(only(full_set(), *FORCES))
    assert ["belt_speed_mps" in note.detail for note in notes(found, "belt_speed_missing")] == [True]
    assert {stride.length_m for stride in found["strides"]} == {None}
    found = measure(only(full_set(), *FORCES), profile=Profile(belt_speed_mps=1.25))
    assert [cycle.stride.speed_mps for cycle in steady(found)] == pytest.approx([1.25] * len(steady(found)))


def test_a_belt_speed_that_the_feet_contradict_is_reported():
    found = measure(walk("markers")[0], profile=Profile(belt_speed_mps=4.2))  # In km/h by mistake.
    assert len(notes(found, "belt_speed_mismatch")) == 1


@pytest.mark.parametrize(
    "axes",
    [np.diag([-1, -1, 1]), [[1, 0, 0], [0, 0, -1], [0, 1, 0]], 1000 * np.eye(3)],
    ids=["backwards", "y-up", "mm"],
)
def test_markers_in_other_axes_or_units_give_a_record_and_no_mechanics(axes):
    rows, _ = walk("markers")
    rows.values[:] = (rows.values.reshape(-1, 3) @ axes).reshape(rows.values.shape)
    found = measure(rows)
    assert len(notes(found, "lab_axes")) == 1
    assert not rows_of(found, "mos_ml") + [stride for stride in found["strides"] if stride.length_m]


@pytest.mark.parametrize(
    ("lab", "message"),
    [
        ({"markers": {"M1": "left_hell"}}, "left_heel"),
        ({"strain_per_n": 0.001}, "prosthetic_side"),
        ({"balance_boundary": {f"{n}_support": [[0, 1, -1], [1, 1, -1]] for n in ("single", "double")}}, "lowest"),
    ],
)
def test_a_wrong_lab_profile_is_refused_with_its_cause(lab, message):
    with pytest.raises((InputError, msgspec.ValidationError), match=message):
        msgspec.convert({"lab": lab}, Profile)


class Restoring(Pipeline):
    def feed(self, message):
        self.gait = GaitEngine.restore(self.gait.snapshot())
        self.indicators = IndicatorEngine.restore(self.indicators.snapshot())
        return super().feed(message)


def damaged_walk():
    rows = full_set(duration_s=30, push=Push(22))
    for prefix, start_s, end_s in (("LASI", 6, 6.4), ("RHEE", 8, 9), ("LELB", 5, 14), ("left_plate", 12, 12.3)):
        hide(rows, prefix, start_s, end_s)
    forces = ("left_plate", "right_plate")
    profile = with_lab(Profile(), prosthetic_side="left", strain_per_n=0.001, markers={"M9": "head"})
    return (only(rows, *forces), without(rows, *forces, "left_belt", "right_belt")), profile, "recovery_steps"


def run():
    rows = Run(Runner(), duration_s=25).rows()
    return (only(rows, "plate"), without(rows, "plate")), Profile(), "slip_eigenvalue_max"


@pytest.mark.parametrize("recording", [damaged_walk, run])
def test_results_depend_neither_on_the_cutting_nor_on_a_restore_before_each_message(recording):
    sources, profile, rarest = recording()
    expected = measure(*sources, profile=profile)
    found = feed_all(messages_of(*sources, profile=profile, chunk_s=0.37), Restoring(Origin(SUBJECT, "treadmill")))
    assert rows_of(expected, rarest)
    assert comparable(found) == comparable(expected)
