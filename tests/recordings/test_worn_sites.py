"""A file from a watch or a phone finds its site."""

import pytest

import gaitstream
from gaitstream.recordings.tables.headings import recognise
from gaitstream.streams.simulator import Simulation, Walker


def watch_file(path, label, every=1):
    rows = Simulation(Walker(), ["wrist"], duration_s=20, rate_hz=25).rows().take(slice(None, None, every))
    lines = [f"{time_us / 1e6},{x},{y},{z}" for time_us, (x, y, z) in zip(rows.times_us, rows.values, strict=True)]
    path.write_text("\n".join([",".join(["time [s]", *(f"{label}Acc{axis} (m/s2)" for axis in "XYZ")]), *lines]))
    return path


@pytest.mark.parametrize(
    ("name", "label", "given", "site"),
    [
        ("a.csv", "", "Right wrist", "right_wrist"),
        ("p07_left_wrist.csv", "", None, "left_wrist"),
        ("pocket.csv", "", None, "pocket"),
        ("right ankle.csv", "", None, "right_shank_acc"),
        ("a.csv", "Chest_", None, "chest"),
        ("a.csv", "Chest_", "lower_back", "lower_back"),
    ],
)
def test_the_site_comes_from_the_flag_the_headings_or_the_name(tmp_path, name, label, given, site):
    assert set(gaitstream.analyze(watch_file(tmp_path / name, label), site=given)["wear"]["site"].to_pylist()) == {site}


def test_a_wrist_of_unknown_side_is_asked_for(tmp_path):
    with pytest.raises(gaitstream.InputError, match="left_wrist"):
        gaitstream.analyze(watch_file(tmp_path / "a.csv", ""), site="wrist")


@pytest.mark.parametrize(("site", "is_too_slow"), [("left_wrist", False), ("lower_back", True)])
def test_twelve_and_a_half_hertz_is_enough_only_to_count(tmp_path, site, is_too_slow):
    tables = gaitstream.analyze(watch_file(tmp_path / "a.csv", "", every=2), site=site)
    assert any("Record at" in note for note in tables.notes) == is_too_slow
    assert ("rate_mismatch" in tables["quality"]["kind"].to_pylist()) == is_too_slow


def test_a_marker_on_the_chest_keeps_its_name():
    assert recognise("Chest.pos_x [m]").site == "Chest"
