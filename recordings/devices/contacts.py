"""Lists of contact times or stride times, as the channel `left_contacts.phase`, which counts strides."""

import numpy as np

from ...kernels.compiled import Floats
from ...schemas.errors import InputError
from ...schemas.instants import SECOND_US
from ..reading import Reading
from ..source import Column, Source
from ..tables.dialect import MISSING, is_number
from ..tables.headings import key_of, recognise, split_unit, words_of
from ..tables.instants import instants_us, unit_s
from ..tables.layout import find_layout
from ..tables.sheet import Sheet
from ..tables.small import SmallTable, read_small_table
from ..tables.timing import UNIX_S
from .phase import phases

STRIDE_LIST, CONTACT_LIST = "list of stride times", "list of contact times"

_SIDES = {"left": "left", "l": "left", "right": "right", "r": "right"}
_CONTACTS = {"initialcontact", "contact", "ic", "hs", "heelstrike", "footstrike", "strike", "heelcontact", "touchdown"}
_OTHER_EVENTS = {"toeoff", "to", "footoff", "fo", "finalcontact", "fc", "terminalcontact", "tc", "liftoff"}
_STRIDES = {"stride", "strideinterval", "strideduration", "interval", "duration", "isi"}
_NUMBERING = {"", "index", "id", "n", "no", "number", "stridenumber", "subject"}
_STRIDE_S = (0.2, 5.0)  # Of the median. In milliseconds or minutes it would be far outside.
_MIN_APART_US = 100_000


def _role(heading: str) -> tuple[str, str]:
    """What a column of a list holds, and the side that its heading names."""
    words = words_of(split_unit(heading[:200])[0])
    side = next((_SIDES[word] for word in words if word in _SIDES), "")
    key = "".join(
        word.removesuffix("s") if len(word) > 2 else word for word in words if word not in (*_SIDES, "time", "times")
    )
    found = recognise(heading)
    if key in _STRIDES:
        return "strides", side
    if key in _CONTACTS or (side and not key) or (found and found.quantity == "time"):
        return "contacts", side
    roles = {
        "side": "side",
        "foot": "side",
        "leg": "side",
        "context": "side",
        "kind": "kind",
        "event": "kind",
        "type": "kind",
    }
    return roles.get(key, ""), side


def read_list(sheet: Sheet, reading: Reading) -> list[Source] | None:
    """None if the sheet is no such list."""
    headings = find_layout(sheet.head, lambda cell: _role(cell)[0] or recognise(cell)).headings
    roles = [_role(heading)[0] for heading in headings]
    strangers = [
        text for text, role in zip(headings, roles, strict=True) if not role and key_of(text) not in _NUMBERING
    ]
    is_unnamed = headings == ["1"]
    if reading.columns or any(recognise(text) for text in strangers if key_of(text) not in ("frame", "sample")):
        return None
    is_named = any(role in ("strides", "side", "kind") for role in roles) or any(
        role == "contacts" and not recognise(text) for text, role in zip(headings, roles, strict=True)
    )
    if not is_unnamed and not ({"contacts", "strides"} & set(roles) and (is_named or not strangers)):
        return None
    table = read_small_table(sheet.entry, lambda cell: _role(cell)[0], reading.decimal)
    if not table.rows:
        raise InputError("there are no rows under the headings.")
    roles = [_role(heading)[0] for heading in table.headings]
    if is_unnamed:
        roles = ["contacts" if _rises(table) else "strides"]
    notes: list[str] = []
    # A time beside a stride's duration may be its start or its end, so the durations decide.
    is_strides = "strides" in roles and not ("contacts" in roles and "side" in roles)
    by_side = _stride_contacts(table, roles, reading, notes) if is_strides else _contacts(table, roles, reading, notes)
    sources = [_source(sheet, side, times_us, is_strides) for side, times_us in sorted(by_side.items())]
    if not sources:
        raise InputError("it lists no contacts.")
    if is_unnamed:
        notes.append(f"It has no heading, and is read as a {sources[0].format} of one foot.")
    sources[0].notes = notes
    return sources


def _rises(table: SmallTable) -> bool:
    if not all(is_number(row.cells[0]) or row.cells[0] in MISSING for row in table.rows):
        return any(":" in row.cells[0] for row in table.rows)
    steps = np.diff([table.number(row, 0) for row in table.rows])
    return bool(len(steps) and (steps > _STRIDE_S[0]).mean() > 0.8)


