"""Mends a column of times: a counter that starts again, and stamps that were rounded."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...kernels.compiled import Floats
from ...schemas.instants import SECOND_US

_ROUNDINGS_US = (10_000, 1_000)  # Finer rounding does not matter on a grid of 5 ms.
_MIN_ROWS = 20  # Fewer stamps fit too many rates.
_NEAR_THE_ENDS = 0.25  # A counter wraps from its top quarter to its bottom quarter; any other fall is disorder.
_MIN_WRAP = 256  # A smaller one is believed only if it comes round again and again.
_LOST_AT_WRAP = 32  # Steps that may be missing where it starts again.
# In seconds: a time of day, and ms or µs that were counted in 16 or 32 bits.
CLOCK_WRAPS_S = (86_400.0, 2**16 / 1e3, 2**32 / 1e6, 2**32 / 1e3)


@dataclass
class Unwrapper:
    """Continues a counter past the point where it starts again, from batch to batch."""

    wrap: float | None  # None: the first fall that fits a wrap shows it.
    usual: Sequence[float] = ()  # Wraps to try first.
    is_count: bool = True  # Whole ticks may also wrap at any power of two or ten. Seconds do not.
    _last: float = np.nan
    _added: float = 0.0

    def __call__(self, counts: Floats) -> Floats:
        known = ~np.isnan(counts)
        if not known.any():
            return counts
        series = np.concatenate([[self._last], counts[known]])
        steps, self._last = np.diff(series), series[-1]
        self.wrap = self.wrap or self._find_wrap(series, steps)
        if self.wrap is None:
            return counts
        far = (1 - 2 * _NEAR_THE_ENDS) * self.wrap
        added = self._added + self.wrap * np.cumsum((steps < -far).astype(int) - (steps > self.wrap * 0.99))
        self._added = added[-1]
        counts = counts.copy()
        counts[known] += added
        return counts

    def _find_wrap(self, series: Floats, steps: Floats) -> float | None:
        rising = steps[steps > 0]
        step = float(np.median(rising)) if len(rising) else 1.0
        falls = [(series[at], series[at + 1]) for at in np.flatnonzero(steps < 0).tolist()]
        if self.is_count and step == 1 and len(falls) > 1:
            (top, bottom), n_alike = Counter(falls).most_common(1)[0]
            if n_alike > max(1, len(falls) / 2) and bottom in (0, 1) and top <= _MIN_WRAP:
                return float(top - bottom + 1)
        for top, bottom in falls:
            for wrap in (*self.usual, *(_round_wraps(top - bottom) if self.is_count else ())):
                is_within = top <= wrap if bottom >= 0 else max(top, -bottom) <= wrap / 2  # It may be signed.
                if is_within and 0 < wrap - (top - bottom) <= min(_LOST_AT_WRAP * step, wrap / 2):
                    return wrap
        return None


def _round_wraps(fall: float) -> list[float]:
    """The next powers of two and ten."""
    if not _MIN_WRAP / 2 < fall < np.inf:
        return []
    return sorted(float(base ** np.ceil(np.log(fall + 0.5) / np.log(base))) for base in (2.0, 10.0))


@dataclass(frozen=True)
class EvenGrid:
    """The evenly spaced times that a column of rounded stamps stands for."""

    origin_us: float
    period_us: float
    rounding_us: float

    def __call__(self, times_us: Floats) -> Floats:
        """A stamp moves only by what rounding can explain, so a clock that drifts or jumps keeps its own times."""
        since_us = times_us - self.origin_us
        even_us = np.rint(since_us / self.period_us) * self.period_us
        return np.where(abs(even_us - since_us) < self.rounding_us, self.origin_us + np.rint(even_us), times_us)


def find_even_grid(times_us: Floats) -> EvenGrid | None:
    """The grid behind these stamps, if they are rounded and the rounding made their steps uneven."""
    times_us = np.rint(times_us[np.isfinite(times_us)])
    if len(times_us) < _MIN_ROWS:
        return None
    since_us = times_us - times_us[0]
    steps_us = np.diff(since_us)
    rounding_us = next((size for size in _ROUNDINGS_US if not (since_us % size).any()), None)
    typical_us = float(np.median(steps_us))
    if rounding_us is None or typical_us < 2 * rounding_us or steps_us.min() <= 0:
        return None
    single_us = steps_us[abs(steps_us - typical_us) <= rounding_us]
    if not len(single_us) or np.ptp(single_us) == 0:
        return None
    counts = np.concatenate([[0], np.cumsum(np.rint(steps_us / single_us.mean()))])
    fitted_hz = SECOND_US / np.polyfit(counts, since_us, 1)[0]
    for rate_hz in (round(fitted_hz), round(fitted_hz, 1), round(fitted_hz, 2), fitted_hz):
        errors_us = since_us - counts * SECOND_US / max(rate_hz, 1e-3)
        if np.ptp(errors_us) <= rounding_us + 1:
            # Most recordings start on a whole stamp. If this one cannot have, the middle of the errors is the best bet.
            shift_us = 0.0 if abs(errors_us).max() < rounding_us else (errors_us.max() + errors_us.min()) / 2
            return EvenGrid(times_us[0] + round(shift_us), SECOND_US / rate_hz, rounding_us)
    return None
