"""Phone apps. Each writes a folder with a file for each sensor, and some that describe the recording."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ...schemas.errors import InputError
from ...schemas.instants import SECOND_US
from ..entries import InputFile
from ..reading import Reading
from ..source import Chunk, Source
from ..tables.headings import key_of, split_unit
from ..tables.layout import Layout, layout_under
from ..tables.sheet import Sheet
from ..tables.small import read_small_table
from ..tables.stated import find_row
from ..tables.table import read_table

_MAX_APART_US = 0.1 * SECOND_US  # Between an acceleration and the nearest estimate of gravity.
_PHYPHOX_SENSORS = ("acceleration", "linearacceleration", "gyroscope")
_DESCRIPTIONS = {
    ("property", "value"): "phyphox",
    ("event", "experimenttime"): "phyphox",
    ("version", "devicename"): "Sensor Logger",
}


def described_by(sheet: Sheet) -> str | None:
    """The app, if this is one of its files that hold no samples."""
    if not any(sheet.head):
        return "Sensor Logger" if sheet.entry.name == "Annotation.csv" else None
    return _DESCRIPTIONS.get(tuple(map(key_of, next(filter(None, sheet.head))[:2])))  # type: ignore[arg-type]


def sensor_logger(sheet: Sheet) -> Layout | None:
    """Only the file's name tells the sensor. `Accelerometer.csv` has gravity taken out."""
    rows = (row for row, cells in enumerate(sheet.head) if {"time", "secondselapsed"} <= set(map(key_of, cells[:8])))
    if (row := next(rows, None)) is None:
        return None
    layout = layout_under(sheet.head, row)
    name, facts = key_of(sheet.entry.name), _metadata(sheet.entry)
    # Unless it is told to standardise, an iPhone gives accelerations the opposite sign, and the raw one in g.
    is_apple = facts.get("platform") == "ios" and facts.get("standardisation") != "true"
    gravity = sheet.entry.beside("Gravity.csv")
    if "watch" in name or "wrist" in name or "headphone" in name:
        sensor = ""
    elif "gyroscope" in name:
        sensor, layout.rank = "gyro {} [rad/s]", int("uncalibrated" in name)
    elif "totalacceleration" in name:
        sensor = "acc {} [m/s2]"
    elif "accelerometeruncalibrated" in name:
        sensor, layout.rank = "acc {} [g]" if is_apple else "acc {} [m/s2]" if facts else "acc {}", 2
    elif "accelerometer" in name:
        sensor, layout.rank = "acc {} [m/s2]" if gravity else "free acc {} [m/s2]", 1
    else:
        sensor = "" if facts or "gravity" in name or "magnet" in name else "{}"
    layout = _sensor_logger_layout(layout, sensor)
    if "acc" in sensor:
        layout.finish = partial(_total, gravity if layout.rank == 1 else None, -1.0 if is_apple else 1.0)
    return layout


def _sensor_logger_layout(layout: Layout, sensor: str) -> Layout:
    layout.format, layout.written = "Sensor Logger", layout.headings
    names = {"time": "time [ns]"} | {axis: sensor.format(axis) for axis in "xyz"}
    layout.headings = [names.get(key_of(text), "") for text in layout.written]
    return layout


def _metadata(entry: InputFile) -> dict[str, str]:
    if not (file := entry.beside("Metadata.csv")):
        return {}
    table = read_small_table(file, lambda heading: key_of(heading) in ("version", "platform"))
    return {
        key_of(key): cell.lower() for row in table.rows for key, cell in zip(table.headings, row.cells, strict=True)
    }


def _total(gravity: InputFile | None, sign: float, source: Source, reading: Reading) -> None:
    """Adds the phone's own estimate of gravity, and turns the sign into everyone else's."""
    source.gravity_hint = "Put Gravity.csv or TotalAcceleration.csv beside it; the app logs them when Gravity is on."
    if gravity:
        with gravity.named():
            sheet = Sheet(gravity, reading.decimal)
            if (row := find_row(sheet.head, "time")) is None:
                raise InputError("it has no column 'time'.")
            other = read_table(sheet, _sensor_logger_layout(layout_under(sheet.head, row), "acc {}"), Reading(), None)
            if [one.quantity for one in other.columns] != [one.quantity for one in source.columns]:
                raise InputError(f"its columns are not those of {source.entry.name}.")
        read = source.read
        source.read = lambda: _added(read(), other)
        source.notes.append("Gravity.csv is added to it.")
    if sign < 0:
        source.convert(source.columns, np.negative)
        source.notes.append("An iPhone's acceleration has the opposite sign, so it is reversed.")


def _added(batches: Iterator[Chunk], other: Source) -> Iterator[Chunk]:
    more = other.timed()
    times_us, values = np.empty(0), np.empty((0, len(other.columns)))
    for batch in batches:
        last_us = np.nanmax(batch.times_us, initial=-np.inf)
        while (not len(times_us) or times_us[-1] < last_us) and (part := next(more, None)):
            times_us, values = np.concatenate([times_us, part[0]]), np.concatenate([values, part[1]])
        if not len(times_us):
            return
        added = np.stack([np.interp(batch.times_us, times_us, column) for column in values.T], axis=1)
        after = np.searchsorted(times_us, batch.times_us).clip(0, len(times_us) - 1)
        apart_us = np.minimum(*(abs(times_us[row] - batch.times_us) for row in (after, after - 1)))
        added[apart_us > _MAX_APART_US] = np.nan
        yield batch._replace(values=batch.values + added)
        kept = max(0, int(np.searchsorted(times_us, last_us)) - 1)
        times_us, values = times_us[kept:], values[kept:]


def phyphox(sheet: Sheet) -> Layout | None:
    events = sheet.entry.beside("meta/time.csv")
    for row, cells in enumerate(sheet.head):
        keys = [key_of(split_unit(cell[:200])[0]) for cell in cells[:2]]
        if len(cells) > 3 and key_of(cells[0]) == "times" and (events or keys[1][:-1] in _PHYPHOX_SENSORS):
            layout = layout_under(sheet.head, row)
            layout.format, layout.finish = "phyphox", partial(_on_the_wall_clock, events)
            return layout
    return None


def _on_the_wall_clock(events: InputFile | None, source: Source, reading: Reading) -> None:
    """An experiment's time stands still during a pause, which would join strides across it."""
    source.gravity_hint = "Record with the experiment 'Acceleration with g'; no flag can put gravity back."
    if not events:
        return
    with events.named():
        table = read_small_table(events, lambda heading: key_of(heading) in ("event", "experimenttime", "systemtime"))
        rows = [row for row in table.rows if len(row.cells) > 2 and key_of(row.cells[0]) == "start"]
        starts_us = SECOND_US * np.array([[table.number(row, 1), table.number(row, 2)] for row in rows])
    if not len(starts_us) or not np.isfinite(starts_us).all():
        return
    read, shifts_us = source.read, starts_us[:, 1] - starts_us[:, 0]

    def shifted() -> Iterator[Chunk]:
        for batch in read():
            run = np.maximum(np.searchsorted(starts_us[:, 0], batch.times_us, "right") - 1, 0)
            yield batch._replace(times_us=batch.times_us + shifts_us[run])

    source.read, source.clock = shifted, "absolute"
