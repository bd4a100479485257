"""A small table in any of the ordinary forms, read whole: labels, lists of contacts and the like."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from ...schemas.errors import InputError
from ..entries import InputFile
from ..limits import MAX_SMALL_TABLE_BYTES
from .dialect import Dialect, is_aside
from .headings import key_of
from .layout import find_layout
from .sheet import Sheet, trimmed
from .text import read_text


class TextLine(NamedTuple):
    line: int  # In the file, from 1.
    cells: list[str]  # Trimmed, and one for each heading.


@dataclass
class SmallTable:
    headings: list[str]  # With any unit from a row of units, in brackets. Numbers from 1 if the file has none.
    rows: list[TextLine]
    dialect: Dialect

    def number(self, row: TextLine, column: int) -> float:
        """NaN for an empty cell."""
        if "," in row.cells[column] or "." in row.cells[column]:
            self.dialect.learn_decimal(cell for other in self.rows for cell in other.cells)
        try:
            return self.dialect.number(row.cells[column])
        except ValueError:
            raise InputError(
                f"line {row.line}: In column {self.headings[column]!r}, {row.cells[column][:40]!r} is not a number."
            ) from None


def read_small_table(
    file: Path | InputFile, is_heading: Callable[[str], object], decimal: str | None = None
) -> SmallTable:
    """Text or xlsx, whatever its encoding, separator, titles and empty rows.

    `is_heading` tells the words that the caller expects, so that the row of headings is found under any title.
    """
    entry = file if isinstance(file, InputFile) else InputFile(file)
    with entry.named():
        sheet = Sheet(entry, decimal)
        layout = find_layout(sheet.head, is_heading)
        width, rows = len(layout.headings), []
        keys = [key_of(heading) for heading in layout.headings]
        lines = read_text(entry, MAX_SMALL_TABLE_BYTES).split("\n")[layout.first_row :]
        for index, line in sheet.dialect.rows(lines):
            number, cells = layout.first_row + index + 1, trimmed(sheet.dialect.split(line))
            is_blank = not cells or (len(cells) > 1 and set(cells) <= {"", "-", "--"})
            if is_blank or is_aside(cells) or list(map(key_of, cells)) == keys:
                continue
            if len(cells) > width:
                raise InputError(f"line {number}: Expected {width} columns, got {len(cells)}: {line[:60]!r}.")
            rows.append(TextLine(number, cells + [""] * (width - len(cells))))
        return SmallTable(layout.headings, rows, sheet.dialect)
