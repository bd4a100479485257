"""A text table or workbook: its first rows as text, to find out what it is, and then its body as arrays."""

import io
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.csv

from ...kernels.compiled import Floats
from ...schemas.errors import InputError
from ..entries import InputFile
from ..limits import MAX_COLUMNS, MAX_TITLE_LINES
from .dialect import MISSING, SPACES, Dialect, find_separator, is_aside, is_number, is_value
from .text import blocks, decode

_HEAD_LINES = MAX_TITLE_LINES + 50
_HEAD_BYTES = 2**21
_ROW_NAME = re.compile(r'"\d+"[ \t,;|](?!"[-+]?[\d.,]+")')


class Extent(NamedTuple):
    """Where the rows are, and what is wanted of them."""

    first_row: int
    headings: Sequence[str]
    numbers: Sequence[int]
    texts: Sequence[int] = ()
    is_ragged: bool = False  # Whether a row may leave off its last cells when they are empty.


class Cells(NamedTuple):
    numbers: Floats  # A column for each of `Body.numbers`.
    texts: list[pa.Array]
    progress: float


class Sheet:
    """The lines [first_line, stop_line) of a file, counted from 0. `head` holds the first of them, split into cells."""

    def __init__(
        self, entry: InputFile, decimal: str | None, first_line: int = 0, stop_line: int | None = None
    ) -> None:
        self.entry, self._first_line, self._stop_line = entry, first_line, stop_line
        self.lines: list[str] = []
        n_bytes = 0
        for block, _, _ in self._blocks(0):
            self.lines += map(decode, block.removesuffix(b"\n").split(b"\n", _HEAD_LINES)[:_HEAD_LINES])
            n_bytes += len(block)
            if len(self.lines) >= _HEAD_LINES or n_bytes > _HEAD_BYTES:
                break
        del self.lines[_HEAD_LINES:]
        self.dialect = Dialect("\t" if entry.is_workbook() else find_separator(self.lines), decimal)
        self.head = [trimmed(self.dialect.split(line)) for line in self.lines]
        if self._has_row_names():
            self.head[0].insert(0, "")
        if (width := max(map(len, self.head), default=0)) > MAX_COLUMNS:
            raise InputError(f"it has {width:,} columns; the limit is {MAX_COLUMNS:,}.")

    def _has_row_names(self) -> bool:
        """R's `write.table` starts each row with its number, and gives that column no heading.

        Only the quotes, which its other numbers lack, tell that from a table whose last heading is missing.
        """
        rows = [(row, line) for row, line in zip(self.head[1:], self.lines[1:], strict=True) if row]
        return bool(rows) and all(len(row) == len(self.head[0]) + 1 and _ROW_NAME.match(line) for row, line in rows)

    def holds_text(self, first_row: int, column: int) -> bool:
        """Whether a column holds words or dates, and not numbers."""
        cells = [row[column] for row in self.head[first_row:] if column < len(row) and row[column] not in MISSING]
        return 2 * sum(map(is_number, cells)) < len(cells)

    def cells(self, body: Extent) -> Iterator[Cells]:
        self.dialect.learn_decimal(row[i] for row in self.head[body.first_row :] for i in body.numbers if i < len(row))
        for block, line, progress in self._blocks(body.first_row):
            if not block.strip(b" \n" + self.dialect.separator.encode()):
                continue
            numbers, texts = self._at_once(block, body) or self._line_by_line(block, line, body)
            if len(numbers):
                yield Cells(numbers, texts, progress)

    def _blocks(self, first_row: int) -> Iterator[tuple[bytes, int, float]]:
        """Each with the number of its first line."""
        first, line = self._first_line + first_row, 0
        for block, progress in blocks(self.entry):
            next_line = line + block.count(b"\n")
            if self._stop_line is not None and next_line >= self._stop_line:
                block = b"".join(block.splitlines(keepends=True)[: self._stop_line - line])
            if next_line >= first and (block := block.split(b"\n", first - line)[-1] if first > line else block):
                yield block, max(line, first), progress
            line = next_line
            if self._stop_line is not None and line >= self._stop_line:
                return

    def _at_once(self, block: bytes, body: Extent) -> tuple[Floats, list[pa.Array]] | None:
        """The fast way, for a block of even rows that hold nothing but what is expected. None for any other."""
        separator, decimal = self.dialect.separator, self.dialect.decimal
        if separator == SPACES:
            if body.texts:
                return None
            block, separator = b"\n".join(b"\t".join(line.split()) for line in block.split(b"\n")), "\t"
        width = block.lstrip(b"\n").partition(b"\n")[0].count(separator.encode()) + 1
        if not len(body.headings) <= width <= MAX_COLUMNS or (decimal != "point" and b"." in block and not body.texts):
            return None
        spare = range(len(body.headings), width)  # After trailing separators. They must be empty.
        types = {str(i): pa.float64() for i in body.numbers} | {str(i): pa.string() for i in body.texts}
        types |= {str(i): pa.null() for i in spare}
        try:
            table = pyarrow.csv.read_csv(
                io.BytesIO(block),
                pyarrow.csv.ReadOptions(
                    use_threads=False, block_size=len(block) + 1, column_names=list(map(str, range(width)))
                ),
                pyarrow.csv.ParseOptions(delimiter=separator),
                pyarrow.csv.ConvertOptions(
                    column_types=types,
                    include_columns=list(types),
                    null_values=MISSING,
                    strings_can_be_null=True,
                    decimal_point="," if decimal == "comma" else ".",
                ),
            )
        except (pa.ArrowException, ValueError):
            return None
        numbers = np.empty((table.num_rows, len(body.numbers)))
        for place, i in enumerate(body.numbers):
            numbers[:, place] = as_numbers(table[str(i)].combine_chunks())
        texts = [table[str(i)].combine_chunks() for i in body.texts]
        # An unclosed quote swallows lines, and rows of separators alone are no rows: both need a closer look.
        if b'"' in block and table.num_rows < block.strip().count(b"\n") + 1:
            return None
        if texts and is_aside([texts[0][-1].as_py() or ""] if table.num_rows else [""]):
            return None
        empty = np.isnan(numbers).all(axis=1)
        if empty.any() and (not texts or texts[0].null_count):
            return None
        return numbers, texts

    def _line_by_line(self, block: bytes, first_line: int, body: Extent) -> tuple[Floats, list[pa.Array]]:
        width = len(body.headings)
        rows: list[tuple[int, list[str]]] = []
        lines = decode(block).split("\n")
        for index, line in self.dialect.rows(lines):
            number, cells = first_line + index + 1, self.dialect.split(line)
            filled = trimmed(cells)
            if not filled or is_aside(filled):
                continue
            is_cut_off = number == first_line + len(lines) and len(cells) < width
            is_remark = width > 1 and not any(map(is_value, filled)) and not all(cell in MISSING for cell in filled)
            if is_cut_off or (is_remark and not (body.texts and len(cells) >= width and not rows)):
                rows.append((number, [""] * width))  # It has no time, and is counted as such.
            elif len(filled) > width or (len(cells) < width and not body.is_ragged):
                found = len(filled) if len(filled) > width else len(cells)
                raise InputError(f"line {number}: Expected {width} columns, got {found}: {line[:60]!r}.")
            else:
                rows.append((number, cells + [""] * (width - len(cells))))
        self.dialect.learn_decimal(cells[i] for _, cells in rows for i in body.numbers)
        numbers = np.empty((len(rows), len(body.numbers)))
        for row, (number, cells) in enumerate(rows):
            for place, i in enumerate(body.numbers):
                try:
                    numbers[row, place] = self.dialect.number(cells[i])
                except ValueError:
                    raise InputError(
                        f"line {number}: In column {body.headings[i]!r}, {cells[i][:40]!r} is not a number"
                        f"{' with a decimal comma' if self.dialect.decimal == 'comma' else ''}. Mend or empty the cell."
                    ) from None
        texts = [[None if cells[i] in MISSING else cells[i] for _, cells in rows] for i in body.texts]
        return numbers, [pa.array(column, pa.string()) for column in texts]


def trimmed(cells: list[str]) -> list[str]:
    """Without the empty cells at the end."""
    stop = len(cells)
    while stop and not cells[stop - 1]:
        stop -= 1
    return cells[:stop]


def as_numbers(column: pa.Array) -> Floats:
    return np.asarray(column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False))
