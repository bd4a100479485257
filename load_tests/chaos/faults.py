"""The faults. Each does its harm, and returns how long the takeover took if there was one."""

import asyncio
import os
import random
import resource
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

from aiokafka import TopicPartition
from devices import Devices
from rig import PARTITIONS, Cluster, OneBox, Process, Rig, wait_until

from gaitstream.schemas.settings import AGENTS
from gaitstream.schemas.topics import INPUTS, state_topic
from gaitstream.streams import kafka

_Rig = TypeVar("_Rig", bound=Rig, covariant=True)


@dataclass(frozen=True)
class Scene(Generic[_Rig]):
    rig: _Rig
    devices: Devices
    rng: random.Random


def _takeover_s(rig: Cluster, victim: Process, harm: Callable[[], None]) -> float:
    wait_until(victim.owned, "the victim to own a partition")
    lost = victim.owned()
    harm()
    return wait_until(lambda: rig.spare.revive() or lost <= rig.spare.owned(), "the spare worker to take over")


def _kill(agent: str) -> Callable[[Scene[Cluster]], float]:
    return lambda scene: _takeover_s(scene.rig, scene.rig.workers[agent], scene.rig.workers[agent].kill)


def freeze_a_worker(scene: Scene[Cluster]) -> float:
    victim = scene.rig.workers[scene.rng.choice(AGENTS)]
    seconds = _takeover_s(scene.rig, victim, lambda: victim.child.send_signal(signal.SIGSTOP))
    time.sleep(2)
    victim.child.send_signal(signal.SIGCONT)
    time.sleep(2)
    return seconds


def scale_from_one_to_three_and_back(scene: Scene[Cluster]) -> None:
    rig = scene.rig
    for worker in rig.workers.values():
        worker.stop()
    rig.processes = [rig.spare]
    for number in (2, 3):
        rig.add_worker(f"scaled-{number}", AGENTS)
        rig.heal()
    while len(rig.processes) > 1:
        rig.processes.pop().stop()
        rig.heal()
    rig.processes += rig.workers.values()


def _replace_a_broker(scene: Scene[Cluster], patience_s: float, absence_s: float) -> None:
    broker = scene.rng.choice(scene.rig.kafkas)
    asyncio.run(broker.stop(patience_s))
    time.sleep(absence_s)
    scene.rig.heal()  # On two brokers.
    broker.launch()
    asyncio.run(broker.wait_until_started())
    time.sleep(5)  # For its replicas to catch up, before the next fault takes another.


def make_the_archive_unwritable(scene: Scene[Rig]) -> None:
    """The data folder's `archive` is a link. Pointing it at a file stops root too, which permissions would not."""

    def point_at(target: str) -> None:
        (link := scene.rig.folder / "new-link").symlink_to(target)
        link.replace(scene.rig.archive)

    disk = os.fspath(scene.rig.archive.readlink())
    (scene.rig.folder / "not-a-folder").touch()
    point_at("not-a-folder")
    time.sleep(6)
    point_at(disk)


def fill_the_disk(scene: Scene[Cluster]) -> None:
    """A limit on the size of files makes each write fail part of the way through, as a full disk does."""
    spare, alone = scene.rig.spare, scene.rig.workers["archive"]
    for process in (spare, alone):
        resource.prlimit(process.child.pid, resource.RLIMIT_FSIZE, (600, resource.RLIM_INFINITY))

    def is_waiting() -> bool:
        failing = spare.series("gaitstream_archive_failing_partitions")
        return spare.child.poll() is not None or any(value for _, value in failing)

    wait_until(lambda: alone.child.poll() is not None and is_waiting(), "one worker to give up, and one to wait")
    if spare.child.poll() is None:
        for pid in (spare.child.pid, *_children(spare, "healing.child")):  # A child inherits the limit.
            resource.prlimit(pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY, resource.RLIM_INFINITY))


def _children(process: Process, pattern: str) -> list[int]:
    command = ["pgrep", "-P", str(process.child.pid), "-f", pattern]
    return [int(pid) for pid in subprocess.run(command, capture_output=True, check=False).stdout.split()]


def _wait_for_a_healing(scene: Scene[Rig]) -> None:
    """Its folder is there from when the raw agent begins until the archive agent has swapped the rows."""
    wait_until(lambda: scene.rig.heal() or any(scene.rig.archive.glob("_orders/*-*-*")), "a healing")
    time.sleep(scene.rng.uniform(0, 1))


