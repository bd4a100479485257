"""`web`: the dashboard, the API and the gateway."""

import asyncio
import logging

from ...schemas.errors import InputError
from ...streams.kafka_security import read_security
from ...web.app import serve_web
from ...web.settings import WebSettings, url_of

log = logging.getLogger(__name__)


async def run_web(settings: WebSettings) -> None:
    """Serve until cancelled."""
    read_security()  # Kafka may come later, but settings that can never work are refused now.
    if settings.worker_url and not settings.worker_url.startswith(("http://", "https://")):
        raise InputError("--worker-url must look like http://127.0.0.1:8081.")
    logging.getLogger("aiokafka").setLevel(logging.CRITICAL)  # It logs each failed attempt; we say so once.
    async with serve_web(settings) as port:
        log.info("Serving %s/", url_of(settings.http_host, port))
        await asyncio.Event().wait()
