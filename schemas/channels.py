"""Channel names and units. A channel is written `<site>.<quantity> [<unit>]`, in files and in messages alike.

The channels of one measured thing form a *signal*: `left_foot.acc_x`, `_y` and `_z` are the signal `left_foot.acc`.
"""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal, NamedTuple

from .errors import InputError, suggest

Side = Literal["left", "right", "unknown"]
Setting = Literal["wearable", "treadmill"]

LEGS: tuple[Side, Side] = ("left", "right")
STANDARD_GRAVITY_MPS2 = 9.80665


def _both(*parts: str) -> tuple[str, ...]:
    return tuple(f"{side}_{part}" for part in parts for side in LEGS)


IMU_SITES = (*_both("foot", "shank", "thigh"), "lower_back")
WRIST_SITES = _both("wrist")
CARRIED_SITES = (*WRIST_SITES, "pocket", "chest")  # They show steps, but not how the legs move.
WORN_SITES = (*IMU_SITES, *CARRIED_SITES)
# What results call a sensor on a foot or shank while it sends no gyroscope, by its site.
WITHOUT_GYRO = {site: f"{site}_acc" for site in _both("foot", "shank")}
# These count steps and give cadence, but time a single contact too roughly for variability or asymmetry.
COUNTING_SOURCES = frozenset({*CARRIED_SITES, *_both("thigh"), *WITHOUT_GYRO.values()})
INSOLE_SITES = _both("insole")
PLATE_SITES = (*_both("plate"), "plate")
_JOINT_SITES = _both("hip", "knee", "ankle")
_ANGLE_UNITS = {"rad": 1.0, "deg": math.pi / 180}
_LENGTH_UNITS = {"m": 1.0, "mm": 1e-3}


class _Measure(NamedTuple):
    family: str
    axes: str
    to_si: dict[str, float]
    sites: tuple[str, ...] | None  # None: any name, as for markers and muscles.
    setting: Setting


_MEASURES = (
    _Measure("acc", "xyz", {"m/s2": 1.0, "g": STANDARD_GRAVITY_MPS2}, WORN_SITES, "wearable"),
    _Measure("gyro", "xyz", {"rad/s": 1.0, "deg/s": math.pi / 180}, WORN_SITES, "wearable"),
    _Measure("force", "", {"N": 1.0, "raw": 1.0}, INSOLE_SITES, "wearable"),
    _Measure("force", "xyz", {"N": 1.0}, PLATE_SITES, "treadmill"),
    _Measure("cop", "xy", _LENGTH_UNITS, PLATE_SITES, "treadmill"),
    _Measure("speed", "", {"m/s": 1.0, "km/h": 1 / 3.6}, _both("belt"), "treadmill"),
    _Measure("pos", "xyz", _LENGTH_UNITS, None, "treadmill"),
    _Measure("angle", "", _ANGLE_UNITS, (*_JOINT_SITES, "stimulus"), "wearable"),
    _Measure("reference_angle", "", _ANGLE_UNITS, _JOINT_SITES, "wearable"),
    _Measure("moment", "", {"Nm": 1.0}, (*_JOINT_SITES, "stimulus"), "treadmill"),
    _Measure("phase", "", {"strides": 1.0}, _both("contacts"), "wearable"),
    _Measure("emg", "", {"V": 1.0, "mV": 1e-3}, None, "wearable"),
)
QUANTITIES = {
    f"{measure.family}_{axis}" if axis else measure.family: (measure, index)
    for measure in _MEASURES
    for index, axis in enumerate(list(measure.axes) or [""])
}
KNOWN_SITES = frozenset({"com", *(site for measure in _MEASURES for site in measure.sites or ())})
_NAME = re.compile(r"(?P<site>[A-Za-z0-9][\w.-]{0,63})\.(?P<quantity>\w{1,16}) \[(?P<unit>[^\]]{1,16})\]", re.ASCII)


@dataclass(frozen=True, slots=True)
class Channel:
    site: str
    signal: str
    axis: int
    n_axes: int
    to_si: float
    setting: Setting


@lru_cache(maxsize=4096)
def parse_channel(name: str) -> Channel:
    """Understand a name such as `left_foot.acc_x [g]`, or say what is wrong with it."""
    match = _NAME.fullmatch(name)
    if not match:
        raise InputError(f"{name[:100]!r} is not a channel name. Write it like 'left_foot.acc_x [m/s2]'.")
    site, quantity, unit = match.groups()
    if quantity not in QUANTITIES:
        raise InputError(f"{name!r}: unknown quantity {quantity!r}. {suggest(quantity, QUANTITIES)}")
    measure, axis = QUANTITIES[quantity]
    if measure.sites is not None and site not in measure.sites:
        raise InputError(f"{name!r}: {quantity} is not measured at {site!r}. {suggest(site, measure.sites)}")
    if unit not in measure.to_si:
        raise InputError(f"{name!r}: {unit!r} is not a unit of {quantity}. Use {' or '.join(measure.to_si)}.")
    # An uncalibrated reading is a signal of its own, so that nothing can take it for newtons.
    signal = f"{site}.{measure.family}{'_raw' if unit == 'raw' else ''}"
    return Channel(site, signal, axis, max(1, len(measure.axes)), measure.to_si[unit], measure.setting)


@lru_cache(maxsize=1024)
def parse_channels(names: tuple[str, ...]) -> tuple[Channel, ...]:
    """Understand the columns of one table, and refuse a quantity that is given twice."""
    channels = tuple(parse_channel(name) for name in names)
    seen: set[tuple[str, int]] = set()
    for name, channel in zip(names, channels, strict=True):
        if (channel.signal, channel.axis) in seen:
            raise InputError(f"{name!r} is given twice. Remove one of the columns.")
        seen.add((channel.signal, channel.axis))
    return channels


def setting_of(names: Iterable[str]) -> Setting:
    """Where a recording belongs. One lab channel takes it all to `treadmill`, so that its sensors are fused."""
    return "treadmill" if any(parse_channel(name).setting == "treadmill" for name in names) else "wearable"


def only_counts_steps(signal: str) -> bool:
    """Whether no contact is timed by this signal, so that 12.5 Hz is enough for it."""
    site, _, family = signal.rpartition(".")
    return site in COUNTING_SOURCES or (site in WITHOUT_GYRO and family == "acc")


def side_of(site: str) -> Side:
    return next((side for side in LEGS if site.startswith(f"{side}_")), "unknown")
