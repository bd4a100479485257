"""Joins one subject's seconds of standing into the windows of the standing indicators."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from ....schemas.cycles import STANDSTILL_HZ, STIMULI, Standstill
from ....schemas.instants import SECOND_US
from ..catalogue import STANDING
from ..entry import Stand, StandingEntry


class Finished(NamedTuple):
    entry: StandingEntry
    stand: Stand
    start_us: int
    end_us: int
    params: dict[str, object]


class _Stretch(Struct):
    start_us: int
    height_m: float | None
    n_rows: int = 0
    rows: list[bytes] = []  # float32.
    has_stimulus: bool = False


class Stands(Struct):
    stretches: dict[str, _Stretch] = {}  # By entry and signal.
    longest_s: dict[str, float] = {}  # By entry, once it has had a signal.

    def keep_only(self, names: set[str]) -> None:
        self.stretches = {key: stretch for key, stretch in self.stretches.items() if key.partition("/")[0] in names}

    def add(self, second: Standstill) -> Iterator[Finished]:
        signals = {name: np.frombuffer(data, "<f4").reshape(STANDSTILL_HZ, -1) for name, data in second.signals.items()}
        moves = any((np.diff(signals[name], axis=0) > 0).any() for name in STIMULI if name in signals)
        for entry in STANDING:
            for signal in entry.signals:
                if all(part in signals for part in signal.split("/")):
                    rows = np.hstack([signals[part] for part in signal.split("/")])
                    yield from self._extend(entry, signal, second, rows, moves)
                else:
                    yield from self._close(entry, signal)

    def _extend(
        self, entry: StandingEntry, signal: str, second: Standstill, rows: np.ndarray, has_stimulus: bool
    ) -> Iterator[Finished]:
        key, step_us = f"{entry.name}/{signal}", SECOND_US // entry.rate_hz
        rows = rows.reshape(entry.rate_hz, -1, rows.shape[1]).mean(axis=1)
        if signal.endswith("stimulus.pos"):  # A platform that moves one way is often sent with that axis alone.
            rows[:, -3:] = np.where(
                np.isnan(rows[:, -3:]).all(axis=0) & np.isfinite(rows[:, -3:]).any(), 0, rows[:, -3:]
            )
        edges = np.flatnonzero(np.diff(np.isfinite(rows).all(axis=1), prepend=False, append=False))
        for first, stop in edges.reshape(-1, 2).tolist():
            while first < stop:
                start_us, stretch = second.start_us + first * step_us, self.stretches.get(key)
                if stretch and stretch.start_us + stretch.n_rows * step_us != start_us:
                    yield from self._close(entry, signal)
                stretch = self.stretches.setdefault(key, _Stretch(start_us, second.height_m))
                part = rows[first:stop][: entry.most_s * entry.rate_hz - stretch.n_rows]
                stretch.rows.append(part.astype("<f4").tobytes())
                stretch.n_rows += len(part)
                stretch.has_stimulus |= has_stimulus
                first += len(part)
                if stretch.n_rows == entry.most_s * entry.rate_hz:
                    yield from self._close(entry, signal)

    def _close(self, entry: StandingEntry, signal: str) -> Iterator[Finished]:
        if not (stretch := self.stretches.pop(f"{entry.name}/{signal}", None)):
            return
        duration_s = stretch.n_rows / entry.rate_hz
        # To the nearest second, since a trial of just the least length loses a sample at each end.
        self.longest_s[entry.name] = max(round(duration_s), self.longest_s.get(entry.name, 0))
        if round(duration_s) >= entry.least_s:
            values = np.frombuffer(b"".join(stretch.rows), "<f4").reshape(stretch.n_rows, -1).astype(np.float64)
            end_us = stretch.start_us + stretch.n_rows * SECOND_US // entry.rate_hz
            params: dict[str, object] = {"mode": "stand", "duration_s": duration_s, "stimulus": stretch.has_stimulus}
            stand = Stand(signal, values, entry.rate_hz, stretch.height_m)
            yield Finished(entry, stand, stretch.start_us, end_us, params)
