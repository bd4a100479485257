"""`up`: a local Kafka, a worker and the web server, kept running, and stopped in the order that loses nothing."""

import asyncio
import fcntl
import logging
import os
import subprocess
import sys
import time
from collections.abc import AsyncIterator, Iterator
from contextlib import AsyncExitStack, asynccontextmanager, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import aiohttp

from ...schemas.errors import InputError
from ...schemas.settings import LOOPBACK, WorkerSettings
from ...streams.kafka import ensure_topics
from ...streams.kafka_security import read_security
from ...web.access.guard import Guard
from ...web.settings import WebOptions, WebSettings, url_of
from .kafka.broker import LocalKafka
from .processes import free_port, spawn, terminate

log = logging.getLogger(__name__)

_DRAIN_PATIENCE_S = 45
_WEB_PATIENCE_S = 15
_POLL_S = 0.5
_RESTART_PAUSE_S = (1, 2, 5, 15, 30)
_STABLE_S = 60  # A child that lasted this long is restarted without the longer pauses.


class _Child:
    """A gaitstream command. `values` are its options by field name, and no variable overrides one that is not set."""

    def __init__(self, title: str, command: str, values: dict[str, object]) -> None:
        self.title = title
        flags = {f"--{name.replace('_', '-')}": value for name, value in values.items()}
        options = [flag if value is True else f"{flag}={value}" for flag, value in flags.items() if _is_set(value)]
        self._command = [*_module("gaitstream.cli"), command, *options]
        ours = {f"GAITSTREAM_{name.upper()}" for name in values}
        self._environment = {name: value for name, value in os.environ.items() if name not in ours}
        # Not every switch has a flag that turns it off, and one may be on by default.
        self._environment |= {f"GAITSTREAM_{name.upper()}": "false" for name, value in values.items() if value is False}
        self._process: subprocess.Popen[bytes] | None = None

    @property
    def status(self) -> int | None:
        return self._process.poll() if self._process else None

    def start(self) -> None:
        self._process = spawn(self._command, environment=self._environment)

    async def stop(self, patience_s: float) -> None:
        await terminate(self._process, patience_s)

    async def keep_running(self) -> None:
        n_failures, started_s = 0, time.monotonic()
        while True:
            await asyncio.sleep(_POLL_S)
            if self.status is not None:
                n_failures = 0 if time.monotonic() - started_s > _STABLE_S else n_failures
                pause_s = _RESTART_PAUSE_S[min(n_failures, len(_RESTART_PAUSE_S) - 1)]
                log.warning("The %s ended with status %d. Restarting in %d s.", self.title, self.status, pause_s)
                await asyncio.sleep(pause_s)
                self.start()
                n_failures, started_s = n_failures + 1, time.monotonic()


@dataclass
class Service:
    settings: WorkerSettings  # With the brokers in use, and the one HTTP address that users see.
    kafka: LocalKafka | None
    children: list[_Child]

    @property
    def url(self) -> str:
        return url_of(self.settings.http_host, self.settings.http_port)

    @property
    def dashboard_url(self) -> str:
        """It opens at once, unless tokens have been made for this service."""
        return f"{self.url}/"

    async def supervise(self) -> None:
        """Restart whatever dies, until cancelled."""
        keepers = [asyncio.create_task(child.keep_running()) for child in self.children]
        if self.kafka:
            keepers.append(asyncio.create_task(_keep_running(self.kafka)))
        try:
            await asyncio.gather(*keepers)
        finally:
            for keeper in keepers:
                keeper.cancel()


async def _keep_running(kafka: LocalKafka) -> None:
    while True:
        await asyncio.sleep(_POLL_S)
        if not kafka.is_running:
            log.warning("Kafka stopped, and is restarted. Its last log is %s.1", kafka.log_path)
            kafka.launch()
            await kafka.wait_until_started()


async def _wait_until_ready(service: Service) -> None:
    async with aiohttp.ClientSession(timeout=aiohttp.ClientTimeout(total=10)) as session:
        while not (ended := [child for child in service.children if child.status is not None]):
            try:
                async with session.get(f"{service.url}/readyz") as response:
                    if response.ok:
                        return
            except (aiohttp.ClientError, TimeoutError):
                pass
            await asyncio.sleep(0.2)
    raise InputError(f"The {ended[0].title} did not start. Its message is above.")


