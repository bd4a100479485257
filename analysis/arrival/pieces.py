"""A block of samples on the subject's clock, with where it came from."""

from collections.abc import Iterable
from functools import lru_cache

import numpy as np
from msgspec import Struct
from msgspec.structs import replace
from numpy.typing import NDArray

from ...schemas.channels import parse_channels
from ...schemas.history import Unused
from ...schemas.messages import Rows
from ..gait.restarts import moves
from ..gait.timing.timeline import signals_in

Arrival = tuple[int, int]  # When the broker took a message, and its offset. Their order outlasts a change of partition.


class Piece(Struct, array_like=True):
    rows: Rows
    arrival: Arrival = (0, 0)
    rate_hz: float | None = None
    device: str = ""
    upload: str = ""
    corrected_by_us: int = 0  # How far corrections have moved it from the time that its sender gave.
    unused: Unused | None = None

    @property
    def size(self) -> int:
        return len(self.rows.times_us)

    @property
    def sites(self) -> dict[str, list[int]]:
        """The columns of each."""
        return _sites(self.rows.channels)

    def take(self, chosen: slice | NDArray[np.bool_]) -> "Piece":
        return replace(self, rows=self.rows.take(chosen))

    def runs(self, chosen: NDArray[np.bool_]) -> list["Piece"]:
        """The chosen rows, as pieces that have no holes."""
        edges = np.flatnonzero(np.diff(chosen, prepend=False, append=False)).reshape(-1, 2)
        return [self.take(slice(first, stop)) for first, stop in edges.tolist()]

    def at(self, site: str) -> "Piece":
        columns, rows = self.sites[site], self.rows
        names = tuple(rows.channels[column] for column in columns)
        return replace(self, rows=Rows(names, rows.times_us, rows.values.take(columns, 1)))


@lru_cache(maxsize=1024)
def _sites(names: tuple[str, ...]) -> dict[str, list[int]]:
    sites: dict[str, list[int]] = {}
    for column, channel in enumerate(parse_channels(names)):
        sites.setdefault(channel.site, []).append(column)
    return sites


def liveliness(blocks: Iterable[Rows]) -> tuple[bool, float]:
    """Whether any signal moves within these blocks, and the sum of all axes' ranges."""
    extremes: dict[str, list[np.ndarray]] = {}
    for rows in blocks:
        for signal, values in signals_in(rows).items():
            extremes.setdefault(signal, []).extend([np.fmin.reduce(values), np.fmax.reduce(values)])
    with np.errstate(all="ignore"):
        ends = {signal: (np.fmin.reduce(found), np.fmax.reduce(found)) for signal, found in extremes.items()}
        spread = sum(float(np.nansum(highest - lowest)) for lowest, highest in ends.values())
        return any(moves(signal, *both) for signal, both in ends.items()), spread
