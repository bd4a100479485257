"""Which of the catalogue's computations a stride takes part in, and how long its data must be kept for them."""

from collections.abc import Iterator
from fnmatch import fnmatchcase
from functools import lru_cache

from msgspec import Struct

from ....schemas.channels import LEGS, Side
from ..catalogue import WALKING
from ..entry import Entry, Gait, Signal, Window
from .feet import SERIES
from .sample import own

# Strides kept for each that a window needs, since some turn out to be outliers or to lack the signal.
_SPARE_FOR_FIRST = 1.5
_SPARE_FOR_FULL = 1.125


class Computation(Struct, frozen=True):
    """One entry on one signal."""

    entry: Entry
    signal: str
    needs: tuple[str, ...]
    reads: tuple[str, ...]  # The measures and waves of this stride that it may read.
    whole_body: bool
    side: Side  # As published.
    key: str
    n_kept: int  # The strides that its window may reach back over.


def strides_kept(window: Window) -> int:
    return int(max(_SPARE_FOR_FIRST * window.first, _SPARE_FOR_FULL * window.size))


@lru_cache(maxsize=1024)
def computations_for(keys: frozenset[str], side: Side, gait: Gait, group: str) -> tuple[Computation, ...]:
    computations = []
    for entry in WALKING[group]:
        if gait not in entry.modes or (entry.both_feet and side not in LEGS):
            continue
        for signal in _signals(entry, keys, side):
            needs = _needs(signal, keys, side)
            if needs and all(own(key, side) in keys for key in needs):
                patterns = [own(key, side) for key in (*needs, *signal.extras)]
                stored = sorted(keys - SERIES.keys())
                reads = tuple(key for key in stored if any(fnmatchcase(key, pattern) for pattern in patterns))
                name = signal.name.replace("{side}_", "") if entry.both_feet else own(signal.name, side)
                published: Side = "unknown" if entry.both_feet or signal.whole_body else side
                key = f"{entry.name}/{name}/{published}"
                computations.append(
                    Computation(
                        entry, name, needs, reads, signal.whole_body, published, key, strides_kept(entry.window)
                    )
                )
    return tuple(computations)


def _needs(signal: Signal, keys: frozenset[str], side: Side) -> tuple[str, ...]:
    """With each pattern replaced by its matches. Empty if one has too few."""
    needs: list[str] = []
    for need in signal.needs or (signal.name,):
        found = [key for key in sorted(keys) if fnmatchcase(key, own(need, side))] if "*" in need else [need]
        if "*" in need and len(found) < signal.at_least:
            return ()
        needs += [key.replace(f"{side}_", "{side}_", 1) if "{side}" in need else key for key in found]
    return tuple(needs)


def _signals(entry: Entry, keys: frozenset[str], side: Side) -> Iterator[Signal]:
    for signal in (Signal(signal) if isinstance(signal, str) else signal for signal in entry.signals):
        if "*" in signal.name:
            yield from (signal._replace(name=key) for key in sorted(keys) if fnmatchcase(key, own(signal.name, side)))
        else:
            yield signal
