"""How often the published 95% intervals hold the truth, and how often chance passes a noise floor, in seeded walks.

usage: python load_tests/indicators/intervals.py [--walks 100]

It exits with 1 if DFA's interval covers the true alpha in under 90% or over 99% of the walks, or that of the CV
in short bouts in under 90%.
"""

import os

os.environ.update(dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1"))

import argparse
import json
import sys
from collections.abc import Sequence

import numpy as np
from scipy.signal import lfilter

from gaitstream.analysis.indicators.engine import IndicatorEngine
from gaitstream.kernels.dynamics.intervals import mean_interval, sd_interval
from gaitstream.kernels.fluctuation import alpha_interval, dfa, fractional_noise, stride_boxes
from gaitstream.schemas.cycles import WAVE_POINTS, Cycle
from gaitstream.schemas.instants import to_datetime
from gaitstream.schemas.results import Indicator, Origin, Stride

_ORIGIN = Origin("walker", "wearable")
_N_SERIES = 2000
_STRIDE_US = 1_100_000
_PHASE = 2 * np.pi * np.arange(WAVE_POINTS) / WAVE_POINTS


def covered(intervals: Sequence[tuple[float, float]], truth: float) -> float:
    return float(np.mean([low <= truth <= high for low, high in intervals]))


def check_series(rng: np.random.Generator) -> bool:
    shares = []
    for n in (128, 190, 256):
        for alpha in (0.3, 0.5, 0.7, 0.9, 1.1, 1.4):
            alphas = [dfa(x, stride_boxes(n)).alpha for x in fractional_noise(alpha, (_N_SERIES, n), rng)]
            shares.append(covered([alpha_interval(value, n) for value in alphas], alpha))
    print(f"DFA, alpha 0.3 to 1.4, 128 to 256 strides: {min(shares):.1%} to {max(shares):.1%}")
    for n in (10, 32, 128):
        for alpha in (0.5, 0.7, 0.8, 0.9):
            series = fractional_noise(alpha, (_N_SERIES, n), rng)
            mean, sd = covered([*map(mean_interval, series)], 0), covered([*map(sd_interval, series)], 1)
            print(f"{n} strides of alpha {alpha}: mean {mean:.0%}, SD {sd:.0%}")
    return min(shares) >= 0.9 and max(shares) <= 0.99


def check_bouts(n_walks: int, rng: np.random.Generator) -> bool:
    """White noise with a CV of 2%, in 16 bouts of 12 strides whose pace differs by 5%."""
    rows = []
    for _ in range(n_walks):
        engine, start_us, found = IndicatorEngine(_ORIGIN), 0, []
        for bout, pace in enumerate(1 + 0.05 * rng.standard_normal(16)):
            start_us += 10 * _STRIDE_US
            for factor in 1 + 0.02 * rng.standard_normal(12):
                end_us = start_us + round(_STRIDE_US * pace * factor)
                found += engine.feed(Cycle(stride_between(start_us, end_us), {}, bout))
                start_us = end_us
        rows += [row for row in found if isinstance(row, Indicator)][-1:]
    values, share = np.array([row.value for row in rows]), covered([(row.ci_low, row.ci_high) for row in rows], 2)
    print(f"CV 2% in short bouts: mean {values.mean():.2f}, SD {values.std():.2f}, covered in {share:.0%},", end=" ")
    print(f"within 0.3 points in {np.mean(np.abs(values - 2) < 0.3):.0%}")
    return share >= 0.9


def stride_between(start_us: int, end_us: int) -> Stride:
    return Stride(
        **_ORIGIN.identify(Stride, start_us),
        start=to_datetime(start_us),
        end=to_datetime(end_us),
        side="left",
        source="left_foot",
        duration_s=(end_us - start_us) / 1e6,
    )


def walk(multiplier: float, n_strides: int, rng: np.random.Generator) -> dict[str, Indicator]:
    """The last values for a cycle with noise, and a deviation of which `multiplier` is left after a stride."""
    waves = 0.01 * rng.standard_normal((n_strides, WAVE_POINTS, 3))
    waves[..., :2] += np.column_stack([3 * np.sin(_PHASE), 2 * np.cos(_PHASE)])
    pushes = rng.standard_normal((n_strides + 10) * WAVE_POINTS)
    waves[..., 2] += lfilter([0.05], [1, -(multiplier ** (1 / WAVE_POINTS))], pushes).reshape(-1, WAVE_POINTS)[10:]
    engine, rows, start_us = IndicatorEngine(_ORIGIN), {}, 0
    for wave in waves:
        end_us = start_us + _STRIDE_US + int(rng.integers(100))  # The times seed the draws.
        stride = stride_between(start_us, end_us)
        results = engine.feed(Cycle(stride, {"left_foot.gyro": wave.astype("<f4").tobytes()}, 0))
        rows |= {row.name: row for row in results if isinstance(row, Indicator)}
        start_us = end_us
    return rows


def check_orbits(n_walks: int, rng: np.random.Generator) -> None:
    for n_strides, multiplier in ((100, 0.0), (100, 0.3), (100, 0.6), (250, 0.0), (250, 0.3), (250, 0.6)):
        walks = [walk(multiplier, n_strides, rng) for _ in range(n_walks)]
        rows = [found["floquet_max"] for found in walks]
        above = np.mean([row.value > json.loads(row.params)["noise_floor"] for row in rows])
        print(
            f"Multiplier {multiplier}, {n_strides} strides: mean {np.mean([row.value for row in rows]):.2f}, "
            f"covered in {covered([(row.ci_low, row.ci_high) for row in rows], multiplier):.0%}, "
            f"above the floor in {above:.0%}"
        )
    for name in ("lyapunov_short", "lyapunov_long", "recovery_step", "recovery_stride"):
        rows = [found[name] for found in walks]
        share = covered([(row.ci_low, row.ci_high) for row in rows], np.mean([row.value for row in rows]))
        print(f"{name} covers its mean over the last walks in {share:.0%}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--walks", type=int, default=100)
    n_walks, rng = parser.parse_args().walks, np.random.default_rng(0)
    is_met = check_series(rng) & check_bouts(3 * n_walks, np.random.default_rng(1))
    check_orbits(n_walks, rng)
    sys.exit(not is_met)


if __name__ == "__main__":
    main()
