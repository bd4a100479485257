"""Reads the archive, in a folder or on S3: each row once, also while its files are being compacted."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from pathlib import Path
from typing import TypeVar

import pyarrow as pa
import pyarrow.dataset
from pyarrow.fs import FileInfo

from ..schemas.results import TABLES
from .listing import current_files
from .parquet import Footer, arrow_schema, read_footer
from .store import Store

_Answer = TypeVar("_Answer")

_MAX_ATTEMPTS = 20
_S3_THREADS = 16  # Each footer there is two round trips.
_MAX_FOOTERS = 100_000  # About a year of 1,000 subjects, in some tens of megabytes.


class Archive:
    """Keep one for many queries: it remembers which subjects each file holds. Threads may share it."""

    def __init__(self, location: str | Path) -> None:
        self.store = Store(location)
        self._footers: dict[tuple[str, int, int], Footer] = {}

    def files(
        self, table: str, first: date | None = None, last: date | None = None, subject: str | None = None
    ) -> list[str]:
        """The files of the UTC dates `first` to `last`, both included, as paths in `store.filesystem`.

        With `subject`, files known not to hold that subject are left out. Compaction can delete a file before it is
        opened, so open them within `retrying`.
        """
        folders = [folder for folder in self.store.folders(table) if _is_within(folder, first, last)]

        def select() -> list[str]:
            files = list(current_files(self.store, folders).values())
            with ThreadPoolExecutor(_S3_THREADS) as pool:
                footers = list((map if self.store.is_local else pool.map)(self._footer, files))
            pairs = zip(files, footers, strict=True)
            return [file.path for file, footer in pairs if subject is None or footer.may_hold(subject)]

        return retrying(select)

    def dataset(
        self, table: str, first: date | None = None, last: date | None = None, subject: str | None = None
    ) -> pyarrow.dataset.Dataset:
        """Those files with today's columns, null where an older file has none. DuckDB can query it, also on S3."""
        rows = pyarrow.dataset.dataset(
            self.files(table, first, last, subject), arrow_schema(TABLES[table]), "parquet", self.store.filesystem
        )
        return rows if subject is None else rows.filter(pyarrow.dataset.field("subject") == subject)

    def read(
        self, table: str, first: date | None = None, last: date | None = None, subject: str | None = None
    ) -> pa.Table:
        """Those rows, in memory."""
        return retrying(lambda: self.dataset(table, first, last, subject).to_table())

    def _footer(self, info: FileInfo) -> Footer:
        key = (info.path, info.size, info.mtime_ns)
        if (footer := self._footers.get(key)) is None:
            if len(self._footers) >= _MAX_FOOTERS:
                self._footers.clear()
            footer = self._footers[key] = read_footer(self.store.filesystem, info.path)
        return footer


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
