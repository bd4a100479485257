"""Reads long lists of numbers a slice at a time. Decoded whole, they take up to 50 times their size in memory."""

import re
from collections.abc import Iterator
from typing import Any

import msgspec

_SLICE_BYTES = 2**16
_SLICE_NUMBERS = 2**14
_MAX_COMMAS = 2 * _SLICE_BYTES  # A slice goes on to the end of its last row, and no row is this wide.
# MessagePack's nil and numbers, by their first byte and their length; and the three forms of an array's head.
_NUMBER = rb"(?:[\x00-\x7f\xe0-\xff\xc0]|[\xcc\xd0].|[\xcd\xd1]..|[\xca\xce\xd2].{4}|[\xcb\xcf\xd3].{8})"
_ARRAY = rb"(?:[\x90-\x9f]|\xdc..|\xdd.{4})"
_ARRAY_32 = b"\xdd"


def is_list(raw: msgspec.Raw, *, is_json: bool) -> bool:
    return re.match(rb"\[" if is_json else _ARRAY, memoryview(raw), re.DOTALL) is not None


def slices(raw: msgspec.Raw, kind: Any, width: int | None, *, is_json: bool) -> Iterator[list[Any]]:
    """The items of a list, each a `kind`: a row of `width` numbers, or a number if there is no width.

    Raises `msgspec.DecodeError` for anything else, before it has taken much memory.
    """
    decode = msgspec.json.decode if is_json else msgspec.msgpack.decode
    for part in (_json_parts if is_json else _msgpack_parts)(memoryview(raw), width):
        yield decode(part, type=list[kind])


def _json_parts(data: memoryview, width: int | None) -> Iterator[bytes]:
    between = re.compile(rb"," if width is None else rb"\]\s*,")
    start, end = 1, len(data) - 1
    while start < end:
        found = between.search(data, start + _SLICE_BYTES)
        stop = found.end() - 1 if found else end
        part = b"[%b]" % bytes(data[start:stop])
        if part.count(b",") > _MAX_COMMAS:
            raise msgspec.DecodeError("A row is too long")
        yield part
        start = stop + 1


def _msgpack_parts(data: memoryview, width: int | None) -> Iterator[bytes]:
    head = re.match(_ARRAY, data, re.DOTALL)
    assert head
    start = head.end()
    n_left = int.from_bytes(data[1:start]) if start > 1 else data[0] & 0x0F
    item = _NUMBER if width is None else b"%b%b{%d}+" % (_ARRAY, _NUMBER, width)
    while n_left:
        n_items = min(n_left, _SLICE_NUMBERS // (width or 1))
        if not (found := re.compile(b"(?:%b){%d}+" % (item, n_items), re.DOTALL).match(data, start)):
            raise msgspec.DecodeError("Not a list of numbers of this shape")
        yield _ARRAY_32 + n_items.to_bytes(4) + data[start : found.end()]
        start, n_left = found.end(), n_left - n_items
