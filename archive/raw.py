"""The raw archive: each input message as it came, under `raw/<subject>@<check>/<setting>/date=<arrival>/`."""

import zlib
from collections.abc import Sequence
from typing import NamedTuple

import pyarrow as pa

from ..schemas.channels import Setting
from ..schemas.instants import to_datetime
from ..schemas.results import Origin
from .parquet import encode_table

RAW = "raw"
_SCHEMA = pa.schema(
    [
        ("subject", pa.string()),
        ("arrived", pa.timestamp("us", "UTC")),
        ("offset", pa.int64()),
        ("type", pa.string()),
        ("message", pa.binary()),
    ]
)


class RawMessage(NamedTuple):
    subject: str
    arrived_us: int  # By the broker's clock.
    offset: int
    type: str
    message: bytes

    def folder(self, setting: Setting) -> str:
        return f"{raw_folder(Origin(self.subject, setting))}/date={to_datetime(self.arrived_us).date().isoformat()}"


def subject_folder(subject: str) -> str:
    """The checksum keeps `p1` and `P1` apart on a disk that ignores letter case."""
    return f"{RAW}/{subject}@{zlib.crc32(subject.encode()):08x}"


def raw_folder(origin: Origin) -> str:
    return f"{subject_folder(origin.subject)}/{origin.setting}"


def encode_raw(messages: Sequence[RawMessage]) -> bytes:
    return encode_table(pa.table([list(column) for column in zip(*messages, strict=True)], schema=_SCHEMA))


def decode_raw(rows: pa.Table) -> list[RawMessage]:
    columns = [rows[name].cast(pa.int64()) if name == "arrived" else rows[name] for name in _SCHEMA.names]
    return [RawMessage(*row) for row in zip(*(column.to_pylist() for column in columns), strict=True)]
