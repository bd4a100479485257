"""TOML as people type and save it: profiles and alert settings."""

import re
import tomllib
from collections.abc import Mapping
from typing import Any, TypeVar, get_args, get_origin

import msgspec

from ..schemas.errors import InputError, suggest
from .entries import InputFile
from .limits import MAX_TOML_BYTES
from .tables.text import read_text

_Struct = TypeVar("_Struct", bound=msgspec.Struct)

# What word processors and web pages put in place of the characters that were typed.
_TYPOGRAPHY = str.maketrans("\u201c\u201d\u201e\u2018\u2019\N{NO-BREAK SPACE}\N{MINUS SIGN}", '"""\'\' -')


def read_toml(entry: InputFile, keys: Mapping[str, Any], example: str) -> dict[str, Any]:
    """The content, with its keys spelt as in `keys`, whatever their letter case and spacing.

    `keys` holds the type of each key. `example` shows a right line or two to whoever wrote a wrong one.
    """
    return with_known_keys(_parse(read_text(entry, MAX_TOML_BYTES), example), keys)


def with_known_keys(table: dict[str, Any], keys: Mapping[str, Any]) -> dict[str, Any]:
    return _with_known_keys(table, keys, (), keys)


def keys_of(kind: Any) -> dict[str, Any]:
    """The type of each field of a struct. Any other type has none."""
    is_struct = hasattr(kind, "__struct_fields__")
    return {field.name: field.type for field in msgspec.structs.fields(kind)} if is_struct else {}


def convert(table: Mapping[str, Any], kind: type[_Struct]) -> _Struct:
    """Numbers may be in quotes."""
    try:
        return msgspec.convert(table, kind, strict=False)
    except msgspec.ValidationError as error:
        raise InputError(str(error).replace("`$.", "`")) from None


def _parse(text: str, example: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError):
        text = text.translate(_TYPOGRAPHY)
    # Outside brackets, `1,72` can only be a decimal comma. With three digits after it, it might be thousands.
    text = re.sub(r"(?m)^([^=#\n]+=[ \t]*[-+]?(?:0|\d+(?!\d|,\d{3}\b))),(\d+[ \t]*(#.*)?)$", r"\1.\2", text)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        at = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(at[1]) - 1] if at else text.strip().rpartition("\n")[2]
        shown = re.sub("://.*", "://...", line.strip())[:60]  # A webhook's address is often its secret.
        raise InputError(
            f"it is not TOML: {error}, in {shown!r}. Write lines like {example}, and start remarks with #."
        ) from None


def _with_known_keys(
    table: dict[str, Any], keys: Mapping[str, Any], path: tuple[str, ...], top: Mapping[str, Any]
) -> dict[str, Any]:
    where = f" in [{'.'.join(path)[:80]}]" if path else ""
    known: dict[str, Any] = {}
    for written, value in table.items():
        key = re.sub(r"[\s-]+", "_", written.strip().lower())
        if key not in keys:
            raise InputError(f"unknown key {written[:60]!r}{where}. {_hint(key, keys, top)}")
        if key in known:
            raise InputError(f"the key {key} is given twice{where}.")
        known[key] = _within(value, keys[key], (*path, key), top)
    return known


def _within(value: Any, kind: Any, path: tuple[str, ...], top: Mapping[str, Any]) -> Any:
    if not isinstance(value, dict):
        return value
    if get_origin(kind) is dict:  # Its keys are the user's own names, and stay as they are.
        return {name: _within(one, get_args(kind)[1], (*path, name), top) for name, one in value.items()}
    return _with_known_keys(value, keys, path, top) if (keys := keys_of(kind)) else value


def _hint(key: str, keys: Mapping[str, Any], top: Mapping[str, Any]) -> str:
    if key in top:
        return "Put it above the first [table]."
    home = next((name for name, kind in top.items() if key in keys_of(kind)), None)
    return f"Put it under [{home}]." if home else suggest(key, keys)
