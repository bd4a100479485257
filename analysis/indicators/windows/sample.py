"""The strides of one window, as an indicator reads them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from hashlib import blake2b
from itertools import pairwise

import numpy as np

from ....kernels.compiled import Floats, Ints
from ....kernels.dynamics.intervals import mean_and_sd
from ....kernels.dynamics.pooling import levelled
from ....schemas.channels import Side
from ....schemas.instants import SECOND_US
from .bouts import bouts_of
from .feet import SERIES, STRIDE_TIME, Foot

_LEAST_SD = 0.002  # In s, m or m/s: what timing or integration error alone would give.
_ROUNDING = 1e-6  # Of a measure's size.


class WithheldError(Exception):
    """The strides allow no value. The text says why, and goes into a quality record."""


def own(key: str, side: Side) -> str:
    """A key with `{side}` in it, as one foot's strides have it."""
    return key.replace("{side}", side)


def merged(parts: Sequence[np.ndarray]) -> np.ndarray:
    """The rows of one foot or both, in the order they ended."""
    if len(parts) == 1:
        return parts[0]
    rows = np.frombuffer(b"".join(part.tobytes() for part in parts), parts[0].dtype)  # numpy is slow to join records.
    return rows.take(rows["end_us"].argsort(kind="stable"))


@dataclass(frozen=True)
class Sample:
    """Strides of one mode in the order they ended. Each has all the keys in `needs`.

    They need not follow on each other: use `episodes`, `pairs` or `steps` wherever order matters, and `bouts`
    or `levelled` wherever their spread does.
    """

    signal: str
    needs: tuple[str, ...]
    rows: np.ndarray  # A `feet.ROW` for each stride.
    feet: Mapping[Side, Foot]  # Where their measures and waves are: the strides' own foot, or both.
    source: str = ""  # The kind of sensor that timed them all.

    def __len__(self) -> int:
        return len(self.rows)

    def only(self, chosen: np.ndarray) -> "Sample":
        """The strides for which `chosen` is true."""
        return replace(self, rows=self.rows.compress(chosen))

    def with_rows(self, parts: Sequence[np.ndarray]) -> "Sample":
        """Other strides of the same feet."""
        return replace(self, rows=merged(parts))

    @cached_property
    def bouts(self) -> Ints:
        """For each stride its bout, counted from 0. Where several strides in a row are missing, a new one begins."""
        return bouts_of(self.rows)

    def levelled(self, values: Floats) -> Floats:
        """These values of the strides, with every bout moved to the mean of all."""
        return levelled(values, self.bouts)

    def has(self, key: str) -> bool:
        """Whether every stride has this key."""
        return all(foot.has(own(key, side), self.rows[mine]).all() for side, foot, mine in self._by_foot())

    def values(self, key: str | None = None) -> Floats:
        """One value a stride of a series or measure, by default the signal's first. NaN where a stride lacks it."""
        key = key or self.needs[0]
        if key in SERIES:
            return self.durations_s() if key == STRIDE_TIME else self.rows[key].astype(np.float64)
        values = np.empty(len(self))
        for side, foot, mine in self._by_foot():
            values[mine] = foot.measures(own(key, side), self.rows["end_us"][mine])
        return values

    def series(self, key: str | None = None) -> Floats:
        """As `values`, for what is computed from the variation: it withholds a series that no bout varies in."""
        values = self.values(key)
        _, sd = mean_and_sd(self.levelled(values), ddof=0)
        if sd <= (_LEAST_SD if (key or self.needs[0]) in SERIES else _ROUNDING * np.abs(values).max()):
            raise WithheldError("the series is constant, within what can be measured")
        return values

    def waves(self, *keys: str) -> Floats:
        """Strides by 100 points by the columns of these waves, by default all that the signal needs."""
        parts = []
        for side, foot, mine in self._by_foot():
            names = [own(key, side) for key in keys or self.needs]
            found = [foot.waves(name, self.rows["end_us"][mine]) for name in names if foot.is_wave(name)]
            parts.append((mine, np.concatenate(found, axis=2)))
        waves = np.empty((len(self), *parts[0][1].shape[1:]))
        for mine, part in parts:
            waves[mine] = part
        return waves

    def durations_s(self) -> Floats:
        durations_s: Floats = (self.rows["end_us"] - self.rows["start_us"]) / SECOND_US
        return durations_s

    def episodes(self) -> list[slice]:
        """Of one foot: the stretches in which each stride starts where the last one ended."""
        breaks = np.flatnonzero(self.rows["start_us"][1:] != self.rows["end_us"][:-1]) + 1
        return [slice(first, stop) for first, stop in pairwise([0, *breaks.tolist(), len(self)])]

    def pairs(self) -> Ints:
        """Rows of two indices: a stride, and the same foot's stride that starts where it ends."""
        indices = [np.arange(len(self))[mine] for _, _, mine in self._by_foot()]
        pairs: Ints = np.concatenate([np.column_stack([part[:-1], part[1:]]) for part in indices])
        return pairs.compress(self.rows["end_us"][pairs[:, 0]] == self.rows["start_us"][pairs[:, 1]], axis=0)

    def steps(self) -> Ints:
        """Of both feet: rows of two indices, a stride and the other foot's stride that starts during it."""
        starts_us, ends_us, is_right = self.rows["start_us"], self.rows["end_us"], self.rows["is_right"]
        follows = (is_right[:-1] != is_right[1:]) & (starts_us[:-1] < starts_us[1:]) & (starts_us[1:] < ends_us[:-1])
        return np.flatnonzero(follows)[:, None] + np.arange(2)

    def left_steps(self) -> Ints:
        """The `steps` that begin with a left stride."""
        steps = self.steps()
        return steps.compress(~self.rows["is_right"][steps[:, 0]], axis=0)

    def rng(self) -> np.random.Generator:
        """Seeded from the window's stride times, so that a replay draws the same numbers whenever it starts."""
        return np.random.default_rng(list(blake2b(self.durations_s().astype("<f8").tobytes(), digest_size=16).digest()))

    def _by_foot(self) -> Iterator[tuple[Side, Foot, slice | np.ndarray]]:
        """Each foot, with what picks its strides."""
        for side, foot in self.feet.items():
            yield side, foot, slice(None) if len(self.feet) == 1 else self.rows["is_right"] == (side == "right")
