"""Tokens, and the file that holds their hashes."""

import hashlib
import logging
import mmap
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Literal

import msgspec
from msgspec import Struct

from ...schemas.errors import InputError
from ...schemas.versions import TOKENS_VERSION, check_version

log = logging.getLogger(__name__)

_CLOSED = "needs-tokens"

Role = Literal["device", "viewer", "clinician", "admin", "monitor"]


class Token(Struct, frozen=True, kw_only=True, omit_defaults=True, forbid_unknown_fields=True):
    """An unknown field is refused: it may be a restriction that a newer gaitstream would apply."""

    id: str
    name: str
    role: Role
    subject: str | None = None
    cohorts: tuple[str, ...] = ()
    sha256: str
    created: datetime
    revoked: datetime | None = None


class _Version(Struct):
    version: int


class _File(_Version, forbid_unknown_fields=True):
    tokens: list[Token]


def fingerprint(secret: str) -> str:
    """A secret is 256 random bits, so a fast hash without salt leaves nothing to guess."""
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def default_path(data_dir: Path) -> Path:
    return data_dir / "tokens.json"


def keep_closed(data_dir: Path) -> None:
    """Leave a mark that outlasts the file of tokens."""
    try:
        if not (mark := data_dir / _CLOSED).exists():
            data_dir.mkdir(parents=True, exist_ok=True)
            mark.write_text("This data folder has had tokens. No server opens it without them.\n")
    except OSError as error:
        log.warning("Cannot note in %s that it needs tokens: %s", data_dir, error.strerror)


def has_had_tokens(data_dir: Path) -> bool:
    """Version 0.1.0 left no mark, but the lock of `token create`, and tokens' ids in the read log."""
    if any((data_dir / name).exists() for name in (_CLOSED, "tokens.json", "tokens.json.lock")):
        return True
    with (
        suppress(OSError, ValueError),  # There is no log, or an empty one.
        (data_dir / "reads.jsonl").open("rb") as file,
        mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as lines,
    ):
        return lines.find(b'"token":"') >= 0
    return False


def encode_tokens(tokens: list[Token]) -> bytes:
    return msgspec.json.format(msgspec.json.encode(_File(TOKENS_VERSION, tokens))) + b"\n"


def read_tokens(path: Path) -> list[Token]:
    try:
        text = path.read_bytes()
        check_version(str(path), msgspec.json.decode(text, type=_Version).version, TOKENS_VERSION)
        return msgspec.json.decode(text, type=_File).tokens
    except OSError as error:
        raise InputError(f"Cannot read the tokens in {path}: {error.strerror}.") from None
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        raise InputError(f"{path} is not a file of tokens: {error}.") from None


class Keyring:
    """The tokens in a file, read again whenever it changes. Once there has been a file, one is required."""

    def __init__(self, path: Path, is_required: bool) -> None:
        self._path, self._is_required = path, is_required
        self._stamp: tuple[int, ...] | None = None
        self._active: dict[str, Token] = {}

    def active(self) -> dict[str, Token] | None:
        """The valid tokens by fingerprint, or None where none is asked for. Raises `InputError` for a bad file."""
        try:
            found = self._path.stat()  # Follows the links that Kubernetes swaps in a mounted secret.
        except OSError as error:
            if isinstance(error, FileNotFoundError) and not self._is_required:
                return None
            raise InputError(f"Cannot read the tokens in {self._path}: {error.strerror}.") from None
        self._is_required = True
        if (stamp := (found.st_ino, found.st_mtime_ns, found.st_ctime_ns, found.st_size)) != self._stamp:
            self._active = {token.sha256: token for token in read_tokens(self._path) if token.revoked is None}
            self._stamp = stamp
        return self._active
