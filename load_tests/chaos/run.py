"""The fault suite: faults in a seeded order under steady load, then a comparison of every row.

usage: python load_tests/chaos/run.py {cluster,one-box} [--faults N] [--seed N] [--only NAME...] [--keep DIR]
It exits with 1 if a row is lost, doubled or changed.
"""

import os

# As in the workers, whose rows are compared exactly. More threads change a sum's last digit.
os.environ["OPENBLAS_NUM_THREADS"] = "1"

import argparse
import logging
import random
import sys
import tempfile
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from devices import Devices
from faults import ON_A_CLUSTER, ON_ONE_BOX, Scene, send_poison
from rig import Cluster, OneBox, wait_until
from verdict import judge


def inflict(scene: Scene[Any], faults: Mapping[str, Callable[[Any], float | None]], n_faults: int) -> list[float]:
    """Go through the faults in shuffled rounds, so that each kind comes equally often. Returns the takeover times."""
    takeovers_s: list[float] = []
    names: list[str] = []
    for number in range(1, n_faults + 1):
        names = names or scene.rng.sample(sorted(faults), len(faults))
        time.sleep(scene.rng.uniform(0.5, 4))
        name, began_s = names.pop(), time.monotonic()
        takeover_s = faults[name](scene)
        scene.rig.heal()
        takeovers_s += [takeover_s] if takeover_s else []
        taken = f"taken over in {takeover_s:.1f} s, " if takeover_s else ""
        print(f"{number:3d} {name}: {taken}all ready after {time.monotonic() - began_s:.0f} s", flush=True)
    return takeovers_s


def run(rig: Cluster | OneBox, faults: Mapping[str, Callable[[Any], float | None]], n_faults: int, seed: int) -> bool:
    rig.start()
    rig.heal()
    scene = Scene(rig, Devices(rig.brokers, seed), random.Random(seed))
    scene.devices.start()
    send_poison(scene)  # So that gait.rejected is never compared empty.
    wait_until(lambda: any(rig.archive.glob("strides/*/*")), "the first strides")
    takeovers_s = inflict(scene, faults, n_faults)
    scene.devices.finish.set()
    wait_until(lambda: not scene.devices.is_alive(), "the devices to finish")

    def is_idle() -> bool:
        rig.heal()
        time.sleep(2)
        names = ("gaitstream_consumer_lag", "gaitstream_stale_subjects")
        is_behind = any(value for process in rig.processes for name in names for _, value in process.series(name))
        return not is_behind and not any(rig.archive.glob("_orders/*/open"))

    wait_until(lambda: is_idle() and is_idle() and is_idle(), "the backlog to be worked off")
    tallies = judge(rig.brokers, rig.archive, scene.devices.confirmed)
    for place, tally in tallies.items():
        print(f"{place}: {tally.rows} rows, {tally.lost} lost, {tally.doubled} doubled, {tally.changed} changed")
    if takeovers_s:
        print(f"takeovers: {len(takeovers_s)}, from {min(takeovers_s):.1f} to {max(takeovers_s):.1f} s")
    return all(tally.is_clean for tally in tallies.values())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rig", choices=["cluster", "one-box"])
    parser.add_argument("--faults", type=int, default=12)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", nargs="+", help="the names of the faults to use")
    parser.add_argument("--keep", type=Path, help="a new folder in which the data and the logs stay")
    arguments = parser.parse_args()
    logging.getLogger().addHandler(logging.NullHandler())  # The clients' retries are the point of the exercise.
    kind, faults = (Cluster, ON_A_CLUSTER) if arguments.rig == "cluster" else (OneBox, ON_ONE_BOX)
    with tempfile.TemporaryDirectory(prefix="gaitstream-chaos-") as scratch:
        if arguments.keep:
            arguments.keep.mkdir(parents=True)
        rig = kind(arguments.keep or Path(scratch))
        try:
            is_clean = run(
                rig, {name: faults[name] for name in arguments.only or faults}, arguments.faults, arguments.seed
            )
        finally:
            rig.close()
    sys.exit(0 if is_clean else 1)


if __name__ == "__main__":
    main()
