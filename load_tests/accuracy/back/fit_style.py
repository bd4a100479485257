"""Fits the correction of the pendulum's length for a style of walking."""

from collections import Counter

import numpy as np
from examples import Example, levelled

from gaitstream.kernels.trunk.levelling import TRUNK_HZ
from gaitstream.kernels.trunk.pendulum import step_length_m, stride_length_m
from gaitstream.kernels.trunk.style import N_TRAITS, STYLE, take_stride

# What each person counts for. The simulator's walkers reach speeds that nobody recorded does.
_WEIGHTS = {"stroke": 2.0, "back_turns": 1.0, "back_daily": 1.0, "freezing_walks": 1.0, "simulated": 0.5}
_RIDGE = 0.05
_MAX_TURN_RAD = 0.5  # In a turn on the spot, the feet go further than the trunk.


def strides_of(example: Example, gyro: bool) -> np.ndarray:
    """A row for each stride with a reference: its terms, its length by the pendulum, the true one, and its time."""
    samples = example.samples if gyro else levelled(example.cells * [1, 1, 1, np.nan, np.nan, np.nan])[0]
    motion, style, found = example.motion(gyro), np.zeros(1, STYLE), []
    ends_s, lengths_m = np.array([(s["end_s"], s["length_m"]) for s in example.strides if s["length_m"]]).T
    for k in range(2, len(example.contacts)):
        times_s, sides = example.contacts[k - 2 : k + 1].T
        rows, nearest = np.round(times_s * TRUNK_HZ).astype(int), np.abs(ends_s - times_s[2]).argmin()
        is_whole = np.diff(sides).all() and np.diff(times_s).min() > 0.24 and times_s[2] - times_s[0] < 3
        if is_whole and abs(ends_s[nearest] - times_s[2]) < 0.2 and rows[2] + 2 < len(samples):
            steps_m = [step_length_m(samples, example.left, *rows[i : i + 2], example.pendulum_m) for i in (0, 1)]
            turn_rad = float(example.samples["yaw_rad_s"][rows[0] : rows[2]].sum()) / TRUNK_HZ
            length_m = stride_length_m(*steps_m, turn_rad if gyro else np.nan)
            terms = take_stride(style[0], motion, *rows, length_m / np.sqrt(example.pendulum_m))
            if abs(turn_rad) < _MAX_TURN_RAD or example.group != "back_turns":
                found.append([*terms, length_m, lengths_m[nearest], times_s[2] - times_s[0]])
    return np.array(found)


def fit_style(strides: list[tuple[Example, np.ndarray]]) -> np.ndarray:
    """Ridge regression of the logarithm of the correction, on the means of eight strides in a row."""
    n_strides, terms, targets, weights = Counter(), [], [], []
    for example, rows in strides:
        n_strides[example.person] += len(rows)
    for example, rows in strides:
        for block in np.array_split(rows, max(1, len(rows) // 8)):
            *own, vaulted_m, true_m, _ = block.mean(axis=0)
            terms.append(own)
            targets.append(np.log(true_m / vaulted_m))
            weights.append(_WEIGHTS[example.group] * true_m * len(block) / n_strides[example.person])
    weighted = np.transpose(terms) * weights
    return np.linalg.solve(weighted @ terms + np.diag([_RIDGE] * N_TRAITS + [0]), weighted @ targets)


def fit_styles(chosen: list[Example]) -> np.ndarray:
    return np.array([fit_style([(e, strides_of(e, gyro)) for e in chosen if e.strides]) for gyro in (True, False)])
