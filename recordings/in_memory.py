"""A DataFrame or an Arrow table as a Parquet file in memory, so that it is read by the same rules as a file."""

import sys
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute
import pyarrow.parquet

from ..schemas.errors import InputError
from .entries import InputFile

_PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}


def is_table(value: object) -> bool:
    return _is_pandas(value) or hasattr(value, "__arrow_c_stream__")


def as_file(table: Any, name: str) -> InputFile:
    try:
        rows = _from_pandas(table) if _is_pandas(table) else pa.table(table)
        for place, column in enumerate(rows.schema):
            if pa.types.is_duration(column.type):
                ticks = rows.column(place).cast(pa.int64()).cast(pa.float64(), safe=False)
                rows = rows.set_column(place, "time [s]", pyarrow.compute.divide(ticks, _PER_SECOND[column.type.unit]))
        if not rows.num_columns:
            raise InputError("it has no columns")
        sink = pa.BufferOutputStream()
        pyarrow.parquet.write_table(rows, sink, compression="none", use_dictionary=False)
    except (pa.ArrowException, ValueError, TypeError) as error:
        raise InputError(f"{name}: {'; '.join(map(str, error.args))}.") from None
    return InputFile(Path(name), content=sink.getvalue().to_pybytes())


def _is_pandas(value: object) -> bool:
    return "pandas" in sys.modules and isinstance(value, sys.modules["pandas"].DataFrame)


def _from_pandas(frame: Any) -> pa.Table:
    """The index is a column if it has a name, or holds dates or durations."""
    names = [".".join(map(str, name)) if isinstance(name, tuple) else str(name) for name in frame.columns]
    columns = [frame.iloc[:, place] for place in range(len(names))]
    for level, name in enumerate(frame.index.names):
        values = frame.index.get_level_values(level)
        if (name is not None or values.dtype.kind in "mM") and (heading := str(name or "time")) not in names:
            names, columns = [heading, *names], [values, *columns]
    return pa.table([_array(name, column) for name, column in zip(names, columns, strict=True)], names=names)


def _array(name: str, column: Any) -> pa.Array:
    try:
        return pa.array(column, from_pandas=True)
    except pa.ArrowException as error:
        raise InputError(f"the column {name!r} mixes kinds of values ({error})") from None
