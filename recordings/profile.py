"""Profiles, from TOML. The table `[read]` says how to read the files, and is split off here."""

from pathlib import Path

from ..schemas.errors import InputError
from ..schemas.subjects import Profile
from .entries import InputFile
from .reading import Reading
from .toml_file import convert, keys_of, read_toml

_READ = "read"


def read_profile(path: Path) -> Profile:
    return read_profile_file(path)[0]


def read_profile_file(path: Path) -> tuple[Profile, Reading]:
    entry = InputFile(path)
    with entry.named():
        table = read_toml(entry, keys_of(Profile) | {_READ: Reading}, 'height_m = 1.72 and cohort = "ward-3"')
        if not isinstance(keys := table.pop(_READ, {}), dict):
            raise InputError(f"{_READ} must be a table, written [{_READ}].")
        return convert(table, Profile), Reading().updated(keys)
