"""How a text table separates its cells and writes its numbers."""

import csv
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from ...schemas.errors import InputError

_FORMULA_ERRORS = ("#N/A", "#NV", "#DIV/0!", "#VALUE!", "#WERT!", "#REF!", "#NUM!", "#NAME?", "#NULL!")
_NO_VALUE = ("", "NaN", "nan", "NAN", "NA", "na", "N/A", "n/a", "null", "NULL", "None", "none", "-", "--")
MISSING = _NO_VALUE + _FORMULA_ERRORS
SPACES = " "  # As a separator: any run of them.

_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*', re.IGNORECASE)
_QUOTED = re.compile(r'"[^"]*"')
_NUMBER = re.compile(r"[-+\N{MINUS SIGN}]?(\d[\d.,'\s]*|[.,]\d+)([eE][-+]?\d+)?", re.ASCII)
_INSTANT = re.compile(
    r"\d{1,4}[-/.]\d\d?[-/.]\d{2,4}\b.*|\d{4}-\d\d-\d\dT.*|\d\d?:\d\d[\d:.,]*( ?[AaPp][Mm])?", re.ASCII
)
_GROUPED = {
    "point": re.compile(r"[-+]?[1-9]\d{0,2}([,' ]\d{3})+(\.\d*)?"),
    "comma": re.compile(r"[-+]?[1-9]\d{0,2}([.' ]\d{3})+(,\d*)?"),
}
_SUMMARIES = ("total", "sum", "mean", "average")
_MAX_CELL_LINES = 20
_LAST_LINES = 40  # The separator is judged from the last lines of the head, which lie below any title.
_TYPOGRAPHY = str.maketrans("\N{MINUS SIGN}\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\u2019", "-  '")


@dataclass
class Dialect:
    separator: str
    decimal: str | None = None  # "point" or "comma"; None while only whole numbers have been seen.
    remedy: str = "Say which mark is the decimal one, with --decimal point or --decimal comma."

    def split(self, line: str) -> list[str]:
        """The cells of a line, trimmed."""
        if self.separator == SPACES:
            line = re.sub(r"^# +", "#", line)  # numpy's savetxt writes this mark before the headings. It is no cell.
            return [
                cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+(?:\s+[\[(][^\])]*[\])]|\s\d\d:\d\d\S*)?', line)
            ]
        if '"' not in line:
            return [cell.strip() for cell in line.split(self.separator)]
        try:
            return [cell.strip() for cell in next(csv.reader([line], delimiter=self.separator, skipinitialspace=True))]
        except csv.Error as error:
            raise InputError(f"a line cannot be split into cells ({error}).") from None

    def rows(self, lines: Sequence[str]) -> Iterator[tuple[int, str]]:
        """Each line with its index. Lines that a quoted cell runs over come as one, with the last one's index."""
        edge = re.escape(self.separator)
        opens, closes = re.compile(rf'(^|{edge})"([^"]|"")*$'), re.compile(rf'([^"]|"")*"({edge}|$)')
        first = 0
        while first < len(lines):
            last = first
            if lines[first].count('"') % 2 and opens.search(lines[first]):
                below = range(first + 1, min(len(lines), first + _MAX_CELL_LINES))
                ending = next((i for i in below if lines[i].count('"') % 2), None)
                last = ending if ending and closes.match(lines[ending]) else first
            yield last, " ".join(lines[first : last + 1])
            first = last + 1

    def learn_decimal(self, cells: Iterable[str]) -> None:
        """Settle point against comma from these cells, if they show it and it is still open."""
        if self.decimal:
            return
        marked = [cell for cell in cells if ("," in cell or "." in cell) and is_number(cell)]
        points = sum(cell.rfind(".") > cell.rfind(",") and not _GROUPED["comma"].fullmatch(cell) for cell in marked)
        commas = sum(cell.rfind(",") > cell.rfind(".") and not _GROUPED["point"].fullmatch(cell) for cell in marked)
        if points or commas:
            self.decimal = "comma" if commas > points else "point"
        elif marked and all("," not in cell for cell in marked) and self.separator != ";":
            self.decimal = "point"
        elif marked:
            raise InputError(f"in {marked[0]!r}, the mark may be a decimal one or separate thousands. {self.remedy}")

    def number(self, cell: str) -> float:
        """NaN for a missing value. Raises `ValueError` for anything else that is no number."""
        if cell in MISSING:
            return math.nan
        cell = cell.translate(_TYPOGRAPHY)
        if _GROUPED[self.decimal or "point"].fullmatch(cell):
            cell = re.sub("[.' ]" if self.decimal == "comma" else "[,' ]", "", cell)
        if "_" in cell or (self.decimal == "comma" and "." in cell):
            raise ValueError(cell)
        return float(cell.replace(",", ".") if self.decimal == "comma" else cell)


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell.translate(_TYPOGRAPHY))) and not _INSTANT.fullmatch(cell)


def is_value(cell: str) -> bool:
    """Whether it is a number, a date or a time of day."""
    return is_number(cell) or bool(_INSTANT.fullmatch(cell))


def is_aside(cells: list[str]) -> bool:
    """Whether a row is a comment, or a spreadsheet's total."""
    first = cells[0]
    return (first.startswith(("#", "//")) and first not in MISSING) or first.lower().rstrip("s:") in _SUMMARIES


def find_separator(lines: Sequence[str]) -> str:
    last = [_QUOTED.sub("q", line) for line in lines if line.strip(" ") and not line.startswith(("#", "//"))]
    last = last[-_LAST_LINES:]
    if lines and (declared := _DECLARED.fullmatch(lines[0])) and last and declared[1] in last[-1]:
        return declared[1]
    counts = {separator: sum(separator in line for line in last) for separator in "\t;|,"}
    # A comma comes last, since it may be a decimal one.
    separator = next((one for one, count in counts.items() if 2 * count > len(last)), None)
    if separator not in (None, ","):
        return separator
    rows = [line.split() for line in last if re.match(r"\s*(q )?[-+]?\d", line)]  # R quotes a row's name.
    if rows and all(len(row) > 1 and all(re.fullmatch(r"[^,]+(,\d+)?", cell) for cell in row) for row in rows):
        has_own_commas = any("," in line and not re.match(r"\s*[-+]?\d", line) for line in last)
        if not (separator and has_own_commas) and not all(len(row) == 2 and ":" in row[1] for row in rows):
            return SPACES
    headings = [line for line in last if not re.fullmatch(r"\s*\d+(,\d+)?\s*", line)]
    if separator and len(headings) < len(last) and not any("," in line for line in headings[-1:]):
        return "\t"  # One column, with decimal commas.
    return separator or max(counts, key=lambda one: counts[one])
