"""Sway in standing, and the joints that control it."""

import math

import numpy as np

from ....kernels.compiled import Floats
from ....kernels.dynamics.smoothing import low_pass
from ....kernels.dynamics.sway import anti_phase_share, ellipse_area, hip_share, mean_frequency_hz, path_length
from ....schemas.cycles import COM, COP, TRUNK
from ..entry import Estimate, Estimates, Output, Stand, StandingEntry, mean_of
from ..windows.sample import WithheldError

_CUTOFF_HZ = 12.0  # Passes all of a sway, which ends at 10 Hz. Noise beyond it would lengthen the path.
_JOINT_CUTOFF_HZ = 3.0  # For the sign of a joint's speed, which noise flips easily.
_ORDER = 8
_PIECE_S = 2
# Under these, what is measured is an object, or a sensor that is stuck.
_LEAST_SWAY_M = 2e-4
_LEAST_SWAY_MPS2 = 5e-3
_LEAST_SWAY_RAD = math.radians(0.01)
_LEAST_SPEED_RAD_S = math.radians(0.1)
_NO_SWAY = "there is less sway than any person has"


def level_acceleration(acc: Floats) -> Floats:
    """Samples by the two directions across the mean, which is up."""
    level: Floats = acc @ np.linalg.svd(acc.mean(axis=0)[None])[2][1:].T
    return level


def _pieces(values: Floats, rate_hz: int) -> Floats:
    size = _PIECE_S * rate_hz
    return values[: len(values) // size * size].reshape(-1, size, values.shape[1])


def _sway(stand: Stand) -> Estimates:
    points = low_pass(stand.values[:, :2], stand.rate_hz, _CUTOFF_HZ, _ORDER)
    if math.sqrt(points.var(axis=0).sum()) < _LEAST_SWAY_M:
        raise WithheldError(_NO_SWAY)
    duration_s, path_m = len(points) / stand.rate_hz, path_length(points)
    speeds = np.array([path_length(piece) / _PIECE_S for piece in _pieces(points, stand.rate_hz)])
    low, high = (path_m * end / speeds.mean() for end in mean_of(speeds).interval or ())
    params: dict[str, object] = {"cutoff_hz": _CUTOFF_HZ}
    return {
        "sway_velocity": Estimate(path_m / duration_s, params, (max(low, 0) / duration_s, high / duration_s)),
        "sway_path": Estimate(path_m, params, (max(low, 0), high)),
        "sway_area": Estimate(1e4 * ellipse_area(points), params),
        "sway_frequency": Estimate(mean_frequency_hz(points, stand.rate_hz), params),
    }


def _trunk_sway(stand: Stand) -> Estimates:
    level = low_pass(level_acceleration(stand.values), stand.rate_hz, _JOINT_CUTOFF_HZ, _ORDER)
    if (rms := math.sqrt(level.var(axis=0).sum())) < _LEAST_SWAY_MPS2:
        raise WithheldError(_NO_SWAY)
    params: dict[str, object] = {"cutoff_hz": _JOINT_CUTOFF_HZ}
    return {
        "trunk_sway_rms": Estimate(rms, params),
        "trunk_sway_frequency": Estimate(mean_frequency_hz(level, stand.rate_hz), params),
    }


def _strategy(stand: Stand) -> Estimates:
    angles = low_pass(stand.values, stand.rate_hz, _JOINT_CUTOFF_HZ, _ORDER)
    if angles.std(axis=0).min() < _LEAST_SWAY_RAD:
        raise WithheldError("the ankle or the hip does not move at all")
    pieces = _pieces(angles, stand.rate_hz)
    found = {}
    for name, shares in (
        ("hip_strategy_share", hip_share(pieces)),
        ("anti_phase_share", anti_phase_share(pieces, _LEAST_SPEED_RAD_S / stand.rate_hz)),
    ):
        estimate = mean_of(shares[np.isfinite(shares)], piece_s=_PIECE_S, cutoff_hz=_JOINT_CUTOFF_HZ)
        interval = estimate.interval and (max(estimate.interval[0], 0.0), min(estimate.interval[1], 1.0))
        found[name] = estimate._replace(interval=interval)
    return found


SWAY = StandingEntry(
    name="sway_velocity",
    unit="m/s",
    meaning="How fast the centre of pressure or of mass moves in standing. Higher means more correction is needed. "
    "Compare only the same signal, stance, surface and state of the eyes.",
    also=(
        Output("sway_path", "m", "The length of its path. It grows with `duration_s`."),
        Output("sway_area", "cm2", "The ellipse that holds 95% of it. It tends to grow with `duration_s`."),
        Output("sway_frequency", "Hz", "Its mean frequency."),
    ),
    sensors="a centre of pressure or of mass",
    evidence="descriptive",
    source="Santos and Duarte 2016",
    signals=(COP, COM),
    least_s=20,
    most_s=60,
    rate_hz=100,
    compute=_sway,
)

TRUNK_SWAY = StandingEntry(
    name="trunk_sway_rms",
    unit="m/s2",
    meaning="The size of the lower back's level acceleration in standing: a proxy for sway, mostly from leaning.",
    also=(Output("trunk_sway_frequency", "Hz", "Its mean frequency."),),
    sensors="an IMU on the lower back, in a declared standing test",
    evidence="descriptive",
    source="Frequency as in Santos and Duarte 2016",
    signals=(TRUNK,),
    least_s=20,
    most_s=60,
    rate_hz=20,
    compute=_trunk_sway,
)

STRATEGY = StandingEntry(
    name="hip_strategy_share",
    unit="1",
    meaning="0 where the body sways as one piece about the ankles, 1 where hip and ankle work against each other. "
    "The two modes come from a model pendulum, and are not calibrated for people.",
    also=(Output("anti_phase_share", "1", "The share of the time in which the two joints move in opposite ways."),),
    sensors="the ankle and hip angles of one leg",
    evidence="descriptive",
    source="Okajima et al.",
    signals=("left_leg.angle", "right_leg.angle"),
    least_s=10,
    most_s=60,
    rate_hz=20,
    compute=_strategy,
)
