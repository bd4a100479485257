"""Which files hold each row once, even while some are being swapped for others.

No store changes several files at once. So a swap first puts a notice in the folder, which names the old and the new
files; then adds all the new, deletes all the old, and last deletes the notice. The notice is named like a Parquet file
on purpose: a plain glob that meets a swap then fails, where it would have counted rows twice.
"""

import posixpath
from collections import defaultdict

import msgspec
from pyarrow.fs import FileInfo

from ..schemas.versions import PARQUET_VERSION, check_version
from .store import Store

NOTICE_SUFFIX = "-being-rewritten-try-again.parquet"
_MAX_SINGLE_LISTINGS = 8  # For more folders than this, one listing of their parent takes fewer requests.


class Notice(msgspec.Struct, frozen=True):
    old: list[str]
    new: list[str]
    version: int = PARQUET_VERSION


def current_files(store: Store, folders: list[str]) -> dict[str, FileInfo]:
    """The files to read in folders that share a parent. One may be gone when it is opened: then list again."""
    first, second = _list(store, folders), _list(store, folders)
    files: dict[str, FileInfo] = {}
    for folder in folders:
        before, now = first[folder], second[folder]
        # A listing takes time, and may see half of a change. Two alike show the folder as it was between them.
        while before.keys() != now.keys() or (settled := _settle(store, now)) is None:
            before, now = now, store.files(folder)
        files |= settled
    return dict(sorted(files.items()))


def _list(store: Store, folders: list[str]) -> dict[str, dict[str, FileInfo]]:
    if len(folders) <= _MAX_SINGLE_LISTINGS:
        return {folder: store.files(folder) for folder in folders}
    by_folder: dict[str, dict[str, FileInfo]] = defaultdict(dict)
    for name, info in store.files(posixpath.dirname(folders[0]), recursive=True).items():
        by_folder[name.rpartition("/")[0]][name] = info
    return by_folder


def _settle(store: Store, listed: dict[str, FileInfo]) -> dict[str, FileInfo] | None:
    """None if a swap has ended since the listing."""
    hidden: set[str] = set()
    for name in listed:
        if name.endswith(NOTICE_SUFFIX):
            try:
                notice = msgspec.json.decode(store.read(name), type=Notice)
            except FileNotFoundError:
                return None
            check_version(store.path(name), notice.version, PARQUET_VERSION)
            hidden.update([name], notice.old if all(new in listed for new in notice.new) else notice.new)
    return {name: info for name, info in listed.items() if name.endswith(".parquet") and name not in hidden}
