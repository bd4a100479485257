"""The web server's /healthz, /readyz and /metrics. Under `up` they speak for the worker too."""

import asyncio
from contextlib import suppress

from aiohttp import web
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from .queries.damage import damage_in, dates_by_subject
from .refusal import RefusalError
from .routing import Call, Route

_ARCHIVE_PATIENCE_S = 3.0


async def healthz(_: Call) -> web.Response:
    """Whether the process runs."""
    return web.Response(text="ok\n")


async def readyz(call: Call) -> web.Response:
    """Whether uploads are taken: 200, or 503 with the reason."""
    status, text = await call.backend.workers.ask("/readyz")
    if why := text.strip() if status != 200 else call.backend.kafka.trouble:
        return web.Response(text=f"{why}\n", status=503)
    return web.Response(text="ready\n")


async def metrics(call: Call) -> web.Response:
    """Series for Prometheus."""
    status, text = await call.backend.workers.ask("/metrics")
    if status != 200:
        raise RefusalError(503, "The worker does not answer.")
    with suppress(OSError):  # The last figures stay while the archive does not answer.
        damage = await asyncio.wait_for(asyncio.to_thread(damage_in, call.backend.archive), _ARCHIVE_PATIENCE_S)
        (gauge := call.backend.traffic.incomplete_days).clear()
        gauge.labels("").set(0)
        for subject, dates in dates_by_subject(damage).items():
            gauge.labels(subject or "").set(len(dates))
    body = text.encode() + generate_latest(call.backend.traffic.registry)
    return web.Response(body=body, headers={"Content-Type": CONTENT_TYPE_LATEST})


ROUTES = (
    Route("GET", "/healthz", None, healthz, answer="text/plain"),
    Route("GET", "/readyz", None, readyz, answer="text/plain"),
    Route("GET", "/metrics", "scrape", metrics, answer="text/plain"),
)
