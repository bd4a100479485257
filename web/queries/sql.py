"""DuckDB over Arrow rows. Only our own names are ever written into a query: users' text goes in as a parameter."""

from functools import cache
from typing import Any, TypeVar

import duckdb
import msgspec
import numpy as np
import pyarrow as pa

from ...schemas.instants import to_datetime
from ...schemas.versions import RESULT_VERSION, check_version

_Row = TypeVar("_Row")

# The columns that name one thing, in tables where a higher `revision` replaces the lower ones.
REVISED = {
    "days": ["subject", "setting", "day"],
    "weeks": ["subject", "setting", "week"],
    "intake": ["subject", "setting", "day"],
    "alerts": ["subject", "alert_id"],
    "subjects": ["subject", "setting"],
}


@cache
def _database() -> duckdb.DuckDBPyConnection:
    """It can reach no file and no network: pyarrow reads the archive for it."""
    switches = ("autoinstall_known_extensions", "autoload_known_extensions", "enable_external_access")
    return duckdb.connect(config={**dict.fromkeys(switches, False), "temp_directory": ""})


def select(rows: pa.Table, clauses: str, *parameters: object) -> pa.Table:
    """`SELECT * FROM rows`, followed by `clauses`."""
    with _database().cursor() as cursor:
        cursor.register("given", rows.combine_chunks())
        return pa.table(cursor.sql(f"SELECT * FROM given {clauses}", params=parameters or None)).cast(rows.schema)


def newest(table: str, rows: pa.Table, keys: list[str] | None = None) -> pa.Table:
    """The highest revision of each thing, or of each value of `keys`.

    In Arrow, since it runs for each of many small files, where a query would take longer to plan than to run.
    """
    if not (keys := keys or REVISED.get(table)):
        return rows
    numbered = rows.select([*keys, "revision"]).append_column("row", pa.array(np.arange(len(rows))))
    last = numbered.sort_by("revision").group_by(keys, use_threads=False).aggregate([("row", "last")])
    return rows.take(last["row_last"])


def records(rows: pa.Table, kind: type[_Row]) -> list[_Row]:
    """A column that an older file lacks takes its default."""
    columns = {name: _values(column) for name, column in zip(rows.column_names, rows.columns, strict=True)}
    check_version(
        "A row in the archive", max(filter(None, columns.get("schema_version", [])), default=1), RESULT_VERSION
    )
    defaulted = {field.name for field in msgspec.structs.fields(kind) if not field.required}  # type: ignore[arg-type]
    return [
        msgspec.convert(
            {name: x for name, x in zip(columns, row, strict=True) if x is not None or name not in defaulted}, kind
        )
        for row in zip(*columns.values(), strict=True)
    ]


def _values(column: pa.ChunkedArray) -> list[Any]:
    if pa.types.is_timestamp(column.type):  # Arrow's own conversion looks the zone up for every value.
        return [None if time_us is None else to_datetime(time_us) for time_us in column.cast(pa.int64()).to_pylist()]
    return list(column.to_pylist())
