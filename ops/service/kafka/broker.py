"""One Apache Kafka broker in KRaft mode on loopback, with its data in a folder."""

import asyncio
import base64
import subprocess
import time
import uuid
from collections.abc import Mapping, Sequence
from pathlib import Path

from ....schemas.errors import InputError
from ....schemas.settings import LOOPBACK
from ..processes import free_port, spawn, terminate
from .install import java_command

_START_TIMEOUT_S = 120
_STOP_PATIENCE_S = 20
_JVM_OPTIONS = ("-Xmx1g", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1", "-Dorg.slf4j.simpleLogger.showDateTime=true")
_QUIET = "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn"
_SAY_STARTED = "-Dorg.slf4j.simpleLogger.log.kafka.server.KafkaRaftServer=info"
_STARTED = "Kafka Server started"

_PROPERTIES = """\
# Written anew at each start.
process.roles=broker,controller
node.id=1
listeners=PLAINTEXT://{host}:{port},CONTROLLER://{host}:{controller_port}
advertised.listeners=PLAINTEXT://{host}:{port}
controller.listener.names=CONTROLLER
controller.quorum.voters=1@{host}:{controller_port}
log.dirs={data}
auto.create.topics.enable=false
offsets.topic.replication.factor=1
offsets.topic.num.partitions=3
transaction.state.log.replication.factor=1
transaction.state.log.min.isr=1
transaction.state.log.num.partitions=3
group.initial.rebalance.delay.ms=0
log.cleaner.dedupe.buffer.size=16777216
# After a crash the broker must wait out its own old session.
broker.session.timeout.ms=6000
broker.heartbeat.interval.ms=500
"""


class LocalKafka:
    """`overrides`, `cluster_id` and `format_options` let tests make a secured broker, or one of several."""

    def __init__(
        self,
        folder: Path,
        port: int,
        overrides: Mapping[str, object] | None = None,
        cluster_id: str | None = None,
        format_options: Sequence[str] = (),
    ) -> None:
        self._folder, self._port, self._overrides = folder.absolute(), port, overrides or {}
        self._format_options = [f"--cluster-id={cluster_id or new_cluster_id()}", *format_options]
        self._process: subprocess.Popen[bytes] | None = None
        self.log_path = self._folder / "kafka.log"

    @property
    def brokers(self) -> str:
        return f"{LOOPBACK}:{self._port}"

    @property
    def is_running(self) -> bool:
        return self._process is not None and self._process.poll() is None

    def launch(self) -> None:
        """Start the process, fetching and formatting first where that has not been done."""
        free_port(self._port, "--kafka-port")
        data, properties = self._folder / "data", self._folder / "server.properties"
        self._folder.mkdir(parents=True, exist_ok=True)
        settings = {"host": LOOPBACK, "port": self._port, "controller_port": free_port(), "data": _escaped(data)}
        overrides = "".join(f"{name}={value}\n" for name, value in self._overrides.items())
        properties.write_text(_PROPERTIES.format(**settings) + overrides)
        if not (data / "meta.properties").exists():
            _format(properties, self._format_options)
        if self.log_path.exists():
            self.log_path.replace(self.log_path.with_suffix(".log.1"))
        command = java_command("kafka.Kafka", *_JVM_OPTIONS, _QUIET, _SAY_STARTED)
        with self.log_path.open("wb") as log:
            self._process = spawn([*command, str(properties)], log)

    async def wait_until_started(self) -> None:
        deadline_s = time.monotonic() + _START_TIMEOUT_S
        while _STARTED not in (log := self.log_path.read_text(errors="replace")):
            if not self.is_running or time.monotonic() > deadline_s:
                causes = [line.strip() for line in log.splitlines() if "Exception" in line or "Error" in line]
                raise InputError(f"Kafka did not start. {' '.join(causes[-1:])[:400]} Its log is {self.log_path}.")
            await asyncio.sleep(0.1)

    async def stop(self, patience_s: float = _STOP_PATIENCE_S) -> None:
        await terminate(self._process, patience_s)


def new_cluster_id() -> str:
    return base64.urlsafe_b64encode(uuid.uuid4().bytes).decode().rstrip("=")


def _format(properties: Path, options: list[str]) -> None:
    tool = java_command("kafka.tools.StorageTool", *_JVM_OPTIONS, _QUIET)
    command = [*tool, "format", f"--config={properties}", *options]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        raise InputError(f"Kafka could not format {properties.parent}: {(done.stderr or done.stdout).strip()[:400]}")


def _escaped(path: Path) -> str:
    """As Java reads a properties file: Latin-1, with backslash escapes."""
    if "," in str(path):
        raise InputError(f"Kafka cannot keep its data under a path with a comma: {path}. Set another --data-dir.")
    units = memoryview(str(path).encode("utf-16")).cast("H")[1:]
    return "".join(chr(unit) if 32 <= unit < 127 and chr(unit) != "\\" else f"\\u{unit:04x}" for unit in units)
