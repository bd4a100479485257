"""Results as Parquet: `<table>/date=YYYY-MM-DD/*.parquet`, with the columns of the records."""

import zlib
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple, TypeVar

import msgspec
import msgspec.inspect as types
import pyarrow as pa
import pyarrow.parquet
from pyarrow.fs import FileSystem

from ..schemas.errors import InputError
from ..schemas.results import Result
from ..schemas.versions import PARQUET_VERSION, check_version

_Record = TypeVar("_Record", bound=msgspec.Struct)

_VERSION_KEY = b"gaitstream.format_version"
_SUBJECTS_KEY = b"gaitstream.subjects"
_CHECKSUM_KEY, _NO_CHECKSUM = b"gaitstream.crc32", b"0" * 16
_TAIL_BYTES = 2**16  # Holds most footers.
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


def to_records(rows: pa.Table, kind: type[_Record]) -> list[_Record]:
    """A column that an older file lacks is null, and gets its default."""
    defaults = {field.name for field in msgspec.structs.fields(kind) if not field.required}
    plain = ({k: v for k, v in row.items() if v is not None or k not in defaults} for row in rows.to_pylist())
    return [msgspec.convert(row, kind) for row in plain]


def encode_table(rows: pa.Table) -> bytes:
    """A Parquet file that states its format version, its subjects and its checksum."""
    subjects = ",".join(sorted(rows["subject"].unique().to_pylist()))
    sink = pa.BufferOutputStream()
    options = {"compression": "zstd", "store_schema": False, "write_page_checksum": True}
    with pyarrow.parquet.ParquetWriter(sink, rows.schema.remove_metadata(), **options) as writer:
        writer.write_table(rows, _ROWS_PER_GROUP)
        stated = {_VERSION_KEY: str(PARQUET_VERSION), _SUBJECTS_KEY: subjects, _CHECKSUM_KEY: _NO_CHECKSUM}
        writer.add_key_value_metadata(stated)
    data = bytes(sink.getvalue())
    at = _checksum_at(data, start := len(data) - _footer_bytes(data))
    assert at is not None
    return b"".join((data[:at], _checksum(data, start, at), data[at + len(_NO_CHECKSUM) :]))


def write_results(results: Sequence[Result], path: Path) -> None:
    """Write results of one table to one file."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(encode_table(to_table(results)))


class Footer(NamedTuple):
    subjects: str | None  # With commas between. None in a file that another program wrote.

    def may_hold(self, subject: str) -> bool:
        return self.subjects is None or f",{subject}," in f",{self.subjects},"


class DamagedFileError(InputError):
    def __init__(self, path: str, cause: object) -> None:
        super().__init__(f"{path} is damaged: {str(cause).strip(' .')}. Run `gaitstream check`.")


def read_footer(filesystem: FileSystem, path: str) -> Footer:
    """Raises `DamagedFileError`, or `InputError` for a newer format."""
    with filesystem.open_input_file(path) as source:
        size = source.size()
        tail = source.read_at(min(size, _TAIL_BYTES), max(0, size - _TAIL_BYTES))
        if len(tail) < (n_bytes := _footer_bytes(tail)) <= size:
            tail = source.read_at(n_bytes, size - n_bytes)
    return _verified(tail, path, is_whole=False)[1]


def decode_table(data: bytes, path: str) -> pa.Table:
    """Raises `DamagedFileError`, or `InputError` for a newer format."""
    file, _ = _verified(data, path, is_whole=True)
    try:
        (rows := file.read(use_threads=False)).validate(full=True)
    except (pa.ArrowException, OSError, ValueError) as error:
        raise DamagedFileError(path, error) from None
    return rows


def verify(data: bytes, path: str) -> None:
    _verified(data, path, is_whole=True)


def _verified(data: bytes, path: str, *, is_whole: bool) -> tuple[pyarrow.parquet.ParquetFile, Footer]:
    """`data` ends with the footer. A file of release 0.1.0 has checksums for its pages only."""
    start = max(0, len(data) - _footer_bytes(data))
    if (at := _checksum_at(data, start)) is not None:
        stated, found = data[at : at + len(_NO_CHECKSUM)], _checksum(data, start, at)
        if stated[8:] != found[8:] or (is_whole and stated != found):
            raise DamagedFileError(path, "it does not match its checksum")
    try:
        source = data if is_whole else b"PAR1" + data[start:]
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(source), page_checksum_verification=True)
        stated_keys = file.metadata.metadata or {}
        version, subjects = int(stated_keys.get(_VERSION_KEY, 1)), stated_keys.get(_SUBJECTS_KEY)
        footer = Footer(None if subjects is None else subjects.decode())
    except (pa.ArrowException, OSError, ValueError) as error:
        raise DamagedFileError(path, error) from None
    check_version(path, version, PARQUET_VERSION)
    return file, footer


def _footer_bytes(tail: bytes) -> int:
    """With its length and the four letters that end a file."""
    return int.from_bytes(tail[-8:-4], "little") + 8


def _checksum_at(data: bytes, start: int) -> int | None:
    """Thrift puts two bytes between a key and its value."""
    found = data.rfind(_CHECKSUM_KEY + bytes([0x18, len(_NO_CHECKSUM)]), start)
    return None if found < 0 else found + len(_CHECKSUM_KEY) + 2


def _checksum(data: bytes, start: int, at: int) -> bytes:
    """Of all before the footer, and of the footer without the checksum itself. Parquet has none but for its pages."""
    view = memoryview(data)
    return b"%08x%08x" % (
        zlib.crc32(view[:start]),
        zlib.crc32(view[at + len(_NO_CHECKSUM) :], zlib.crc32(view[start:at])),
    )
