"""Finds a push, slip or trip by the steps that it disturbs, and counts them."""

import math

import numpy as np
from msgspec import Struct

from .....kernels.compiled import Floats
from .....kernels.grid import CELL_S
from .....schemas.channels import Side
from .....schemas.findings import Finding
from .....schemas.instants import SECOND_US, to_us
from ..body import Body
from ..capture import at

# A step's state: the centre of mass's velocity, the foot's place from it (each ahead and to the left), and the step's
# integral of angular momentum in each plane. However even the walk, a change under these is no perturbation.
_LEAST = np.array([0.12, 0.1, 0.08, 0.05, 0.008, 0.005, 0.003])
_LEAST_PUSH_MPS = 0.15  # One odd step that changes the velocity by less is a correction of place on the belt.
_ONSET_SDS, _SETTLED_SDS = 5.0, 3.0
_SD_PER_MAD = 1.4826
_MIN_BASELINE, _BASELINE = 5, 20  # Steps of each foot.
_SETTLED_STEPS = 2
_MAX_STEPS = 16  # What lasts longer is a new way of walking, such as at another speed.
_MAX_BREAK_US = to_us(3.0)


class _Episode(Struct):
    start_us: int
    end_us: int
    n_steps: int = 0  # Up to the last disturbed one.
    n_settled: int = 0
    peak_mps: float = 0.0


class Recovery(Struct):
    baselines: dict[Side, np.ndarray] = {}
    episode: _Episode | None = None
    last_us: int | None = None
    markers: list[str] = []  # That the baselines were measured with.

    def follow(self, body: Body, momentum_s: list[float]) -> tuple[dict[str, float], list[Finding]]:
        """Take the step that closes a stride. A perturbation is reported when it is over."""
        capture, view = body.capture, body.capture.view
        com_m = at(body.com_m, capture.end)
        if capture.side == "unknown" or np.isnan(com_m).all():
            return {}, []
        markers = body.skeleton.main_markers()
        if markers != self.markers or (self.last_us is not None and view.start_us - self.last_us > _MAX_BREAK_US):
            self.baselines, self.episode = {}, None
        self.last_us, self.markers = view.end_us, markers
        velocity_mps = (at(body.com_m, capture.end + 1) - at(body.com_m, capture.end - 1)) / (2 * CELL_S)
        place_m = at(body.skeleton.rearfoot(capture.side), capture.end) - com_m
        state = np.array([*velocity_mps[:2], *place_m[:2], *momentum_s])
        baseline = self.baselines.get(capture.side, np.empty((0, len(state))))
        change, spread = _deviation(state, baseline)
        sds = _SETTLED_SDS if self.episode else _ONSET_SDS
        if (change > np.maximum(sds * spread, _LEAST)).any():
            return {}, self._disturbed(view.end_us, math.hypot(*np.nan_to_num(change[:2])))
        if self.episode is None:
            self.baselines[capture.side] = np.vstack([baseline, state])[-_BASELINE:]
            return {}, []
        return self._settled(self.episode)

    def _disturbed(self, time_us: int, change_mps: float) -> list[Finding]:
        episode = self.episode = self.episode or _Episode(time_us, time_us)
        episode.n_steps, episode.n_settled = episode.n_steps + episode.n_settled + 1, 0
        episode.end_us, episode.peak_mps = time_us, max(episode.peak_mps, change_mps)
        if episode.n_steps <= _MAX_STEPS:
            return []
        self.baselines, self.episode = {}, None
        detail = f"The steps changed, and were not as before {_MAX_STEPS} steps later. They are the new baseline."
        return [Finding(episode.start_us, None, "gait_changed", detail)]

    def _settled(self, episode: _Episode) -> tuple[dict[str, float], list[Finding]]:
        episode.n_settled += 1
        if episode.n_settled < _SETTLED_STEPS:
            return {}, []
        self.episode, last_us = None, self.last_us or episode.end_us
        if episode.n_steps == 1 and episode.peak_mps < _LEAST_PUSH_MPS:
            return {}, []
        measures = {
            "recovery_steps": float(episode.n_steps),
            "push_mps": episode.peak_mps,
            "push_age_s": (last_us - episode.start_us) / SECOND_US,
        }
        detail = f"A perturbation disturbed {episode.n_steps} step{'s' * (episode.n_steps > 1)}."
        duration_s = (episode.end_us - episode.start_us) / SECOND_US
        return measures, [Finding(episode.start_us, None, "perturbation", detail, duration_s)]


def _deviation(state: Floats, baseline: Floats) -> tuple[Floats, Floats]:
    """How far each value is from its median, and its robust SD. NaN without enough of a baseline."""
    change, spread = np.full(len(state), np.nan), np.full(len(state), np.nan)
    for i, column in enumerate(baseline.T):
        if len(known := column[~np.isnan(column)]) >= _MIN_BASELINE:
            usual = np.median(known)
            change[i], spread[i] = abs(state[i] - usual), _SD_PER_MAD * np.median(np.abs(known - usual))
    return change, spread
