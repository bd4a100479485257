"""A subject's raw archive in the order of its samples' times, sorted in a temporary database on disk."""

import hashlib
import sqlite3
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from ..analysis.gait.timing.offsets import on_one_clock
from ..schemas.errors import InputError, MessageError
from ..schemas.instants import MAX_TIME_US, MIN_TIME_US, to_us
from ..schemas.messages import End, Message, ModelUpdate, ProfileUpdate, Samples, decode_message, encode_message
from ..schemas.results import Origin
from ..schemas.subjects import Profile
from .listing import current_files
from .raw import RawMessage, decode_raw, raw_folder
from .reader import retrying
from .rewriting import read_rows
from .store import Store

_APART_US = to_us(60)  # No bout, and no sensor's delay, spans a break this long.
_TABLES = """
    PRAGMA journal_mode = OFF;
    PRAGMA synchronous = OFF;
    CREATE TABLE arrivals (arrived INTEGER, position INTEGER, message BLOB, UNIQUE (arrived, position));
    CREATE TABLE timeline (
        first INTEGER, last INTEGER, digest BLOB, arrival INTEGER, block INTEGER, profile INTEGER, model INTEGER
    );
    CREATE UNIQUE INDEX once ON timeline (first, digest);
"""


@dataclass
class Stretch:
    """Samples with no long break between them."""

    first_us: int
    last_us: int
    is_open: bool  # The service has not yet seen the subject pause since, so more results may follow.


class Spool:
    def __init__(self, path: Path, origin: Origin) -> None:
        self._origin = origin
        self._db = sqlite3.connect(path)
        self._db.executescript(_TABLES)
        self._open_from = 0  # The first row of `timeline` that came after the last pause.
        self.n_blocks = self.n_unusable = 0

    def close(self) -> None:
        self._db.close()

    def load(self, store: Store, first_us: int = MIN_TIME_US, last_us: int = MAX_TIME_US) -> None:
        """Take in the samples between those times, and every profile and model."""
        for folder in store.folders(raw_folder(self._origin)):
            retrying(partial(self._load_folder, store, folder, first_us))
        self._index(first_us, last_us)

    def stretches(self) -> list[Stretch]:
        found: list[Stretch] = []
        query = "SELECT first, last, rowid >= ? FROM timeline WHERE block IS NOT NULL ORDER BY first"
        for first_us, last_us, is_open in self._db.execute(query, [self._open_from]):
            if not found or first_us - found[-1].last_us >= _APART_US:
                found.append(Stretch(first_us, last_us, is_open=False))
            found[-1].last_us = max(found[-1].last_us, last_us)
            found[-1].is_open |= bool(is_open)
        return found

    def messages(self, on_progress: Callable[[float], None]) -> Iterator[Message]:
        """Each block by itself, after the profile and the model that held when it arrived. Ticks are left out."""
        subject, head_us, n_done = self._origin.subject, None, 0
        defaults: tuple[Message, Message] = (
            ProfileUpdate(subject=subject, profile=Profile()),
            ModelUpdate(subject=subject, model=None),
        )
        yield from defaults
        rows_in_force = [0, 0]
        query = "SELECT last, arrival, block, profile, model FROM timeline ORDER BY first, rowid"
        for last_us, arrival, block, *rows in self._db.execute(query):
            if block is None:
                if head_us is not None and head_us <= last_us:  # Otherwise other samples go on across it.
                    yield End(subject=subject)
                    head_us = None
                continue
            for default, row, row_before in zip(defaults, rows, rows_in_force, strict=True):
                if row != row_before:
                    yield self._arrival(row) if row else default
            rows_in_force, head_us = rows, last_us if head_us is None else max(head_us, last_us)
            samples = self._arrival(arrival)
            assert isinstance(samples, Samples)
            yield Samples(subject=subject, blocks=[samples.blocks[block]])
            on_progress((n_done := n_done + 1) / self.n_blocks)
        if head_us is not None:
            yield End(subject=subject)

    def _arrival(self, row: int) -> Message:
        return decode_message(self._db.execute("SELECT message FROM arrivals WHERE rowid = ?", [row]).fetchone()[0])

    def _load_folder(self, store: Store, folder: str, first_us: int) -> None:
        for name in current_files(store, [folder]):
            kept = (
                (raw.arrived_us, raw.offset, raw.message)
                for raw in decode_raw(read_rows(store, name))
                if not _is_before(raw, first_us)
            )
            self._db.executemany("INSERT OR IGNORE INTO arrivals VALUES (?, ?, ?)", kept)

    def _index(self, first_us: int, last_us: int) -> None:
        profile, profile_row, model_row = Profile(), 0, 0
        newest_us: int | None = None  # Of the samples since the last `end` that were no resend.
        sent_us: int | None = None  # What a tick must name to count.
        for row, data in self._db.execute("SELECT rowid, message FROM arrivals ORDER BY arrived, position"):
            message = _decode(data)
            if isinstance(message, ProfileUpdate):
                profile, profile_row = message.profile, row
            elif isinstance(message, ModelUpdate):
                model_row = row
            elif isinstance(message, Samples):
                for block, (start_us, stop_us, end_us) in enumerate(self._times(message, profile)):
                    sent_us = end_us
                    alone = encode_message(Samples(subject=message.subject, blocks=[message.blocks[block]]))
                    entry = (start_us, stop_us, hashlib.sha256(alone).digest()[:16], row, block, profile_row, model_row)
                    if stop_us >= first_us and start_us <= last_us and self._enter(entry):
                        newest_us = stop_us if newest_us is None else max(newest_us, stop_us)
                        self.n_blocks += 1
            elif isinstance(message, End) or message.last_sample_us == sent_us:
                if isinstance(message, End) and newest_us is not None:
                    self._enter((newest_us, newest_us, None, row, None, 0, 0))
                    newest_us = None
                self._open_from = (self._db.execute("SELECT max(rowid) FROM timeline").fetchone()[0] or 0) + 1

    def _enter(self, entry: tuple[object, ...]) -> bool:
        """False for a resend."""
        return self._db.execute("INSERT OR IGNORE INTO timeline VALUES (?, ?, ?, ?, ?, ?, ?)", entry).rowcount == 1

    def _times(self, message: Samples, profile: Profile) -> list[tuple[int, int, int]]:
        """For each block, on the subject's clock: its first and last time, and the last time of its last part."""
        try:
            blocks = [on_one_clock(rows, profile.clock_offset_s) for rows in message.unpack()]
        except MessageError:
            self.n_unusable += 1
            return []
        edges = [[(int(part.times_us[0]), int(part.times_us[-1])) for part in parts] for parts in blocks]
        return [(min(parts)[0], max(last for _, last in parts), parts[-1][1]) for parts in edges]


def _decode(data: bytes) -> Message:
    try:
        return decode_message(data)
    except MessageError as error:
        raise InputError(f"Cannot read a message in the raw archive: {error}") from None


def _is_before(raw: RawMessage, time_us: int) -> bool:
    """By both the broker's clock and the device's, since either can be the one that is right."""
    if raw.arrived_us >= time_us or not isinstance(message := _decode(raw.message), Samples):
        return False
    return all(block.start_us < time_us for block in message.blocks)
