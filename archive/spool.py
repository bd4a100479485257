"""A subject's raw archive in the order of its samples' times, sorted in a temporary database on disk."""

import sqlite3
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property, partial
from itertools import groupby, product
from typing import NamedTuple, TypeVar

import msgspec
import numpy as np

from ..analysis.arrival.journal import BEFORE_ALL, FOREVER_US, Journal, joined, ranges_of
from ..analysis.arrival.pieces import Arrival, Piece
from ..analysis.arrival.stale import Stale, with_stale
from ..analysis.gait.timing.limits import BRIDGE_US, HOLD_US
from ..schemas.controls import Control, Correct, Withdraw, decode_control
from ..schemas.errors import InputError, MessageError
from ..schemas.history import Unused
from ..schemas.instants import DAY_US, HOUR_US, MINUTE_US, to_datetime
from ..schemas.messages import MAX_SPAN_US, End, Message, ModelUpdate, ProfileUpdate, Rows, Samples, decode_message
from ..schemas.models import Model
from ..schemas.results import Origin
from .listing import current_files
from .raw import NOTES, RawMessage, decode_raw, raw_folder, span_of
from .reader import retrying
from .rewriting import read_rows
from .staging import tag_of
from .store import Store

_Note = TypeVar("_Note", ProfileUpdate, ModelUpdate)

_TABLES = """
    PRAGMA journal_mode = OFF;
    PRAGMA synchronous = OFF;
    CREATE TABLE taken (arrived INTEGER, position INTEGER, PRIMARY KEY (arrived, position)) WITHOUT ROWID;
    CREATE TABLE pieces (first INTEGER, run INTEGER, piece BLOB);
    CREATE INDEX in_time ON pieces (first);
"""
_ALL: Arrival = (FOREVER_US, 0)


class _Stored(NamedTuple):
    channels: tuple[str, ...]
    times_us: bytes
    values: bytes
    arrival: Arrival
    rate_hz: float | None
    device: str
    upload: str
    corrected_by_us: int
    unused: Unused | None


_DECODER = msgspec.msgpack.Decoder(_Stored)


class RawInput:
    """One subject's files in the raw archive."""

    def __init__(self, store: Store, origin: Origin) -> None:
        self.store, self.origin = store, origin
        self.names = self.list_files()

    def list_files(self) -> list[str]:
        self.names = list(current_files(self.store, self.store.folders(raw_folder(self.origin))))
        return self.names

    def read(self, names: list[str]) -> list[RawMessage]:
        return [raw for name in names for raw in decode_raw(read_rows(self.store, name))]

    def journal(self, before: Arrival = _ALL) -> Journal:
        """As the gait agent kept it. This reads everything that came before that."""
        return self._read_through(before)[0]

    def late_spans(self, before: Arrival) -> list[Stale]:
        """Of the samples that came well behind newer ones."""
        return self._read_through(before)[1]

    def _read_through(self, before: Arrival) -> tuple[Journal, list[Stale]]:
        def read() -> tuple[Journal, list[Stale]]:
            journal, last, late = Journal(is_bounded=False), BEFORE_ALL, list[Stale]()
            for _, names in groupby(self.list_files(), lambda name: name.rpartition("/")[0]):
                for arrival, data in self._in_order(list(names)):
                    if last < arrival < before:
                        for piece in _enter(journal, _decode(data), last := arrival):
                            if journal.head_us is not None and piece.rows.last_us < journal.head_us - HOLD_US:
                                span_us = piece.rows.first_us, piece.rows.last_us
                                late = with_stale(late, Stale(*span_us, "late_samples", arrival))
            return journal, late

        return retrying(read)

    def model(self, arrival: Arrival) -> Model | None:
        """The one that came in this message."""
        folder = f"/date={to_datetime(arrival[0]).date().isoformat()}/"

        def find() -> Model | None:
            names = [name for name in self.list_files() if folder in name and tag_of(name) in (NOTES, "")]
            for name in names:
                for raw in self.read([name]):
                    if (raw.arrived_us, raw.offset) == arrival:
                        return getattr(_decode(raw.message), "model", None)
            return None

        return retrying(find)

    def last(self, kind: type[_Note]) -> _Note | None:
        """The newest message of this kind."""

        def find() -> _Note | None:
            names = [name for name in self.list_files() if tag_of(name) in (NOTES, "")]
            for _, of_day in groupby(reversed(names), lambda name: name.rpartition("/")[0]):
                found = [raw for name in of_day for raw in self.read([name]) if raw.type == kind.__struct_config__.tag]
                if found and isinstance(message := _decode(max(found).message), kind):
                    return message
            return None

        return retrying(find)

    def _in_order(self, names: list[str]) -> Iterator[tuple[Arrival, bytes]]:
        """A day's input can be larger than memory."""
        database = sqlite3.connect("")
        try:
            database.execute("CREATE TABLE arrivals (arrived INTEGER, position INTEGER, message BLOB)")
            for name in names:
                rows = ((raw.arrived_us, raw.offset, raw.message) for raw in self.read([name]))
                database.executemany("INSERT INTO arrivals VALUES (?, ?, ?)", rows)
            database.execute("CREATE INDEX in_order ON arrivals (arrived, position)")
            for arrived_us, offset, data in database.execute("SELECT * FROM arrivals ORDER BY arrived, position"):
                yield (arrived_us, offset), data
        finally:
            database.close()


