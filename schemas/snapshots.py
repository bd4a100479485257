"""State as versioned MessagePack.

Every state machine is a `msgspec.Struct`, so its fields are its snapshot. A new field with a default opens old
snapshots as they are; any other change, also to a kernel's record dtype, needs a new version and a migration here.
"""

import zlib
from functools import lru_cache
from typing import Any, TypeVar

import msgspec
import numpy as np

from .errors import InputError
from .versions import SNAPSHOT_VERSION, stated_version

_MIN_STEPS = 64  # Fewer are not worth the time.

_State = TypeVar("_State")


class _Snapshot(msgspec.Struct):
    version: int
    checksum: int
    state: msgspec.Raw


def _from_array(array: Any) -> Any:
    if not isinstance(array, np.ndarray):
        raise NotImplementedError(f"A {type(array).__name__} cannot be part of a snapshot.")
    if array.dtype == np.int64 and array.ndim == 1 and len(array) > _MIN_STEPS:
        # Sample times: as steps, they take a quarter of the room.
        steps = array[1:] - array[:-1]
        if not np.count_nonzero(steps != (short := steps.astype("<u2"))):
            return array.item(0), short.tobytes()
    return _describe(array.dtype), array.shape, array.tobytes()


def _to_array(_kind: type, stored: Any) -> Any:
    if isinstance(stored[0], int):
        first, steps = stored
        return np.concatenate(([first], np.frombuffer(steps, "<u2")), dtype=np.int64).cumsum()
    layout, shape, data = stored
    return np.frombuffer(data, _dtype(msgspec.msgpack.encode(layout))).reshape(shape).copy()


@lru_cache(maxsize=256)
def _describe(dtype: np.dtype[Any]) -> msgspec.Raw:
    return msgspec.Raw(msgspec.msgpack.encode(dtype.descr if dtype.names else dtype.str))


@lru_cache(maxsize=256)
def _dtype(description: bytes) -> np.dtype[Any]:
    """Cached, so that restored subjects share one dtype, which can be larger than its array."""
    layout = msgspec.msgpack.decode(description)
    return np.dtype(layout if isinstance(layout, str) else [tuple(field) for field in layout])


def dump(state: object) -> bytes:
    packed = msgspec.msgpack.encode(state, enc_hook=_from_array)
    return msgspec.msgpack.encode(_Snapshot(SNAPSHOT_VERSION, zlib.crc32(packed), msgspec.Raw(packed)))


def is_intact(data: bytes) -> bool:
    try:
        snapshot = msgspec.msgpack.decode(data, type=_Snapshot)
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
        return False
    return zlib.crc32(snapshot.state) == snapshot.checksum


def version_of(data: bytes) -> int:
    """0 if it is damaged."""
    return stated_version(data, "version")


def load(data: bytes, kind: type[_State]) -> _State:
    if not is_intact(data):
        raise InputError("The snapshot is damaged.")
    snapshot = msgspec.msgpack.decode(data, type=_Snapshot)
    if snapshot.version > SNAPSHOT_VERSION:
        raise InputError(
            f"The snapshot has format version {snapshot.version}; this gaitstream reads up to {SNAPSHOT_VERSION}. "
            "Upgrade it."
        )
    return msgspec.msgpack.decode(snapshot.state, type=kind, dec_hook=_to_array)
