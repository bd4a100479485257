from datetime import date

import duckdb
import pyarrow.parquet
import pytest

from gaitstream.archive.parquet import by_folder, to_table, write_results
from gaitstream.archive.reader import Archive
from gaitstream.schemas import InputError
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
    rows = archive.dataset("strides", first=date(2025, 1, 12), subject="p1")
    assert duckdb.from_arrow(rows).select("id").fetchall() == [(one.id,) for one in strides("p1", 12)]
    assert archive.read("events").num_rows == 0


def test_older_files_that_lack_a_column_read_as_null(tmp_path):
    fill(tmp_path, strides("p1"), "new")
    older = to_table(strides("p2")).drop_columns(["length_m"])
    pyarrow.parquet.write_table(older, tmp_path / "strides/date=2025-01-01/a.parquet")
    assert Archive(tmp_path).read("strides")["length_m"].to_pylist() == [None] * 3 + [1.25] * 3


def test_a_damaged_file_is_named(tmp_path):
    fill(tmp_path, strides("p1"))
    (tmp_path / "strides/date=2025-01-01/b.parquet").write_bytes(b"not parquet at all")
    with pytest.raises(InputError, match=r"b\.parquet is damaged"):
        Archive(tmp_path).read("strides")
