"""The version of the engine, and of each format that outlives a process."""

from contextlib import suppress

import msgspec

from .errors import InputError

ENGINE_VERSION = "0.2.0"

MESSAGE_VERSION = 1
RESULT_VERSION = 1
MODEL_VERSION = 1
BATCH_VERSION = 2
SNAPSHOT_VERSION = 2
TOKENS_VERSION = 1
READ_LOG_VERSION = 1
PARQUET_VERSION = 1


def check_version(what: str, found: int, newest: int) -> None:
    if found > newest:
        raise InputError(f"{what} has format version {found}; this gaitstream reads up to {newest}. Upgrade it.")


def stated_version(data: bytes, field: str) -> int:
    """The version in MessagePack or JSON whose other fields may be unknown. 0 if it states none."""
    for decode in (msgspec.msgpack.decode, msgspec.json.decode):
        with suppress(msgspec.DecodeError, UnicodeDecodeError, RecursionError, KeyError):
            return decode(decode(data, type=dict[str, msgspec.Raw])[field], type=int)
    return 0
