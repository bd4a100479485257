"""Rows that Kafka has published and the archive may not have yet. A clinician must see an order's effect at once."""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

import msgspec

from ..schemas.history import ProfileChange
from ..schemas.results import TABLES
from ..schemas.trends import Alert, Subject
from .queries.roster import Unarchived

# Within a subject, what a newer row replaces an older one by.
_KEYS: dict[str, Callable[[Any], str]] = {
    "alerts": lambda row: row.alert_id,
    "subjects": lambda row: row.setting,
    "profiles": lambda row: f"{row.setting} {row.kind}",
}
FRESH_TABLES = tuple(_KEYS)
_FRESH_S = 900  # By then a row has long been archived.


class _Held(NamedTuple):
    row: Any
    published_ms: int  # By the broker's clock.
    seen_s: float


class FreshRows:
    """An id can be erased and given to someone else, who must not inherit what is held here.

    The newcomer's first row in `subjects` has revision 1. It passes here before the archive can show them to anyone,
    and ends all that was published about the id before it.
    """

    def __init__(self) -> None:
        self._held: dict[str, dict[str, dict[str, _Held]]] = {table: {} for table in FRESH_TABLES}
        self._swept_s = time.monotonic()

    def take(self, table: str, text: bytes | None, published_ms: int) -> None:
        try:
            row: Any = msgspec.json.decode(text or b"", type=TABLES[table])
        except (msgspec.DecodeError, UnicodeDecodeError):
            return  # Not ours to judge: the archive has the last word.
        if isinstance(row, Subject) and row.revision == 1:
            self._drop(lambda held: held.published_ms < published_ms, row.subject)
        self._held[table].setdefault(row.subject, {})[_KEYS[table](row)] = _Held(row, published_ms, time.monotonic())
        self._sweep()

    def lose_track(self) -> None:
        """After a break in the connection, in which an id may have changed hands."""
        self._drop(lambda _: True)

    def unarchived(self) -> Unarchived:
        self._sweep()
        alerts: list[Alert] = self._rows("alerts")
        return Unarchived(alerts, self._rows("subjects"))

    def profiles(self, subject: str) -> list[ProfileChange]:
        """For the gateway's clock offsets only: they are shown to no reader."""
        self._sweep()
        return [held.row for held in self._held["profiles"].get(subject, {}).values()]

    def _rows(self, table: str) -> list[Any]:
        return [held.row for rows in self._held[table].values() for held in rows.values()]

    def _drop(self, is_void: Callable[[_Held], bool], subject: str | None = None) -> None:
        for table in FRESH_TABLES:
            if table != "profiles":  # A newcomer's own profile is published ahead of their first samples.
                self._drop_from(table, is_void, subject)

    def _drop_from(self, table: str, is_void: Callable[[_Held], bool], subject: str | None = None) -> None:
        by_subject = self._held[table]
        for name in [subject] if subject else list(by_subject):
            if kept := {key: held for key, held in by_subject.pop(name, {}).items() if not is_void(held)}:
                by_subject[name] = kept

    def _sweep(self) -> None:
        if (now_s := time.monotonic()) - self._swept_s > _FRESH_S / 10:
            self._swept_s = now_s
            for table in FRESH_TABLES:
                self._drop_from(table, lambda held: now_s - held.seen_s > _FRESH_S)
