"""An upload's body, and how it becomes arrays in no more than a few times its size in memory."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any, Literal, NamedTuple

import msgspec
import numpy as np
from msgspec import Meta, Raw, Struct
from numpy.typing import NDArray

from ...schemas.channels import parse_channels
from ...schemas.errors import InputError
from ...schemas.instants import SECOND_US
from ...schemas.messages import (
    MAX_CHANNELS,
    MAX_MESSAGE_BYTES,
    MSGPACK_MAP_MARKS,
    Block,
    DeviceName,
    Rows,
    UploadToken,
)
from ...schemas.record import doc
from ...schemas.subjects import Profile, SubjectId
from ...schemas.versions import MESSAGE_VERSION
from ..refusal import RefusalError
from ..routing import decode_body
from .number_lists import is_list, slices

SLICE_ROWS = 2**16  # Arithmetic on a long block goes by slices, which keeps its temporary arrays small.

_MAX_OFFSET_US = 86_400 * SECOND_US
_MAX_BLOCKS = 20_000
_MAX_START = 2**62  # Wide enough for nanoseconds, so that they are refused by name.
_MAX_NAMES_BYTES = 256 * MAX_CHANNELS  # A channel's name has under 110 characters.

_Offset = Annotated[int, Meta(ge=0, le=_MAX_OFFSET_US)]
_Channels = Annotated[tuple[str, ...], Meta(min_length=1, max_length=MAX_CHANNELS)]


class LongBlock(Block, frozen=True, kw_only=True):
    """Samples that share their timestamps, over any length of time. Give either `rate_hz` or `offsets_us`."""

    start_us: Annotated[int, Meta(ge=-_MAX_START, le=_MAX_START, description="Microseconds since 1970-01-01 UTC")]
    offsets_us: Annotated[
        bytes | list[_Offset] | None, doc("Each row's time after `start_us`, rising: a list, or little-endian int32")
    ] = None


class Upload(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """A subject's sensors over one stretch of time. A `samples` message as sent to Kafka is one too."""

    blocks: Annotated[list[LongBlock], Meta(min_length=1, max_length=_MAX_BLOCKS)]
    profile: Annotated[Profile | None, doc("Replaces the profile, ahead of the samples")] = None
    device: DeviceName | None = None
    upload: Annotated[UploadToken | None, doc("By default, a hash of the samples and the device")] = None
    movable: Annotated[bool, doc("The `upload` has no clock, and moves behind any samples that it overlaps")] = False
    subject: Annotated[SubjectId | None, doc("If given, the same as in the path")] = None
    type: Literal["samples"] = "samples"
    schema_version: Annotated[int, Meta(ge=1, le=MESSAGE_VERSION)] = MESSAGE_VERSION


class _UnreadBlock(LongBlock, frozen=True, kw_only=True):
    channels: Raw  # type: ignore[assignment]
    values: Raw
    offsets_us: Raw = Raw()


class _UnreadUpload(Upload, frozen=True, kw_only=True):
    """Whatever can be large is left as it came. msgspec checks a list's length only once it has built the list."""

    blocks: Annotated[list[_UnreadBlock], Meta(min_length=1, max_length=_MAX_BLOCKS)]  # type: ignore[assignment]
    profile: Raw = Raw()  # type: ignore[assignment]


class _WithProfile(Struct):
    profile: Profile | None = None


class ReadUpload(NamedTuple):
    header: Upload  # Without its blocks.
    tables: list[Rows]


