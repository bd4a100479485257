"""Takes a subject's rows out of Parquet files."""

from collections.abc import Iterable
from contextlib import suppress
from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ..schemas.errors import InputError
from ..schemas.orders import Selection
from ..schemas.results import TABLES
from .parquet import decode_table, encode_table, read_footer
from .raw import RAW
from .store import Store


def read_rows(store: Store, name: str) -> pa.Table:
    return decode_table(store.read(name), store.path(name))


def table_of(name: str) -> str:
    """The table of a folder or file in the archive."""
    return name.partition("/")[0]


def dated_folders(
    store: Store, tables: Iterable[str] | None = None, first: date | None = None, last: date | None = None
) -> list[str]:
    """Of the given tables, or of all: also those that only a later release knows. Both dates are included."""
    names = [name for name in store.folders("") if name != RAW and name[0] != "_"] if tables is None else tables
    first_day, last_day = (first or date.min).isoformat(), (last or date.max).isoformat()
    folders = (folder for table in names for folder in store.folders(table) if "/date=" in folder)
    return sorted(folder for folder in folders if first_day <= folder.partition("/date=")[2] <= last_day)


def is_selected(rows: pa.Table, table: str, selection: Selection) -> NDArray[np.bool_]:
    selected: NDArray[np.bool_] = _equals(rows, "subject", selection.subject)
    if selection.setting is not None:
        selected &= _equals(rows, "setting", selection.setting)
    if selection.spans_us is not None:
        times_us = rows[TABLES[table].dated_by].cast(pa.timestamp("us", "UTC")).cast(pa.int64()).to_numpy()
        selected &= np.searchsorted(np.ravel(selection.spans_us), times_us, side="right") % 2 == 1
    return selected


def _equals(rows: pa.Table, column: str, value: str) -> NDArray[np.bool_]:
    if column not in rows.column_names:
        return np.zeros(len(rows), np.bool_)
    return np.array(pc.equal(rows[column], value).fill_null(False), np.bool_)


def remaining_rows(store: Store, name: str, *selections: Selection) -> pa.Table | None:
    """The file's rows without the selected ones. None if it has none of those."""
    with suppress(OSError):  # Reading it whole then tells a damaged file from a failing disk.
        footer = read_footer(store.filesystem, store.path(name))
        if not any(footer.may_hold(selection.subject) for selection in selections):
            return None
    rows = read_rows(store, name)
    selected = np.logical_or.reduce([is_selected(rows, table_of(name), selection) for selection in selections])
    return rows.filter(pa.array(~selected)) if selected.any() else None


def scrub(store: Store, names: Iterable[str], selection: Selection, *, keep_empty: bool) -> list[str]:
    """Rewrite files in place, which is safe only where no agent is at work on them. Returns what went wrong."""
    problems = []
    for name in names:
        try:
            rows = remaining_rows(store, name, selection)
        except FileNotFoundError:
            continue
        except InputError as error:
            problems.append(str(error))
            continue
        if rows is not None and (len(rows) or keep_empty):
            store.write(name, encode_table(rows))
        elif rows is not None:
            store.delete(name)
    return problems
