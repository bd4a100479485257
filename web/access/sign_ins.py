"""Sign-ins to the dashboard. Each is an empty file in the archive, the one place that all servers share."""

import hmac
import logging
import re
import secrets
import time
from collections.abc import Iterable

from ...archive.store import Store
from .tokens import Token

log = logging.getLogger(__name__)

SIGN_IN_S = 12 * 3600  # A working day.

_FOLDER = "_sign-ins"
_COOKIE = re.compile(r"(?P<ends_s>[0-9]{1,12})\.[0-9a-f]{64}")


class SignIns:
    """Its methods block. A file's name takes both the cookie and the token's hash to make, and gives away neither."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._unshared: set[str] = set()

    def begin(self, token: Token) -> str:
        """The cookie's value."""
        proof = f"{round(time.time() + SIGN_IN_S)}.{secrets.token_hex(32)}"
        self._unshared -= {name for name in list(self._unshared) if _is_over(name)}
        try:
            self._store.delete(*filter(_is_over, self._store.files(_FOLDER)))
            self._store.write(_name(token, proof), b"")
        except OSError as error:  # A full or read-only archive can still be looked at.
            log.warning("A sign-in holds only on this server, since the archive cannot be written: %s", error)
            self._unshared.add(_name(token, proof))
        return f"{token.id}.{proof}"

    def token_of(self, cookie: str, active: Iterable[Token]) -> Token | None:
        """None once the sign-in has expired or been ended, or its token is no longer among `active`."""
        token, name = _parse(cookie, active)
        is_live = token and not _is_over(name) and (name in self._unshared or self._store.exists(name))
        return token if is_live else None

    def end(self, cookie: str, active: Iterable[Token]) -> None:
        token, name = _parse(cookie, active)
        if name in self._unshared:
            self._unshared.discard(name)
        elif token and self._store.exists(name):
            self._store.delete(name)


def _parse(cookie: str, active: Iterable[Token]) -> tuple[Token | None, str]:
    token_id, _, proof = cookie.partition(".")
    token = next((token for token in active if token.id == token_id), None)
    return (token, _name(token, proof)) if token and _COOKIE.fullmatch(proof) else (None, "")


def _name(token: Token, proof: str) -> str:
    digest = hmac.digest(token.sha256.encode(), proof.encode(), "sha256").hex()
    return f"{_FOLDER}/{proof.partition('.')[0]}-{digest}"


def _is_over(name: str) -> bool:
    ends_s = name.removeprefix(f"{_FOLDER}/").partition("-")[0]
    return ends_s.isdecimal() and int(ends_s) <= time.time()
