"""How long one person's strides take to read from a compacted archive of 1,000 subjects and 90 days.

One day of random strides goes through the real staging and compaction. The other days are hard links to its files, so
that the archive fits on a small disk; they are all in the page cache.
"""

import math
import tempfile
import time
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pyarrow as pa

from gaitstream.archive import compaction
from gaitstream.archive.parquet import arrow_schema, encode_table
from gaitstream.archive.reader import Archive
from gaitstream.archive.staging import Staged, Staging
from gaitstream.schemas.results import Stride

SUBJECTS, DAYS, PARTITIONS, FLUSHES, STRIDES_PER_FLUSH = 1000, 90, 6, 30, 100
FIRST = date(2026, 1, 1)
MEASURED = ("duration_s", "stance_s", "swing_s", "double_support_s", "length_m", "speed_mps")


def flush_of(subjects, number, rng):
    n = len(subjects) * STRIDES_PER_FLUSH
    starts_us = number * 2 * 10**9 + np.sort(rng.integers(0, 2 * 10**9, n))
    given = {
        "id": [rng.bytes(16).hex() for _ in range(n)],
        "subject": subjects * STRIDES_PER_FLUSH,
        "start": starts_us,
        "end": starts_us + 10**6,
        **{name: rng.normal(1, 0.1, n).round(4) for name in MEASURED},
    }
    schema = arrow_schema(Stride)
    return pa.table({name: given.get(name, [None] * n) for name in schema.names}, schema)


def build(archive, folder):
    rng, compacting_s = np.random.default_rng(0), 0.0
    rest_s = compaction.REST_S
    for partition in range(PARTITIONS):
        staging = Staging(archive.store, str(partition))
        compactor = compaction.Compactor(staging)
        subjects = [f"p{number:04d}" for number in range(partition, SUBJECTS, PARTITIONS)]
        for number in range(FLUSHES + 5):
            compaction.REST_S = rest_s if number < FLUSHES else -1
            staged, started_s = Staged(number + 1), time.process_time()
            compactor.watch(folder)
            compactor.work(staged, math.inf)
            compacting_s += time.process_time() - started_s
            if number < FLUSHES:
                staging.add(staged, folder, encode_table(flush_of(subjects, number, rng)))
            staging.publish(staged)
    return compacting_s


def main():
    with tempfile.TemporaryDirectory() as root:
        archive = Archive(root)
        compacting_s = build(archive, f"strides/date={FIRST}")
        files = list(Path(root).glob("strides/*/*"))
        size_mb = sum(file.stat().st_size for file in files) / 1e6
        print(f"A day: {PARTITIONS * FLUSHES} files became {len(files)}, {size_mb:.0f} MB, in {compacting_s:.1f} CPU s")
        for day in range(1, DAYS):
            (folder := Path(root, f"strides/date={FIRST + timedelta(day)}")).mkdir()
            for file in files:
                (folder / file.name).hardlink_to(file)
        for label, days in [("first query", DAYS), ("again", DAYS), ("again", 7), ("again", 1)]:
            started_s = time.process_time()
            rows = archive.read("strides", FIRST, FIRST + timedelta(days - 1), "p0500")
            print(f"{days} days, {label}: {len(rows):,} rows in {time.process_time() - started_s:.2f} CPU s")


if __name__ == "__main__":
    main()
