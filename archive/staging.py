"""Changes the archive in two steps, so that each row is there once whatever crashes.

1. New files are written where no reader looks, and the changes are noted in a `Staged`.
2. The caller commits that together with its input offset. A worker that has lost its partition fails here.
3. `publish` makes the changes. Whoever owns the partition next repeats this with what was committed.

A late repeat by a frozen worker does nothing: the staged files are gone, and no name is ever used twice.
"""

import logging
import re
import uuid
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor

import msgspec
from msgspec import Struct
from pyarrow.fs import FileInfo

from .listing import NOTICE_SUFFIX, Notice
from .store import Store

log = logging.getLogger(__name__)

STAGING = "_staging"
_S3_THREADS = 8  # A move there is several requests, and the raw agent makes one for each subject.
_AGENTS_FILE = re.compile(r"(?P<writer>[a-z]*\d+)-\d{12,}-[0-9a-f]{12}(\.(?P<tag>[-_0-9a-z]+))?\.parquet")


class Swap(Struct, frozen=True):
    """Files that take the place of others in one folder."""

    notice: tuple[str, str]  # Its staged name, and its name in the folder.
    moves: dict[str, str]
    old: list[str]


class Staged(Struct, frozen=True):
    offset: int = 0  # The files hold the input before this.
    moves: dict[str, str] = {}  # A staged file's name, and its name in the archive.
    swaps: list[Swap] = []
    deletions: list[str] = []


def writer_of(name: str) -> str | None:
    """The partition that wrote a file, and alone may replace it while the service runs. None if no agent did."""
    found = _AGENTS_FILE.fullmatch(name.rpartition("/")[2])
    return found["writer"] if found else None


def owner_of(name: str, n_writers: int | None) -> str | None:
    writer = writer_of(name)
    return str(int(writer) % n_writers) if n_writers and writer and writer.isdecimal() else writer


def tag_of(name: str) -> str:
    """What a file's name says about its rows, if anything."""
    found = _AGENTS_FILE.fullmatch(name.rpartition("/")[2])
    return (found and found["tag"]) or ""


class Staging:
    """The changes of one writer: an agent's partition."""

    def __init__(self, store: Store, writer: str, n_writers: int | None = None) -> None:
        """With `n_writers`, it also looks after its share of the files of partitions that no longer exist."""
        self.store, self.writer, self._n_writers = store, writer, n_writers
        self._folder = f"{STAGING}/{writer}"

    def own_files(self, folder: str, *, recursive: bool = False) -> dict[str, FileInfo]:
        files = self.store.files(folder, recursive=recursive)
        return {name: info for name, info in files.items() if owner_of(name, self._n_writers) == self.writer}

    def put(self, staged: Staged, name: str, data: bytes) -> None:
        staged.moves[self._write(staged, data)] = name

    def add(self, staged: Staged, folder: str, data: bytes, tag: str = "") -> str:
        """Returns the name that the file will have."""
        self.put(staged, name := self._new_name(staged, folder, tag), data)
        return name

    def swap(self, staged: Staged, folder: str, old: list[str], new: Iterable[bytes], tag: str = "") -> None:
        """`old` is read only after `new` has run out. If that raises, nothing is swapped."""
        moves = {self._write(staged, data): self._new_name(staged, folder, tag) for data in new}
        if old or moves:
            notice = self._write(staged, msgspec.json.encode(Notice(old, list(moves.values()))))
            staged.swaps.append(Swap((notice, f"{folder}/{_unique()}{NOTICE_SUFFIX}"), moves, old))

    def publish(self, committed: Staged) -> None:
        for swap in committed.swaps:
            self.store.move(*swap.notice)
            if self._move_all(swap.moves):
                self.store.delete(*swap.old)
            self.store.delete(swap.notice[1])
        self.store.delete(*committed.deletions)
        self._move_all(committed.moves)
        # Files for later offsets may be a newer owner's. Those up to ours can never be committed any more.
        offsets = {name: name.rpartition("/")[2].partition("-")[0] for name in self.store.files(self._folder)}
        self.store.delete(*(name for name, at in offsets.items() if at.isdecimal() and int(at) <= committed.offset))

    def _move_all(self, moves: dict[str, str]) -> bool:
        """Whether all are now in place."""
        if self.store.is_local:
            return all([*map(self._move, moves.items())])
        with ThreadPoolExecutor(_S3_THREADS) as pool:
            return all([*pool.map(self._move, moves.items())])

    def _move(self, move: tuple[str, str]) -> bool:
        if not (is_there := self.store.move(*move) or self.store.exists(move[1])):
            log.warning("%s is not in this archive. Do all archive agents share one?", move[1])
        return is_there

    def _write(self, staged: Staged, data: bytes) -> str:
        self.store.write(name := f"{self._folder}/{staged.offset:012d}-{_unique()}.staged", data)
        return name

    def _new_name(self, staged: Staged, folder: str, tag: str) -> str:
        return f"{folder}/{self.writer}-{staged.offset:012d}-{_unique()}{tag and '.'}{tag}.parquet"


def _unique() -> str:
    """Random, so that a worker that has lost the partition without knowing cannot write over our file."""
    return uuid.uuid4().hex[:12]
