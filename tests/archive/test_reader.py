import random
from datetime import date

import duckdb
import pyarrow.parquet
import pytest

from gaitstream.archive import reader
from gaitstream.archive.parquet import by_folder, to_table, write_results
from gaitstream.archive.reader import Archive
from support.archive import strides


def fill(folder, rows, name="a"):
    for dated, results in by_folder(rows).items():
        write_results(results, folder / dated / f"{name}.parquet")


def test_files_are_chosen_by_date_and_subject(tmp_path):
    for day in range(1, 13):
        fill(tmp_path, strides("p1", day) + strides("p2", day))
        fill(tmp_path, strides("p11", day), "b")
    archive = Archive(tmp_path)
    assert len(archive.files("strides")) == 24
    assert len(archive.files("strides", date(2025, 1, 2), date(2025, 1, 4), "p1")) == 3
    rows = archive.read("strides", first=date(2025, 1, 12), subject="p1")
    assert duckdb.from_arrow(rows).select("id").fetchall() == [(one.id,) for one in strides("p1", 12)]
    assert archive.read("events").num_rows == 0


def test_older_files_that_lack_a_column_read_as_null(tmp_path):
    fill(tmp_path, strides("p1"), "new")
    older = to_table(strides("p2")).drop_columns(["length_m"])
    pyarrow.parquet.write_table(older, tmp_path / "strides/date=2025-01-01/a.parquet")
    assert Archive(tmp_path).read("strides")["length_m"].to_pylist() == [None] * 3 + [1.25] * 3


def test_a_damaged_file_is_named_and_the_others_are_read(tmp_path):
    fill(tmp_path, strides("p1"))
    (tmp_path / "strides/date=2025-01-01/b.parquet").write_bytes(b"not parquet at all")
    fill(tmp_path, strides("p2", 2))
    archive = Archive(tmp_path)
    assert archive.read("strides")["subject"].to_pylist() == ["p1"] * 3 + ["p2"] * 3
    assert archive.damage("p1") == [("strides/date=2025-01-01/b.parquet", "strides", date(2025, 1, 1), None)]
    (tmp_path / "strides/date=2025-01-01/b.parquet").unlink()
    assert archive.damage() == []


def test_a_truncated_file_is_known_by_what_its_writer_wrote_beside_it(tmp_path):
    name = "3-000000000001-0123456789ab"
    fill(tmp_path, strides("p1"), name)
    write_results(strides("p1"), tmp_path / f"events/date=2025-01-01/{name}.parquet")
    path = tmp_path / f"strides/date=2025-01-01/{name}.parquet"
    path.write_bytes(path.read_bytes()[:500])
    archive = Archive(tmp_path)
    assert archive.read("strides", subject="p2").num_rows == 0
    assert ([one.subjects for one in archive.damage("p1")], archive.damage("p2")) == ([("p1",)], [])


@pytest.mark.parametrize("whole_bytes", [2**20, 0], ids=["small", "large"])
def test_no_flipped_bit_is_read_as_data(tmp_path, monkeypatch, whole_bytes):
    monkeypatch.setattr(reader, "_WHOLE_BYTES", whole_bytes)
    fill(tmp_path, strides("p1") + strides("p2"))
    (path,) = tmp_path.rglob("*.parquet")
    sound, expected, n_caught = path.read_bytes(), Archive(tmp_path).read("strides"), 0
    for bit in random.Random(0).sample(range(8 * len(sound)), 200):
        flipped = bytearray(sound)
        flipped[bit // 8] ^= 1 << bit % 8
        path.write_bytes(flipped)
        rows = (archive := Archive(tmp_path)).read("strides")
        assert (rows.num_rows == 0) if archive.damage() else rows.equals(expected)
        n_caught += bool(archive.damage())
    assert n_caught > (190 if whole_bytes else 150)  # The others hit bytes on which no row depends.
