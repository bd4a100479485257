"""Fits the lower back's network."""

import numpy as np
from batches import Batch, Batches
from examples import Example
from scipy.special import expit

from gaitstream.kernels.trunk import network as shape
from gaitstream.kernels.trunk.network import DILATIONS, FRAME, N_INPUTS, N_OUTPUTS, STEM_SAMPLES, TrunkWeights

WIDTH = 32
N_STEPS = 6000
BATCH = 24
_PIECE = 6  # Windows whose activations fit in a core's cache.
_RATE = 0.025
_DECAY = 0.02
_GAINS = np.array([shape.RATE_GAIN if shape.YAW <= k <= shape.ROLL else 1 for k in range(N_INPUTS)], np.float32)


def _errors(out: np.ndarray, batch: Batch) -> np.ndarray:
    """The loss's slope at each output: cross-entropy for the odds, and squared error for the direction."""
    chances, errors = expit(out), np.empty_like(out)
    by_frame = (len(out), -1, FRAME)
    errors[..., :FRAME] = (
        2 * batch.contact_weight.reshape(by_frame) * (chances[..., :FRAME] - batch.contact.reshape(by_frame))
    )
    errors[..., shape.LEFT_ODDS] = batch.side_weight * (chances[..., shape.LEFT_ODDS] - batch.is_left)
    errors[..., shape.WALKING_ODDS] = (
        0.5 * np.abs(batch.walking) * (chances[..., shape.WALKING_ODDS] - (batch.walking > 0))
    )
    errors[..., shape.FACING_AHEAD :] = batch.facing_weight[..., None] * (out[..., shape.FACING_AHEAD :] - batch.facing)
    return errors / errors[..., 0].size


def gradient(weights: TrunkWeights, batch: Batch) -> TrunkWeights:
    """Runs `read_motion` on a batch, and back. Rows go by frame and then by window, so that a shift is a slice."""
    n, lead = len(batch.motion), (STEM_SAMPLES - FRAME) // 2
    motion = batch.motion * _GAINS
    squashed = np.pad(motion / np.sqrt(1 + np.abs(motion)), ((0, 0), (lead, lead), (0, 0))).reshape(n, -1)
    taps = np.lib.stride_tricks.sliding_window_view(squashed, STEM_SAMPLES * N_INPUTS, axis=1)[:, :: FRAME * N_INPUTS]
    taps = taps.swapaxes(0, 1).reshape(-1, STEM_SAMPLES * N_INPUTS)
    states, are_on = [np.maximum(taps @ weights.stem[:-1] + weights.stem[-1], 0)], []
    for matrix, frames in zip(weights.layers, DILATIONS, strict=True):
        state, shift, (earlier, own, later) = states[-1], n * frames, matrix[:-1].reshape(3, WIDTH, WIDTH)
        change = state @ own
        change += matrix[-1]
        change[shift:] += state[:-shift] @ earlier
        change[:-shift] += state[shift:] @ later
        are_on.append(change > 0)
        change *= are_on[-1]
        states.append(np.add(change, state, out=change))
    out = (states[-1] @ weights.head[:-1] + weights.head[-1]).reshape(-1, n, N_OUTPUTS)
    errors = _errors(out.swapaxes(0, 1), batch).swapaxes(0, 1).reshape(-1, N_OUTPUTS)

    ones = np.ones(len(errors), np.float32)
    head, slope, layers = np.vstack([states.pop().T @ errors, ones @ errors]), errors @ weights.head[:-1].T, []
    for matrix, frames in zip(weights.layers[::-1], DILATIONS[::-1], strict=True):
        state, shift, change = states.pop(), n * frames, slope * are_on.pop()
        earlier, own, later = matrix[:-1].reshape(3, WIDTH, WIDTH).swapaxes(1, 2).copy()
        parts = state[:-shift].T @ change[shift:], state.T @ change, state[shift:].T @ change[:-shift], ones @ change
        layers.append(np.vstack(parts))
        slope += change @ own
        slope[:-shift] += change[shift:] @ earlier
        slope[shift:] += change[:-shift] @ later
    slope *= state > 0
    return TrunkWeights(np.vstack([taps.T @ slope, ones @ slope]), np.array(layers[::-1]), head)


def _evened(matrices: np.ndarray) -> np.ndarray:
    """With every singular value brought near 1, by Newton and Schulz's iteration, as in the Muon optimiser."""
    matrices = matrices / (np.linalg.norm(matrices, axis=(-2, -1), keepdims=True) + 1e-12)
    for _ in range(5):
        gram = matrices.swapaxes(-2, -1) @ matrices
        matrices = 3.4445 * matrices + matrices @ (2.0315 * gram @ gram - 4.775 * gram)
    return matrices


def fit_network(chosen: list[Example], n_steps: int = N_STEPS) -> TrunkWeights:
    random, batches = np.random.default_rng(0), Batches(chosen)

    def matrix(n_in: int, n_out: int, gain: float) -> np.ndarray:
        return np.vstack([random.normal(0, gain / np.sqrt(n_in), (n_in, n_out)), np.zeros(n_out)]).astype(np.float32)

    layers = np.array([matrix(3 * WIDTH, WIDTH, 0.4) for _ in DILATIONS])
    weights = TrunkWeights(matrix(STEM_SAMPLES * N_INPUTS, WIDTH, 1), layers, matrix(WIDTH, N_OUTPUTS, 0.1))
    means, power = [np.zeros_like(part) for part in weights], np.zeros_like(weights.head)
    for k in range(1, n_steps + 1):
        rate, batch = _RATE * min(k / 50, 1 - k / n_steps), batches.draw(random, BATCH)
        pieces = [Batch(*(part[first : first + _PIECE] for part in batch)) for first in range(0, BATCH, _PIECE)]
        slopes = [sum(parts) for parts in zip(*(gradient(weights, piece) for piece in pieces), strict=True)]
        power += max(0.01, 1 / k) * (slopes[-1] ** 2 + 1e-16 - power)
        for part, slope, mean in zip(weights, slopes, means, strict=True):
            mean += 0.08 * (slope - mean)
            step = 0.15 * mean / np.sqrt(power) if part is weights.head else _evened(0.92 * mean + 0.08 * slope)
            part -= rate * (step + _DECAY * part)
    return weights
