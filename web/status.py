"""Listening on a port; a worker's /healthz, /readyz and /metrics; and the web server's own series."""

from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager

from aiohttp import web
from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, Counter, Gauge, generate_latest

from ..agents.runtime.metrics import Metrics
from ..schemas.errors import InputError


class Traffic:
    """`route` is the pattern, so that no label holds a subject's id unless that subject's data is damaged."""

    def __init__(self) -> None:
        self.registry = CollectorRegistry()
        self.requests = Counter(
            "gaitstream_http_requests", "Requests answered", ["route", "status"], registry=self.registry
        )
        self.incomplete_days = Gauge(
            "gaitstream_incomplete_days",
            "Dates with a damaged file in the archive. The subject is empty where the file does not tell",
            ["subject"],
            registry=self.registry,
        )


@asynccontextmanager
async def listening(app: web.Application, host: str, port: int, patience_s: float) -> AsyncIterator[int]:
    """Serve while the context lasts, and `patience_s` longer for requests under way. Yields the port."""
    # Bodies are unpacked by `read_body`, which stops at the size limit.
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=patience_s, auto_decompress=False)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, host, port).start()
        except OSError as error:
            raise InputError(f"Cannot listen on {host}:{port} ({error.strerror}). Set another --http-port.") from None
        yield runner.addresses[0][1]
    finally:
        await runner.cleanup()


@asynccontextmanager
async def serve_status(
    host: str, port: int, metrics: Metrics, why_not_ready: Callable[[], str | None]
) -> AsyncIterator[int]:
    """Serve while the context lasts. Yields the port, which the system chooses if `port` is 0."""

    async def healthz(_: web.Request) -> web.Response:
        return web.Response(text="ok\n")

    async def readyz(_: web.Request) -> web.Response:
        why = why_not_ready()
        return web.Response(text=f"{why or 'ready'}\n", status=503 if why else 200)

    async def scrape(_: web.Request) -> web.Response:
        return web.Response(body=generate_latest(metrics.registry), headers={"Content-Type": CONTENT_TYPE_LATEST})

    app = web.Application()
    app.add_routes([web.get("/healthz", healthz), web.get("/readyz", readyz), web.get("/metrics", scrape)])
    async with listening(app, host, port, patience_s=1) as bound:
        yield bound
