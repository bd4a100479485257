"""The text exports of sensors and phones, each described for the table reader."""

import re
from collections.abc import Callable
from itertools import pairwise
from statistics import median

from ...schemas.errors import InputError
from ..tables.dates import Dates, zone_of
from ..tables.dialect import is_number
from ..tables.headings import key_of, recognise, split_unit
from ..tables.layout import Layout, find_layout, is_data, layout_under
from ..tables.sheet import Sheet
from ..tables.stated import stated, stated_number
from ..tables.timing import UNIX_S
from .orientation import with_gravity_restored
from .phones import phyphox, sensor_logger

_XSENS_COUNTERS = ("packetcounter", "counter")
_DOT_MIN_TICKS = 2000  # Between samples. A DOT ticks in microseconds, and an MT sensor in tenths of a millisecond.
_ORIENTATIONS = (
    ("quatq0", "quatq1", "quatq2", "quatq3"),
    ("quatw", "quatx", "quaty", "quatz"),
    ("eulerx", "eulery", "eulerz"),
    ("roll", "pitch", "yaw"),
)
_SHIMMER = re.compile(r"(.*?)(timestamp|accelln|accelwr|gyro)(.*?)cal")
_GENEACTIV_TIME = re.compile(r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d:\d{3}")


def _with_headings(sheet: Sheet, fits: Callable[[list[str]], bool]) -> Layout | None:
    """The table under the first row whose headings fit, given as keys without units."""
    for row, cells in enumerate(sheet.head):
        if cells and not is_data(cells) and fits([key_of(split_unit(cell[:200])[0]) for cell in cells]):
            return layout_under(sheet.head, row)
    return None


def _column(sheet: Sheet, layout: Layout, column: int) -> list[float]:
    cells = [row[column] for row in sheet.head[layout.first_row :] if column < len(row) and is_number(row[column])]
    sheet.dialect.learn_decimal(cells)
    try:
        return [sheet.dialect.number(cell) for cell in cells]
    except ValueError:
        return []


def xsens(sheet: Sheet) -> Layout | None:
    """MT Manager and Movella DOT share their headings, but not their units."""
    has_remarks = any(stated(sheet.lines, name) for name in ("Scenario", "DeviceId", "Firmware Version"))
    layout = _with_headings(
        sheet,
        lambda keys: (
            ("sampletimefine" in keys or (has_remarks and bool({*_XSENS_COUNTERS, "accx"} & set(keys))))
            and any(key.startswith(("acc", "freeacc", "gyr", "quat", "euler")) for key in keys)
        ),
    )
    if layout is None:
        return None
    layout.written, keys = layout.headings, [key_of(split_unit(text)[0]) for text in layout.headings]
    ticks = _column(sheet, layout, keys.index("sampletimefine")) if "sampletimefine" in keys else []
    is_dot = len(ticks) > 2 and median(b - a for a, b in pairwise(ticks)) > _DOT_MIN_TICKS
    is_dot = is_dot or stated(sheet.lines, "DeviceTag") is not None
    names = {f"acc{axis}": f"acc {axis} [m/s2]" for axis in "xyz"}
    names |= {f"gyr{axis}": f"gyro {axis} [{'deg/s' if is_dot else 'rad/s'}]" for axis in "xyz"}
    if "accx" not in keys:
        names |= {f"freeacc{a}": f"free acc {b} [m/s2]" for a, b in zip("xyzenu", "xyzxyz", strict=True)}
    if any(ticks):
        names["sampletimefine"], layout.tick_s, layout.wrap = "time", 1e-6 if is_dot else 1e-4, 2.0**32
    else:
        names |= dict.fromkeys(_XSENS_COUNTERS, "counter")
        layout.wrap = None if is_dot else 2.0**16
    layout.format = "Movella DOT" if is_dot else "Xsens MT Manager"
    layout.headings = [names.get(key, "") for key in keys]
    rates_hz = (stated_number(sheet.lines, name) for name in ("Sample rate", "Update rate", "OutputRate"))
    layout.rate_hz = next(filter(None, rates_hz), None)
    if is_dot and re.fullmatch(r"\d{4}-.*[-+]\d\d:?\d\d", start := stated(sheet.lines, "StartTime") or ""):
        layout.first_instant_us = Dates(None).instant_us(start)
    if not (layout.rate_hz or any(ticks)) and {"velincz", "accz"} <= set(keys):
        pairs = zip(*(_column(sheet, layout, keys.index(key)) for key in ("accz", "velincz")), strict=False)
        if ratios := [acc / step for acc, step in pairs if step]:
            layout.notes.append(f"Its velocity increments suggest a rate of {median(ratios):.0f} Hz.")
    orientation = next((names for names in _ORIENTATIONS if set(names) <= set(keys)), ())
    if orientation and "accx" not in keys and any(key.startswith("freeacc") for key in keys):
        layout.extra, layout.finish = [keys.index(name) for name in orientation], with_gravity_restored
    return layout


def shimmer(sheet: Sheet) -> Layout | None:
    """Consensys: `<device>_<signal>_CAL`, over a row of units."""
    layout = _with_headings(sheet, lambda keys: any(re.search("timestamp.*cal$", key) for key in keys))
    if layout is None:
        return None
    layout.format, layout.written = "Shimmer", layout.headings
    signals = [(_SHIMMER.fullmatch(key_of(split_unit(text)[0])), split_unit(text)[1]) for text in layout.written]
    wide = {match[1] for match, _ in signals if match and match[2] == "accelwr"}
    layout.headings = []
    for match, unit in signals:
        if match and match[2] == "timestamp" and not match[3].endswith("un"):
            layout.headings.append(f"time [{unit or 'ms'}]")
        elif match and match[3] in ("x", "y", "z") and not (match[2] == "accelln" and match[1] in wide):
            family = "gyro" if match[2] == "gyro" else "acc"
            layout.headings.append(f"{match[1]} {family} {match[3]} [{unit}]")
        else:
            layout.headings.append("")
    if any(match and match[2] == "accelln" and match[1] in wide for match, _ in signals):
        layout.notes.append("The wide-range accelerometer is read, since the low-noise one clips at 2 g.")
    return layout


def geneactiv(sheet: Sheet) -> Layout | None:
    rows = [row for row, cells in enumerate(sheet.head) if len(cells) > 3 and is_data(cells)]
    is_named = key_of(stated(sheet.lines, "Device Type") or "").startswith("gene")
    if not rows or not (is_named or (rows[0] == 0 and _GENEACTIV_TIME.fullmatch(sheet.head[0][0]))):
        return None
    if len(sheet.head[rows[0]]) > 7:
        raise InputError("this GENEActiv file holds means over epochs, and no raw samples. Pass the .bin file.")
    layout = _unnamed("GENEActiv CSV", sheet, rows[0], ["time", *(f"acc {axis} [g]" for axis in "xyz")])
    layout.zone = zone_of(stated(sheet.lines, "Time Zone") or "")
    layout.rate_hz = stated_number(sheet.lines, "Measurement Frequency")
    if location := stated(sheet.lines, "Device Location Code"):
        layout.notes.append(f"Its header gives the location {location[:40]!r}.")
    return layout


def axivity(sheet: Sheet) -> Layout | None:
    """OMGUI writes no headings: a date or Unix time, three accelerations and, from an AX6, three rates."""
    if layout := _with_headings(sheet, lambda keys: keys[:4] == ["time", "accelx", "accely", "accelz"]):
        layout.format = "Axivity CSV" if "-" in layout.headings[1] else layout.format
        return layout
    layout = find_layout(sheet.head, recognise)
    if (
        layout.headings[0] != "1"
        or len(layout.headings) not in (4, 7)
        or len(times := sheet.head[layout.first_row]) < 4
    ):
        return None
    if is_number(times[0]) and not any(UNIX_S[0] < time_s < UNIX_S[1] for time_s in _column(sheet, layout, 0)):
        return None
    headings = ["time [s]", *(f"acc {axis} [g]" for axis in "xyz")]
    # An AX3 may give light, temperature and battery there, which never fall below zero together.
    if len(layout.headings) == 7 and sum(min(_column(sheet, layout, i), default=0) < 0 for i in (4, 5, 6)) > 1:
        headings += [f"gyro {axis} [deg/s]" for axis in "xyz"]
    layout = _unnamed("Axivity CSV", sheet, layout.first_row, headings)
    layout.notes.append(f"It has no headings, and is read as Axivity writes: {', '.join(headings)} (or set --column).")
    return layout


def _unnamed(name: str, sheet: Sheet, first_row: int, headings: list[str]) -> Layout:
    width = max(map(len, sheet.head[first_row:]))
    numbers = [str(number + 1) for number in range(width)]
    return Layout(name, headings + [""] * (width - len(headings)), first_row, written=numbers)


def metamotion(sheet: Sheet) -> Layout | None:
    """MetaBase: a file for each sensor, whose unit tells which."""
    if layout := _with_headings(sheet, lambda keys: bool({"epoch", "epoc"} & set(keys)) and "elapsed" in keys):
        layout.format, layout.written = "MetaMotion", layout.headings
        layout.headings = [
            "time [ms]" if key_of(text).startswith("epoc") else text if "axis" in key_of(text) else ""
            for text in layout.written
        ]
    return layout


def xio(sheet: Sheet) -> Layout | None:
    """NGIMU and x-IMU3, whose headings need no help."""
    vectors = [f"{sensor}{axis}" for sensor in ("gyroscope", "accelerometer") for axis in "xyz"]
    if layout := _with_headings(sheet, lambda keys: keys[1:7] == vectors):
        layout.format = "x-io"
    return layout


FORMATS = (xsens, shimmer, geneactiv, sensor_logger, metamotion, xio, phyphox, axivity)
