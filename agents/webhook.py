"""Posts every row of `gait.alerts` to a URL: at least once, and in order for each subject.

It reads the topic in a consumer group of its own, so a receiver that is down delays no agent and misses nothing.
The group has a place in every partition before the first alert is raised, so no alert is ever judged by its age.
"""

import asyncio
import hmac
import logging
import time
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import chain, repeat
from urllib.parse import urlsplit

import aiohttp
from aiokafka import TopicPartition
from aiokafka.errors import CommitFailedError, KafkaError

from ..schemas.alert_settings import AlertSettings
from ..schemas.errors import InputError
from ..schemas.secrets import read_secret
from ..schemas.topics import RESULTS
from ..streams import kafka
from .runtime.metrics import Metrics

log = logging.getLogger(__name__)

_GROUP = "gaitstream.webhook"
_PAUSES_S = (1, 2, 5, 15, 60, 300)
_TIMEOUT_S = 10
_REFUSALS = (400, 413, 415, 422)  # These are about the one body. Any other failure can be mended, so it is waited out.
_BACKLOG_S = 3600  # A webhook that is new is not sent the alerts of the last month.
_NO_LIMIT_MS = 2**31 - 1


@dataclass(frozen=True)
class Webhook:
    # Chat services put a secret in the URL, so neither is ever shown.
    url: str = field(repr=False)
    secret: str | None = field(repr=False)

    @classmethod
    def configured(cls, settings: AlertSettings) -> "Webhook | None":
        if not (url := read_secret("GAITSTREAM_WEBHOOK_URL") or settings.webhook_url):
            return None
        try:
            parts = urlsplit(url)
            is_usable = parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0
        except ValueError:
            is_usable = False
        if not is_usable:
            raise InputError("The webhook's URL is not usable. Write it like https://clinic.example/hooks/gait.")
        return cls(url, read_secret("GAITSTREAM_WEBHOOK_SECRET"))

    async def take_place(self, brokers: str, n_partitions: int) -> None:
        """If the webhook is new, commit where it starts. Call this before the trend agent runs."""
        partitions = [TopicPartition(RESULTS["alerts"], number) for number in range(n_partitions)]
        async with kafka.consumer(brokers, group_id=_GROUP) as reader:
            reader.assign(partitions)
            if any([await reader.committed(partition) is not None for partition in partitions]):
                return  # A partition without a place is then read from its start.
            starts = await reader.end_offsets(partitions)
            recent = await reader.offsets_for_times(dict.fromkeys(partitions, round(1000 * (time.time() - _BACKLOG_S))))
            starts |= {partition: found.offset for partition, found in recent.items() if found}
            if starts != await reader.beginning_offsets(partitions):
                log.warning("The webhook is new to this Kafka, and is not sent the alerts that are over an hour old.")
            with suppress(CommitFailedError):  # Another worker was quicker, and has joined.
                await reader.commit(starts)

    async def run(self, brokers: str, metrics: Metrics) -> None:
        """Until cancelled."""
        async with aiohttp.ClientSession(timeout=aiohttp.ClientTimeout(total=_TIMEOUT_S)) as session:
            while True:
                try:
                    await self._follow(brokers, session, metrics)
                except KafkaError as error:
                    log.warning("The webhook lost its place in Kafka, and may repeat an alert: %r", error)
                    await asyncio.sleep(_PAUSES_S[2])

    async def _follow(self, brokers: str, session: aiohttp.ClientSession, metrics: Metrics) -> None:
        options = {"group_id": _GROUP, "max_poll_interval_ms": _NO_LIMIT_MS}
        async with kafka.consumer(brokers, **options) as reader:
            reader.subscribe([RESULTS["alerts"]])
            async for record in reader:
                await self.deliver(session, record.value, metrics)
                await reader.commit({TopicPartition(record.topic, record.partition): record.offset + 1})

    async def deliver(self, session: aiohttp.ClientSession, body: bytes, metrics: Metrics) -> None:
        """Try until the receiver takes the body, or refuses it for good."""
        headers = {"Content-Type": "application/json"}
        if self.secret:
            headers["X-Gaitstream-Signature"] = f"sha256={hmac.new(self.secret.encode(), body, 'sha256').hexdigest()}"
        for pause_s in chain(_PAUSES_S, repeat(_PAUSES_S[-1])):
            try:
                # A redirect would send a person's data to a place that nobody configured.
                async with session.post(self.url, data=body, headers=headers, allow_redirects=False) as response:
                    status, failure = response.status, f"HTTP {response.status}"
            except (aiohttp.ClientError, TimeoutError, ValueError) as error:
                status, failure = 0, type(error).__name__  # Its text may hold the URL.
            if 200 <= status < 300:
                metrics.webhook.labels("delivered").inc()
                return
            if status in _REFUSALS:
                metrics.webhook.labels("refused").inc()
                log.error("The webhook refused an alert with %s. It stays in gait.alerts and the archive.", failure)
                return
            metrics.webhook.labels("failed").inc()
            log.warning("The webhook failed with %s. Trying again in %g s.", failure, pause_s)
            await asyncio.sleep(pause_s)
