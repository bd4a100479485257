"""A sheet and its layout, as a source of samples."""

import re
from collections import Counter
from collections.abc import Iterator
from datetime import tzinfo

import numpy as np

from ...schemas.channels import parse_channel
from ...schemas.errors import InputError
from ...schemas.instants import SECOND_US
from ...schemas.messages import MAX_RATE_HZ
from ..entries import NotARecordingError
from ..reading import Reading
from ..source import EXTRA, Chunk, Column, Source
from ..units import find_unit
from .headings import Heading, key_of, recognise
from .layout import Layout
from .parquet import ParquetSheet
from .sheet import Extent, Sheet
from .timing import Timing

IGNORE = "none"
_UNIT_KINDS = {"free_acc": "acc", "pos": "length", "cop": "length", "reference_angle": "angle"}
_LIKE_A_CHANNEL = re.compile(r"[\w.-]+\.[a-z_]{3,16} \[.+\]")


def renamed(layout: Layout, reading: Reading) -> list[str]:
    """The headings, with those that the user has mapped replaced."""
    mapped = {key_of(old): new for old, new in reading.columns.items()}
    headings = []
    for number, (written, heading) in enumerate(zip(layout.written or layout.headings, layout.headings, strict=True)):
        keys = (key_of(written), key_of(re.sub(r"[\[(].*", "", written)), str(number + 1))
        new = next((mapped[key] for key in keys if key and key in mapped), None)
        if new is not None and key_of(new) != IGNORE:
            if not (found := recognise(new)):
                parse_channel(new)
            elif not found.unit and (unit := re.search(r"[\[(].*", written)):
                new = f"{new} {unit[0]}"
        headings.append(heading if new is None else "" if key_of(new) == IGNORE else new)
    return headings


def read_table(sheet: Sheet | ParquetSheet, layout: Layout, reading: Reading, zone: tzinfo | None) -> Source:
    written, headings = layout.written or layout.headings, renamed(layout, reading)
    found = {i: heading for i, text in enumerate(headings) if text and (heading := recognise(text))}
    used = _measurements(found, sheet.entry.name)
    is_plain = layout.format == "table" and all(one.is_plain for one in used.values())
    if is_plain:
        for text in (text for i, text in enumerate(headings) if i not in found and _LIKE_A_CHANNEL.fullmatch(text)):
            parse_channel(text)  # Names what is misspelt.
    timing, timers = _timing(sheet, layout, found, written, reading)
    if not used:
        missing = "known channel" if timers else "time column and no known channel"
        raise NotARecordingError(
            f"no {missing} among {', '.join(repr(text[:40]) for text in written[:6])}. Name the columns like "
            "'time [s]' and 'left_foot.acc_x [g]', or map them with --column 'HEADING=left_foot.acc_x [g]'."
        )
    timing.zone = layout.zone or (None if is_plain else zone)
    columns, factors = zip(*(_column(heading, written[i]) for i, heading in used.items()), strict=True)
    columns += (Column("", EXTRA, ""),) * len(layout.extra)
    read_as_numbers = [*used, *layout.extra]
    numbers, texts = (read_as_numbers, timers) if timing.kind == "text" else (read_as_numbers + timers, [])
    body = Extent(layout.first_row, written, numbers, texts, layout.is_ragged)
    if (first := next(sheet.cells(body), None)) is None:
        raise InputError("there are no rows under the headings.")
    with np.errstate(all="ignore"):
        timing.settle(first, reading)
    scale = np.array(factors + (1.0,) * len(layout.extra))

    def read() -> Iterator[Chunk]:
        times_us = timing.reader()
        for cells in sheet.cells(body):
            yield Chunk(times_us(cells), cells.numbers[:, : len(scale)] * scale, cells.progress)

    source = Source(sheet.entry, "plain recording" if is_plain else layout.format, list(columns), read, timing.clock)
    source.wrap_us, source.has_rate, source.is_plain = timing.wrap_us, timing.has_rate, is_plain
    source.notes = layout.notes + [note for note in timing.notes if not (is_plain and "no zone" in note)]
    source.unused = [text for i, text in enumerate(written) if text and i not in numbers and i not in texts]
    source.headings = list(written)
    source.step_us, source.is_read_as_utc = timing.step_us, is_plain and not timing.has_zone
    if source.is_read_as_utc and zone:
        source.notes.append(f"Its times name no zone. In a plain recording that means UTC, and not {zone}.")
    if layout.first_s is not None and (first_us := source.first_us()) is not None:
        source.retime(1.0, layout.first_s * SECOND_US - first_us)
        source.clock = "relative"
    source.rank, source.first_instant_us = layout.rank, layout.first_instant_us
    if layout.finish:
        layout.finish(source, reading)
    return source


