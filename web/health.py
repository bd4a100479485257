"""The web server's /healthz, /readyz and /metrics. Under `up` they speak for the worker too."""

from aiohttp import web
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from .refusal import RefusalError
from .routing import Call, Route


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
    body = text.encode() + generate_latest(call.backend.traffic.registry)
    return web.Response(body=body, headers={"Content-Type": CONTENT_TYPE_LATEST})


ROUTES = (
    Route("GET", "/healthz", None, healthz, answer="text/plain"),
    Route("GET", "/readyz", None, readyz, answer="text/plain"),
    Route("GET", "/metrics", "scrape", metrics, answer="text/plain"),
)
