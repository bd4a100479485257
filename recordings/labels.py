"""Label files: which mode a person was in, from when to when."""

import re
from datetime import tzinfo
from difflib import get_close_matches
from pathlib import Path
from typing import NamedTuple

from ..schemas.errors import InputError
from .entries import InputFile
from .tables.headings import key_of, split_unit
from .tables.instants import instants_us
from .tables.small import read_small_table

_COLUMNS = {
    "start": ("start", "starttime", "begin", "from", "onset"),
    "end": ("end", "endtime", "stop", "stoptime", "to"),
    "mode": ("mode", "label", "activity"),
}


class Label(NamedTuple):
    start_us: int
    end_us: int
    mode: str  # In lower case, with _ between its words.
    line: int  # In the file, from 1.


def read_labels(path: Path, start_us: int, date_order: str | None = None, zone: tzinfo | None = None) -> list[Label]:
    """The rows in file order. Times are seconds from `start_us` unless the heading gives a unit, or they are dates."""
    entry = InputFile(path)
    with entry.named():
        table = read_small_table(entry, _column_of)
        # --decimal is for the recording, which another program wrote.
        table.dialect.remedy = "If it is a decimal one, add a 0 to that number. If not, take the marks out."
        start, end, mode = (_find(name, table.headings) for name in _COLUMNS)
        if not table.rows:
            raise InputError("there are no rows under the headings.")
        starts_us, ends_us = (instants_us(table, i, start_us, None, date_order, zone) for i in (start, end))
        labels = [
            Label(first_us, last_us, re.sub(r"[\s-]+", "_", row.cells[mode].lower()), row.line)
            for first_us, last_us, row in zip(starts_us, ends_us, table.rows, strict=True)
        ]
        for label in labels:
            if label.end_us <= label.start_us:
                raise InputError(f"line {label.line}: the end is not after the start.")
            if not label.mode:
                raise InputError(f"line {label.line}: the mode is empty. Fill it in, or remove the row.")
        return labels


def _column_of(heading: str) -> str | None:
    key = key_of(split_unit(heading[:200])[0])
    return next((name for name, keys in _COLUMNS.items() if key in keys), None)


def _find(name: str, headings: list[str]) -> int:
    found = [i for i, heading in enumerate(headings) if _column_of(heading) == name]
    own = [i for i in found if key_of(split_unit(headings[i])[0]) == name] or found
    if len(own) > 1:
        raise InputError(f"both {headings[own[0]]!r} and {headings[own[1]]!r} give the {name}. Remove one.")
    if not own:
        near = get_close_matches(name, [heading.lower() for heading in headings if not _column_of(heading)], n=1)
        raise InputError(
            f"no column {name!r} among {', '.join(repr(heading[:40]) for heading in headings[:6])}. "
            + (f"Is {near[0]!r} meant to be {name}?" if near else "A label file has the columns start, end and mode.")
        )
    return own[0]
