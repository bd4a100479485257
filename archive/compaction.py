"""Merges one writer's small files into large ones, sorted by subject and time.

While a folder grows, files of like size are merged ten at a time, so that a row is rewritten only a few times. Once it
has rested, all its small files become one.
"""

import logging
import math
import time
from collections import Counter, defaultdict
from collections.abc import Iterable

import pyarrow as pa

from ..schemas.errors import InputError
from ..schemas.history import Intake
from ..schemas.results import TABLES
from .damage import aside
from .parquet import DamagedFileError, encode_table
from .raw import merge_group, merged_tag
from .rewriting import read_rows, table_of
from .staging import Staged, Staging

log = logging.getLogger(__name__)

REST_S = 900.0
_FAN_IN = 10
_SMALLEST_BYTES = 2**13  # Below this a file is mostly its footer, and size says nothing about its rows.
_FULL_BYTES = 16 * 2**20  # A file of this size is left alone.
_MAX_OLD_COUNTS = 10_000
_MAX_MERGE_BYTES = 96 * 2**20  # In memory. Sorting takes as much again.


class Compactor:
    def __init__(self, staging: Staging) -> None:
        self._staging = staging
        self._due_s: dict[str, float] = {}  # When to look at each folder next, in Unix time.

    @property
    def is_due(self) -> bool:
        return min(self._due_s.values(), default=math.inf) <= time.time()

    def watch(self, folder: str) -> None:
        self._due_s[folder] = min(self._due_s.get(folder, math.inf), time.time())

    def survey(self, tables: Iterable[str]) -> None:
        """Watch the folders in which earlier owners left several small files."""
        for table in tables:
            files = self._staging.own_files(table, recursive=True)
            counts = Counter(name.rpartition("/")[0] for name, info in files.items() if info.size < _FULL_BYTES)
            for folder, n_small in counts.items():
                if n_small > 1:
                    self.watch(folder)

    def work(self, staged: Staged, deadline_s: float) -> None:
        """Stage a merge in each folder that needs one, the longest waiting first, until `time.monotonic` is up."""
        now_s = time.time()
        for folder in sorted(self._due_s, key=self._due_s.__getitem__):
            if self._due_s[folder] > now_s:
                break
            del self._due_s[folder]
            try:
                self._tidy(staged, folder, now_s)
            except (InputError, OSError, pa.ArrowException) as error:
                log.warning("%s is not compacted: %s", folder, error)  # New rows matter more, so the agent goes on.
            if time.monotonic() >= deadline_s:
                break

    def _tidy(self, staged: Staged, folder: str, now_s: float) -> None:
        files = self._staging.own_files(folder)
        small = sorted((name for name in files if files[name].size < _FULL_BYTES), key=lambda name: files[name].size)
        groups, by_size = defaultdict(list), defaultdict(list)
        for name in small:
            size = int(math.log(max(1, files[name].size / _SMALLEST_BYTES), _FAN_IN))
            groups[merge_group(name)].append(name)
            by_size[merge_group(name), size].append(name)
        if all(len(names) < 2 for names in groups.values()):
            return
        rested_s = max(info.mtime_ns for info in files.values()) / 1e9 + REST_S
        chosen = max(groups.values() if rested_s <= now_s else by_size.values(), key=len)
        if rested_s > now_s and len(chosen) < _FAN_IN:
            self._due_s[folder] = rested_s
        elif self._merge(staged, folder, chosen, has_rested=rested_s <= now_s):
            self._due_s[folder] = now_s

    def _merge(self, staged: Staged, folder: str, names: list[str], *, has_rested: bool) -> bool:
        parts: dict[str, pa.Table] = {}
        n_bytes = 0
        for name in names:
            try:
                parts[name] = read_rows(self._staging.store, name)
            except DamagedFileError as error:
                log.warning("%s It is set aside.", error)
                staged.moves[name] = aside(name)
                return True
            if (n_bytes := n_bytes + parts[name].nbytes) >= _MAX_MERGE_BYTES:
                break
        if len(parts) < 2:
            return False
        # By name, which is by offset: rows of one instant keep their order. Columns that only some have are kept.
        rows = pa.concat_tables([parts[name] for name in sorted(parts)], promote_options="permissive")
        if table_of(folder) == Intake.table and (has_rested or len(rows) > _MAX_OLD_COUNTS):
            rows = _newest_counts(rows)
        if kind := TABLES.get(table_of(folder)):
            rows = rows.sort_by([("subject", "ascending"), (kind.dated_by, "ascending")])
        self._staging.swap(staged, folder, list(parts), [encode_table(rows)], merged_tag(list(parts)))
        return True


def _newest_counts(rows: pa.Table) -> pa.Table:
    """Of `intake`, which has a row a minute for each subject who is sending."""
    numbered = rows.sort_by("revision").append_column("place", pa.array(range(len(rows))))
    newest = numbered.group_by(["subject", "setting", "day"]).aggregate([("place", "max")])
    return numbered.take(newest["place_max"]).drop_columns("place")
