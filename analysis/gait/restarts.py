"""When the analysis starts afresh: at local midnight, or at the first minute of rest after it.

No result depends on samples before the last restart, so a day can be computed again by itself. Rest is judged from one
minute of samples alone, with nothing learned, so that a run which begins just before finds the same instant.
"""

import math
from datetime import tzinfo

import numpy as np
from msgspec import Struct

from ...kernels.grid import CELL_US
from ...schemas.instants import HOUR_US, MINUTE_US, midnight_us
from .timing.timeline import Timeline

MAX_DELAY_US = 3 * HOUR_US  # Then it restarts even in a walk.
# The widest range of an axis at rest, in SI units. A lab's signals have none, since a standing test is no rest.
_AT_REST = {"acc": 1.0, "gyro": 0.3, "force": 50.0, "angle": math.radians(5), "phase": 0.1}
_RAW_AT_REST = 0.2  # Of an uncalibrated reading's size.


def moves(signal: str, lowest: np.ndarray, highest: np.ndarray) -> bool:
    """Given each axis's extremes over some time, NaN for one without samples."""
    site, _, family = signal.rpartition(".")
    if family == "force_raw":
        return bool((highest - lowest > _RAW_AT_REST * np.maximum(abs(lowest), abs(highest))).any())
    return bool((highest - lowest > (0.0 if site.endswith("plate") else _AT_REST.get(family, 0.0))).any())


class Restarts(Struct):
    last_us: int | None = None  # Or when the analysis began.
    midnight_us: int | None = None  # The next.
    due_us: int = 0  # That midnight, or a minute after it: when the minute that is being judged ends.
    extremes: dict[str, np.ndarray] = {}  # Of each signal in that minute: a row of lowest and one of highest values.

    def plan(self, now_us: int, zone: tzinfo) -> None:
        self.last_us = now_us if self.last_us is None else self.last_us
        self.midnight_us = self.due_us = midnight_us(now_us, zone, 1)
        self.extremes = {}

    def watch(self, timeline: Timeline, start: int, stop: int) -> int:
        """Look at the cells from `start`, up to `stop` at most. Returns how far the analysis may go."""
        first, due = (self.due_us - MINUTE_US) // CELL_US, self.due_us // CELL_US
        if start < first:
            return min(stop, first)
        stop = min(stop, due)
        for signal in timeline.tracks:
            cells = timeline.window(signal, start, stop)
            if signal in self.extremes:
                cells = np.vstack([cells, self.extremes[signal]])
            self.extremes[signal] = np.vstack([np.fmin.reduce(cells), np.fmax.reduce(cells)])
        return stop

    def take_due(self, now_us: int, zone: tzinfo) -> int | None:
        """The time of the restart that has become due, given that all samples before `now_us` were watched."""
        while self.midnight_us is not None and self.due_us <= now_us:
            is_moving = any(moves(signal, *extremes) for signal, extremes in self.extremes.items())
            if not is_moving or self.due_us - self.midnight_us >= MAX_DELAY_US:
                self.last_us = max(self.due_us, midnight_us(now_us, zone))
                self.plan(self.last_us, zone)
                return self.last_us
            self.due_us, self.extremes = self.due_us + MINUTE_US, {}
        return None
