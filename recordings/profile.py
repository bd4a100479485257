"""Profiles, from TOML. The table `[read]` says how to read the files, and is split off here."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from ..schemas.errors import InputError
from ..schemas.subjects import Profile
from .entries import InputFile
from .reading import Reading
from .toml_file import convert, keys_of, read_toml, with_known_keys

ProfileSource = Path | Profile | Mapping[str, Any] | None  # A mapping has the keys of the file.

_READ = "read"
_KEYS = keys_of(Profile) | {_READ: Reading}


def read_profile(path: Path) -> Profile:
    return profile_and_reading(path)[0]


def profile_and_reading(source: ProfileSource) -> tuple[Profile, Reading]:
    if isinstance(source, Path):
        with (entry := InputFile(source)).named():
            return _split(read_toml(entry, _KEYS, 'height_m = 1.72 and cohort = "ward-3"'))
    # Through plain values, which checks the ranges of a `Profile` too: its constructor does not.
    try:
        return _split(with_known_keys(msgspec.to_builtins(source or {}, enc_hook=_plain), _KEYS))
    except InputError as error:
        raise InputError(f"The profile: {error}") from None


def _plain(value: object) -> object:
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, Mapping):
        return dict(value)
    raise InputError(f"it cannot hold a {type(value).__name__}.")


def _split(table: dict[str, Any]) -> tuple[Profile, Reading]:
    if not isinstance(keys := table.pop(_READ, {}), dict):
        raise InputError(f"{_READ} must be a table, written [{_READ}].")
    return convert(table, Profile), Reading().updated(keys)
