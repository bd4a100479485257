"""From strides to walking bouts, by the Mobilise-D definitions."""

from msgspec import Struct

from ....schemas.cycles import Cycle
from ....schemas.instants import SECOND_US, to_datetime
from ....schemas.results import MAX_BREAK_US, Bout, Mode, Origin
from .stride import MAX_STRIDE_US

MIN_BOUT_STRIDES = 4


class OpenBout(Struct):
    """Running sums, so that an hour's walk takes no more room than a minute's."""

    opened_us: int
    start_us: int  # Earlier than `opened_us` if the other foot's first stride began sooner but ended later.
    end_us: int
    n_strides: int = 0
    sum_duration_s: float = 0.0
    sum_cadence_spm: float = 0.0
    n_measured: int = 0
    sum_length_m: float = 0.0
    sum_speed_mps: float = 0.0
    n_by_mode: dict[Mode, int] = {}
    unconfirmed: list[Cycle] = []

    def add(self, cycle: Cycle, start_us: int, end_us: int) -> list[Cycle]:
        """Count a stride. Returns the cycles that are now known to belong to a bout."""
        stride = cycle.stride
        self.start_us, self.end_us = min(self.start_us, start_us), end_us
        self.n_strides += 1
        self.sum_duration_s += stride.duration_s
        self.sum_cadence_spm += 120 / stride.duration_s
        if stride.length_m is not None and stride.speed_mps is not None:
            self.n_measured += 1
            self.sum_length_m += stride.length_m
            self.sum_speed_mps += stride.speed_mps
        if stride.mode is not None:
            self.n_by_mode[stride.mode] = self.n_by_mode.get(stride.mode, 0) + 1
        self.unconfirmed.append(cycle)
        if self.n_strides < MIN_BOUT_STRIDES:
            return []
        confirmed, self.unconfirmed = self.unconfirmed, []
        return confirmed

    def is_over(self, settled_us: int) -> bool:
        """Whether a stride that started within the break would have ended by now."""
        return settled_us > self.end_us + MAX_BREAK_US + MAX_STRIDE_US

    def close(self, origin: Origin) -> list[Bout]:
        if self.n_strides < MIN_BOUT_STRIDES:
            return []
        measured = 2 * self.n_measured >= self.n_strides
        has_mode = 2 * sum(self.n_by_mode.values()) >= self.n_strides
        return [
            Bout(
                **origin.identify(Bout, self.start_us),
                start=to_datetime(self.start_us),
                end=to_datetime(self.end_us),
                duration_s=(self.end_us - self.start_us) / SECOND_US,
                n_strides=self.n_strides,
                cadence_spm=self.sum_cadence_spm / self.n_strides,
                stride_time_s=self.sum_duration_s / self.n_strides,
                speed_mps=self.sum_speed_mps / self.n_measured if measured else None,
                stride_length_m=self.sum_length_m / self.n_measured if measured else None,
                mode=max(sorted(self.n_by_mode), key=self.n_by_mode.__getitem__) if has_mode else None,
            )
        ]
