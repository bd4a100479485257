"""`worker`: the agents, with their health and metrics on HTTP."""

import asyncio
import logging
import os
import re
import sys
from typing import NoReturn

from ...agents.runtime.metrics import Metrics
from ...agents.service import Agents, has_live_agents
from ...agents.webhook import Webhook
from ...archive.store import Store
from ...recordings.alert_settings import read_alert_settings
from ...schemas.errors import InputError
from ...schemas.settings import WorkerSettings
from ...schemas.topics import RESULTS
from ...streams import kafka
from ...web.status import serve_status
from ..history.resume import resume_from_archive
from .processes import stop_on_signals
from .warm_up import warm_up

log = logging.getLogger(__name__)

# How a disk, a quota and an S3 server say that they are full. pyarrow passes on nothing but the text.
_FULL = re.compile(r"no space left|quota|storage ?full|minimum free", re.IGNORECASE)


def run_worker(settings: WorkerSettings) -> NoReturn:
    """Work until a signal or an error, then end the process at once.

    All that matters is committed by then, or must not be. Faust's threads and a producer that has lost its broker
    would hold up an orderly exit, and with it the takeover.
    """
    status = 0
    try:
        asyncio.new_event_loop().run_until_complete(_work(settings))
    except InputError as error:
        print(f"gaitstream: {error}", file=sys.stderr)
        status = 2
    except Exception:
        log.exception("The worker stops. Nothing is lost: the next one replays from the last checkpoint.")
        status = 1
    sys.stderr.flush()
    os._exit(status)


def _check_archive(settings: WorkerSettings) -> None:
    """A wrong setting is refused. A full archive is waited out, where live results would wait with it."""
    try:
        Store(settings.archive_dir).check_writable()
    except InputError as error:
        if not (has_live_agents(settings) and _FULL.search(str(error).replace(settings.archive_dir, ""))):
            raise
        log.warning("The archive %s is full. Its rows wait in Kafka until there is room.", settings.archive_dir)


async def _work(settings: WorkerSettings) -> None:
    stop = stop_on_signals()
    if "archive" in settings.agents:
        _check_archive(settings)
    alert_settings = read_alert_settings(settings.alert_settings)
    webhook = Webhook.configured(alert_settings) if "trend" in settings.agents else None
    metrics = Metrics(alert_settings.subject_gauges)
    agents = Agents(settings, metrics)
    async with serve_status(settings.http_host, settings.http_port, metrics, agents.why_not_ready) as port:
        log.info("Health and metrics are at http://%s:%d/metrics", settings.http_host, port)
        partition_counts = await kafka.ensure_topics(settings.brokers, settings.partitions)
        if "archive" in settings.agents:
            await resume_from_archive(settings)
        if webhook:
            await webhook.take_place(settings.brokers, partition_counts[RESULTS["alerts"]])
        if has_live_agents(settings):
            await asyncio.to_thread(warm_up)
        if stop.is_set():
            return
        jobs = [asyncio.create_task(agents.run(partition_counts, stop))]
        if webhook:
            jobs.append(asyncio.create_task(webhook.run(settings.brokers, metrics)))
        for job in (await asyncio.wait(jobs, return_when=asyncio.FIRST_COMPLETED))[0]:
            job.result()
