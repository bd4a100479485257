"""Windows drawn from the examples, and changed as another person, sensor or mounting would change them."""

from collections import Counter
from typing import NamedTuple

import numpy as np
from examples import Example
from scipy.ndimage import uniform_filter1d

from gaitstream.kernels.trunk.levelling import TRUNK_HZ, WINDOW
from gaitstream.kernels.trunk.network import AHEAD, CONTACT_SPREAD_S, FRAME, HAS_GYRO, LEFTWARD, PITCH, ROLL, UP, YAW

# How often each group is drawn, for walking and for not walking.
_SHARES = {
    "stroke": (22, 0),
    "back_turns": (15, 1),
    "back_daily": (6, 3),
    "freezing_walks": (6, 0),
    "waist_falls": (13, 9),
    "body_falls": (3, 6),
    "body_exercise": (2, 5),
    "simulated": (6, 1),
    "shaking": (0, 6),
}
_WITHOUT_GYRO = 0.22
_DEAD_GYRO = 0.15  # Of those, which seem to have one that reads nothing, as it does in the wrong unit.
_MISDIRECTED = 0.3  # Of the windows, which are turned any way about the vertical.


class Batch(NamedTuple):
    motion: np.ndarray
    contact: np.ndarray
    contact_weight: np.ndarray
    is_left: np.ndarray
    side_weight: np.ndarray
    walking: np.ndarray
    facing: np.ndarray
    facing_weight: np.ndarray


class Batches:
    def __init__(self, examples: list[Example]) -> None:
        def joined(arrays: list[np.ndarray]) -> np.ndarray:
            padded = [np.pad(a, [(WINDOW, WINDOW)] + [(0, 0)] * (a.ndim - 1)) for a in arrays]
            return np.concatenate(padded).astype(np.float32)

        self._motion = np.concatenate([joined([e.motion(gyro) for e in examples]) for gyro in (True, False)])
        self._labels = joined([_labels(e) for e in examples])
        self._chances = np.cumsum(joined(_chances(examples)), dtype=float)

    def draw(self, random: np.random.Generator, n: int) -> Batch:
        def uniform(low: float, high: float) -> np.ndarray:
            return random.uniform(low, high, (n, 1))

        def ripple(most: float) -> np.ndarray:
            """At about the rate of strides, so that it makes a limp."""
            phases = uniform(0.3, 1.2) * np.arange(WINDOW) / TRUNK_HZ + uniform(0, 1)
            return 1 + most * uniform(0, 1) * np.sin(2 * np.pi * phases)

        pace = np.exp(random.triangular(-0.55, 0, 0.3, (n, 1)))
        rate = pace * ripple(0.3)
        places = np.cumsum(rate, axis=1)
        middles = np.searchsorted(self._chances, uniform(0, self._chances[-1]))
        places += middles - places[:, [WINDOW // 2]]
        rows, between = places.astype(int), (places % 1).astype(np.float32)
        own = rows + len(self._labels) * (uniform(0, 1) < _WITHOUT_GYRO)
        motion, following = self._motion.take(own, axis=0), self._motion.take(own + 1, axis=0)
        motion += between[..., None] * (following - motion)

        # Slower gait is gentler. The axes leak into each other, as the sensor's place on the body makes them.
        mixing = np.eye(HAS_GYRO) * np.exp(random.normal(0, 0.2, (n, 1, HAS_GYRO)) + random.normal(0, 0.25, (n, 1, 1)))
        mixing[:, :YAW, :YAW] += random.normal(0, 0.12, (n, 3, 3))
        mixing[:, YAW:, YAW:] += random.normal(0, 0.15, (n, 3, 3))
        mixing[:, :, YAW:] *= np.exp(random.normal(0, 0.2, (n, 1, 1)))
        mirror = np.where(uniform(0, 1) < 0.5, -1, 1)
        mixing[:, :, [LEFTWARD, YAW, ROLL]] *= mirror[..., None]
        is_misdirected = uniform(0, 1) < _MISDIRECTED
        angle = np.where(is_misdirected, uniform(-np.pi, np.pi), random.normal(0, 0.2, (n, 1)))
        cos, sin = np.cos(angle), np.sin(angle)
        for ahead, left in ((AHEAD, LEFTWARD), (PITCH, ROLL)):
            a, b = mixing[:, :, ahead].copy(), mixing[:, :, left].copy()
            mixing[:, :, ahead], mixing[:, :, left] = cos * a - sin * b, sin * a + cos * b
        signals = (
            motion[..., :HAS_GYRO] @ mixing.astype(np.float32) * (pace * ripple(0.4))[..., None].astype(np.float32)
        )
        signals[: n // 4] = uniform_filter1d(signals[: n // 4], 3, axis=1)  # A slow sensor, or a soft belt.
        signals[..., UP] += random.normal(0, 0.15, (n, 1))
        motion[..., :HAS_GYRO] = signals
        has_gyro = motion[..., HAS_GYRO] > 0
        motion[..., HAS_GYRO] = has_gyro | (uniform(0, 1) < _DEAD_GYRO)

        since, side, trust, walking = np.moveaxis(self._labels.take(rows, axis=0), -1, 0)
        since_s = (since + between) / rate / TRUNK_HZ
        contact = np.exp(-0.5 * (since_s / CONTACT_SPREAD_S) ** 2) * (side != 0)
        frames = np.s_[:, ::FRAME]
        is_near = (np.abs(since_s) < 0.15) & (side != 0) & has_gyro
        return Batch(
            motion,
            contact,
            trust * np.where(is_misdirected, 0.4, 1),
            (side * mirror > 0)[frames],
            (is_near * trust * np.where(is_misdirected, 0.3, 1))[frames],
            walking[frames],
            np.stack([cos, sin], axis=-1),
            # The direction that it is given must be no hint of the true one.
            ((walking > 0) * np.where(is_misdirected, 1, 0.04))[frames],
        )


def _labels(example: Example) -> np.ndarray:
    """For each sample: how many it comes after the nearest contact, that contact's side, the trust, and the walking."""
    since, side = np.zeros((2, len(example.times_s)))
    if len(example.contacts):
        times_s, sides = example.contacts.T
        nearest = np.searchsorted((times_s[1:] + times_s[:-1]) / 2, example.times_s)
        since, side = (example.times_s - times_s[nearest]) * TRUNK_HZ, sides[nearest]
    return np.column_stack([since, side, example.trust, example.walking]) * example.is_present[:, None]


def _chances(examples: list[Example]) -> list[np.ndarray]:
    """Of each sample to be the middle of a window. Of time without steps, the lively part is the one to learn from."""
    masses, totals = [], Counter()
    for example in examples:
        size = np.linalg.norm(example.motion()[:, :YAW], axis=1)
        liveliness = np.clip(uniform_filter1d(np.abs(size - uniform_filter1d(size, TRUNK_HZ)), 2 * TRUNK_HZ), 0, 0.6)
        liveliness[example.is_rhythmic] = 1.0
        masses.append(np.array([example.walking > 0, (example.walking < 0) * liveliness]) * example.is_present)
        totals[example.group] += masses[-1].sum(axis=1)
    return [(_SHARES[e.group] / (totals[e.group] + 1e-9)) @ mass for e, mass in zip(examples, masses, strict=True)]
