"""The web server: every route, behind one dispatcher that checks access and words the errors."""

import asyncio
import logging
import traceback
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, suppress
from functools import partial

from aiohttp import web

from ..schemas.errors import InputError
from ..schemas.subjects import check_subject
from . import health
from .access.guard import Caller
from .api import actions, amendments, fleet, gateway, live, series
from .api.openapi import describe
from .pages import dashboard, sign_in
from .refusal import Problem, RefusalError
from .routing import Backend, Call, Route, json_response, no_such_subject
from .settings import WebSettings
from .status import listening

log = logging.getLogger(__name__)

_PATIENCE_S = 5.0  # For uploads that are under way when the server stops.
_NOBODY = Caller(None, "", "device")  # A device without a subject can do nothing.
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}
_API = tuple(route for part in (gateway, fleet, series, live, actions, amendments, health) for route in part.ROUTES)


async def _openapi(_: Call) -> web.Response:
    return json_response(describe(_API))


ROUTES = (*_API, Route("GET", "/api/v1/openapi.json", None, _openapi), *dashboard.ROUTES, *sign_in.ROUTES)


async def _admit(backend: Backend, route: Route, request: web.Request) -> Call:
    backend.guard.check_origin(request)
    if route.needs is None:
        return Call(request, backend, _NOBODY)
    caller = await backend.guard.identify(request)
    if not caller.may(route.needs):
        raise RefusalError(403, f"A {caller.role} token may not do this.")
    if (subject := request.match_info.get("subject")) is None:
        return Call(request, backend, caller)
    try:
        check_subject(subject)
    except InputError as error:
        raise RefusalError(400, f"`subject`: {error}") from None
    if route.needs == "write":
        if caller.role != "admin" and caller.subject != subject:
            raise RefusalError(403, "This token is for another subject.")
        return Call(request, backend, caller)
    person = await asyncio.to_thread(backend.roster.person, subject, backend.kafka.fresh.unarchived())
    is_allowed = caller.sees(backend.roster.cohort_of(subject, person))
    backend.read_log.record(request, caller, [subject], allowed=is_allowed)
    if not is_allowed:
        raise no_such_subject(subject)
    return Call(request, backend, caller, person)


async def _dispatch(backend: Backend, route: Route, request: web.Request) -> web.StreamResponse:
    return await route.handler(await _admit(backend, route, request))


def _as_refusal(error: Exception, request: web.Request) -> RefusalError:
    if isinstance(error, RefusalError):
        return error
    if isinstance(error, web.HTTPException):
        allowed = {"Allow": error.headers["Allow"]} if "Allow" in error.headers else {}
        return RefusalError(error.status, f"{error.reason}. The routes are in /api/v1/openapi.json.", allowed)
    if isinstance(error, InputError | OSError):  # The text may name another subject's file, so it stays in the log.
        log.error("Cannot read the archive: %s", error)
        return RefusalError(503, "The archive cannot be read. The server's log says why.")
    log.error("%s %s failed.", request.method, request.rel_url.raw_path, exc_info=error)
    return RefusalError(500, "The server failed. Its log has the details.")


def _let_go(error: BaseException | None) -> None:
    """Its frames hold the request's body and arrays, in cycles that the collector may not come to for hours."""
    while error:
        traceback.clear_frames(error.__traceback__)
        error = error.__context__


def build_app(backend: Backend) -> web.Application:
    @web.middleware
    async def answer(
        request: web.Request, handler: Callable[[web.Request], Awaitable[web.StreamResponse]]
    ) -> web.StreamResponse:
        try:
            return await handler(request)
        except Exception as error:
            if request.writer.output_size:
                if not isinstance(error, ConnectionError):
                    _as_refusal(error, request)
                if request.transport:
                    request.transport.abort()  # Half a file must not look like a whole one.
                raise asyncio.CancelledError from None
            refusal = _as_refusal(error, request)
            _let_go(error)
        is_page = "text/html" in request.headers.get("Accept", "") and not request.path.startswith("/api/")
        response = (
            sign_in.refusal_page(refusal, request)
            if is_page
            else json_response(Problem(str(refusal), refusal.may_arrive), refusal.status)
        )
        response.headers.update(refusal.headers)
        return response

    async def finish(request: web.Request, response: web.StreamResponse) -> None:
        response.headers.update(_HEADERS)
        resource = request.match_info.route.resource
        backend.traffic.requests.labels(resource.canonical if resource else "unknown", response.status).inc()

    async def end_streams(_: web.Application) -> None:
        backend.kafka.end_streams()

    app = web.Application(middlewares=[answer])
    for route in ROUTES:
        app.router.add_route(route.method, route.path, partial(_dispatch, backend, route))
    app.on_response_prepare.append(finish)
    app.on_shutdown.append(end_streams)
    return app


@asynccontextmanager
async def serve_web(settings: WebSettings) -> AsyncIterator[int]:
    """Serve while the context lasts. Yields the port, which the system chooses if the settings say 0."""
    backend = Backend(settings)
    jobs = [asyncio.create_task(backend.kafka.run(backend.workers.watch)), asyncio.create_task(_warm_up(backend))]
    try:
        with suppress(TimeoutError):  # So that the first upload is not refused for nothing.
            await asyncio.wait_for(backend.kafka.first_attempt(), _PATIENCE_S)
        async with listening(build_app(backend), settings.http_host, settings.http_port, _PATIENCE_S) as port:
            yield port
    finally:
        for job in jobs:
            job.cancel()
        await asyncio.wait(jobs, timeout=_PATIENCE_S)


async def _warm_up(backend: Backend) -> None:
    """Read ahead, so that the first visitor does not wait for it."""
    try:
        await dashboard.read_ahead(backend.roster)
    except (InputError, OSError) as error:
        log.error("Cannot read the archive: %s", error)
