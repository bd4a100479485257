"""Each device's export is recognised with no flag but the site, and gives the numbers that went in."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from gaitstream.schemas.errors import InputError
from support import device_files as devices
from support.device_files import ACC, COUNTS, DEVICES, GYRO, START_S, TIMES_S, xyz
from support.reading import opened, read, save, signals_in, table


@pytest.mark.parametrize("write", DEVICES)
def test_an_export_gives_its_samples(tmp_path, write):
    name, first_s, has_gyro = DEVICES[write]
    recording = opened(write(tmp_path), site="left_shank")
    assert {file.format for file in recording.files} == {name}
    found, expected = signals_in(recording), {"left_shank.acc": ACC} | ({"left_shank.gyro": GYRO} if has_gyro else {})
    assert set(found) == set(expected)
    for signal, (times_s, values) in found.items():
        np.testing.assert_allclose(times_s - first_s, TIMES_S, atol=2e-6)
        np.testing.assert_allclose(values, expected[signal], atol=0.02 if "acc" in signal else 2e-4)  # Half a count.


@pytest.mark.parametrize("write", DEVICES)
def test_the_site_is_never_guessed(tmp_path, write):
    with pytest.raises(InputError, match="pass --site"):
        read(write(tmp_path))


def test_a_logger_with_local_time_takes_the_subjects_zone(tmp_path):
    profile = save(tmp_path / "p.toml", 'timezone = "Europe/Berlin"')
    found = read(devices.axivity_ax3(tmp_path), site="lower_back", profile=profile)
    assert found["lower_back.acc"][0][0] == START_S - 3600


def test_a_damaged_cwa_packet_is_a_gap(tmp_path):
    content = bytearray(devices.axivity_ax6(tmp_path).read_bytes())
    content[1024 + 3 * 512 + 100] ^= 1
    times_s, _ = read(save(tmp_path / "hit.cwa", content), site="left_foot")["left_foot.acc"]
    np.testing.assert_allclose(times_s - START_S, np.delete(TIMES_S, slice(120, 160)), atol=2e-6)


def test_xsens_without_a_rate_asks_for_it(tmp_path):
    path = devices.xsens(tmp_path)
    save(path, path.read_text().replace("// Update Rate: 100.0Hz\n", ""))
    with pytest.raises(InputError, match="--rate-hz"):
        read(path, site="left_foot")
    assert read(path, site="left_foot", rate_hz=50)["left_foot.acc"][0][-1] == pytest.approx(5.98)


def test_synchronised_sensors_are_joined_by_their_counters(tmp_path):
    lines = devices.xsens(tmp_path).read_text().splitlines(keepends=True)
    late = save(tmp_path / "late.txt", "".join(lines[:4] + lines[4 + 150 :]))  # It starts after the counter's wrap.
    found = read(late, tmp_path / "MT_01.txt", site="left_foot,right_foot")
    assert (found["left_foot.acc"][0][0], found["right_foot.acc"][0][0]) == (1.5, 0)


def test_without_gravity_a_leg_keeps_its_gyroscope_and_the_trunk_is_refused(tmp_path):
    folder = devices.sensor_logger(tmp_path)
    (folder / "Gravity.csv").unlink()
    leg = opened(folder, site="left_shank")
    assert (leg.signals, "strides get no length" in " ".join(leg.notes)) == ({"left_shank.gyro"}, True)
    with pytest.raises(InputError, match=r"gravity taken out.*Gravity\.csv"):
        read(folder, site="lower_back")


@pytest.mark.parametrize("form", ["Euler", "Quat"])
def test_gravity_and_the_rate_of_turn_are_rebuilt_from_an_orientation(tmp_path, form):
    rate = np.array([0.2, 0.3, -0.4])
    to_earth = Rotation.from_euler("x", 0.3) * Rotation.from_rotvec(TIMES_S[:, None] * rate)
    angles = to_earth.as_euler("xyz", degrees=True) if form == "Euler" else to_earth.as_quat()[:, [3, 0, 1, 2]]
    headings = ["SampleTimeFine", *["Quat_W"] * (form == "Quat"), *xyz(form + "_{AXIS}"), *xyz("FreeAcc_{AXIS}")]
    path = save(tmp_path / "dot.csv", table(headings, 10_000 * COUNTS, angles, to_earth.apply(ACC) - [0, 0, devices.G]))
    with pytest.raises(InputError, match="--restore-gravity"):
        read(path, site="left_foot")
    found = read(path, site="left_foot", restore_gravity=True)
    np.testing.assert_allclose(found["left_foot.acc"][1], ACC, atol=1e-3)
    np.testing.assert_allclose(found["left_foot.gyro"][1], rate + 0 * GYRO, atol=1e-3)
    save(path, "".join(",".join(line.split(",")[::-1]) + "\n" for line in path.read_text().splitlines()))
    np.testing.assert_allclose(read(path, site="left_foot", restore_gravity=True)["left_foot.acc"][1], ACC, atol=1e-3)


def test_a_pause_in_phyphox_is_a_gap(tmp_path):
    folder = devices.phyphox(tmp_path)
    with (folder / "meta/time.csv").open("a") as events:
        events.write(f'"PAUSE",1.995,{START_S + 1.995},"x"\n"START",1.995,{START_S + 61.995},"x"\n')
    times_s, _ = read(folder, site="lower_back")["lower_back.acc"]
    np.testing.assert_allclose(times_s - START_S, TIMES_S + 60 * (TIMES_S >= 2), atol=2e-6)


@pytest.mark.parametrize(("write", "separator"), [(devices.xsens, "\t"), (devices.metamotion, ",")])
def test_the_order_of_an_exports_columns_does_not_matter(tmp_path, write, separator):
    path = write(tmp_path)
    before = read(path, site="left_foot")
    for file in list(path.rglob("*")) or [path]:
        save(
            file, "".join(separator.join(line.split(separator)[::-1]) + "\n" for line in file.read_text().splitlines())
        )
    np.testing.assert_equal(read(path, site="left_foot"), before)


def test_the_profile_places_sensors_by_their_file_name_or_label(tmp_path):
    profile = save(tmp_path / "p.toml", '[read.sites]\nmt_01 = "lower_back"\nShimmer_1A2B = "right_foot"\nA1 = "none"')
    files = (write(tmp_path) for write in (devices.xsens, devices.shimmer, devices.movella_dot))
    assert {name.partition(".")[0] for name in read(*files, profile=profile)} == {"lower_back", "right_foot"}
