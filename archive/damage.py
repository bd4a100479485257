"""Files that cannot be read: where they are set aside, and whose days they leave incomplete."""

from contextlib import suppress
from datetime import date
from typing import NamedTuple

from ..schemas.errors import InputError
from ..schemas.results import TABLES
from .parquet import read_footer
from .staging import writer_of
from .store import Store

DAMAGED = "_damaged"


class Damage(NamedTuple):
    name: str  # In the archive.
    table: str
    day: date  # The UTC date of its folder.
    subjects: tuple[str, ...] | None  # Those whose rows it may hold. None if nothing tells.

    def concerns(self, subject: str) -> bool:
        return self.subjects is None or subject in self.subjects


def aside(name: str) -> str:
    return f"{DAMAGED}/{name}"


def damage_of(store: Store, name: str) -> Damage:
    """Where its own footer is lost, the files of the same writer and date in other tables say whose it was."""
    folder, _, file = name.removeprefix(f"{DAMAGED}/").rpartition("/")
    table, day = folder.partition("/")[0], folder.rpartition("date=")[2]
    if "@" in name:  # Of the raw archive, or from `analyze`.
        subjects: set[str] | None = {name.partition("@")[0].rpartition("/")[2]}
    elif (subjects := _subjects_in(store, name)) is None and (writer := writer_of(file)):
        beside = (other for kind in TABLES for other in store.files(f"{kind}/date={day}") if writer_of(other) == writer)
        subjects = set().union(*(_subjects_in(store, other) or () for other in beside)) or None
    return Damage(name, table, date.fromisoformat(day), None if subjects is None else tuple(sorted(subjects)))


def _subjects_in(store: Store, name: str) -> set[str] | None:
    with suppress(InputError, FileNotFoundError):
        if (subjects := read_footer(store.filesystem, store.path(name)).subjects) is not None:
            return set(subjects.split(","))
    return None