def read_upload(body: bytes) -> ReadUpload:
    if body.count(b"start_us") > _MAX_BLOCKS:
        raise RefusalError(400, f"`blocks` may hold at most {_MAX_BLOCKS:,}. Send them in smaller parts.")
    unread, is_json = decode_body(body, _UnreadUpload), body[0] not in MSGPACK_MAP_MARKS
    if len(unread.profile) > MAX_MESSAGE_BYTES:
        raise RefusalError(413, f"`profile` has over {MAX_MESSAGE_BYTES:,} bytes.")
    profile = decode_body(body, _WithProfile).profile if unread.profile else None
    tables = []
    for number, block in enumerate(unread.blocks):
        with naming_block(number):
            tables.append(_rows_of(block, is_json))
    fields: dict[str, Any] = {**msgspec.structs.asdict(unread), "blocks": [], "profile": profile}
    return ReadUpload(Upload(**fields), tables)


@contextmanager
def naming_block(number: int) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise RefusalError(400, f"{error} - at `$.blocks[{number}]`") from None


@contextmanager
def _must(demand: str) -> Iterator[None]:
    try:
        yield
    except (ValueError, msgspec.DecodeError):
        raise InputError(demand) from None


def _rows_of(block: _UnreadBlock, is_json: bool) -> Rows:
    with _must(f"`channels` must be a list of 1 to {MAX_CHANNELS} names."):
        channels = _decode(block.channels if len(block.channels) <= _MAX_NAMES_BYTES else b"", _Channels, is_json)
    width = len(parse_channels(channels))
    with _must(f"`values` must hold one or more rows of {width} numbers, one per channel."):
        values = _values(block.values, width, is_json)
    with _must(f"`offsets_us` must hold a time for each of the {len(values)} rows: from 0 to {_MAX_OFFSET_US:,}."):
        offsets_us = _offsets_us(block.offsets_us, len(values), is_json) if block.offsets_us else None
    return Rows(channels, _times_us(block, offsets_us, len(values)), values)


def _values(raw: Raw, width: int, is_json: bool) -> NDArray[np.float32]:
    """Raises `ValueError`."""
    if is_list(raw, is_json=is_json):
        packed = bytearray()
        with np.errstate(over="ignore"):
            for rows in slices(raw, list[float | None], width, is_json=is_json):
                packed += np.array(rows, "<f4").reshape(len(rows), width).data
    else:
        packed = _decode(raw, bytearray, is_json)
    if not packed:
        raise ValueError
    return np.frombuffer(packed, "<f4").astype(np.float32, copy=False).reshape(-1, width)


def _offsets_us(raw: Raw, n_rows: int, is_json: bool) -> NDArray[np.int64] | None:
    """Raises `ValueError`, at once where there are too many."""
    if not is_list(raw, is_json=is_json):
        packed = _decode(raw, bytes | None, is_json)
        return None if packed is None else np.frombuffer(packed, "<i4").reshape(n_rows).astype(np.int64)
    offsets_us, n_read = np.empty(n_rows, np.int64), 0
    for items in slices(raw, _Offset, None, is_json=is_json):
        if n_read + len(items) > n_rows:
            raise ValueError
        offsets_us[n_read : n_read + len(items)] = items
        n_read += len(items)
    return offsets_us[:n_read].reshape(n_rows)


def _decode(data: Raw | bytes, kind: Any, is_json: bool) -> Any:
    return (msgspec.json.decode if is_json else msgspec.msgpack.decode)(data, type=kind)


def _times_us(block: LongBlock, offsets_us: NDArray[np.int64] | None, n_rows: int) -> NDArray[np.int64]:
    if (block.rate_hz is None) == (offsets_us is None):
        raise InputError("A block needs either `rate_hz` or `offsets_us`, and not both.")
    if offsets_us is None:
        assert block.rate_hz
        offsets_us = np.empty(n_rows, np.int64)
        for first in range(0, n_rows, SLICE_ROWS):
            rows = np.arange(first, min(n_rows, first + SLICE_ROWS))
            offsets_us[rows] = np.rint(rows * (SECOND_US / block.rate_hz))
    elif offsets_us[0] < 0 or np.count_nonzero(offsets_us[1:] <= offsets_us[:-1]):
        raise InputError("`offsets_us` must start at 0 or later, and rise from row to row.")
    offsets_us += block.start_us
    return offsets_us
