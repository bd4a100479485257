"""What a bout's row does not say about its strides: which sensors saw them, and the pace of the level ones."""

from collections.abc import Sequence

from msgspec import Struct

from ...schemas.instants import from_datetime
from ...schemas.results import Stride
from .sources import kind_of


class Pace(Struct, frozen=True, array_like=True):
    cadence_spm: float | None
    stride_length_m: float | None
    speed_mps: float | None


class StrideRun(Struct, array_like=True):
    """Sums over strides that touch or overlap. No bout ends within one, and an hour takes no more room than a step."""

    start_us: int
    end_us: int
    kinds: dict[str, tuple[int, int]] = {}
    n_other: int = 0  # Strides that are not level walking. The rest is about those that are.
    n_level: int = 0
    sum_cadence_spm: float = 0.0
    n_measured: int = 0
    sum_length_m: float = 0.0
    sum_speed_mps: float = 0.0

    @property
    def middle_us(self) -> int:
        return (self.start_us + self.end_us) // 2


def add_stride(runs: list[StrideRun], stride: Stride) -> None:
    start_us, end_us = from_datetime(stride.start), from_datetime(stride.end)
    if not runs or start_us > runs[-1].end_us or end_us < runs[-1].start_us:
        runs.append(StrideRun(start_us, end_us))
    run, kind = runs[-1], kind_of(stride.source)
    run.end_us = max(run.end_us, end_us)
    n_strides, n_measured = run.kinds.get(kind, (0, 0))
    run.kinds[kind] = n_strides + 1, n_measured + (stride.length_m is not None)
    if stride.mode not in (None, "level"):
        run.n_other += 1
        return
    run.n_level += 1
    run.sum_cadence_spm += 120 / stride.duration_s
    if stride.length_m is not None and stride.speed_mps is not None:
        run.n_measured += 1
        run.sum_length_m += stride.length_m
        run.sum_speed_mps += stride.speed_mps


def level_pace(runs: Sequence[StrideRun]) -> Pace | None:
    """By the rules of a bout's own means. None if those are of level strides already."""
    if not any(run.n_other for run in runs):
        return None
    n_level, n_measured = sum(run.n_level for run in runs), sum(run.n_measured for run in runs)
    if not n_level:
        return Pace(None, None, None)
    cadence_spm = sum(run.sum_cadence_spm for run in runs) / n_level
    if 2 * n_measured < n_level:
        return Pace(cadence_spm, None, None)
    length_m, speed_mps = sum(run.sum_length_m for run in runs), sum(run.sum_speed_mps for run in runs)
    return Pace(cadence_spm, length_m / n_measured, speed_mps / n_measured)


def strides_by_kind(runs: Sequence[StrideRun]) -> dict[str, tuple[int, int]]:
    kinds: dict[str, tuple[int, int]] = {}
    for run in runs:
        for kind, (n_strides, n_measured) in run.kinds.items():
            so_far = kinds.get(kind, (0, 0))
            kinds[kind] = so_far[0] + n_strides, so_far[1] + n_measured
    return kinds
