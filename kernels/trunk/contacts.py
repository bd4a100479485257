"""Initial contacts from a stream of lower-back samples.

Every 0.8 s the last seconds are read afresh: the wearer's axes, the likeliest steps, and whether they are walking.
A step is reported once enough has been seen of what follows it, and is then final.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..compiled import Floats, Record, kernel
from .axes import doubt, learn, mean_up, recalled_left, seen_left
from .levelling import CELLS_PER_SAMPLE, SAMPLE, TRUNK_HZ, WINDOW, Vector, dot, level, vector
from .network import Singles, TrunkWeights, in_wearers_axes, read_both_ways
from .pendulum import step_length_m, stride_length_m
from .steps import PAUSE_S, find_marks, likeliest_steps
from .style import correction, take_stride
from .walking import HINDSIGHT, OLDEST, REVIEW_EVERY, is_run, is_walked

_MAX_ACC_MPS2 = 80.0  # No step jolts the trunk by 8 g. One wild sample must not throw off gravity for long.
_STILL_MPS2 = 0.4  # Where vertical acceleration spans less there is no step, and the network is not asked.

# The latest contacts. Their places count samples from the last gap.
TRAIL = np.dtype(
    [
        ("last_at", "f8"),
        ("before_last_at", "f8"),
        ("last_side", "i8"),
        ("step_length_m", "f8"),  # Of the step between the two.
        ("step_turn_rad", "f8"),
    ]
)
CONTACT = np.dtype(
    [("cell", "f8"), ("detected_cell", "i8"), ("side", "i8"), ("length_m", "f8"), ("turn_rad", "f8"), ("is_run", "?")]
)


class TrunkModel(NamedTuple):
    network: TrunkWeights
    styles: Floats  # The coefficients of `correction`: a row for a gyroscope, and one for none.


@kernel
def _close_stride(
    trail: Record, step: Record, origin: int, window: NDArray[np.void], left: Vector, pendulum_m: float
) -> tuple[float, float, int, int]:
    """Add a contact to the trail. Returns the stride that it closes: its length by the pendulum, its turn, and the
    rows of its two earlier contacts."""
    first, stop = round(trail.last_at - origin), round(step.at)
    length_m, turn_rad, opening, middle = np.nan, np.nan, round(trail.before_last_at - origin), first
    if first >= 0 and stop - first <= PAUSE_S * TRUNK_HZ:
        turn_rad = 0.0
        for i in range(first, stop):
            turn_rad += window[i].yaw_rad_s / TRUNK_HZ
        if step.side != trail.last_side:
            length_m = step_length_m(window, left, first, stop, pendulum_m)
        elif not math.isnan(turn_rad):
            # The other foot landed unseen, so this is the whole stride. Only a gyroscope tells sides well enough.
            opening, middle = first, (first + stop) // 2
            trail.step_length_m, trail.step_turn_rad = step_length_m(window, left, first, middle, pendulum_m), 0.0
            length_m = step_length_m(window, left, middle, stop, pendulum_m)
    stride_turn_rad = trail.step_turn_rad + turn_rad
    stride_m = stride_length_m(trail.step_length_m, length_m, stride_turn_rad)
    trail.before_last_at, trail.last_at, trail.last_side = trail.last_at, origin + step.at, step.side
    trail.step_length_m, trail.step_turn_rad = length_m, turn_rad
    return stride_m, stride_turn_rad, opening, middle


@kernel
def _is_still(ring: NDArray[np.void], first: int, stop: int) -> bool:
    lowest_mps2, highest_mps2 = np.inf, -np.inf
    for i in range(max(0, first), stop):
        vertical_mps2 = ring[i % WINDOW].vertical_mps2
        lowest_mps2, highest_mps2 = min(lowest_mps2, vertical_mps2), max(highest_mps2, vertical_mps2)
    return highest_mps2 - lowest_mps2 < _STILL_MPS2


@kernel
def _read(window: NDArray[np.void], mounting: Record, weights: TrunkWeights) -> tuple[Vector, Singles, Singles]:
    """The wearer's left, and the network's input and output in those axes."""
    up = mean_up(window)
    left = recalled_left(mounting, up)
    if dot(left, left) == 0:
        left = seen_left(window)
    motion = in_wearers_axes(window, left)
    reading = read_both_ways(motion, weights)
    if learn(mounting, reading, left, up):
        left = vector(mounting.left, 1.0)
        motion = in_wearers_axes(window, left)
        reading = read_both_ways(motion, weights)
    return left, motion, reading


@kernel
def _review(
    ring: NDArray[np.void],
    n_samples: int,
    mounting: Record,
    style: Record,
    trail: Record,
    is_final: bool,
    pendulum_m: float,
    model: TrunkModel,
    found: NDArray[np.void],
) -> int:
    """Write the contacts now decided to `found`, with `cell` counted from the newest sample. Returns how many."""
    n, n_pending = min(n_samples, WINDOW), 0 if is_final else HINDSIGHT
    origin = n_samples - n
    if _is_still(ring, n_samples - OLDEST, n_samples - n_pending):
        return 0
    window = np.empty(n, SAMPLE)
    for i in range(n):
        window[i] = ring[(origin + i) % WINDOW]
    if trail.last_at < origin:
        doubt(mounting)
        style.n_strides = 0
    left, motion, reading = _read(window, mounting, model.network)
    marks = find_marks(reading, n - OLDEST)
    steps = likeliest_steps(marks, trail.last_at - origin, trail.last_side, not math.isnan(window[n - 1].yaw_rad_s))

    n_found = 0
    for k in range(len(steps)):
        step: Record = steps[k]
        if step.at <= n - n_pending and is_walked(steps[k:], trail.last_at - origin):
            contact: Record = found[n_found]
            lacks_gyro = math.isnan(window[int(step.at)].yaw_rad_s)
            contact.cell, contact.side = CELLS_PER_SAMPLE * (step.at - (n - 1)), 0 if lacks_gyro else step.side
            length_m, contact.turn_rad, opening, middle = _close_stride(trail, step, origin, window, left, pendulum_m)
            if not math.isnan(length_m):
                vaulted = length_m / math.sqrt(pendulum_m)
                terms = take_stride(style, motion, max(0, opening), middle, round(step.at), vaulted)
                length_m *= correction(terms, model.styles[int(lacks_gyro)])
            contact.length_m, contact.is_run = length_m, is_run(window, step.at)
            n_found += 1
    return n_found


@kernel
def trunk_contacts(
    leveller: NDArray[np.void],
    ring: NDArray[np.void],
    mounting: NDArray[np.void],
    style: NDArray[np.void],
    trail: NDArray[np.void],
    acc_mps2: Floats,
    gyro_rad_s: Floats,
    start: int,
    pendulum_m: float,
    model: TrunkModel,
) -> NDArray[np.void]:
    """One `CONTACT` row per initial contact. Its side is 0, and its length or turn NaN, where that is not known.

    The state is a `ring` of `WINDOW` samples, and one record each of `LEVELLER`, `MOUNTING`, `STYLE` and `TRAIL`, all
    zero at first. A NaN acceleration is a gap; a NaN angular rate only means that there is no gyroscope.
    """
    s: Record = leveller[0]
    # No two contacts are within 8 samples.
    found = np.empty((len(acc_mps2) // CELLS_PER_SAMPLE + WINDOW) // 8, CONTACT)
    n_found = 0
    for i in range(len(acc_mps2)):
        is_gap = not math.isfinite(acc_mps2[i, 0] + acc_mps2[i, 1] + acc_mps2[i, 2])
        newest_cell = start + i - (CELLS_PER_SAMPLE - 1) / 2
        if is_gap:
            newest_cell -= s.n_cells + 1
        else:
            for axis in range(3):
                acc = min(max(acc_mps2[i, axis], -_MAX_ACC_MPS2), _MAX_ACC_MPS2)
                s.acc_sum[axis] = acc + (s.acc_sum[axis] if s.n_cells else 0.0)
                s.gyro_sum[axis] = gyro_rad_s[i, axis] + (s.gyro_sum[axis] if s.n_cells else 0.0)
            s.n_cells += 1
            if s.n_cells < CELLS_PER_SAMPLE:
                continue
            if s.n_samples == 0:
                trail[0].last_at, trail[0].before_last_at = -WINDOW, -WINDOW
            level(s, ring[s.n_samples % WINDOW])
        if s.n_samples >= TRUNK_HZ and (is_gap or s.n_samples % REVIEW_EVERY == 0):
            room = found[n_found:]
            n_new = _review(ring, s.n_samples, mounting[0], style[0], trail[0], is_gap, pendulum_m, model, room)
            for _ in range(n_new):
                found[n_found].cell += newest_cell
                found[n_found].detected_cell = start + i
                n_found += 1
        s.n_cells = 0
        if is_gap:
            s.n_samples = 0
    return found[:n_found]
