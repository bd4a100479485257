"""From a day's bouts to the Mobilise-D daily outcomes."""

from collections.abc import Iterable, Sequence

import numpy as np
from msgspec import Struct

from ...schemas.instants import SECOND_US, from_datetime
from ...schemas.results import Bout
from .stride_runs import Pace, StrideRun, level_pace, strides_by_kind

# Mobilise-D's global plausible ranges. A value outside is left out; a wrong cadence or length takes the speed too.
_CADENCE_SPM = (40.0, 172.9)
_SPEED_MPS = (0.081515, 2.22)
_STRIDE_LENGTH_M = (0.150523, 2.19)
_STRIDE_TIME_S = (0.46, 3.0)
_OVERLAP_S = 0.01  # More than rounding can add to a sum of stride times.


class Walked(Struct, frozen=True, array_like=True):
    """A bout, with its implausible values left out."""

    start_us: int
    end_us: int
    n_strides: int
    steps: int
    is_level: bool
    cadence_spm: float | None
    stride_time_s: float | None
    stride_length_m: float | None
    speed_mps: float | None
    turns: int | None = None
    level: Pace | None = None  # That of its level strides, if it has others too.
    kinds: dict[str, tuple[int, int]] = {}  # By kind of sensor: its strides, and those of them with a length.

    @classmethod
    def of(cls, bout: Bout, runs: Sequence[StrideRun] = ()) -> "Walked":
        pace, level = _plausible(Pace(bout.cadence_spm, bout.stride_length_m, bout.speed_mps)), level_pace(runs)
        # One foot's strides cannot overlap, so they add up to more than the bout only if both feet were measured.
        has_both_feet = bout.n_strides * bout.stride_time_s > bout.duration_s + _OVERLAP_S
        return cls(
            start_us=from_datetime(bout.start),
            end_us=from_datetime(bout.end),
            n_strides=bout.n_strides,
            steps=bout.n_strides + 2 if has_both_feet else 2 * bout.n_strides + 1,
            is_level=bout.mode in (None, "level"),
            cadence_spm=pace.cadence_spm,
            stride_time_s=_within(bout.stride_time_s, _STRIDE_TIME_S),
            stride_length_m=pace.stride_length_m,
            speed_mps=pace.speed_mps,
            level=_plausible(level) if level else None,
            kinds=strides_by_kind(runs),
        )

    @property
    def duration_s(self) -> float:
        return (self.end_us - self.start_us) / SECOND_US


def outcomes(bouts: Sequence[Walked]) -> dict[str, float | None]:
    """By the names of the columns of `days`."""
    over_10 = [bout for bout in bouts if bout.duration_s > 10]
    short = [bout for bout in over_10 if bout.duration_s <= 30]
    long = [bout for bout in over_10 if bout.duration_s > 30]
    level = [bout.level or bout for bout in over_10 if bout.is_level]
    durations_s, turns = [bout.duration_s for bout in bouts], _known(bout.turns for bout in bouts)
    return {
        "steps": sum(bout.steps for bout in bouts),
        "turns": sum(turns) if turns else None,
        "n_strides": sum(bout.n_strides for bout in bouts),
        "n_bouts": len(bouts),
        "n_bouts_10_30s": len(short),
        "n_bouts_over_10s": len(over_10),
        "n_bouts_over_30s": len(long),
        "n_bouts_over_60s": sum(duration_s > 60 for duration_s in durations_s),
        "walking_min": sum(durations_s) / 60,
        "speed_mps": mean(bout.speed_mps for bout in level),
        "stride_length_m": mean(bout.stride_length_m for bout in level),
        "cadence_spm": mean(bout.cadence_spm for bout in level),
        "bout_duration_median_s": _percentile(50, durations_s),
        "bout_duration_p90_s": _percentile(90, durations_s),
        "bout_duration_cv": _cv(durations_s),
        "cadence_all_spm": mean(bout.cadence_spm for bout in bouts),
        "cadence_all_cv": _cv(bout.cadence_spm for bout in bouts),
        "stride_time_all_s": mean(bout.stride_time_s for bout in bouts),
        "stride_time_all_cv": _cv(bout.stride_time_s for bout in bouts),
        "speed_10_30s_mps": mean(bout.speed_mps for bout in short),
        "stride_length_10_30s_m": mean(bout.stride_length_m for bout in short),
        "speed_over_10s_p90_mps": _percentile(90, (bout.speed_mps for bout in over_10)),
        "speed_over_30s_mps": mean(bout.speed_mps for bout in long),
        "speed_over_30s_p90_mps": _percentile(90, (bout.speed_mps for bout in long)),
        "speed_over_30s_cv": _cv(bout.speed_mps for bout in long),
        "stride_length_over_30s_m": mean(bout.stride_length_m for bout in long),
        "stride_length_over_30s_cv": _cv(bout.stride_length_m for bout in long),
        "cadence_over_30s_spm": mean(bout.cadence_spm for bout in long),
        "cadence_over_30s_p90_spm": _percentile(90, (bout.cadence_spm for bout in long)),
        "stride_time_over_30s_s": mean(bout.stride_time_s for bout in long),
    }


def mean(values: Iterable[float | None]) -> float | None:
    return float(np.mean(known)) if (known := _known(values)) else None


def _percentile(percent: float, values: Iterable[float | None]) -> float | None:
    return float(np.percentile(known, percent)) if (known := _known(values)) else None


def _cv(values: Iterable[float | None]) -> float | None:
    return float(np.std(known, ddof=1) / np.mean(known)) if len(known := _known(values)) > 1 else None


def _known(values: Iterable[float | None]) -> list[float]:
    return [value for value in values if value is not None]


def _plausible(pace: Pace) -> Pace:
    cadence_spm, length_m = _within(pace.cadence_spm, _CADENCE_SPM), _within(pace.stride_length_m, _STRIDE_LENGTH_M)
    is_speed_sound = cadence_spm is not None and length_m == pace.stride_length_m
    return Pace(cadence_spm, length_m, _within(pace.speed_mps, _SPEED_MPS) if is_speed_sound else None)


def _within(value: float | None, limits: tuple[float, float]) -> float | None:
    return value if value is not None and limits[0] <= value <= limits[1] else None