def _stride_contacts(table: SmallTable, roles: list[str], reading: Reading, notes: list[str]) -> dict[str, Floats]:
    columns = [i for i, role in enumerate(roles) if role == "strides"]
    # A column called `stride` beside the durations numbers them.
    columns = [i for i in columns if key_of(table.headings[i]) != "stride"] or columns
    sides = {_side(row.line, row.cells[roles.index("side")]) for row in table.rows} if "side" in roles else set()
    if len(columns) > 1 or len(sides) > 1:
        raise InputError(
            "stride times do not say how the feet alternate. List one foot's, or both feet's contact times."
        )
    heading = table.headings[columns[0]]
    durations = np.array([table.number(row, columns[0]) for row in table.rows])
    for row, duration in zip(table.rows, durations, strict=True):
        if not 0 < duration < np.inf:
            raise InputError(f"line {row.line}: {row.cells[columns[0]][:40]!r} is no stride time. Mend or remove it.")
    durations_s = durations * unit_s(heading, reading.time_unit)
    _check_unit(float(np.median(durations_s)))
    notes.append("The first stride starts at time 0.")
    return {_role(heading)[1] or "".join(sides): np.concatenate([[0], np.cumsum(np.rint(durations_s * SECOND_US))])}


def _contacts(table: SmallTable, roles: list[str], reading: Reading, notes: list[str]) -> dict[str, Floats]:
    rows = table.rows
    if "kind" in roles:
        kinds = {row.line: key_of(row.cells[roles.index("kind")]) for row in rows}
        if line := next((line for line, kind in kinds.items() if kind not in _CONTACTS | _OTHER_EVENTS), None):
            raise InputError(f"line {line}: {kinds[line][:40]!r} is no known event. Use initial_contact or toe_off.")
        rows = [row for row in rows if kinds[row.line] in _CONTACTS]
        if len(rows) < len(table.rows):
            notes.append(f"Only contacts are read, and not its {len(table.rows) - len(rows):,} toe-offs.")
    columns = [i for i, role in enumerate(roles) if role == "contacts"]
    by_side: dict[str, list[int]] = {}
    for column in [i for i in columns if _role(table.headings[i])[1]] or columns[:1]:
        filled = SmallTable(table.headings, [row for row in rows if row.cells[column] not in MISSING], table.dialect)
        # Where each foot has a column of its own, empty cells are ordinary.
        if len(columns) == 1 and (n_empty := len(rows) - len(filled.rows)):
            line = next(row.line for row in rows if row.cells[column] in MISSING)
            notes.append(
                f"Rows without a time are skipped: {n_empty:,}, from line {line}. A missing contact makes two strides "
                "look like one."
            )
        for row, time_us in zip(
            filled.rows, instants_us(filled, column, 0, reading.time_unit, reading.date_order), strict=True
        ):
            side = (
                _side(row.line, row.cells[roles.index("side")]) if "side" in roles else _role(table.headings[column])[1]
            )
            by_side.setdefault(side, []).append(time_us)
    found = {side: np.unique(np.array(times_us, np.float64)) for side, times_us in by_side.items()}
    for times_us in (times_us for times_us in found.values() if len(times_us) > 1):
        _check_unit(float(np.median(np.diff(times_us))) / SECOND_US)
    return found


def _side(line: int, cell: str) -> str:
    if key_of(cell) not in _SIDES:
        raise InputError(f"line {line}: {cell[:40]!r} is no side. Use left or right.")
    return _SIDES[key_of(cell)]


def _check_unit(stride_s: float) -> None:
    if not _STRIDE_S[0] < stride_s < _STRIDE_S[1]:
        raise InputError(
            f"it has no known channel, and as a list its strides would last {stride_s:.4g} s. If it is a list, pass "
            "--time-unit s, ms, us or ns."
        )


def _source(sheet: Sheet, side: str, contacts_us: Floats, is_strides: bool) -> Source:
    if len(close := np.flatnonzero(np.diff(contacts_us) < _MIN_APART_US)):
        at_s = contacts_us[close[0]] / SECOND_US
        raise InputError(f"one foot lands twice within {_MIN_APART_US / SECOND_US:g} s, at {at_s:.3f} s. Remove one.")

    columns = [Column(side and f"{side}_contacts", "phase", "strides")]
    source: Source = Source(
        sheet.entry,
        STRIDE_LIST if is_strides else CONTACT_LIST,
        columns,
        lambda: phases(contacts_us, source.others_begin_us),
    )
    source.clock = "absolute" if UNIX_S[0] < contacts_us[0] / SECOND_US else "relative"
    source.n_contacts = len(contacts_us)
    return source
