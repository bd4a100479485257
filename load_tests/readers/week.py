"""Peak memory and processor time of reading one IMU at 100 Hz, for an hour, a day and a week.

    python load_tests/readers/week.py [--hours 1 24 168] [--formats csv parquet] [--analyze]

Each file is written to a temporary folder (set TMPDIR; a week of CSV takes 4 GB) and read by a new process, up to the
encoded messages that `replay` would send. With --analyze, it goes through the engines and into Parquet.
Exits with 1 if memory grows with the length, or time grows faster than the length.
"""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from gaitstream.ops.files.analyze import analyze
from gaitstream.recordings.plain_writer import write_plain
from gaitstream.recordings.recording import Recording
from gaitstream.schemas import encode_message
from gaitstream.schemas.messages import Rows
from gaitstream.streams.simulator import Simulation, Walker

LOOP_S = 1200
MAX_MEMORY_GROWTH, MAX_SLOWDOWN = 1.2, 1.5  # Of the longest file over the next shorter one.


def write(path: Path, hours: int) -> None:
    """Twenty simulated minutes, two of them walking, over and over."""
    simulation = Simulation(Walker(), ["lower_back"], duration_s=LOOP_S, bout_s=60, rest_s=540)
    tables = list(simulation.tables())
    times_us = np.concatenate([rows.times_us for rows in tables])
    values = np.concatenate([rows.values for rows in tables]).round(4)
    loops = (Rows(simulation.channels, times_us + n * LOOP_S * 10**6, values) for n in range(hours * 3600 // LOOP_S))
    write_plain(simulation.channels, loops, path)


def measure(path: Path, analysing: bool) -> tuple[float, float]:
    began_s = time.process_time()
    recording = Recording([path], "week", None, None)
    if analysing:
        analyze(recording, path.parent / "out", 0, 1.0, lambda share: None)
    else:
        for message in recording.messages(0):
            encode_message(message)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return time.process_time() - began_s, peak / (1e6 if sys.platform == "darwin" else 1e3)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--hours", type=int, nargs="+", default=[1, 24, 168])
    parser.add_argument("--formats", nargs="+", choices=["csv", "parquet"], default=["csv", "parquet"])
    parser.add_argument("--analyze", action="store_true")
    options = parser.parse_args()
    print("format    hours   file, MB   CPU, s   CPU, s/h   peak memory, MB")
    has_grown = False
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as fresh:
        for suffix in options.formats:
            costs = []
            for hours in sorted(options.hours):
                with tempfile.TemporaryDirectory() as folder:
                    path = Path(folder) / f"walk.{suffix}"
                    fresh.submit(write, path, hours).result()
                    cpu_s, peak_mb = fresh.submit(measure, path, options.analyze).result()
                    size_mb = path.stat().st_size / 1e6
                print(f"{suffix:8}{hours:7}{size_mb:11.0f}{cpu_s:9.1f}{cpu_s / hours:11.2f}{peak_mb:18.0f}", flush=True)
                costs.append((peak_mb, cpu_s / hours))
            if len(costs) > 1:
                has_grown |= bool((np.divide(costs[-1], costs[-2]) > (MAX_MEMORY_GROWTH, MAX_SLOWDOWN)).any())
    sys.exit(int(has_grown))


if __name__ == "__main__":
    main()