def _while_healing(fault: Callable[[Scene[_Rig]], float | None]) -> Callable[[Scene[_Rig]], float | None]:
    """An old file of one person, and late seconds of another who is walking."""

    def inflict(scene: Scene[_Rig]) -> float | None:
        scene.devices.has_caught_up.clear()
        scene.devices.delay.set()
        wait_until(scene.devices.has_caught_up.is_set, "the late samples")
        scene.devices.send_files("chaos-insole", 1)
        _wait_for_a_healing(scene)
        return fault(scene)

    return inflict


def erase_during_a_healing(scene: Scene[Rig]) -> None:
    subject = f"erased-{scene.rng.randrange(10**6)}"
    wait_until(lambda: not any(scene.rig.archive.glob("_orders/*-*-*")), "earlier healings to end")
    scene.devices.send_files(subject, 3)
    _wait_for_a_healing(scene)
    where = [f"--brokers={scene.rig.brokers}", f"--data-dir={scene.rig.folder}"]
    subprocess.run(
        [sys.executable, "-m", "gaitstream.cli", "erase", subject, "--yes", *where], check=True, capture_output=True
    )


def send_poison(scene: Scene[Rig]) -> None:
    key = scene.rng.choice(scene.devices.subjects).encode()
    for value in (scene.rng.randbytes(200), b" " * 2_000_000, b'{"type": "samples", "subject": "%b"}' % key):
        scene.devices.extra.put((INPUTS["wearable"], key, value))


def damage_a_snapshot(scene: Scene[Cluster]) -> None:
    async def flip_a_byte() -> None:
        for number in scene.rng.sample(range(PARTITIONS), PARTITIONS):
            partition = TopicPartition(state_topic(INPUTS["wearable"]), number)
            records = kafka.read_partition(scene.rig.brokers, partition)
            if latest := {record.key: record.value async for record in records if record.key != b"_progress"}:
                key, value = scene.rng.choice(sorted(latest.items()))
                damaged = bytearray(value)
                damaged[len(damaged) // 2] ^= 0xFF
                async with kafka.producer(scene.rig.brokers) as producer:
                    await producer.send_and_wait(partition.topic, bytes(damaged), key, number)
                return

    # Stopped first, or their next checkpoint would cover the damage.
    scene.rig.spare.stop()
    scene.rig.workers["gait"].stop()
    asyncio.run(flip_a_byte())


def _kill_a_child(scene: Scene[OneBox], pattern: str) -> None:
    (pid,) = _children(scene.rig.up, pattern)
    os.kill(pid, signal.SIGKILL)
    time.sleep(3)


ANYWHERE: dict[str, Callable[[Scene[Rig]], float | None]] = {
    "unwritable archive": make_the_archive_unwritable,
    "poison messages": send_poison,
    "erase during a healing": erase_during_a_healing,
    "resend and reorder": lambda scene: scene.devices.misbehave.set(),
}
ON_A_CLUSTER: dict[str, Callable[[Scene[Cluster]], float | None]] = {
    **{f"kill the {agent} agent": _kill(agent) for agent in AGENTS},
    **{f"kill the {agent} agent during a healing": _while_healing(_kill(agent)) for agent in AGENTS},
    "freeze a worker": freeze_a_worker,
    "scale 1 to 3 and back": scale_from_one_to_three_and_back,
    "restart a broker": lambda scene: _replace_a_broker(scene, patience_s=30, absence_s=0),
    "lose a broker of three": lambda scene: _replace_a_broker(scene, patience_s=0, absence_s=12),
    "full disk": fill_the_disk,
    "damage a snapshot": damage_a_snapshot,
    **ANYWHERE,
}
ON_ONE_BOX: dict[str, Callable[[Scene[OneBox]], float | None]] = {
    "kill all of up": lambda scene: scene.rig.up.kill(),
    "kill all of up during a healing": _while_healing(lambda scene: scene.rig.up.kill()),
    "kill the only broker": lambda scene: _kill_a_child(scene, "kafka.Kafka"),
    "kill the only worker": lambda scene: _kill_a_child(scene, "gaitstream.cli worker"),
    **ANYWHERE,
}
