"""The default model's view of stepping: each swing that a leg sensor saw is evidence in a hidden Markov model."""

import math

from msgspec import Struct, field

from ....kernels.legs.steps import FORCE_AT, MEASURED_AT, N_PHYSICAL, RISE_AT, STEEPNESS_AT
from ....schemas.instants import SECOND_US, to_us
from ....schemas.models import SWING_MODES, Network
from ....schemas.results import Mode
from ..events.leg import Swing
from .networks import Choice, chances

_USUAL = (0.85, 0.05, 0.05, 0.05)  # How likely each of SWING_MODES is with no evidence.
_MEMORY_S = 4.0  # How fast a belief fades to that. A short flight of stairs takes this long.
_MIN_CHANCE = 0.003  # No one swing rules a mode out.
_STALE_US = to_us(3.5)  # The longest stride, and the time to report it.

# People unlike those whom the networks were fitted to step in unfamiliar ways, but physics holds for them too.
_MIN_STAIR_RISE_M = 0.07  # Half of a low step.
_SURE_STAIR_RISE_M, _SURE_STAIR_RAD = 0.15, math.radians(14)  # More than error, and steeper than a ramp.
_MIN_RUNNING_FORCE_MPS2 = 13.0  # The mean over a shuffle is hardly above gravity.

_RAMP_FROM_DEG, _RAMP_UNTIL_DEG = 6.0, 3.5  # A level floor measures up to about 4 degrees.
_RAMP_HOLD_US = to_us(1.5)  # A stride, in case only one foot can measure the slope.


class Terrain(Struct):
    belief: list[float] = field(default_factory=lambda: list(_USUAL))
    seen_us: int | None = None
    ramp: Mode | None = None
    sloped_us: int = 0

    def add(self, swing: Swing, network: Network) -> None:
        now_us = swing.contact.detected_us
        kept = 0.0 if self.seen_us is None else math.exp((self.seen_us - now_us) / SECOND_US / _MEMORY_S)
        if swing.slope_deg is not None:
            ramp: Mode = "ramp_ascent" if swing.slope_deg > 0 else "ramp_descent"
            limit_deg = _RAMP_UNTIL_DEG if ramp == self.ramp else _RAMP_FROM_DEG
            self.ramp, self.sloped_us = ramp if abs(swing.slope_deg) >= limit_deg else None, now_us
        elif now_us - self.sloped_us > _RAMP_HOLD_US:
            self.ramp = None
        evidence = _evidence(swing, network)
        for mode, usual in enumerate(_USUAL):
            self.belief[mode] = (kept * self.belief[mode] + (1 - kept) * usual) * max(evidence[mode], _MIN_CHANCE)
        total = sum(self.belief)
        self.belief, self.seen_us = [weight / total for weight in self.belief], now_us

    def choice(self, now_us: int) -> Choice | None:
        """None if no leg sensor has seen a swing lately."""
        if self.seen_us is None or now_us - self.seen_us > _STALE_US:
            return None
        mode: Mode = SWING_MODES[self.belief.index(confidence := max(self.belief))]
        return Choice(self.ramp if self.ramp and mode == "level" else mode, confidence)


def _evidence(swing: Swing, network: Network) -> list[float]:
    """The network's chances, less those of what the measured rise and force rule out."""
    level, up, down, run = chances(network, swing.shape)
    shape = swing.shape[:N_PHYSICAL].tolist()
    rise_m = shape[RISE_AT] if shape[MEASURED_AT] else None
    is_ramp = abs(swing.slope_deg or 0.0) >= _RAMP_FROM_DEG
    if is_ramp or (rise_m is not None and rise_m < _MIN_STAIR_RISE_M):
        level, up = level + up, 0.0
    if is_ramp or (rise_m is not None and rise_m > -_MIN_STAIR_RISE_M):
        level, down = level + down, 0.0
    if shape[FORCE_AT] < _MIN_RUNNING_FORCE_MPS2:
        level, run = level + run, 0.0
    if abs(rise_m or 0.0) >= _SURE_STAIR_RISE_M and abs(shape[STEEPNESS_AT]) >= _SURE_STAIR_RAD and not is_ramp:
        return [0.0, level + up, 0.0, run] if shape[RISE_AT] > 0 else [0.0, 0.0, level + down, run]
    return [level, up, down, run]
