"""What every detector is, and what it reports."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from functools import cached_property
from operator import attrgetter
from typing import ClassVar

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from ....kernels.grid import CELL_US
from ....schemas.channels import LEGS, Side, side_of
from ....schemas.findings import Finding
from ....schemas.instants import to_us
from ....schemas.results import EventKind
from ..timing.frames import Frames


class Motion(Struct, frozen=True, array_like=True, gc=False):
    """How the body moved over the stride that a contact closes. Unknown is None."""

    length_m: float | None = None
    height_change_m: float | None = None
    clearance_m: float | None = None
    turn_deg: float | None = None


def known(value: float) -> float | None:
    """A kernel's value, as a result holds it."""
    return None if math.isnan(value) else value


class Footfall(Struct, array_like=True, gc=False):
    """One sensor's sighting of an event."""

    site: str
    side: Side
    kind: EventKind
    time_us: int
    detected_us: int
    motion: Motion | None = None


time_of = attrgetter("time_us")


def between(events: Sequence[Footfall], first_us: int, last_us: int) -> Sequence[Footfall]:
    """Of events in the order of their times, those in [first_us, last_us]."""
    return events[bisect_left(events, first_us, key=time_of) : bisect_right(events, last_us, key=time_of)]


class Detector(Struct, tag_field="type", dict=True):
    """A state machine for one site. Its fields are its snapshot, so a subclass's tag never changes.

    What it finds must not depend on how the cells are split into `Frames`. A NaN cell is a gap: it reports what it
    still can and starts over, keeping what it has learned about the sensor. After a gap, cell numbers may jump.
    """

    # Where two sensors see one event, the lower rank gives it.
    rank: ClassVar[int]
    # The longest that it takes to report each kind of event. A later report is dropped.
    latency_s: ClassVar[dict[EventKind, float]]
    sites: ClassVar[tuple[str, ...]]
    # The signals that it reads at its site, with their number of axes. The first one makes the engine create it.
    reads: ClassVar[dict[str, int]]

    site: str

    @classmethod
    def signal_at(cls, site: str) -> str:
        return f"{site}.{next(iter(cls.reads))}"

    @cached_property
    def signal(self) -> str:
        return self.signal_at(self.site)

    @cached_property
    def side(self) -> Side:
        return side_of(self.site)

    @cached_property
    def sides(self) -> tuple[Side, ...]:
        """Those of the events that it can vouch for."""
        return (*LEGS, "unknown") if self.side == "unknown" else (self.side, "unknown")

    @cached_property
    def latency_us(self) -> dict[EventKind, int]:
        return {kind: to_us(latency_s) for kind, latency_s in self.latency_s.items()}

    @cached_property
    def longest_latency_us(self) -> int:
        """How far back it may yet report an event."""
        return max(self.latency_us.values())

    def sits_out(self, frames: Frames) -> bool:
        """Whether it has nothing open, and leaves all these cells to another detector. Then it is asked no more."""
        return False

    def usable(self, frames: Frames) -> NDArray[np.bool_]:
        """The cells in which it has the data to see an event. By default, those with every axis of every signal."""
        total = sum(frames.get(f"{self.site}.{name}", n_axes).sum(axis=1) for name, n_axes in self.reads.items())
        return np.asarray(~np.isnan(total))

    def excused(self, frames: Frames) -> NDArray[np.bool_] | None:
        """The cells that it leaves to another detector at its site, if any. They are not usable, and no gap."""
        return None

    def advance(self, frames: Frames) -> list[Footfall]:
        raise NotImplementedError

    def take_findings(self) -> list[Finding]:
        """What it has had to say about its input since it was last asked."""
        return []

    def footfall(
        self, is_contact: bool, cell: float, detected_cell: int, motion: Motion | None = None, side: Side | None = None
    ) -> Footfall:
        """An event at a fractional cell, decided on seeing `detected_cell`."""
        kind: EventKind = "initial_contact" if is_contact else "toe_off"
        side = side or self.side
        return Footfall(self.site, side, kind, round(cell * CELL_US), int(detected_cell) * CELL_US, motion)
