"""Who is calling, and what they may do."""

import asyncio
import ipaddress
import logging
from dataclasses import dataclass
from functools import cached_property
from typing import Literal
from urllib.parse import urlsplit

from aiohttp import web

from ...archive.store import Store
from ...schemas.errors import InputError
from ...schemas.settings import archive_location
from ..refusal import RefusalError
from ..settings import WebSettings
from .sign_ins import SignIns
from .tokens import Keyring, Role, Token, default_path, fingerprint, has_had_tokens, keep_closed

log = logging.getLogger(__name__)

COOKIE = "gaitstream_token"

Right = Literal["write", "read", "act", "scrape"]
RIGHTS: dict[Role, tuple[Right, ...]] = {
    "device": ("write",),
    "viewer": ("read",),
    "clinician": ("read", "act"),
    "monitor": ("scrape",),
    "admin": ("write", "read", "act", "scrape"),
}
_PROXY_HEADERS = ("Forwarded", "X-Forwarded-For", "X-Forwarded-Host", "X-Forwarded-Proto", "X-Real-IP")


@dataclass(frozen=True)
class Caller:
    token_id: str | None
    name: str
    role: Role
    subject: str | None = None
    cohorts: tuple[str, ...] = ()

    def may(self, right: Right) -> bool:
        return right in RIGHTS[self.role]

    def sees(self, cohort: str | None) -> bool:
        return self.role == "admin" or (self.may("read") and cohort in self.cohorts)


_LOCAL_USER = Caller(None, "local user", "admin")


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


class Guard:
    """Raises `InputError` for settings that would leave the server open to other machines."""

    def __init__(self, settings: WebSettings) -> None:
        path = settings.options.tokens or default_path(settings.data_dir)
        is_exposed = not is_loopback(settings.http_host)
        was_closed = settings.options.tokens is None and has_had_tokens(settings.data_dir)
        self._keyring = Keyring(path, is_required=is_exposed or was_closed or settings.options.tokens is not None)
        self._settings, self._trouble, self._is_marked = settings, "", False
        if was_closed and not path.exists():
            raise InputError(
                f"{settings.data_dir} has had tokens, so it stays closed, but {path} is gone. Restore it, name it "
                f"with --tokens, or make a new one with `gaitstream token create --role admin --tokens {path}`."
            )
        if is_exposed and not (path.exists() and self._keyring.active()):
            raise InputError(
                f"Other machines can reach {settings.http_host or 'every address'}, so the server needs tokens, and "
                f"{path} holds none. Make one with `gaitstream token create --role admin --tokens {path}`."
            )
        self._keyring.active()
        self._tokens()

    @cached_property
    def sign_ins(self) -> SignIns:
        return SignIns(Store(archive_location(self._settings.data_dir, self._settings.archive)))

    def check_origin(self, request: web.Request) -> None:
        """A browser sends its cookie, or reaches loopback, on behalf of any page that is open in it."""
        origin, site = request.headers.get("Origin"), request.headers.get("Sec-Fetch-Site")
        is_foreign = site not in ("same-origin", "none") if site else origin and _netloc(origin) != request.host
        is_link = request.method in ("GET", "HEAD") and request.headers.get("Sec-Fetch-Dest") == "document"
        if is_foreign and not is_link:
            raise RefusalError(403, "Another site's page made this request, so it is refused.")

    async def identify(self, request: web.Request) -> Caller:
        if (tokens := self._tokens()) is None:
            _check_local(request)
            return _LOCAL_USER
        scheme, _, secret = request.headers.get("Authorization", "").partition(" ")
        if scheme.lower() == "bearer":
            token, message = self.token_of(secret), "This token is unknown or revoked."
        elif cookie := request.cookies.get(COOKIE):
            token = await asyncio.to_thread(self.sign_ins.token_of, cookie, tokens.values())
            message = "This sign-in has ended. Sign in again."
        else:
            token, message = None, "Send a token, as `Authorization: Bearer TOKEN`."
        if token is None:
            raise RefusalError(401, message, {"WWW-Authenticate": "Bearer"})
        return self.holder_of(token)

    def token_of(self, secret: str) -> Token | None:
        return (self._tokens() or {}).get(fingerprint(secret.strip()))

    @staticmethod
    def holder_of(token: Token) -> Caller:
        return Caller(token.id, token.name, token.role, token.subject, token.cohorts)

    async def sign_out(self, request: web.Request) -> None:
        """On every server, for whoever has a copy of the cookie."""
        try:
            await asyncio.to_thread(self.sign_ins.end, request.cookies.get(COOKIE, ""), (self._tokens() or {}).values())
        except OSError as error:
            log.error("Cannot end a sign-in: %s", error)
            raise RefusalError(503, "You are still signed in: the server could not end it. Try again.") from None

    def _tokens(self) -> dict[str, Token] | None:
        try:
            tokens, self._trouble = self._keyring.active(), ""
        except InputError as error:
            if str(error) != self._trouble:
                log.error("Nobody is let in. %s", error)
            self._trouble = str(error)
            raise RefusalError(503, "The server cannot read its tokens. Its log says why.") from None
        if tokens is not None and not self._is_marked:
            self._is_marked = True
            keep_closed(self._settings.data_dir)
        return tokens


def _netloc(url: str) -> str:
    try:
        return urlsplit(url).netloc
    except ValueError:
        return ""


def _check_local(request: web.Request) -> None:
    """Another name for this address is how DNS rebinding looks, and a proxy would pass anyone on."""
    host = request.headers.get("Host", "")
    name = host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]
    if not is_loopback(name) or any(header in request.headers for header in _PROXY_HEADERS):
        raise RefusalError(
            403,
            "Without tokens, this server answers only to localhost, and not through a proxy. "
            "Make a token with `gaitstream token create`.",
        )
