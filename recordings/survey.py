"""One pass over a file's rows, in constant memory: how many there are, at which rate, and where some are missing."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from ..analysis.gait.timing.limits import BRIDGE_US
from ..kernels.compiled import Floats, Ints
from ..schemas.instants import SECOND_US
from .source import Source

_DROPOUT_STEPS = 1.75  # Times the usual step. Jitter stays below it, and one lost sample makes 2.


@dataclass
class Survey:
    n_rows: int = 0
    first_us: int = 0
    last_us: int = 0
    n_dropouts: int = 0  # Short enough to be bridged.
    n_gaps: int = 0
    gaps_us: int = 0
    longest_gap: tuple[int, int] = (0, 0)  # Its length, and when it began.
    n_not_rising: int = 0  # Rows whose time is not after that of the row before.
    n_untimed: int = 0
    n_empty: Ints = field(default_factory=lambda: np.zeros(0, np.int64))  # By column.
    _n_steps: int = 0
    _steps_us: int = 0

    @property
    def rate_hz(self) -> float | None:
        """Between dropouts."""
        return SECOND_US * self._n_steps / self._steps_us if self._steps_us else None

    def add(self, times_us: Ints, values: Floats, has_rate: bool) -> None:
        if not self.n_rows:
            self.first_us = self.last_us = int(times_us[0])
            self.n_empty = np.zeros(values.shape[1], np.int64)
        else:
            times_us = np.concatenate([[self.last_us], times_us])
        self.n_rows, self.last_us = self.n_rows + len(values), int(times_us[-1])
        self.n_empty += (~np.isfinite(values)).sum(axis=0)
        steps_us = np.diff(times_us)
        self.n_not_rising += int((steps_us <= 0).sum())
        if not (steps_us > 0).any():
            return
        is_usual = (steps_us > 0) & (steps_us < _DROPOUT_STEPS * np.median(steps_us[steps_us > 0]))
        is_gap = (steps_us > BRIDGE_US) & has_rate
        self._n_steps += int(is_usual.sum())
        self._steps_us += int(steps_us[is_usual].sum())
        self.n_dropouts += int(((steps_us > 0) & ~is_usual & ~is_gap).sum())
        if is_gap.any():
            self.n_gaps, self.gaps_us = self.n_gaps + int(is_gap.sum()), self.gaps_us + int(steps_us[is_gap].sum())
            longest = int(steps_us.argmax())
            self.longest_gap = max(self.longest_gap, (int(steps_us[longest]), int(times_us[longest])))


def survey(source: Source, on_progress: Callable[[], None]) -> Survey:
    found = Survey()
    for rows in source.tables(0):
        found.add(rows.times_us, rows.values, source.has_rate)
        on_progress()
    found.n_untimed = source.n_untimed
    return found
