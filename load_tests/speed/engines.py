"""Times the gait engine beside gaitmap (two feet) and mobgap (lower back) on the same recordings, on one thread.

usage: python load_tests/speed/engines.py BENCHMARK      (after pip install -r load_tests/speed/requirements.txt)

BENCHMARK is the folder that load_tests/accuracy scores on. gaitstream decodes and analyses one message for each second.
A peer gets each whole recording, already in memory and in the form that it asks for. The methods differ, so the results
do too: the contacts are counted to show that both did the work. A speed that falls short is only marked.
"""

import os

os.environ.update(dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"), "1"))

import sys
import time
import warnings
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path

from gaitstream.analysis.gait.engine import GaitEngine
from gaitstream.recordings.recording import Recording
from gaitstream.schemas import decode_message, encode_message
from gaitstream.schemas.results import Event, Origin

sys.path.insert(0, str(Path(__file__).parents[1] / "accuracy"))
import peers

_ROUNDS = 3
_RACES = (
    ("Two feet", ("foot_reference", "foot_turns"), "gaitmap", peers.run_gaitmap, 30),
    ("Lower back", ("back_daily", "back_turns"), "mobgap", peers.run_mobgap, 10),
)

# Reading the file and evening out its rate are not timed. Each run gets a copy, since a peer may write to it.
_load_once = cache(peers.load)


def _load_copy(case: Path) -> tuple[dict, float, float]:
    sites, rate_hz, first_s = _load_once(case)
    return {site: table.copy() for site, table in sites.items()}, rate_hz, first_s


def our_contacts(origin: Origin, messages: list[bytes]) -> int:
    engine = GaitEngine.start(origin)
    results = (result for message in messages for result in engine.feed(decode_message(message)).results)
    return sum(isinstance(result, Event) and result.kind == "initial_contact" for result in results)


def their_contacts(run: Callable, case: Path) -> int:
    return sum(event["kind"] == "initial_contact" for event in run(case)["events"])


def take_turns(calls: list[Callable[[], int]]) -> list[tuple[float, int]]:
    """Each call's best CPU time and its result. The first round also warms up, and so is seldom the best."""
    best = [(float("inf"), 0)] * len(calls)
    for _ in range(_ROUNDS):
        for index, call in enumerate(calls):
            start_s = time.process_time()
            n_contacts = call()
            best[index] = min(best[index], (time.process_time() - start_s, n_contacts))
    return best


def race(work: str, cases: list[Path], peer: str, run: Callable, reach: float) -> None:
    signal_s, ours, theirs = 0.0, [], []
    for case in cases:
        recording = Recording(sorted(case.glob("recording*")), "benchmark", case / "profile.toml", None)
        messages = [encode_message(message) for message in recording.messages(0, chunk_s=1.0)]
        sites, rate_hz, _ = _load_once(case)
        signal_s += len(next(iter(sites.values()))) / rate_hz
        found = take_turns([partial(our_contacts, recording.origin, messages), partial(their_contacts, run, case)])
        ours.append(found[0])
        theirs.append(found[1])
    (our_s, our_n), (their_s, their_n) = (map(sum, zip(*found, strict=True)) for found in (ours, theirs))
    ratio = their_s / our_s
    print(
        f"{work}, {len(cases)} recordings, {signal_s:.0f} s: gaitstream {signal_s / our_s:,.0f}, "
        f"{peer} {signal_s / their_s:,.0f} s of signal per CPU second; "
        f"{ratio:.1f}x, {'reaches' if ratio >= reach else 'SHORT OF'} {reach}x"
    )
    ratios = [their[0] / our[0] for our, their in zip(ours, theirs, strict=True)]
    print(f"    {min(ratios):.1f}x to {max(ratios):.1f}x by recording; {our_n} contacts, and {their_n} by {peer}")


def main() -> None:
    if len(sys.argv) != 2:
        raise SystemExit(__doc__)
    folder = Path(sys.argv[1]) / "data/cases"
    if missing := [group for _, groups, *_ in _RACES for group in groups if not (folder / group).is_dir()]:
        raise SystemExit(f"{folder} must hold {', '.join(missing)}.")
    warnings.simplefilter("ignore")
    peers.load = _load_copy
    for work, groups, peer, run, reach in _RACES:
        race(work, [case for group in groups for case in sorted((folder / group).iterdir())], peer, run, reach)


if __name__ == "__main__":
    main()
