"""The indicator engine's CPU time and memory for one simulated person who walks without pause.

usage: python load_tests/indicators/cost.py [SENSOR...] [--minutes 60]
"""

import os

os.environ.update(dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1"))

import argparse
import time
import tracemalloc
from collections import Counter

from gaitstream.analysis.gait.engine import GaitEngine
from gaitstream.analysis.indicators.engine import IndicatorEngine
from gaitstream.recordings.cutting import cut
from gaitstream.schemas.cycles import IndicatorInput
from gaitstream.schemas.results import Indicator, Origin
from gaitstream.streams.simulator import SENSORS, Simulation, Walker

_ORIGIN = Origin("walker", "wearable")
_ROUNDS = 4  # The first warms up, and the best counts.
_SNAPSHOT_EVERY = 10  # Strides.


def cpu_by_last_result(items: list[IndicatorInput]) -> Counter[str]:
    engine, spent_s = IndicatorEngine(_ORIGIN), Counter()
    for item in items:
        start_s = time.process_time()
        results = engine.feed(item)
        names = [row.name for row in results if isinstance(row, Indicator)]
        spent_s[names[-1] if names else "keeping strides"] += time.process_time() - start_s
    return spent_s


def state_bytes(items: list[IndicatorInput]) -> list[int]:
    """What a restored engine takes in memory, all along the walk."""
    engine, sizes = IndicatorEngine(_ORIGIN), []
    for index, item in enumerate(items):
        engine.feed(item)
        if index % _SNAPSHOT_EVERY == 0:
            snapshot = engine.snapshot()
            tracemalloc.start()
            restored = IndicatorEngine.restore(snapshot)
            sizes.append(tracemalloc.get_traced_memory()[0])
            tracemalloc.stop()
            del restored
    return sizes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sensors", nargs="*", default=["foot"], help=", ".join(SENSORS))
    parser.add_argument("--minutes", type=float, default=60)
    arguments = parser.parse_args()
    duration_s, gait = 60 * arguments.minutes, GaitEngine.start(_ORIGIN)
    tables = Simulation(Walker(), arguments.sensors, duration_s=duration_s).tables()
    items = [item for message in cut(_ORIGIN.subject, [tables], 10, None) for item in gait.feed(message).for_indicators]

    spent_s = min((cpu_by_last_result(items) for _ in range(_ROUNDS)), key=Counter.total)
    print(f"{1e3 * spent_s.total() / duration_s:.2f} ms of CPU per second of walking; by the last value of a stride:")
    for name, seconds in spent_s.most_common():
        print(f"    {1e3 * seconds / duration_s:.3f}  {name}")
    sizes = state_bytes(items)
    print(f"State: {sum(sizes) / len(sizes) / 1e6:.2f} MB on average, {max(sizes) / 1e6:.2f} MB at most.")


if __name__ == "__main__":
    main()
