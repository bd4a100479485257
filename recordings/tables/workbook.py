"""The first sheet of an xlsx workbook that holds a table, as lines with tabs."""

import datetime
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from itertools import islice
from typing import Any

import openpyxl

from ...schemas.errors import InputError
from ..entries import InputFile, check_unpacked
from ..limits import MAX_COLUMNS, MAX_TITLE_LINES, MAX_WORKBOOK_BYTES

_BLOCK_ROWS = 2048
_MAX_ROWS = 2**20  # The format's own limit.


def workbook_blocks(entry: InputFile) -> Iterator[tuple[bytes, float]]:
    with _opened(entry) as book:
        with _quietly():
            sheet = next(filter(_has_numbers, book.worksheets), book.worksheets[0])
        n_rows, n_read, width = sheet.max_row or _MAX_ROWS, 0, 0
        sheet.reset_dimensions()  # Some programs state them wrongly.
        rows = islice(sheet.iter_rows(values_only=True), _MAX_ROWS)
        while block := [row[: MAX_COLUMNS + 1] for row in islice(rows, _BLOCK_ROWS)]:
            n_read, width = n_read + len(block), max(width, *map(len, block))
            lines = ("\t".join([*map(_text, row), *[""] * (width - len(row))]) + "\n" for row in block)
            yield "".join(lines).encode(errors="replace"), min(1.0, n_read / n_rows)


def note_on_sheets(entry: InputFile) -> list[str]:
    """Names the sheets of numbers that are not read, if there are any."""
    with _opened(entry) as book, _quietly():
        titles = [repr(sheet.title) for sheet in book.worksheets if _has_numbers(sheet)]
    if len(titles) < 2:
        return []
    return [f"Only the sheet {titles[0]} is read. To use {', '.join(titles[1:])[:200]}, save each as a file."]


@contextmanager
def _opened(entry: InputFile) -> Iterator[Any]:
    with entry.open() as (stream, _):
        with zipfile.ZipFile(stream) as archive:
            sizes = [(member.file_size, member.compress_size) for member in archive.infolist()]
        check_unpacked(sum(size for size, _ in sizes), sum(packed for _, packed in sizes), MAX_WORKBOOK_BYTES)
        try:
            with _quietly():
                book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
            yield book
        except Exception as error:  # openpyxl lets through whatever its XML parser and its own checks raise.
            raise InputError(f"the workbook cannot be read ({str(error)[:100]!r}). Save it again, or as CSV.") from None


def _quietly() -> AbstractContextManager[object]:
    """openpyxl warns about styles and extensions, which do not matter here."""
    return warnings.catch_warnings(action="ignore")


def _has_numbers(sheet: Any) -> bool:
    """Whether it is more than a cover or notes."""
    rows = sheet.iter_rows(max_row=MAX_TITLE_LINES, values_only=True)
    return sum(any(cell is not None and not isinstance(cell, str) for cell in row) for row in rows) > 1


def _text(cell: object) -> str:
    if isinstance(cell, datetime.datetime | datetime.time):
        return cell.isoformat(timespec="microseconds")
    if isinstance(cell, datetime.timedelta):
        return str(cell.total_seconds())
    text = "" if cell is None else " ".join(str(cell).split())
    return '"' + text.replace('"', '""') + '"' if '"' in text else text