def _measurements(found: dict[int, Heading], file_name: str) -> dict[int, Heading]:
    """The columns to read. Some headings mean something only together with the others."""
    used = {i: one for i, one in found.items() if one.quantity not in ("time", "date", "counter")}
    for i, one in list(used.items()):
        if one.quantity in ("x", "y", "z"):
            unit = find_unit(one.unit)
            family = unit.kind if unit else "gyro" if "gyr" in file_name.lower() else "acc"
            is_alone = all(other.quantity[-1] in "xyz" and not other.site for other in used.values())
            if family == "acc" and "linear" in file_name.lower():
                family = "free_acc"
            if re.search("gravity|earth|magnet", file_name.lower()) and family != "gyro":
                del used[i]
            elif family in ("acc", "free_acc", "gyro") and (unit or (not one.unit and is_alone and len(used) == 3)):
                used[i] = one._replace(quantity=f"{family}_{one.quantity}")
            else:
                del used[i]
    # A heading that ends in x is a marker only beside its y and z, and only where no IMU explains the triple.
    has_imu = any(one.quantity.startswith(("acc", "gyro", "free_acc")) for one in used.values())
    axes = Counter(one.site for one in used.values() if one.quantity.startswith("pos"))
    return {
        i: one
        for i, one in used.items()
        if one.is_plain or not one.quantity.startswith("pos") or (axes[one.site] >= 3 and (one.unit or not has_imu))
    }


def _column(heading: Heading, written: str) -> tuple[Column, float]:
    column = Column(heading.site, heading.quantity, "", heading.sensor)
    if not heading.unit:
        return column, 1.0
    unit = find_unit(heading.unit)
    if unit and unit.kind == _UNIT_KINDS.get(column.family, column.family):
        return column._replace(unit=unit.channel_unit), unit.factor
    if heading.is_plain:
        parse_channel(str(column._replace(unit=heading.unit)))
    raise InputError(
        f"column {written[:80]!r}: {heading.unit[:20]!r} is not a known unit of {column.family}. Export calibrated "
        f"values, give the true unit with --column, or leave the column out with --column '{written[:80]}={IGNORE}'."
    )


def _timing(
    sheet: Sheet | ParquetSheet, layout: Layout, found: dict[int, Heading], written: list[str], reading: Reading
) -> tuple[Timing, list[int]]:
    """How the rows are timed, and from which columns."""
    if layout.rate_hz is not None and not 0 < layout.rate_hz <= MAX_RATE_HZ:
        raise InputError(f"it states a rate of {layout.rate_hz:g} Hz; the limit is {MAX_RATE_HZ:,} Hz.")
    times, dates, counters = (
        [i for i, one in found.items() if one.quantity == quantity] for quantity in ("time", "date", "counter")
    )
    timing = Timing("rows", rate_hz=layout.rate_hz, wrap=layout.wrap)
    timers = times[:1] or [i for i in dates[:1] if not counters] or counters[:1]
    if not timers:
        timing.rate_hz = timing.rate_hz or reading.rate_hz
        return timing, []
    # Of several times, the plain recording's own comes first, and then any that states its unit.
    timer = min(times or timers, key=lambda i: (not _seconds(found[i].unit), key_of(written[i]) != "times"))
    timing.heading = written[timer]
    if sheet.holds_text(layout.first_row, timer) and not (isinstance(sheet, ParquetSheet) and found[timer].unit == "s"):
        timing.kind = "text"
        has_own_date = isinstance(sheet, Sheet) and any(
            len(row) > timer and re.search(r"\d[-/.]\d+[-/.]\d", row[timer]) for row in sheet.head[layout.first_row :]
        )
        return timing, [timer] if has_own_date or timer in dates else [*dates[:1], timer]
    if timer in counters:
        timing.kind, timing.rate_hz = "count", timing.rate_hz or reading.rate_hz
    else:
        timing.kind, timing.unit_s = "number", layout.tick_s or _seconds(found[timer].unit)
    return timing, [timer]


def _seconds(unit: str) -> float | None:
    found = find_unit(unit)
    return found.factor if found and found.kind == "time" else None
