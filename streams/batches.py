"""Unpacks fetched record batches, so that no batch which Kafka accepted can stop its reader.

aiokafka raises on a batch that it cannot parse, at every restart, and decompresses without a limit.
"""

import mmap
import struct
from collections.abc import Iterator
from typing import Any, NamedTuple

from aiokafka.consumer import fetcher
from aiokafka.record.memory_records import MemoryRecords

from ..schemas.topics import MAX_SNAPSHOT_BYTES

MAX_UNPACKED_BYTES = 2 * MAX_SNAPSHOT_BYTES  # Of one batch. Clients make them of 1 MB or less by default.
_ENOUGH_BYTES = 2**22  # Of one fetch from one partition, unpacked. The batches after that are fetched again.
_CODECS = {1: "gzip", 2: "snappy", 3: "lz4", 4: "zstd"}
_CODEC_MASK = 0x07
# Where the fields of a batch's header are: https://kafka.apache.org/documentation/#recordbatch
_LENGTH_AT, _LENGTH_END, _MAGIC_AT, _CODEC_AT, _LATEST_TIME_AT, _HEADER_END = 8, 12, 16, 22, 35, 61
_MAGIC = 2
_INT32, _INT64 = struct.Struct(">i"), struct.Struct(">q")
_JAVA_SNAPPY, _JAVA_SNAPPY_HEADER_BYTES = b"\x82SNAPPY\0", 16


class UnreadableBatch(bytes):
    """A batch as Kafka holds it. It is the value of one record, which takes the place of all that it has."""

    why: str


class _StandIn(NamedTuple):
    offset: int
    timestamp: int
    timestamp_type: int
    value: UnreadableBatch
    key: None = None
    checksum: None = None
    headers: tuple[()] = ()


def guard_batches() -> None:
    """Applies to every consumer of this process, since aiokafka has no hook. The public clients do not call it."""
    fetcher.MemoryRecords = _FetchedBatches


class _FetchedBatches:
    def __init__(self, data: bytes) -> None:
        self._data, self._at = data, 0
        self.n_unpacked_bytes = 0

    def size_in_bytes(self) -> int:
        return len(self._data)

    def has_next(self) -> bool:
        has_header = self._at + _LENGTH_END <= len(self._data)
        return has_header and self._end() <= len(self._data) and self.n_unpacked_bytes < _ENOUGH_BYTES

    def next_batch(self) -> Any:
        packed = self._data[self._at : (end := self._end())]
        self._at, batch = end, MemoryRecords(packed).next_batch()
        return batch if packed[_MAGIC_AT] < _MAGIC or batch.is_control_batch else _SentBatch(batch, packed, self)

    def _end(self) -> int:
        return self._at + _LENGTH_END + int(_INT32.unpack_from(self._data, self._at + _LENGTH_AT)[0])


class _SentBatch:
    is_control_batch = False

    def __init__(self, batch: Any, packed: bytes, fetch: _FetchedBatches) -> None:
        self._batch, self._packed, self._fetch = batch, packed, fetch
        self.base_offset, self.next_offset = batch.base_offset, batch.next_offset
        self.producer_id, self.is_transactional = batch.producer_id, batch.is_transactional
        self.validate_crc = batch.validate_crc

    def __iter__(self) -> Iterator[Any]:
        codec = self._packed[_CODEC_AT] & _CODEC_MASK
        try:
            if not codec:
                return iter(list(self._batch))
            plain = _decompressed(self._packed, _CODECS[codec])
            self._fetch.n_unpacked_bytes += len(plain)
            return iter(list(MemoryRecords(plain).next_batch()))
        except (ImportError, MemoryError, OSError):
            raise  # Not the batch's fault.
        except Exception as error:
            value = UnreadableBatch(self._packed)
            value.why = (
                f"Offsets {self.base_offset} to {self.next_offset - 1} are one batch, with the compression "
                f"{_CODECS.get(codec, codec or 'none')}, that is damaged or unpacks to over "
                f"{MAX_UNPACKED_BYTES // 2**20} MiB. None of its messages was used: {error}"
            )
            (time_ms,) = _INT64.unpack_from(self._packed, _LATEST_TIME_AT)
            return iter([_StandIn(self.next_offset - 1, time_ms, self._batch.timestamp_type, value)])


def _decompressed(packed: bytes, codec: str) -> bytes:
    """The same batch without compression. Its checksum is stale, and has been checked."""
    import cramjam

    body = packed[_HEADER_END:]
    with mmap.mmap(-1, MAX_UNPACKED_BYTES) as room:  # It takes memory only where it is written to.
        if codec == "snappy":
            size = 0
            for block in _snappy_blocks(body):
                with memoryview(room)[size:] as rest:
                    size += cramjam.snappy.decompress_raw_into(block, rest)
        else:
            size = getattr(cramjam, codec).decompress_into(body, room)
        header = bytearray(packed[:_HEADER_END])
        header[_CODEC_AT] &= ~_CODEC_MASK
        _INT32.pack_into(header, _LENGTH_AT, _HEADER_END - _LENGTH_END + size)
        return bytes(header) + room[:size]


def _snappy_blocks(body: bytes) -> Iterator[bytes]:
    """librdkafka sends one bare block. Java sends a header, and then blocks with their lengths."""
    if not body.startswith(_JAVA_SNAPPY):
        yield body
        return
    at = _JAVA_SNAPPY_HEADER_BYTES
    while at < len(body):
        start = at + _INT32.size
        at = start + int.from_bytes(body[at:start])
        yield body[start:at]
