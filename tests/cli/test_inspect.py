"""`gaitstream inspect`."""

import numpy as np
import pytest

from gaitstream.ops.files.inspection import inspect
from gaitstream.recordings.plain_writer import write_plain
from gaitstream.streams.simulator import Simulation, Walker
from support import device_files, lab_files
from support.engine import feed_all
from support.forces import during, walking
from support.reading import opened, save


def test_it_shows_the_channels_rate_duration_and_gaps(command, tmp_path):
    rows = walking(rate_hz=80)
    rows.values[during(rows, 0, 2.69), 1] = np.nan
    write_plain(rows.channels, [rows.take(~during(rows, 10, 13) & ~during(rows, 20, 20.1))], tmp_path / "gaps.csv")
    status, printed = command("inspect gaps.csv")
    assert status == 0
    for said in (
        "plain recording",
        "force [N] at left_insole, right_insole",
        "2,152 rows at 80 Hz: 30.0 s from time 0 s",
        "1 over 0.5 s, 3.0 s in all; the longest is 3.0 s from time 9.9875 s",
        "short dropouts, which are bridged: 1",
        "right_insole.force 10%",
        "for stride length and speed: ",
        "Ready",
    ):
        assert said in printed


def test_it_names_all_that_is_missing_and_the_flags_settle_it(command, tmp_path):
    path = device_files.xsens(tmp_path)
    save(path, path.read_text().replace("// Update Rate: 100.0Hz\n", ""))
    status, printed = command("inspect MT_01.txt")
    assert (status, "Ready" in printed) == (0, False)
    for said in ("Xsens MT Manager", "at an unknown rate", "Mag_X", "pass --site", "Pass --rate-hz"):
        assert said in printed
    assert "Ready" in command("inspect MT_01.txt --site left_shank --rate-hz 100")[1]


@pytest.mark.parametrize("site", ["left_thigh", "right_wrist", "pocket", "chest"])
def test_it_says_that_a_carried_sensor_counts_steps_and_gives_no_speed(command, tmp_path, site):
    device_files.xsens(tmp_path)
    allows, lacks = command(f"inspect MT_01.txt --site {site}")[1].split("Allows")[1].split("Lacks")
    assert "steps, cadence and walking bouts" in allows
    assert all(word in lacks and word not in allows for word in ("speed", "variability", "asymmetry"))
    assert "Ready" in lacks


@pytest.mark.parametrize("write", [device_files.sensor_logger, device_files.phyphox, lab_files.c3d])
def test_it_exits_with_0_on_each_file_of_a_known_format(command, tmp_path, write):
    path = write(tmp_path)
    for file in [path, *path.rglob("*.csv")]:
        assert command(f"inspect {file.relative_to(tmp_path)}")[0] == 0, file


def test_it_exits_with_2_on_an_unknown_format_and_on_damage_far_into_a_file(command, tmp_path):
    save(tmp_path / "photo.png", bytes(range(256)) * 9)
    save(tmp_path / "late.csv", (tmp_path / "walk.csv").read_text() + "\n" * 600_000 + "30,1,heavy\n")
    for name, cause in (("photo.png", "this is not text"), ("late.csv", "line 603002")):
        status, printed = command(f"inspect {name}")
        assert (status, cause in printed) == (2, True), printed


FIELDS = {
    "contacts": "duration_s",
    "toe-offs": "swing_s",
    "step times": "step_time_s",
    "double support": "double_support_s",
    "stride length": "length_m",
}


@pytest.mark.parametrize(
    ("sensor", "part"), [("insole", ""), ("insole", "left"), ("shank", ""), ("shank", "gyro"), ("lower_back", "acc")]
)
def test_the_results_that_it_promises_are_those_that_the_analysis_gives(tmp_path, sensor, part):
    simulation = Simulation(Walker(), [sensor], duration_s=20)
    kept = [i for i, name in enumerate(simulation.channels) if part in name]
    tables = (rows._replace(values=rows.values[:, kept]) for rows in simulation.tables())
    write_plain([simulation.channels[i] for i in kept], tables, path := tmp_path / "walk.parquet")
    strides = feed_all(opened(path).messages(0))["strides"]
    prospects = inspect([path], None, {}, lambda share: None).prospects
    promised = {name for name in FIELDS for one in prospects if one.results.startswith(name) and one.is_possible}
    assert promised == {name for name in FIELDS if any(getattr(one, FIELDS[name]) is not None for one in strides)}
