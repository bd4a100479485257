"""The raw archive: each input message as it came, under `raw/<subject>@<check>/<setting>/date=<arrival>/`.

A file's name is the index by sample time. Its tag holds the first and last second of its samples, by the device's
clock; or `notes`, for all other messages. Files of release 0.1.0 have no tag, and hold both.
"""

import time
import zlib
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import pyarrow as pa

from ..schemas.channels import Setting
from ..schemas.instants import DAY_US, SECOND_US, to_datetime
from ..schemas.messages import MAX_SPAN_US
from ..schemas.results import Origin
from .parquet import encode_table
from .staging import tag_of
from .store import Store

RAW = "raw"
NOTES = "notes"
_SCHEMA = pa.schema(
    [
        ("subject", pa.string()),
        ("arrived", pa.timestamp("us", "UTC")),
        ("offset", pa.int64()),
        ("type", pa.string()),
        ("message", pa.binary()),
        ("first", pa.timestamp("us", "UTC")),
        ("last", pa.timestamp("us", "UTC")),
    ]
)


class RawMessage(NamedTuple):
    subject: str
    arrived_us: int  # By the broker's clock.
    offset: int
    type: str
    message: bytes
    first_us: int | None = None  # The earliest and the latest start of its blocks.
    last_us: int | None = None

    def folder(self, setting: Setting) -> str:
        return f"{raw_folder(Origin(self.subject, setting))}/date={to_datetime(self.arrived_us).date().isoformat()}"


def subject_folder(subject: str) -> str:
    """The checksum keeps `p1` and `P1` apart on a disk that ignores letter case."""
    return f"{RAW}/{subject}@{zlib.crc32(subject.encode()):08x}"


def raw_folder(origin: Origin) -> str:
    return f"{subject_folder(origin.subject)}/{origin.setting}"


def tag_for(spans_us: Iterable[tuple[int, int]]) -> str:
    firsts_us, lasts_us = zip(*spans_us, strict=True)
    return f"{min(firsts_us) // SECOND_US}_{-(-max(lasts_us) // SECOND_US)}"


def tag_of_messages(messages: Sequence[RawMessage]) -> str:
    spans_us = [(one.first_us, (one.last_us or 0) + MAX_SPAN_US) for one in messages if one.first_us is not None]
    return tag_for(spans_us) if spans_us else NOTES


def span_of(name: str) -> tuple[int, int] | None:
    """Of a file of samples that has a tag."""
    first_s, is_span, last_s = tag_of(name).partition("_")
    return (int(first_s) * SECOND_US, int(last_s) * SECOND_US) if is_span else None


def merge_group(name: str) -> str:
    """Files are merged only within a group, so that one day's samples can be read without another's."""
    return str(span[0] // DAY_US) if (span := span_of(name)) else tag_of(name)


def merged_tag(names: list[str]) -> str:
    spans_us = [span for name in names if (span := span_of(name))]
    return tag_for(spans_us) if spans_us else tag_of(names[0])


def encode_raw(messages: Sequence[RawMessage]) -> bytes:
    return encode_table(pa.table([list(column) for column in zip(*messages, strict=True)], schema=_SCHEMA))


def decode_raw(rows: pa.Table) -> list[RawMessage]:
    columns = [rows[name] for name in _SCHEMA.names if name in rows.column_names]
    columns = [column.cast(pa.int64()) if pa.types.is_timestamp(column.type) else column for column in columns]
    return [RawMessage(*row) for row in zip(*(column.to_pylist() for column in columns), strict=True)]


def expire(store: Store, keep_days: float) -> int:
    """Delete the samples that arrived longer ago. Returns how many files that was.

    Profiles, models and corrections stay, and so does what release 0.1.0 archived, which promised no expiry.
    """
    oldest = (datetime.fromtimestamp(time.time(), UTC) - timedelta(days=keep_days)).date().isoformat()
    n_files = 0
    for subject in store.folders(RAW):
        files = store.files(subject, recursive=True)
        old = [name for name in files if span_of(name) and name.rpartition("/date=")[2][:10] < oldest]
        store.delete(*old)
        n_files += len(old)
    return n_files
