"""Where a table's headings and rows are. A vendor's format is a function that returns its `Layout`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import tzinfo

from ..entries import NotARecordingError
from ..limits import MAX_TITLE_LINES
from ..reading import Reading
from ..source import Source
from ..units import find_unit
from .dialect import MISSING, is_value
from .headings import split_unit


@dataclass
class Layout:
    format: str
    headings: list[str]  # In words that `recognise` knows. An empty one is passed over.
    first_row: int
    rate_hz: float | None = None
    wrap: float | None = None  # Of the time or counter column.
    tick_s: float | None = None  # Of a time column that counts ticks of a device's clock.
    zone: tzinfo | None = None
    first_s: float | None = None  # The time of the first row, where rows or frames are counted.
    is_ragged: bool = False
    written: list[str] | None = None  # The headings as the file has them, where `headings` renames them.
    rank: int = 0
    first_instant_us: int | None = None
    extra: list[int] = field(default_factory=list)  # Columns for `finish`, which follow the channels.
    finish: Callable[[Source, Reading], None] | None = None  # Whatever else the format's samples need.
    notes: list[str] = field(default_factory=list)


def find_layout(head: Sequence[list[str]], is_known: Callable[[str], object]) -> Layout:
    """Looks below any title for the row with the most known headings, and takes in a row of units under it.

    Without a row of headings, the columns are named by their numbers from 1.
    """
    if not any(head):
        raise NotARecordingError("it is empty.")
    scores = [0 if is_data(row) else sum(bool(is_known(cell)) for cell in row if cell) for row in head]
    first_data = _first_data_row(head)
    best = max(range(len(head)), key=lambda row: (scores[row], -abs(first_data - row)))
    # A title such as `Date, 5 January` has a known word too, but is narrower than the table.
    if scores[best] and (scores[best] > 1 or first_data == len(head) or len(head[best]) >= len(head[first_data])):
        return layout_under(head, best)
    if first_data == len(head) and len(head) > MAX_TITLE_LINES:
        raise NotARecordingError(f"its first {MAX_TITLE_LINES} lines hold no table of numbers.")
    above = [row for row in range(first_data) if head[row]]
    if first_data == len(head):
        return layout_under(head, above[0])
    width = max(map(len, head[first_data:]))
    above = [row for row in above[-2:] if len(head[row]) >= width]
    if len(above) == 2 and not _is_units(head[above[1]]):
        del above[0]
    return layout_under(head, above[0]) if above else Layout("table", [str(i + 1) for i in range(width)], first_data)


def layout_under(head: Sequence[list[str]], row: int) -> Layout:
    """The table whose headings are in this row."""
    headings, first_row = list(head[row]), next_filled(head, row)
    if first_row < len(head) and _is_units(head[first_row]):
        for i, unit in enumerate(head[first_row][: len(headings)]):
            if unit not in MISSING and not split_unit(headings[i])[1]:
                headings[i] += f" [{unit[1:-1] if unit[0] + unit[-1] in ('[]', '()') else unit}]"
        first_row = next_filled(head, first_row)
    return Layout("table", headings, first_row)


def next_filled(head: Sequence[list[str]], row: int) -> int:
    return next((below for below in range(row + 1, len(head)) if head[below]), len(head))


def is_data(row: list[str]) -> bool:
    filled = [cell for cell in row if cell not in MISSING]
    return bool(filled) and 2 * sum(map(is_value, filled)) > len(filled)


def _is_units(row: list[str]) -> bool:
    return not any(map(is_value, row)) and any(find_unit(cell) for cell in row)


def _first_data_row(head: Sequence[list[str]]) -> int:
    """The first of the rows of values that are about as wide as the last ones."""
    widths = sorted(len(row) for row in head[-20:] if is_data(row))
    wide = (widths[len(widths) // 2] + 1) // 2 if widths else 0
    return next((i for i, row in enumerate(head) if len(row) >= wide and is_data(row)), len(head))
