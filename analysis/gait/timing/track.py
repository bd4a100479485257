"""One signal's recent samples, and the intervals of time that it has ever covered."""

import math
from itertools import pairwise

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from ....kernels.blocks import steps_are_within
from ....kernels.compiled import Ints
from .limits import ABSENT_US, BRIDGE_US, DROPOUT_US, HOLD_US

_MAX_OLD_RUNS = 32
_ROUNDING_US = 2  # A resend that is cut anew, with times made from a rate, may round them otherwise.

Span = tuple[int, int]


class Track(Struct):
    times_us: np.ndarray
    values: np.ndarray  # float32, SI units, one column per axis.
    runs: list[Span] = []  # First and last sample of each stretch without a dropout, in order.

    @classmethod
    def empty(cls, n_axes: int) -> "Track":
        return cls(np.empty(0, np.int64), np.empty((0, n_axes), np.float32))

    def has_seen(self, times_us: Ints) -> NDArray[np.bool_]:
        if not self.runs:
            return np.zeros(len(times_us), np.bool_)
        starts, ends = np.array(self.runs).T
        run = np.searchsorted(starts - _ROUNDING_US, times_us, "right") - 1
        seen: NDArray[np.bool_] = (run >= 0) & (times_us <= ends[run] + _ROUNDING_US)
        return seen

    def is_behind(self, time_us: int) -> bool:
        """Whether a sample at this time is newer than all that it has seen."""
        return not self.runs or self.runs[-1][1] + _ROUNDING_US < time_us

    def add(self, times_us: Ints, values: NDArray[np.float32], runs: list[Span]) -> None:
        """Store samples that it has not seen. `runs` is `runs_in(times_us)`, which a block's signals share."""
        self.times_us = np.concatenate((self.times_us, times_us))
        self.values = np.concatenate((self.values, values))
        if not self.runs or runs[0][0] - self.runs[-1][1] > DROPOUT_US:
            self.runs += runs
        elif runs[0][0] > self.runs[-1][1]:
            self.runs[-1] = (self.runs[-1][0], runs[0][1])
            self.runs += runs[1:]
        else:
            order = np.argsort(self.times_us)
            self.times_us, self.values = self.times_us[order], self.values[order]
            self.runs = _join(sorted(self.runs + runs), DROPOUT_US)

    def pop_stray(self, after_us: int) -> tuple[Ints, NDArray[np.float32]] | None:
        """Remove the last sample if it stands alone after `after_us`: its timestamp was wrong."""
        if not (len(self.times_us) and self.runs[-1][0] == self.runs[-1][1] > after_us + _ROUNDING_US):
            return None
        stray = self.times_us[-1:], self.values[-1:]
        self.runs.pop()
        self.times_us, self.values = self.times_us[:-1], self.values[:-1]
        return stray

    def joins(self, since_us: int) -> list[int]:
        """The times after `since_us` at which it began, or came back from an absence; newest first."""
        found, index = [], len(self.runs) - 1
        while index >= 0 and (start_us := self.runs[index][0]) > since_us:
            if index == 0 or start_us - self.runs[index - 1][1] > ABSENT_US:
                found.append(start_us)
            index -= 1
        return found

    def is_joining(self, time_us: int) -> bool:
        """Whether a sample at this time falls in the first seconds after an absence."""
        absent = not self.runs or time_us - self.runs[-1][1] > ABSENT_US
        return absent or any(start_us <= time_us for start_us in self.joins(time_us - HOLD_US))

    def spans(self, start_us: int, end_us: int) -> bool:
        """Whether it covers the interval without a gap."""
        for first_us, last_us in self.stretches(start_us):
            if end_us <= last_us:
                return first_us <= start_us
        return False

    def known_until(self, now_us: int) -> int | None:
        """How far it is settled from `now_us` on: up to its next gap. None if it is absent, and not waited for."""
        stretches = self.stretches(now_us - ABSENT_US)
        if not stretches:
            return None
        while len(stretches) > 1 and stretches[-1][0] > now_us:
            stretches.pop()
        end_us = stretches[-1][1]
        before_a_gap, may_be_a_stray = end_us < self.runs[-1][1], end_us == self.runs[-1][0]
        if before_a_gap or may_be_a_stray or not len(self.times_us) or self._ends_in_a_dropout():
            return end_us - BRIDGE_US
        return end_us

    def _ends_in_a_dropout(self) -> bool:
        """Whether the last row lacks values that the next samples may yet bridge."""
        if not math.isnan(sum(self.values[-1].tolist())):
            return False
        recent = self.values[self.times_us >= self.times_us[-1] - BRIDGE_US]
        return not np.isnan(recent[:, np.isnan(self.values[-1])]).all()

    def stretches(self, since_us: int) -> list[Span]:
        """The gapless stretches that reach `since_us` or lie after it. The first may start earlier than it says."""
        first = len(self.runs)
        while first and self.runs[first - 1][1] >= since_us - BRIDGE_US:
            first -= 1
        runs = self.runs[first:]
        return _join(runs, BRIDGE_US) if len(runs) > 1 else runs

    def forget(self, before_us: int) -> None:
        """Drop old samples. Old runs are merged across their shortest holes, to keep the list bounded."""
        first = self.times_us.searchsorted(before_us)
        self.times_us, self.values = self.times_us[first:], self.values[first:]
        if first and not len(self.times_us):  # A view would keep the whole buffer alive.
            self.times_us, self.values = self.times_us.copy(), self.values.copy()
        while len(self.runs) > _MAX_OLD_RUNS + 1 and self.runs[_MAX_OLD_RUNS][1] < before_us - 2 * ABSENT_US:
            index = min(range(_MAX_OLD_RUNS), key=lambda i: self.runs[i + 1][0] - self.runs[i][1])
            self.runs[index : index + 2] = [(self.runs[index][0], self.runs[index + 1][1])]


def repeated(times_us: Ints, values: np.ndarray, known_us: Ints, known: np.ndarray) -> NDArray[np.bool_]:
    """Which samples are among the known ones, with the same values."""
    if not len(known_us):
        return np.zeros(len(times_us), np.bool_)
    at = np.minimum(known_us.searchsorted(times_us - _ROUNDING_US), len(known_us) - 1)
    is_same = np.isclose(values, known[at], rtol=1e-6, atol=0, equal_nan=True).all(axis=1)
    found: NDArray[np.bool_] = is_same & (abs(known_us[at] - times_us) <= _ROUNDING_US)
    return found


def runs_in(times_us: Ints) -> list[Span]:
    """The first and last of each stretch of rising times that has no dropout."""
    if steps_are_within(times_us, 0, DROPOUT_US):
        return [(times_us.item(0), times_us.item(-1))]
    edges = [0, *(np.flatnonzero(np.diff(times_us) > DROPOUT_US) + 1).tolist(), len(times_us)]
    return [(times_us.item(first), times_us.item(stop - 1)) for first, stop in pairwise(edges)]


def _join(spans: list[Span], step_us: int) -> list[Span]:
    """Merge sorted spans that are at most `step_us` apart."""
    joined = spans[:1]
    for start_us, end_us in spans[1:]:
        if start_us - joined[-1][1] <= step_us:
            joined[-1] = (joined[-1][0], max(joined[-1][1], end_us))
        else:
            joined.append((start_us, end_us))
    return joined
