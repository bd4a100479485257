"""Keeps the newest revisions of a table in memory, so that a question about everyone reads only what has changed."""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from functools import lru_cache
from typing import NamedTuple

import pyarrow as pa

from ...archive.listing import current_files
from ...archive.parquet import Footer, arrow_schema, read_footer
from ...archive.reader import Archive, retrying
from ...schemas.errors import InputError
from ...schemas.results import TABLES
from .sql import newest

N_READERS = 4
_MAX_FOOTERS = 20_000  # The days and the intake of a year, from 24 partitions.


class Stamp(NamedTuple):
    """A file that is replaced, under any date, gets another stamp. So whatever is kept by stamp is never stale."""

    day: date
    path: str
    size: int
    mtime_ns: int


def dates_of(archive: Archive, table: str) -> dict[date, str]:
    """The table's folders, oldest first."""
    found = {}
    for folder in archive.store.folders(table):
        try:
            found[date.fromisoformat(folder.partition("/date=")[2])] = folder
        except ValueError:
            continue  # Not ours.
    return found


def stamps_of(archive: Archive, table: str, first: date = date.min, last: date = date.max) -> list[Stamp]:
    days = {folder: day for day, folder in dates_of(archive, table).items() if first <= day <= last}
    files = current_files(archive.store, list(days)).items()
    return [Stamp(days[name.rpartition("/")[0]], info.path, info.size, info.mtime_ns) for name, info in files]


@lru_cache(_MAX_FOOTERS)
def footer_of(archive: Archive, stamp: Stamp) -> Footer:
    """Only to skip files by. One that cannot be read may hold anyone, and `read_newest` deals with it."""
    try:
        return read_footer(archive.store.filesystem, stamp.path)
    except InputError:
        return Footer(None)


def read_newest(
    archive: Archive, table: str, path: str, columns: list[str] | None = None, keys: list[str] | None = None
) -> pa.Table:
    return newest(table, archive.read_file(table, path, columns), keys)


class Digest:
    """Every call lists the files, so an erased subject is gone from the next answer."""

    def __init__(
        self, archive: Archive, table: str, columns: list[str] | None = None, keys: list[str] | None = None
    ) -> None:
        self._archive, self._table, self._keys = archive, table, keys
        schema = arrow_schema(TABLES[table])
        self._empty = schema.empty_table().select(columns or schema.names)
        self._parts: dict[Stamp, pa.Table] = {}
        self._whole = self._empty
        self._lock = threading.Lock()

    def rows(
        self, first: date = date.min, last: date = date.max, is_wanted: Callable[[Stamp], bool] | None = None
    ) -> pa.Table:
        """The very same object for as long as nothing changes."""
        with self._lock:
            retrying(lambda: self._refresh(set(filter(is_wanted, stamps_of(self._archive, self._table, first, last)))))
            return self._whole

    def _refresh(self, stamps: set[Stamp]) -> None:
        if stamps == self._parts.keys():
            return
        new = sorted(stamps - self._parts.keys())
        with ThreadPoolExecutor(N_READERS) as pool:
            added = dict(zip(new, pool.map(self._read, new), strict=True))
        kept = {stamp: rows for stamp, rows in self._parts.items() if stamp in stamps}
        known = [self._whole] if len(kept) == len(self._parts) else [self._empty, *kept.values()]
        self._whole = newest(self._table, pa.concat_tables([*known, *added.values()]), self._keys)
        self._parts = kept | added

    def _read(self, stamp: Stamp) -> pa.Table:
        return read_newest(self._archive, self._table, stamp.path, self._empty.column_names, self._keys)
