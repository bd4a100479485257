"""Steps from an accelerometer alone, at the places where people wear one every day. See docs/sensors.md."""

from functools import cache, cached_property
from importlib.resources import files
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from ....kernels.compiled import Floats
from ....kernels.gaps import has_gap, rows_with
from ....kernels.grid import CELL_US, GRID_HZ
from ....kernels.worn.counter import COUNTER, LATENCY_S, count_steps
from ....kernels.worn.features import ANKLE, CHEST, THIGH, WRIST
from ....schemas.channels import COUNTING_SOURCES, INSOLE_SITES, WITHOUT_GYRO, WORN_SITES, Side, side_of
from ....schemas.instants import to_us
from ....schemas.results import EventKind
from ..timing.frames import Frames
from .detector import Detector, Footfall

WEIGHTS = "counting_weights_1.npz"  # Fitted by load_tests/worn/fit.py. New weights get a new number.
_LATENCY_US = to_us(LATENCY_S)
_UNDECIDED_US = _LATENCY_US + to_us(1)  # A step may wait this long for a better sensor's.
_GYRO_PATIENCE = 5 * GRID_HZ  # Cells. A gyroscope that is back sooner only had a gap.
_NEVER = -(2**60)
_SITE_OF = {source: site for site, source in WITHOUT_GYRO.items()}

# For each site that times steps, the sites that do not count while it is worn. An ankle counts its own leg's.
YIELDS = {
    site: [
        other
        for other in WORN_SITES
        if other in COUNTING_SOURCES or (other in WITHOUT_GYRO and side_of(site) in (side_of(other), "unknown"))
        if other != site
    ]
    for site in (*WORN_SITES, *INSOLE_SITES)
}


@cache
def weights() -> tuple[Floats, Floats]:
    with files(__package__).joinpath(WEIGHTS).open("rb") as file, np.load(file) as found:
        return found["stride"].astype(np.float64), found["walking"].astype(np.float64)


class StepCounter(Detector):
    """Gives both feet's contacts, without their side.

    It rests in the cells that the health monitor marks in `<site>.yields`, where a better sensor is on the person.
    """

    place: ClassVar[int]
    latency_s: ClassVar[dict[EventKind, float]] = {"initial_contact": LATENCY_S, "toe_off": 0.0}
    reads: ClassVar[dict[str, int]] = {"acc": 3}

    state: np.ndarray | None = None  # None while it rests.
    undecided_until_us: int | None = None

    @cached_property
    def side(self) -> Side:
        return "unknown"

    @cached_property
    def sides(self) -> tuple[Side, ...]:
        return (self.side,)

    @property
    def longest_latency_us(self) -> int:
        """At rest it holds up no other sensor's strides."""
        return 0 if self.state is None and self.undecided_until_us is None else _LATENCY_US

    def usable(self, frames: Frames) -> NDArray[np.bool_]:
        return rows_with(frames.get(self.signal, 3), 3)

    def advance(self, frames: Frames) -> list[Footfall]:
        return self._count(frames.get(self.signal, 3), frames)

    def _count(self, acc: Floats, frames: Frames) -> list[Footfall]:
        if self.undecided_until_us is not None and frames.start * CELL_US > self.undecided_until_us:
            self.undecided_until_us = None
        if (yields := frames.signals.get(self.signal.replace(".acc", ".yields"))) is not None:
            if self.state is None and yields.all():
                return []
            acc = np.where(yields, np.nan, acc)
        state = np.zeros(1, COUNTER) if self.state is None else self.state
        found = count_steps(state, acc, frames.start, self.place, *weights())
        self.state = None if has_gap(acc[-1:]) else state
        steps = [self.footfall(True, cell, detected_cell) for cell, detected_cell in found]
        if steps:
            self.undecided_until_us = steps[-1].time_us + _UNDECIDED_US
        return steps


class AnkleCounter(StepCounter):
    """A foot or shank, while it sends no gyroscope. It gives its own foot's contacts."""

    place = ANKLE

    last_gyro_cell: int = _NEVER  # The last with acceleration too.

    @classmethod
    def signal_at(cls, site: str) -> str:
        return f"{_SITE_OF[site]}.acc"

    @cached_property
    def side(self) -> Side:
        return side_of(self.site)

    @cached_property
    def sides(self) -> tuple[Side, ...]:
        return self.side, "unknown"

    @cached_property
    def _gyro(self) -> str:
        return f"{_SITE_OF[self.site]}.gyro"

    def sits_out(self, frames: Frames) -> bool:
        is_busy = self.state is not None or self.undecided_until_us is not None
        if is_busy or has_gap(frames.get(self._gyro, 3)) or has_gap(frames.get(self.signal, 3)):
            return False
        self.last_gyro_cell = frames.stop - 1
        return True

    def usable(self, frames: Frames) -> NDArray[np.bool_]:
        has_acc, excused = super().usable(frames), self.excused(frames)
        return has_acc if excused is None else has_acc & ~excused

    def excused(self, frames: Frames) -> NDArray[np.bool_] | None:
        if self._is_bare(frames):
            return None
        cells = np.arange(frames.start, frames.stop)
        return np.asarray(super().usable(frames) & (cells - self._last_gyro_cells(frames) <= _GYRO_PATIENCE))

    def advance(self, frames: Frames) -> list[Footfall]:
        if self._is_bare(frames):
            return super().advance(frames)
        acc = np.where(self.usable(frames)[:, None], frames.get(self.signal, 3), np.nan)
        self.last_gyro_cell = int(self._last_gyro_cells(frames)[-1])
        return self._count(acc, frames)

    def _is_bare(self, frames: Frames) -> bool:
        """A short cut: these cells surely have no gyroscope, nor had those just before."""
        return self._gyro not in frames.names and frames.start - self.last_gyro_cell > _GYRO_PATIENCE

    def _last_gyro_cells(self, frames: Frames) -> NDArray[np.int64]:
        has_both = super().usable(frames) & rows_with(frames.get(self._gyro, 3), 1)
        return np.maximum.accumulate(np.where(has_both, np.arange(frames.start, frames.stop), self.last_gyro_cell))


class FootCounter(AnkleCounter, tag="foot_counter"):
    rank = 10
    sites = ("left_foot_acc", "right_foot_acc")


class ShankCounter(AnkleCounter, tag="shank_counter"):
    rank = 11
    sites = ("left_shank_acc", "right_shank_acc")


# No two of the rest share a rank: they would take turns within a walk, each with its own timing.
class ChestCounter(StepCounter, tag="chest_counter"):
    rank, place, sites = 12, CHEST, ("chest",)


class LeftThighCounter(StepCounter, tag="left_thigh_counter"):
    rank, place, sites = 13, THIGH, ("left_thigh",)


class RightThighCounter(StepCounter, tag="right_thigh_counter"):
    rank, place, sites = 14, THIGH, ("right_thigh",)


class PocketCounter(StepCounter, tag="pocket_counter"):
    rank, place, sites = 15, THIGH, ("pocket",)


class LeftWristCounter(StepCounter, tag="left_wrist_counter"):
    rank, place, sites = 16, WRIST, ("left_wrist",)


class RightWristCounter(StepCounter, tag="right_wrist_counter"):
    rank, place, sites = 17, WRIST, ("right_wrist",)


AnyCounter = (
    FootCounter
    | ShankCounter
    | ChestCounter
    | LeftThighCounter
    | RightThighCounter
    | PocketCounter
    | LeftWristCounter
    | RightWristCounter
)
