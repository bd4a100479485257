"""`demo`: the whole service on a temporary folder, with a simulated fleet walking through it."""

import asyncio
import logging
import tempfile
from collections.abc import Callable
from contextlib import AsyncExitStack, aclosing
from pathlib import Path

from ...schemas.errors import InputError
from ...schemas.instants import to_us
from ...schemas.results import Rejection, Result
from ...schemas.settings import HTTP_PORT, KAFKA_PORT, WorkerSettings
from ...schemas.topics import INPUTS
from ...streams.publisher import Publisher
from ...streams.subscriber import subscribe
from .demo_fleet import ALERT_SETTINGS, DemoWalker
from .processes import free_port
from .replay import now_us, send_paced
from .up import running_service

log = logging.getLogger(__name__)

_HEAD_START_S = 240  # Everyone has been walking this long, so that there are enough strides for most indicators.
_SHOWN = ["strides", "indicators", "days", "alerts"]


async def demo(n_subjects: int, on_result: Callable[[Result | Rejection], None]) -> None:
    """Run until cancelled."""
    with tempfile.TemporaryDirectory(prefix="gaitstream-demo-") as folder:
        (alert_settings := Path(folder, "alerts.toml")).write_text(ALERT_SETTINGS)
        settings = WorkerSettings(
            data_dir=Path(folder),
            http_port=_usual_or_free(HTTP_PORT),
            archive_flush_s=10,
            alert_settings=alert_settings,
        )
        async with running_service(settings, _usual_or_free(KAFKA_PORT), drains=False) as service:
            brokers = service.settings.brokers
            log.info("Open the dashboard: %s", service.dashboard_url)
            log.info("%d simulated people join one by one, each with four weeks of short daily walks.", n_subjects)
            log.info("In another terminal, try: gaitstream tail strides --brokers %s", brokers)
            log.info("Parquet goes to %s", settings.archive_dir)
            log.info("Ctrl-C stops everything and removes the data.")
            async with asyncio.TaskGroup() as jobs:
                jobs.create_task(service.supervise())
                jobs.create_task(_send_people(n_subjects, brokers))
                async with aclosing(subscribe(_SHOWN, brokers=brokers, from_start=True)) as results:
                    async for result in results:
                        on_result(result)


async def _send_people(n_subjects: int, brokers: str) -> None:
    """A person's samples must come in order. One history at a time, so that the first are live within seconds."""
    async with AsyncExitStack() as exits:
        publishers = {setting: await exits.enter_async_context(Publisher(brokers, setting)) for setting in INPUTS}
        walks = await exits.enter_async_context(asyncio.TaskGroup())
        for person in map(DemoWalker, range(n_subjects)):
            publisher = publishers[person.setting]
            await send_paced(publisher, person.history(now_us()), speed=0)
            live = person.live(now_us() - to_us(_HEAD_START_S))
            walks.create_task(send_paced(publisher, live, speed=1, head_start_s=_HEAD_START_S))


def _usual_or_free(port: int) -> int:
    try:
        return free_port(port)
    except InputError:
        return free_port()
