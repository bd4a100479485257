"""What the faults are done to: Kafka brokers and gaitstream processes of our own, all on loopback."""

import asyncio
import os
import signal
import subprocess
import sys
import time
import urllib.request
from collections.abc import Callable
from pathlib import Path

from prometheus_client.parser import text_string_to_metric_families

from gaitstream.ops.service.kafka.broker import LocalKafka, new_cluster_id
from gaitstream.ops.service.processes import free_port, spawn
from gaitstream.schemas.settings import AGENTS

PARTITIONS = 3
PATIENCE_S = 240
_OPTIONS = ["--partitions", str(PARTITIONS), "--archive-flush-s", "2"]
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def wait_until(is_so: Callable[[], object], what: str) -> float:
    """Returns how long it took."""
    began_s = time.monotonic()
    while not is_so():
        if time.monotonic() - began_s > PATIENCE_S:
            raise TimeoutError(f"Gave up waiting for {what}.")
        time.sleep(0.2)
    return time.monotonic() - began_s


class Process:
    """A `gaitstream worker` or `up`, which logs to a file."""

    def __init__(self, log: Path, *arguments: str) -> None:
        self._log, self._port = log, free_port()
        self._command = [sys.executable, "-m", "gaitstream.cli", *arguments, *_OPTIONS, f"--http-port={self._port}"]
        self.start()

    def start(self) -> None:
        with self._log.open("ab") as log:
            self.child: subprocess.Popen[bytes] = spawn(self._command, log)

    def revive(self) -> None:
        """What a supervisor does."""
        if self.child.poll() is not None:
            self.start()

    def kill(self) -> None:
        if self.child.poll() is None:
            os.killpg(self.child.pid, signal.SIGKILL)
        self.child.wait()

    def stop(self) -> None:
        self.child.terminate()
        self.child.wait(PATIENCE_S)

    def get(self, path: str) -> str | None:
        try:
            with _DIRECT.open(f"http://127.0.0.1:{self._port}{path}", timeout=2) as response:
                return str(response.read().decode())
        except OSError:
            return None

    def series(self, name: str) -> list[tuple[dict[str, str], float]]:
        families = text_string_to_metric_families(self.get("/metrics") or "")
        return [(one.labels, one.value) for family in families for one in family.samples if one.name == name]

    def owned(self) -> set[tuple[str, str]]:
        """The partitions that it has loaded and is working on."""
        return {(labels["topic"], labels["partition"]) for labels, _ in self.series("gaitstream_consumer_lag")}


class Rig:
    brokers: str
    processes: list[Process]

    def __init__(self, folder: Path) -> None:
        self.folder, self.archive, self.processes = folder, folder / "archive", []
        (folder / "disk").mkdir()
        self.archive.symlink_to("disk")

    def heal(self) -> None:
        """Restart what has died, and wait until all of it is ready."""

        def all_ready() -> bool:
            for process in self.processes:
                process.revive()
            return all(process.get("/readyz") for process in self.processes)

        wait_until(all_ready, "all processes to be ready")

    def close(self) -> None:
        for process in self.processes:
            process.kill()


class OneBox(Rig):
    """`gaitstream up`, with its own broker."""

    def start(self) -> None:
        port = free_port()
        self.brokers = f"127.0.0.1:{port}"
        self.up = Process(self.folder / "up.log", "up", f"--data-dir={self.folder}", f"--kafka-port={port}")
        self.processes.append(self.up)


class Cluster(Rig):
    """Three brokers at replication 3, a worker for each agent, and a spare worker that runs all of them."""

    def __init__(self, folder: Path) -> None:
        super().__init__(folder)
        ports, controllers, cluster_id = [free_port() for _ in "123"], [free_port() for _ in "123"], new_cluster_id()
        shared = {
            "controller.quorum.voters": ",".join(f"{node}@127.0.0.1:{port}" for node, port in enumerate(controllers)),
            "offsets.topic.replication.factor": 3,
            "transaction.state.log.replication.factor": 3,
            "transaction.state.log.min.isr": 2,
        }
        self.kafkas = []
        for node, (port, controller) in enumerate(zip(ports, controllers, strict=True)):
            own = {"node.id": node, "listeners": f"PLAINTEXT://127.0.0.1:{port},CONTROLLER://127.0.0.1:{controller}"}
            self.kafkas.append(LocalKafka(folder / f"kafka-{node}", port, shared | own, cluster_id))
        self.brokers = ",".join(kafka.brokers for kafka in self.kafkas)

    def start(self) -> None:
        for kafka in self.kafkas:
            kafka.launch()
        for kafka in self.kafkas:
            asyncio.run(kafka.wait_until_started())
        self.spare = self.add_worker("spare", AGENTS)
        self.heal()
        self.workers = {agent: self.add_worker(agent, (agent,)) for agent in AGENTS}

    def add_worker(self, name: str, agents: tuple[str, ...]) -> Process:
        arguments = [f"--brokers={self.brokers}", f"--data-dir={self.folder}", f"--agents={','.join(agents)}"]
        self.processes.append(Process(self.folder / f"{name}.log", "worker", *arguments))
        return self.processes[-1]

    def close(self) -> None:
        super().close()
        for kafka in self.kafkas:
            asyncio.run(kafka.stop(patience_s=0))
