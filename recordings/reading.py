"""What the user says about how to read the files: the profile's `[read]` table, and the flags that override it."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta, Struct

from ..schemas.errors import InputError, suggest
from ..schemas.messages import MAX_RATE_HZ
from .units import find_unit

Axis = Literal["x", "y", "z", "-x", "-y", "-z"]
PlateUse = Literal["left", "right", "both", "none"]

_AXES = ("x", "y", "z", "-x", "-y", "-z")
_CHOICES = {
    "time_unit": ("s", "ms", "us", "ns"),
    "acc_unit": ("m/s2", "g", "mg"),
    "gyro_unit": ("deg/s", "rad/s"),
    "length_unit": ("m", "cm", "mm"),
    "date_order": ("dmy", "mdy"),
    "decimal": ("point", "comma"),
    "up": _AXES,
    "forward": _AXES,
    "plates": ("left", "right", "both", "none"),
}


class Reading(Struct, frozen=True, kw_only=True, omit_defaults=True):
    site: str | None = None
    rate_hz: Annotated[float, Meta(ge=1, le=MAX_RATE_HZ)] | None = None
    time_unit: str | None = None
    acc_unit: str | None = None
    gyro_unit: str | None = None
    length_unit: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    restore_gravity: bool = False
    up: Axis | None = None
    forward: Axis | None = None
    plates: tuple[PlateUse, ...] = ()
    columns: dict[str, str] = {}  # A column's heading or number, and the name to read it under.
    sites: dict[str, str] = {}  # A part of a file's name or a sensor's label, and where that sensor was worn.

    def updated(self, keys: Mapping[str, Any]) -> "Reading":
        """With these keys checked and set. A key whose value is None is left as it is."""
        merged = msgspec.to_builtins(self)
        for key, value in keys.items():
            if key not in self.__struct_fields__:
                raise InputError(f"unknown key {key!r} in [read]. {suggest(key, self.__struct_fields__)}")
            if isinstance(value, dict) and isinstance(merged.get(key), dict):
                merged[key] |= value
            elif key == "plates" and isinstance(value, str | list | tuple):
                merged[key] = [_choice(key, one) for one in (value.split(",") if isinstance(value, str) else value)]
            elif value is not None:
                merged[key] = _choice(key, value) if key in _CHOICES else value
        try:
            reading = msgspec.convert(merged, Reading, strict=False)
        except msgspec.ValidationError as error:
            raise InputError(str(error).replace("`$.", "`")) from None
        if reading.up and reading.forward and reading.up[-1] == reading.forward[-1]:
            raise InputError(f"--up and --forward both name the {reading.up[-1]} axis.")
        return reading


def column_mapping(text: str) -> tuple[str, str]:
    heading, _, name = text.rpartition("=")
    if not heading.strip() or not name.strip():
        raise InputError(f"--column {text[:80]!r} is not a mapping. Write it like 'AccX=left_foot.acc_x [g]'.")
    return heading.strip(), name.strip()


def _choice(key: str, value: object) -> str:
    word = str(value).strip().lower().removeprefix("+")
    if key.endswith("_unit") and (unit := find_unit(word)):
        word = unit.name
    if word not in _CHOICES[key]:
        raise InputError(f"{key} cannot be {str(value)[:40]!r}. Use one of {', '.join(_CHOICES[key])}.")
    return word
