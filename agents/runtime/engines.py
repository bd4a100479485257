"""The engines of a partition's subjects: which changed since the last checkpoint, and which are put aside on disk."""

import logging
import sqlite3
import time
from collections.abc import Callable
from functools import cached_property
from itertools import islice
from typing import Generic, Protocol, TypeVar

from ...schemas.errors import InputError
from ...schemas.topics import MAX_SNAPSHOT_BYTES

log = logging.getLogger(__name__)

MAX_ENGINE_BYTES = MAX_SNAPSHOT_BYTES - 2**20
IDLE_S = 120.0
_MAX_SHELVED_AT_ONCE = 50  # So that a whole ward going to bed delays nobody's events.


class _Restorable(Protocol):
    def snapshot(self) -> bytes: ...


_Engine = TypeVar("_Engine", bound=_Restorable)


class Engines(Generic[_Engine]):
    """`by_key` holds those in memory. Any for which `may_shelve` is true leaves it when idle, until the next `edit`."""

    def __init__(
        self,
        snapshots: dict[str, bytes],
        restore: Callable[[bytes], _Engine],
        may_shelve: Callable[[_Engine], bool] = lambda _: False,
        shrink: Callable[[_Engine], None] | None = None,
    ) -> None:
        self.by_key: dict[str, _Engine] = {}
        self.set_aside: list[
            str
        ] = []  # Those that grew too large, and were shrunk or removed. For the agent to report.
        self._restore, self._may_shelve, self._shrink = restore, may_shelve, shrink
        self._changed: set[str] = set()
        self._shelved: set[str] = set()
        self._edited_s: dict[str, float] = {}  # The longest idle first.
        for key, snapshot in snapshots.items():
            try:
                engine = restore(snapshot)
            except InputError as error:
                raise InputError(f"Cannot take up {key}: {error}") from None
            if may_shelve(engine):
                self._shelve(key, snapshot)
            else:
                self.by_key[key] = engine

    def __contains__(self, key: str) -> bool:
        return key in self.by_key or key in self._shelved

    @property
    def n_changed(self) -> int:
        return len(self._changed)

    def edit(self, key: str, start: Callable[[], _Engine]) -> _Engine:
        self._changed.add(key)
        self._edited_s.pop(key, None)
        self._edited_s[key] = time.monotonic()
        if key not in self.by_key:
            self.by_key[key] = self._restore(self._unshelve(key)) if key in self._shelved else start()
        return self.by_key[key]

    def remove(self, key: str) -> None:
        self._changed.add(key)
        self._edited_s.pop(key, None)
        self.by_key.pop(key, None)
        if key in self._shelved:
            self._unshelve(key)

    def checkpoint(self) -> dict[str, bytes | None]:
        changed, self._changed = self._changed, set()
        return {key: self._snapshot(key) if key in self.by_key else None for key in changed}

    def _snapshot(self, key: str) -> bytes | None:
        """One that Kafka would refuse must not stop the worker, which would make it again at every replay."""
        if len(snapshot := self.by_key[key].snapshot()) <= MAX_ENGINE_BYTES:
            return snapshot
        log.warning("The state of %s has grown to %d bytes, and is set aside.", key, len(snapshot))
        self.set_aside.append(key)
        if self._shrink:
            self._shrink(self.by_key[key])
            if len(snapshot := self.by_key[key].snapshot()) <= MAX_ENGINE_BYTES:
                return snapshot
        self.remove(key)
        return None

    def shelve_idle(self) -> None:
        for key, edited_s in list(islice(self._edited_s.items(), _MAX_SHELVED_AT_ONCE)):
            if time.monotonic() - edited_s < IDLE_S or key in self._changed:
                return
            del self._edited_s[key]
            if self._may_shelve(self.by_key[key]):
                self._shelve(key, self.by_key.pop(key).snapshot())

    @cached_property
    def _shelf(self) -> sqlite3.Cursor:
        """A file with no name, which goes with the process however that ends. Kafka has all that is in it."""
        shelf = sqlite3.connect("", isolation_level=None, check_same_thread=False).cursor()
        shelf.executescript(
            "PRAGMA cache_size = 16; PRAGMA journal_mode = OFF; PRAGMA secure_delete = ON;"
            "CREATE TABLE snapshots (key TEXT PRIMARY KEY, snapshot BLOB);"
        )
        return shelf

    def _shelve(self, key: str, snapshot: bytes) -> None:
        self._shelf.execute("INSERT INTO snapshots VALUES (?, ?)", (key, snapshot))
        self._shelved.add(key)

    def _unshelve(self, key: str) -> bytes:
        (snapshot,) = self._shelf.execute("SELECT snapshot FROM snapshots WHERE key = ?", (key,)).fetchone()
        self._shelf.execute("DELETE FROM snapshots WHERE key = ?", (key,))
        self._shelved.remove(key)
        return bytes(snapshot)
