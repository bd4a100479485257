"""Reads the archive, in a folder or on S3: each row once, also while its files are being compacted."""

import logging
import math
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from datetime import date
from functools import partial
from pathlib import Path
from typing import TypeVar

import pyarrow as pa
import pyarrow.dataset
from pyarrow.fs import FileInfo

from ..schemas.record import Record
from ..schemas.results import TABLES, Origin
from .damage import DAMAGED, Damage, damage_of
from .listing import current_files
from .parquet import DamagedFileError, Footer, arrow_schema, read_footer, to_records, verify
from .store import Store

_Answer = TypeVar("_Answer")
_Result = TypeVar("_Result", bound=Record)

log = logging.getLogger(__name__)

_PARQUET = pyarrow.dataset.ParquetFileFormat(
    default_fragment_scan_options=pyarrow.dataset.ParquetFragmentScanOptions(page_checksum_verification=True)
)
# A file up to this size is checked whole. Of a larger one, the footer and the pages that are read.
_WHOLE_BYTES = 2**20
_LOOK_ASIDE_S = 10.0
_MAX_ATTEMPTS = 20
_S3_THREADS = 16  # Each footer there is two round trips.
_MAX_FOOTERS = 100_000  # About a year of 1,000 subjects, in some tens of megabytes.


class Archive:
    """Keep one for many queries: it remembers which subjects each file holds. Threads may share it.

    Every read checks its checksums. A damaged file is left out whole, and `damage` then names it.
    """

    def __init__(self, location: str | Path) -> None:
        self.store = Store(location)
        self._footers: dict[tuple[str, int, int], Footer] = {}
        self._damaged: dict[str, tuple[int, int]] = {}  # Those that a read has met, with their size and time.
        self._described: dict[str, Damage] = {}
        self._aside: tuple[float, list[str]] = -math.inf, []

    def files(
        self, table: str, first: date | None = None, last: date | None = None, subject: str | None = None
    ) -> list[str]:
        """The files of the UTC dates `first` to `last`, both included, as paths in `store.filesystem`.

        With `subject`, files known not to hold that subject are left out. Compaction can delete a file before it is
        opened, so open them within `retrying`.
        """
        return [info.path for info in retrying(partial(self._select, table, first, last, subject))]

    def read(
        self,
        table: str,
        first: date | None = None,
        last: date | None = None,
        subject: str | None = None,
        columns: list[str] | None = None,
    ) -> pa.Table:
        """Those rows with today's columns, null where an older file has none."""
        chosen = None if subject is None else pyarrow.dataset.field("subject") == subject

        def read_all() -> pa.Table:
            files = self._select(table, first, last, subject)
            parts = self._each(partial(self._read, table, columns=columns, chosen=chosen), files)
            return pa.concat_tables([_empty(table, columns), *parts])

        return retrying(read_all)

    def read_file(
        self, table: str, path: str, columns: list[str] | None = None, chosen: pyarrow.dataset.Expression | None = None
    ) -> pa.Table:
        """One of `files`, likewise. It has no rows if it is damaged."""
        if not (info := self.store.filesystem.get_file_info(path)).is_file:
            raise FileNotFoundError(path)
        return self._read(table, info, columns, chosen)

    def records(
        self, kind: type[_Result], origin: Origin, first: date | None = None, last: date | None = None
    ) -> list[_Result]:
        rows = self.read(kind.table, first, last, origin.subject)
        return to_records(rows.filter(pyarrow.dataset.field("setting") == origin.setting), kind)

    def damage(self, subject: str | None = None) -> list[Damage]:
        """The files that its reads have found damaged, and those that were set aside, while they are there."""
        if time.monotonic() - self._aside[0] > _LOOK_ASIDE_S:
            self._aside = time.monotonic(), list(self.store.files(DAMAGED, recursive=True))
        for path, stamp in list(self._damaged.items()):
            if not (info := self.store.filesystem.get_file_info(path)).is_file or (info.size, info.mtime_ns) != stamp:
                self._damaged.pop(path, None)
                self._aside = time.monotonic(), list(self.store.files(DAMAGED, recursive=True))
        names = [*(path.removeprefix(self.store.path("")) for path in list(self._damaged)), *self._aside[1]]
        self._described = {name: self._described.get(name) or damage_of(self.store, name) for name in names}
        return [one for one in self._described.values() if subject is None or one.concerns(subject)]

    def _select(self, table: str, first: date | None, last: date | None, subject: str | None) -> list[FileInfo]:
        folders = [folder for folder in self.store.folders(table) if _is_within(folder, first, last)]
        files = list(current_files(self.store, folders).values())
        pairs = zip(files, self._each(self._footer, files), strict=True)
        return [file for file, footer in pairs if footer and (subject is None or footer.may_hold(subject))]

    def _each(self, ask: Callable[[FileInfo], _Answer], files: list[FileInfo]) -> list[_Answer]:
        """Threads hide S3's delay. On a local disk they cost more than they save."""
        if self.store.is_local:
            return list(map(ask, files))
        with ThreadPoolExecutor(_S3_THREADS) as pool:
            return list(pool.map(ask, files))

    def _footer(self, info: FileInfo) -> Footer | None:
        key = (info.path, info.size, info.mtime_ns)
        if self._damaged.get(info.path) == key[1:]:
            return None
        if (footer := self._footers.get(key)) is None:
            if len(self._footers) >= _MAX_FOOTERS:
                self._footers.clear()
            with self._noting_damage(info):
                footer = self._footers[key] = read_footer(self.store.filesystem, info.path)
        return footer

    def _read(
        self, table: str, info: FileInfo, columns: list[str] | None, chosen: pyarrow.dataset.Expression | None
    ) -> pa.Table:
        scan = {"schema": arrow_schema(TABLES[table]), "columns": columns, "filter": chosen, "use_threads": False}
        with self._noting_damage(info):
            if info.size > _WHOLE_BYTES:
                read_footer(self.store.filesystem, info.path)
                with suppress(OSError, pa.ArrowException):  # Reading it whole tells damage from a failing store.
                    return _PARQUET.make_fragment(info.path, self.store.filesystem).to_table(**scan)
            verify(data := self.store.read(info.path.removeprefix(self.store.path(""))), info.path)
            try:
                return _PARQUET.make_fragment(pa.py_buffer(data)).to_table(**scan)
            except (OSError, pa.ArrowException) as error:
                raise DamagedFileError(info.path, error) from None
        return _empty(table, columns)

    @contextmanager
    def _noting_damage(self, info: FileInfo) -> Iterator[None]:
        try:
            yield
        except DamagedFileError as error:
            if info.path not in self._damaged:
                log.warning("%s", error)
            self._damaged[info.path] = info.size, info.mtime_ns


def _empty(table: str, columns: list[str] | None) -> pa.Table:
    rows = arrow_schema(TABLES[table]).empty_table()
    return rows if columns is None else rows.select(columns)


def retrying(query: Callable[[], _Answer]) -> _Answer:
    """Run a query that lists files and reads them, and run it again if one of them was deleted in between."""
    for _ in range(_MAX_ATTEMPTS - 1):
        try:
            return query()
        except Exception as error:
            if not _is_about_a_missing_file(error):
                raise
    return query()


def _is_about_a_missing_file(error: Exception) -> bool:
    # DuckDB and the S3 client pass on only the text of the cause.
    signs = ("No such file", "No files found", "does not exist '", "NO_SUCH_KEY", "RESOURCE_NOT_FOUND")
    return isinstance(error, FileNotFoundError) or any(sign in str(error) for sign in signs)


def _is_within(folder: str, first: date | None, last: date | None) -> bool:
    _, is_dated, day = folder.partition("/date=")
    return bool(is_dated) and (first or date.min).isoformat() <= day <= (last or date.max).isoformat()
