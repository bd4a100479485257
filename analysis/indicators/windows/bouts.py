"""Which strides may be pooled. Pace differs from bout to bout, and that would otherwise pass for poor control."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ....kernels.compiled import Ints
from .feet import STRIDE_SPEED, chosen_rows

_MAX_GAP_STRIDES = 3.5  # A U-turn takes up to three. After more, such as a flight of stairs, the pace is a new one.
_MIN_KEPT_SHARE = 0.8  # Of the time of one walk. Lengths of a 20 m corridor keep about this much.
# Of a bout's mean, either way. Comfortable walking and a fifth faster differ by more.
_LIKE_STRIDE_TIME = 0.07
_LIKE_SPEED = 0.15


class Pooling(NamedTuple):
    choose: Callable[[np.ndarray], np.ndarray]  # From the rows of one foot, of which there is at least one.
    wording: str  # Completes "it needs 100 steady strides of one foot ...".


def bouts_of(rows: np.ndarray) -> Ints:
    """For each stride its bout, counted from 0. Where several strides in a row are missing, a new one begins."""
    starts_us, ends_us, bouts_us = rows["start_us"], rows["end_us"], rows["bout_us"]
    is_first = np.zeros(len(rows), bool)
    is_first[1:] = starts_us[1:] - ends_us[:-1] > _MAX_GAP_STRIDES * (ends_us - starts_us)[1:]
    is_first[1:] |= bouts_us[1:] != bouts_us[:-1]
    return is_first.cumsum()


def _in_bouts_of(least: int, rows: np.ndarray) -> np.ndarray:
    bouts = bouts_of(rows)
    return chosen_rows(rows, np.bincount(bouts)[bouts] >= least)


def bouts_of_at_least(n_strides: int) -> Pooling:
    return Pooling(partial(_in_bouts_of, n_strides), f"in bouts of {n_strides} or more")


def _newest_walk(rows: np.ndarray) -> np.ndarray:
    bouts = bouts_of(rows)
    rows = rows[bouts.searchsorted(bouts[-1]) :]
    kept_us = (rows["end_us"] - rows["start_us"])[::-1].cumsum()[::-1]
    return rows[np.argmax(kept_us >= _MIN_KEPT_SHARE * (rows["end_us"][-1] - rows["start_us"])) :]


def _at_like_pace(rows: np.ndarray) -> np.ndarray:
    """The bouts around the pace that most strides have, without the strides that stand alone."""
    is_joined = np.zeros(len(rows) + 1, bool)
    is_joined[1:-1] = rows["start_us"][1:] == rows["end_us"][:-1]
    rows = chosen_rows(rows, is_joined[1:] | is_joined[:-1])
    if not len(rows) or not (bouts := bouts_of(rows))[-1]:
        return rows
    is_like = np.ones((bouts[-1] + 1,) * 2, bool)
    for values, limit in ((rows["end_us"] - rows["start_us"], _LIKE_STRIDE_TIME), (rows[STRIDE_SPEED], _LIKE_SPEED)):
        with np.errstate(invalid="ignore", divide="ignore"):  # A bout without speeds is like any other in that.
            means = np.bincount(bouts, np.nan_to_num(values)) / np.bincount(bouts, np.isfinite(values))
            is_like &= ~(np.abs(means / means[:, None] - 1) > limit)
    newest_first = is_like[::-1]
    return chosen_rows(rows, newest_first[np.argmax(newest_first @ np.bincount(bouts))][bouts])


# For what is read from the order of many strides: no estimate from short bouts is free of their lengths.
ONE_WALK = Pooling(_newest_walk, "in one walk")
LIKE_PACE = Pooling(_at_like_pace, "in unbroken runs at a like pace")
# For what is read from deviations: each bout gives up one stride's worth for its own mean.
WITHIN_BOUTS = bouts_of_at_least(4)
