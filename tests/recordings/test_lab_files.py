"""Lab files come out in metres and lab axes, with each plate named for its foot."""

from functools import partial

import numpy as np
import pytest

from gaitstream.recordings.entries import InputFile
from gaitstream.recordings.lab.c3d_file import _reader
from gaitstream.schemas.errors import InputError
from support import lab_files as lab
from support.reading import opened, read, save


def assert_markers(found):
    for name, places_m in lab.MARKERS.items():
        np.testing.assert_allclose(found[f"{name}.pos"][0], lab.FRAMES_S, atol=1e-6)
        np.testing.assert_allclose(found[f"{name}.pos"][1], places_m, atol=1e-4)


def assert_loads(found):
    for site, (force_n, cop_m) in lab.LOADS.items():
        np.testing.assert_allclose(found[f"{site}.force"][0], lab.FORCES_S, atol=1e-6)
        np.testing.assert_allclose(found[f"{site}.force"][1], force_n, atol=0.2)
        loaded = force_n[:, 2] > 50
        np.testing.assert_allclose(found[f"{site}.cop"][1][loaded], cop_m[loaded, :2], atol=1e-3)
        assert np.isnan(found[f"{site}.cop"][1][force_n[:, 2] == 0]).all()


@pytest.mark.parametrize("as_floats", [True, False])
@pytest.mark.parametrize("processor", lab.PROCESSORS)
@pytest.mark.parametrize("kind", [1, 2, 3, 4])
def test_c3d_of_each_plate_type_and_byte_order(tmp_path, kind, processor, as_floats):
    found = read(lab.c3d(tmp_path, kind, processor, as_floats))
    assert_markers(found)
    assert_loads(found)


@pytest.mark.parametrize(
    ("n_bytes", "cause"), [(100, "cut short"), (700, "cut short"), (20_000, "72 of its 150 frames")]
)
def test_a_truncated_c3d_gets_a_message(tmp_path, n_bytes, cause):
    with pytest.raises(InputError, match=cause):
        read(save(tmp_path / "cut.c3d", lab.c3d(tmp_path).read_bytes()[:n_bytes]))


def test_a_c3d_with_more_frames_than_its_header_can_count_is_read_to_its_end(tmp_path):
    content = lab.c3d(tmp_path, as_floats=False).read_bytes()
    head, frames = bytearray(content[: 5 * 512]), content[5 * 512 :]
    count = head.index(b"FRAMES") + len("FRAMES") + 4
    head[8:10] = head[count : count + 2] = b"\xff\xff"
    with _reader(InputFile(save(tmp_path / "long.c3d", head + frames * 500))) as reader:
        assert (reader.frame_count, next(reader.read_frames())[0]) == (75_000, 1)


@pytest.mark.parametrize("writers", [(lab.trc, lab.mot), (lab.vicon_csv,), (lab.marker_table, lab.force_table)])
def test_text_exports_of_markers_and_forces(tmp_path, writers):
    found = read(*(write(tmp_path) for write in writers))
    assert_markers(found)
    assert_loads(found)


def test_qualisys(tmp_path):
    assert_markers(read(lab.qualisys(tmp_path)))


@pytest.mark.parametrize(
    "axes", [lab.Z_UP, lab.Y_UP, lab.SIDEWAYS, lab.SIDEWAYS @ lab.SIDEWAYS, lab.Y_UP @ lab.SIDEWAYS]
)
def test_markers_alone_and_forces_alone_show_the_axes(tmp_path, axes):
    assert_markers(read(lab.trc(tmp_path, axes)))
    assert_loads(read(lab.mot(tmp_path, axes)))


def test_what_is_found_can_be_set(tmp_path):
    heel = partial(np.testing.assert_allclose, atol=1e-4)
    heel(read(lab.trc(tmp_path), forward="-x")["LHEE.pos"][1], lab.MARKERS["LHEE"] * [-1, -1, 1])
    heel(read(lab.trc(tmp_path), length_unit="cm")["LHEE.pos"][1], lab.MARKERS["LHEE"] * 10)
    found = read(lab.mot(tmp_path), plates="left,none", up="y")
    assert set(found) == {"left_plate.force", "left_plate.cop"}
    np.testing.assert_allclose(found["left_plate.force"][1], lab.LOADS["right_plate"][0], atol=0.01)
    with pytest.raises(InputError, match="names 1 plates, and the recording has 2"):
        read(lab.mot(tmp_path), plates="left")


def test_what_is_inferred_is_said(tmp_path):
    notes = " ".join(opened(lab.marker_table(tmp_path), lab.force_table(tmp_path)).notes)
    for said in ("read at 100 Hz", "Markers are read in mm", "Up is y", "1 is the right foot, 2 is the left"):
        assert said in notes


def test_forces_with_sample_numbers_need_a_rate_when_they_come_alone(tmp_path):
    with pytest.raises(InputError, match="--rate-hz"):
        read(lab.force_table(tmp_path))
    assert_loads(read(lab.force_table(tmp_path), rate_hz=lab.FORCE_HZ))


def test_two_trials_are_not_mixed(tmp_path):
    with pytest.raises(InputError, match="one trial at a time"):
        read(lab.trc(tmp_path), lab.qualisys(tmp_path))


def test_opensim_angles_take_their_unit_from_the_header(tmp_path):
    text = "ik\ninDegrees={}\nendheader\ntime\tpelvis_tx\tknee_angle_l\n0\t1\t0.5\n0.01\t1\t0.6\n"
    for answer, factor in (("yes", np.pi / 180), ("no", 1)):
        found = read(save(tmp_path / "ik.sto", text.format(answer)))
        assert set(found) == {"left_knee.angle"}
        np.testing.assert_allclose(found["left_knee.angle"][1].ravel(), np.array([0.5, 0.6]) * factor, rtol=1e-6)


def test_a_vicon_export_with_every_cell_in_quotes(tmp_path):
    expected = read(path := lab.vicon_csv(tmp_path))
    save(path, "".join('"' + line.replace(",", '","') + '",""\n' for line in path.read_text().splitlines()))
    np.testing.assert_equal(read(path), expected)
