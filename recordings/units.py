"""Units as files spell them."""

import re
import unicodedata
from typing import NamedTuple


class Unit(NamedTuple):
    name: str
    kind: str
    channel_unit: str  # The nearest unit that a channel may have; for times, seconds.
    factor: float  # Into `channel_unit`.


_SPELLINGS = {
    Unit("s", "time", "s", 1.0): "s sec secs second seconds",
    Unit("ms", "time", "s", 1e-3): "ms msec millis millisecond milliseconds",
    Unit("us", "time", "s", 1e-6): "us usec micros microsecond microseconds",
    Unit("ns", "time", "s", 1e-9): "ns nsec nanos nanosecond nanoseconds",
    Unit("min", "time", "s", 60.0): "min minutes",
    Unit("m/s2", "acc", "m/s2", 1.0): "m/s2 m/s/s ms-2 mps2 ms2 m/sec2 mss",
    Unit("g", "acc", "g", 1.0): "g gs",
    Unit("mg", "acc", "g", 1e-3): "mg",
    Unit(
        "deg/s", "gyro", "deg/s", 1.0
    ): "deg/s dps d/s degs deg/sec degree/s degrees/s degrees/sec degrees/second degs-1",
    Unit("mdps", "gyro", "deg/s", 1e-3): "mdps",
    Unit("rad/s", "gyro", "rad/s", 1.0): "rad/s rads rad/sec radps radians/s radians/second rads-1",
    Unit("m", "length", "m", 1.0): "m meter meters metre metres",
    Unit("cm", "length", "mm", 10.0): "cm",
    Unit("mm", "length", "mm", 1.0): "mm millimeter millimeters millimetre millimetres",
    Unit("N", "force", "N", 1.0): "n nt newton newtons",
    Unit("kN", "force", "N", 1e3): "kn",
    Unit("raw", "force", "raw", 1.0): "raw",
    Unit("Nm", "moment", "Nm", 1.0): "nm",
    Unit("Nmm", "moment", "Nm", 1e-3): "nmm ntmm",
    Unit("deg", "angle", "deg", 1.0): "deg degree degrees",
    Unit("rad", "angle", "rad", 1.0): "rad radian radians",
    Unit("m/s", "speed", "m/s", 1.0): "m/s mps ms-1",
    Unit("km/h", "speed", "km/h", 1.0): "km/h kmh kph",
    Unit("V", "emg", "V", 1.0): "v",
    Unit("mV", "emg", "mV", 1.0): "mv",
    Unit("uV", "emg", "mV", 1e-3): "uv",
    Unit("strides", "phase", "strides", 1.0): "strides",
}
UNITS = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings.split()}


def find_unit(text: str) -> Unit | None:
    text = re.sub("[\N{DEGREE SIGN}\N{MASCULINE ORDINAL INDICATOR}]", "deg", text)
    text = unicodedata.normalize("NFKC", text).lower()
    text = text.replace("\N{GREEK SMALL LETTER MU}", "u").replace("\N{MINUS SIGN}", "-")
    return UNITS.get(re.sub(r"[\s^()\[\]*.\N{MIDDLE DOT}]", "", text))


def metres(unit: str) -> float:
    """The length of a unit, or of the lever arm in a unit of moment."""
    found = UNITS[unit.lower()]
    return found.factor * (1e-3 if found.channel_unit == "mm" else 1.0)
