"""Signing in and out, and the page that stands in for one that is refused."""

import asyncio
import re
import time
from urllib.parse import parse_qsl

from aiohttp import web

from ..access.guard import COOKIE
from ..access.limits import read_body
from ..access.sign_ins import SIGN_IN_S
from ..refusal import RefusalError
from ..routing import Call, Route, json_response
from .rendering import render

_MAX_FORM_BYTES = 8192
_OUR_PAGES = re.compile(r"/(subjects/[\w.-]+(/report\.html)?)?(\?[!-~]*)?", re.ASCII)


def refusal_page(refusal: RefusalError, request: web.Request) -> web.Response:
    if refusal.status == 401:
        return _sign_in_page(request.raw_path, has_ended=COOKIE in request.cookies)
    text = render("refusal.html", caller=None, trouble=None, refusal=refusal)
    return web.Response(text=text, status=refusal.status, content_type="text/html")


def _sign_in_page(path: str, *, has_ended: bool = False, error: str = "") -> web.Response:
    text = render("sign_in.html", caller=None, trouble=None, path=path, has_ended=has_ended, error=error)
    return web.Response(text=text, status=401, content_type="text/html", headers={"WWW-Authenticate": "Bearer"})


async def _sign_in(call: Call) -> web.Response:
    form = dict(parse_qsl((await read_body(call.request, _MAX_FORM_BYTES)).decode(errors="replace")))
    path = form["path"] if _OUR_PAGES.fullmatch(form.get("path", "")) else "/"
    guard = call.backend.guard
    if (token := guard.token_of(form.get("token", ""))) is None:
        return _sign_in_page(path, error="This token is unknown or revoked.")
    if not guard.holder_of(token).may("read"):
        return _sign_in_page(path, error=f"This is a {token.role} token, which cannot open the dashboard.")
    call.backend.limiter.admit((token.id, None), time.monotonic())
    await guard.sign_out(call.request)
    cookie = await asyncio.to_thread(guard.sign_ins.begin, token)
    response = web.Response(status=303, headers={"Location": path})
    is_secure = call.request.headers.get("Origin", "").startswith("https:")  # The browser knows, whatever the proxy.
    response.set_cookie(COOKIE, cookie, max_age=SIGN_IN_S, httponly=True, samesite="Lax", secure=is_secure)
    return response


async def _sign_out(call: Call) -> web.Response:
    await call.backend.guard.sign_out(call.request)
    response = await _to_the_fleet(call)
    response.del_cookie(COOKIE)
    return response


async def _to_the_fleet(_: Call) -> web.Response:
    return web.Response(status=303, headers={"Location": "/"})


async def _signed_in(call: Call) -> web.Response:
    """Open pages ask every second, so it shows nobody's data and is not in the read log."""
    return json_response({"token": call.caller.token_id or "", "trouble": call.backend.trouble or ""})


ROUTES = (
    Route("GET", "/sign-in", None, _to_the_fleet),
    Route("POST", "/sign-in", None, _sign_in),
    Route("POST", "/sign-out", None, _sign_out),
    Route("GET", "/signed-in", "read", _signed_in),
)