def _is_set(value: object) -> bool:
    return value is not None and value is not False


def _module(name: str) -> list[str]:
    return [sys.executable, "-P", "-m", name]  # -P: a folder named gaitstream in the working directory is not us.


@contextmanager
def _sole_use_of(folder: Path) -> Iterator[None]:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = (folder / "up.lock").open("w")
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}. Set another --data-dir.") from None
    with lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(
                f"Another `gaitstream up` is using {folder}. Stop it, or set another --data-dir."
            ) from None
        yield


def _refuse_kafka_security() -> None:
    try:
        is_plain = read_security().protocol == "PLAINTEXT"
    except InputError:
        is_plain = False
    if not is_plain:
        raise InputError(
            "The GAITSTREAM_KAFKA_* variables for TLS and SASL are set, but they are meant for a cluster, and the "
            "local Kafka is plain text on loopback. Unset them, or name the cluster with --brokers."
        )


@asynccontextmanager
async def running_service(
    settings: WorkerSettings, kafka_port: int | None, options: WebOptions | None = None, *, drains: bool = True
) -> AsyncIterator[Service]:
    """The service, ready for samples. With no `kafka_port` it uses the cluster in `settings`.

    Where the data will be thrown away, `drains=False` ends the worker without finishing its backlog.
    """
    web = WebSettings(
        data_dir=settings.data_dir,
        archive=settings.archive,
        http_host=settings.http_host,
        options=options or WebOptions(),
    )
    Guard(web)  # Refuse now what the web server would refuse after Kafka's start.
    if kafka_port is not None:
        _refuse_kafka_security()
    async with AsyncExitStack() as exits:
        exits.enter_context(_sole_use_of(settings.data_dir))
        settings = replace(settings, http_port=free_port(settings.http_port, "--http-port", settings.http_host))
        if kafka_port == settings.http_port:
            raise InputError(f"--kafka-port and --http-port are both {kafka_port}. They must differ.")
        kafka = None
        if kafka_port is not None:
            kafka = LocalKafka(settings.data_dir / "kafka", free_port(kafka_port, "--kafka-port"))
            settings = replace(settings, brokers=kafka.brokers)
            log.info("Starting Kafka, and compiling the kernels if this is the first time.")
            compiler = spawn(_module("gaitstream.ops.service.warm_up"))
            exits.push_async_callback(terminate, compiler, 0)
            exits.push_async_callback(kafka.stop)
            kafka.launch()
            await kafka.wait_until_started()
            await ensure_topics(kafka.brokers, settings.partitions)  # Or the web server would start by missing them.
            while compiler.poll() is None:
                await asyncio.sleep(0.1)
        worker, server = _children(settings, web)
        # The web server stops first, so that all it has accepted is there when the worker drains.
        exits.push_async_callback(worker.stop, _DRAIN_PATIENCE_S if drains else 0)
        exits.push_async_callback(server.stop, _WEB_PATIENCE_S)
        worker.start()
        server.start()
        service = Service(settings, kafka, [worker, server])
        await _wait_until_ready(service)
        yield service


def _children(settings: WorkerSettings, web: WebSettings) -> tuple[_Child, _Child]:
    """The worker listens on a port of its own, and the web server passes its health and metrics on."""
    port = free_port()
    private = {"agents": ",".join(settings.agents), "http_host": LOOPBACK, "http_port": port}
    web = replace(web, brokers=settings.brokers, http_port=settings.http_port, worker_url=url_of(LOOPBACK, port))
    return (
        _Child("worker", "worker", vars(settings) | private),
        _Child("web server", "web", vars(web) | {"options": None} | vars(web.options)),
    )


async def up(settings: WorkerSettings, kafka_port: int | None, options: WebOptions) -> None:
    """Run until cancelled."""
    async with running_service(settings, kafka_port, options) as service:
        log.info("Ready. Kafka is at %s, and results go to %s.", service.settings.brokers, settings.archive_dir)
        log.info("The dashboard is at %s", service.dashboard_url)
        try:
            await service.supervise()
        finally:
            log.info("Stopping: finishing what has arrived, and flushing the archive.")
