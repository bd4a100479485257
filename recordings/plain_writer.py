"""Writes a plain recording."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from ..schemas.errors import InputError
from ..schemas.instants import SECOND_US
from ..schemas.messages import Rows

_WRITERS = {".csv": pyarrow.csv.CSVWriter, ".parquet": pyarrow.parquet.ParquetWriter}


def write_plain(channels: Sequence[str], tables: Iterable[Rows], path: Path) -> None:
    if path.suffix.lower() not in _WRITERS:
        raise InputError(f"{path}: the name must end in {' or '.join(_WRITERS)}.")
    schema = pa.schema([("time [s]", pa.float64()), *((name, pa.float32()) for name in channels)])
    try:
        with _WRITERS[path.suffix.lower()](str(path), schema) as writer:
            for rows in tables:
                writer.write_table(pa.table([rows.times_us / SECOND_US, *rows.values.T], schema=schema))
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error}") from None