class Spool:
    """It takes in the files of a span when that is first asked for. `with_untagged` adds those of release 0.1.0."""

    def __init__(self, raw: RawInput, journal: Journal, as_of: Arrival = _ALL, *, with_untagged: bool = True) -> None:
        self._raw, self._journal, self._as_of = raw, journal, as_of
        self._db = sqlite3.connect("")  # A file with no name, which goes with the process however that ends.
        self._db.executescript(_TABLES)
        pairs = product(journal.offsets_us, ranges_of({0, *journal.moves_us.values()}))
        self._shifts_us = [(offset[0] + move[0], offset[1] + move[1]) for offset, move in pairs]  # Least and most.
        self._spans: dict[str, list[tuple[int, int]]] = {}  # Of the files whose names do not tell.
        self._with_untagged = with_untagged
        self._loaded_us: list[tuple[int, int]] = []
        self._heard_us: list[tuple[int, int]] = []  # By the devices' clocks, after any move. Also what is withdrawn.
        self._runs: list[list[int]] = []  # The first and last time of each sender's unbroken runs.
        self._run_of: dict[tuple[str, tuple[str, ...]], int] = {}
        self._run_by_piece: dict[int, int] = {}
        self.n_unusable = 0

    def close(self) -> None:
        self._db.close()

    def next_busy_us(self, time_us: int) -> int | None:
        """No sample is, or ever was, dated between `time_us` and this. None if none is dated later at all."""
        return min((max(first, time_us) for first, last in self._busy_us if last >= time_us), default=None)

    def last_busy_us(self, time_us: int) -> int | None:
        """Likewise, before it."""
        return max((min(last, time_us - 1) for first, last in self._busy_us if first < time_us), default=None)

    @cached_property
    def _busy_us(self) -> list[tuple[int, int]]:
        spans_us = retrying(lambda: [span for _, span in self._files()])
        return [(first + least, last + most) for first, last in spans_us for least, most in self._shifts_us]

    def minutes(self, start_us: int, end_us: int) -> Iterator[tuple[list[Piece], list[Piece]]]:
        """For each minute that has samples: the pieces that may be used, and the others."""
        while (first_us := self.next_busy_us(start_us)) is not None and first_us < end_us:
            start_us = max(start_us, first_us // MINUTE_US * MINUTE_US)
            stop_us = min(end_us, start_us // MINUTE_US * MINUTE_US + DAY_US)
            self._load(start_us, stop_us)
            query = "SELECT first, run, piece FROM pieces WHERE first >= ? AND first < ? ORDER BY first, rowid"
            for _, rows in groupby(self._db.execute(query, (start_us, stop_us)), lambda row: row[0] // MINUTE_US):
                self._run_by_piece, pieces = {}, []
                for _, run, data in rows:
                    pieces.append(piece := _unpacked(_DECODER.decode(data)))
                    self._run_by_piece[id(piece)] = run
                yield [one for one in pieces if not one.unused], [one for one in pieces if one.unused]
            start_us = stop_us

    def n_pieces(self, start_us: int, end_us: int) -> int:
        self._load(start_us, end_us)
        query = "SELECT count(*) FROM pieces WHERE first >= ? AND first < ?"
        return int(self._db.execute(query, (start_us, end_us)).fetchone()[0])

    def run_us(self, piece: Piece) -> int:
        """For a piece of the last minute: how long its sender kept going."""
        first_us, last_us = self._runs[self._run_by_piece[id(piece)]]
        return last_us - first_us

    def has_heard(self, spans_us: list[tuple[int, int]]) -> bool:
        """Whether it has the samples that gave rows of these spans, whichever clock offset was added to them then."""
        if spans_us:
            self._load(min(spans_us)[0], max(end_us for _, end_us in spans_us))
        offsets_us = self._journal.offsets_us
        heard_us = [(first + least, last + most) for least, most in offsets_us for first, last in self._heard_us]
        return all(
            any(first <= start_us and end_us <= last for first, last in heard_us) for start_us, end_us in spans_us
        )

    def _files(self) -> Iterator[tuple[str, tuple[int, int]]]:
        for name in self._raw.names:
            if (span := span_of(name)) and span[1] - span[0] <= 2 * DAY_US:
                yield name, span
            elif span or (
                self._with_untagged and not tag_of(name)
            ):  # Sensors on clocks years apart can share a message.
                if name not in self._spans:
                    spans_us: list[tuple[int, int]] = []
                    for time_us in sorted(time_us for raw in self._read(name) for time_us in _starts_us(raw)):
                        spans_us = joined(spans_us, (time_us, time_us + MAX_SPAN_US), HOUR_US)
                    self._spans[name] = spans_us
                yield from ((name, span) for span in self._spans[name])

    def _read(self, name: str) -> list[RawMessage]:
        try:
            return self._raw.read([name])
        except FileNotFoundError:
            self._raw.list_files()  # It was merged into another.
            raise

    def _load(self, start_us: int, end_us: int) -> None:
        if not any(first_us <= start_us and end_us <= last_us for first_us, last_us in self._loaded_us):
            retrying(partial(self._load_files, start_us, end_us))
            self._loaded_us = joined(self._loaded_us, (start_us, end_us), 0)

    def _load_files(self, start_us: int, end_us: int) -> None:
        def is_wanted(first_us: int, last_us: int) -> bool:
            return any(first_us + least <= end_us and last_us + most >= start_us for least, most in self._shifts_us)

        for name in dict.fromkeys([name for name, span in self._files() if is_wanted(*span)]):
            for raw in self._read(name):
                arrival = raw.arrived_us, raw.offset
                if arrival <= self._as_of and (starts_us := _starts_us(raw)):
                    is_near = any(is_wanted(time_us, time_us + MAX_SPAN_US) for time_us in starts_us)
                    if is_near and self._db.execute("INSERT OR IGNORE INTO taken VALUES (?, ?)", arrival).rowcount:
                        self._take(_decode(raw.message), arrival)

    def _take(self, message: Message | Control, arrival: Arrival) -> None:
        assert isinstance(message, Samples)
        try:
            pieces = self._journal.place(message, arrival)
        except MessageError:
            self.n_unusable += 1
            return
        move_us = self._journal.moves_us.get(message.upload or "", 0)
        length_us = max(piece.rows.last_us - piece.rows.first_us for piece in pieces)
        for block in message.blocks:
            heard_us = block.start_us + move_us, block.start_us + move_us + length_us
            self._heard_us = joined(self._heard_us, heard_us, MAX_SPAN_US + BRIDGE_US)
        for piece in pieces:
            run = self._run(piece)
            rows = [(part.rows.first_us, run, msgspec.msgpack.encode(_packed(part))) for part in _by_minute(piece)]
            self._db.executemany("INSERT INTO pieces VALUES (?, ?, ?)", rows)

    def _run(self, piece: Piece) -> int:
        sender, first_us, last_us = (piece.device, piece.rows.channels), piece.rows.first_us, piece.rows.last_us
        run = self._run_of.get(sender)
        if run is None or not 0 < first_us - self._runs[run][1] <= BRIDGE_US:
            self._run_of[sender] = run = len(self._runs)
            self._runs.append([first_us, last_us])
        self._runs[run][1] = last_us
        return run


def _enter(journal: Journal, message: Message | Control, arrival: Arrival) -> list[Piece]:
    with suppress(InputError):  # The gait agent rejected it.
        if isinstance(message, Samples):
            return journal.add_samples(message, arrival)[0]
        if isinstance(message, ProfileUpdate | ModelUpdate):
            journal.add_terms(message, arrival)
        elif isinstance(message, End):
            journal.add_end(message, arrival)
        elif isinstance(message, Correct):
            journal.add_correction(message, arrival)
        elif isinstance(message, Withdraw):
            journal.add_withdrawal(message, arrival)
    return []


def _decode(data: bytes) -> Message | Control:
    try:
        return decode_message(data)
    except MessageError as error:
        if control := decode_control(data):
            return control
        raise InputError(f"Cannot read a message in the raw archive: {error}") from None


def _starts_us(raw: RawMessage) -> list[int]:
    if raw.first_us is not None and raw.last_us is not None and raw.last_us - raw.first_us <= HOLD_US:
        return [raw.first_us, raw.last_us]
    message = _decode(raw.message) if raw.type == "samples" else None
    return [block.start_us for block in message.blocks] if isinstance(message, Samples) else []


def _by_minute(piece: Piece) -> list[Piece]:
    edge_us = piece.rows.last_us // MINUTE_US * MINUTE_US
    if piece.rows.first_us >= edge_us:
        return [piece]
    row = int(piece.rows.times_us.searchsorted(edge_us))
    return [piece.take(slice(row)), piece.take(slice(row, None))]


def _packed(piece: Piece) -> _Stored:
    channels, times_us, values = piece.rows
    return _Stored(channels, times_us.tobytes(), values.tobytes(), *msgspec.structs.astuple(piece)[1:])


def _unpacked(stored: _Stored) -> Piece:
    values = np.frombuffer(stored.values, np.float32).reshape(-1, len(stored.channels)).copy()
    return Piece(Rows(stored.channels, np.frombuffer(stored.times_us, np.int64).copy(), values), *stored[3:])
