"""Results as Parquet: `<table>/date=YYYY-MM-DD/*.parquet`, with the columns of the records."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

import msgspec.inspect as types
import pyarrow as pa
import pyarrow.parquet
from pyarrow.fs import FileSystem

from ..schemas.errors import InputError
from ..schemas.results import Result
from ..schemas.versions import PARQUET_VERSION, check_version

_VERSION_KEY = b"gaitstream.format_version"
_SUBJECTS_KEY = b"gaitstream.subjects"
_ROWS_PER_GROUP = 16_384  # A few subjects' strides of a day: the least that a query for one of them must read.
_ARROW_TYPES = {
    types.StrType: pa.string(),
    types.LiteralType: pa.string(),
    types.IntType: pa.int64(),
    types.FloatType: pa.float64(),
    types.BoolType: pa.bool_(),
    types.DateTimeType: pa.timestamp("us", "UTC"),
}


def _arrow_type(kind: types.Type) -> pa.DataType:
    if isinstance(kind, types.Metadata):
        return _arrow_type(kind.type)
    if isinstance(kind, types.UnionType):
        return _arrow_type(next(part for part in kind.types if not isinstance(part, types.NoneType)))
    return _ARROW_TYPES[type(kind)]


@cache
def arrow_schema(kind: type[Result]) -> pa.Schema:
    struct = types.type_info(kind)
    assert isinstance(struct, types.StructType)
    return pa.schema([(field.name, _arrow_type(field.type)) for field in struct.fields])


def by_folder(results: Iterable[Result]) -> dict[str, list[Result]]:
    """Group results by the folder that they belong in, relative to the archive."""
    folders = defaultdict(list)
    for result in results:
        folders[f"{result.table}/date={getattr(result, result.dated_by).date().isoformat()}"].append(result)
    return folders


def to_table(results: Sequence[Result]) -> pa.Table:
    """Results of one table."""
    schema = arrow_schema(type(results[0]))
    return pa.table({name: [getattr(result, name) for result in results] for name in schema.names}, schema)


def encode_table(rows: pa.Table) -> bytes:
    """A Parquet file that states its format version and its subjects."""
    subjects = ",".join(sorted(rows["subject"].unique().to_pylist()))
    sink = pa.BufferOutputStream()
    options = {"compression": "zstd", "store_schema": False, "write_page_checksum": True}
    with pyarrow.parquet.ParquetWriter(sink, rows.schema.remove_metadata(), **options) as writer:
        writer.write_table(rows, _ROWS_PER_GROUP)
        writer.add_key_value_metadata({_VERSION_KEY: str(PARQUET_VERSION), _SUBJECTS_KEY: subjects})
    return bytes(sink.getvalue())


def write_results(results: Sequence[Result], path: Path) -> None:
    """Write results of one table to one file."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(encode_table(to_table(results)))


class Footer(NamedTuple):
    subjects: str | None  # With commas between. None in a file that another program wrote.

    def may_hold(self, subject: str) -> bool:
        return self.subjects is None or f",{subject}," in f",{self.subjects},"


def read_footer(filesystem: FileSystem, path: str) -> Footer:
    """Raises `InputError` for a file that is not Parquet, or of a newer format."""
    with filesystem.open_input_file(path) as source:
        try:
            return _footer(pyarrow.parquet.ParquetFile(source), path)
        except pa.ArrowInvalid as error:
            raise _damaged(path, error) from None


def decode_table(data: bytes, path: str) -> pa.Table:
    """Raises `InputError` for a file that is damaged, or of a newer format."""
    try:
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(data), page_checksum_verification=True)
        _footer(file, path)
        return file.read(use_threads=False)
    except (pa.ArrowInvalid, OSError) as error:
        raise _damaged(path, error) from None


def _footer(file: pyarrow.parquet.ParquetFile, path: str) -> Footer:
    stated = file.metadata.metadata or {}
    check_version(path, int(stated.get(_VERSION_KEY, 1)), PARQUET_VERSION)
    return Footer(stated[_SUBJECTS_KEY].decode() if _SUBJECTS_KEY in stated else None)


def _damaged(path: str, error: Exception) -> InputError:
    return InputError(f"{path} is damaged: {str(error).strip(' .')}. Restore it, or move it out of the archive.")
