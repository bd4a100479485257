"""Where a worker's CPU time goes, from py-spy's samples of its running threads."""

import asyncio
from collections import Counter
from pathlib import Path

# A sample belongs to the first part that has a mark in its stack.
_PARTS = {
    "snapshots": ("snapshot (", "load_state ("),
    "decoding": ("decode_message (", "unpack (", "decode_batch ("),
    "indicators": ("agents/indicator.py",),
    "trends": ("agents/trend.py",),
    "Parquet": ("agents/archive.py",),
    "encoding": ("agents/runtime/outbox.py",),
    "gait analysis and kernels": ("agents/gait.py",),
    "commits": ("agents/runtime/transaction.py", "aiokafka/producer/", "_commit ("),
    "runner": ("agents/runtime/runner.py", "agents/runtime/task.py"),
    "Faust and fetching": ("faust/", "mode/", "aiokafka/"),
}


async def sample(pid: int, duration_s: int, path: Path) -> None:
    options = ["--format=raw", "--nonblocking", "--full-filenames", f"--duration={duration_s}", f"--output={path}"]
    spy = await asyncio.create_subprocess_exec("py-spy", "record", f"--pid={pid}", *options)
    await spy.wait()


def describe_split(path: Path) -> str:
    counts: Counter[str] = Counter()
    for line in path.read_text().splitlines():
        stack, _, n_samples = line.rpartition(" ")
        parts = (part for part, marks in _PARTS.items() if any(mark in stack for mark in marks))
        counts[next(parts, "event loop and other")] += int(n_samples)
    return ", ".join(f"{part} {count / counts.total():.0%}" for part, count in counts.most_common())
