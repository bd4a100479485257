"""What the lines above a table state about it."""

import re
from collections.abc import Sequence

from .headings import key_of


def find_row(head: Sequence[list[str]], first_cell: str) -> int | None:
    key = key_of(first_cell)
    return next((row for row, cells in enumerate(head) if cells and key_of(cells[0]) == key), None)


def stated(lines: Sequence[str], name: str) -> str | None:
    """The value on the first line that reads like `// Name: value`, `name=value` or `NAME,value`."""
    words = r"[\s_]*".join(re.split("[ _]", name))
    pattern = re.compile(rf'[\s/#"]*{words}[\s:=,;|"]+(.*)', re.IGNORECASE)
    return next((match[1].rstrip(' \t,;|"') for line in lines if (match := pattern.match(line))), None)


def stated_number(lines: Sequence[str], name: str) -> float | None:
    match = re.match(r"\d+([.,]\d+)?", stated(lines, name) or "", re.ASCII)
    return float(match[0].replace(",", ".")) if match else None
