"""Angular momentum, and the pivot point by which the ground's force keeps it small."""

import numpy as np

from .....kernels.dynamics.floquet import floquet
from .....schemas.cycles import PLANES
from ...entry import Entry, Estimate, Estimates, Output, Signal, Window, mean_of, rounded
from ...windows.bouts import ONE_WALK
from ...windows.sample import Sample, WithheldError
from .summary import ANY_GAIT, RECENT, of_com, origins

_LIU = "Liu et al., whole-body angular momentum and Floquet multipliers"
_WHOLE_BODY = "markers on the shoulders, pelvis, legs and feet"
_SECTION_STEP = 5  # Percent of the stride. Nearer sections of a signal filtered at 6 Hz say the same.
_MIN_PAIRS = 60


def _momentum(sample: Sample) -> Estimates:
    names = ("angular_momentum_range", "angular_momentum_mean", "angular_momentum_integral")
    return {
        name: mean_of(sample.values(key), sample.bouts, **origins(sample))
        for name, key in zip(names, sample.needs, strict=False)
    }


def _floquet(sample: Sample) -> Estimate:
    states, pairs = sample.waves()[:, ::_SECTION_STEP], sample.pairs()
    if len(pairs) < _MIN_PAIRS:
        raise WithheldError(f"it needs {_MIN_PAIRS} strides that each follow another")
    deviations = states - states.mean(axis=0)
    spread = deviations.std(axis=(0, 1))
    found = floquet(deviations / np.where(spread > 0, spread, 1.0), pairs, sample.rng(), np.max)
    params = {
        "noise_floor": rounded(found.noise_floor),
        "mean_over_sections": rounded(found.by_section.mean()),
        "n_sections": len(found.by_section),
        "n_pairs": len(pairs),
    }
    return Estimate(found.value, dict(params), found.interval)


def _pivot(sample: Sample) -> Estimate:
    ahead_m, miss_m = (rounded(sample.values(key).mean()) for key in ("vpp_ahead_m", "vpp_miss_m"))
    return mean_of(sample.values(), sample.bouts, ahead_m=ahead_m, residual_m=miss_m, **origins(sample))


def _trunk_pivot(sample: Sample) -> Estimates:
    names = ("vpp_distance", "vpp_angle", "vpp_focus")
    return {
        name: mean_of(sample.values(key), sample.bouts, **origins(sample))
        for name, key in zip(names, sample.needs, strict=False)
    }


MOMENTUM = (
    Entry(
        name="angular_momentum_range",
        unit="1",
        meaning="The range over a stride of the whole body's angular momentum about its centre of mass, divided by "
        "mass, speed and height. It grows when balance is harder to keep.",
        also=(
            Output("angular_momentum_mean", "1", "Its mean over a stride, which is near zero in steady walking."),
            Output(
                "angular_momentum_integral", "s", "Its integral over the step that starts with this foot's contact."
            ),
        ),
        sensors=_WHOLE_BODY,
        evidence="descriptive",
        source=_LIU,
        signals=tuple(Signal(p, (f"{p}_range", f"{p}_mean", f"{p}_step_s", "has_arms")) for p in PLANES),
        window=RECENT,
        modes=ANY_GAIT,
        compute=_momentum,
    ),
    Entry(
        name="floquet_max",
        unit="1",
        meaning="The largest Floquet multiplier of angular momentum and its rate, at the worst section of the stride. "
        "Under 1 is orbitally stable. Compare only windows of equal length, and with `noise_floor`.",
        sensors=_WHOLE_BODY,
        evidence="weak",
        source=_LIU,
        signals=(Signal("angular_momentum", whole_body=True),),
        window=Window(first=100, size=250, every=50),
        keeps_outliers=True,
        pooling=ONE_WALK,
        version=2,
        compute=_floquet,
    ),
    Entry(
        name="vpp_height",
        unit="m",
        meaning="How far above the centre of mass the ground's force points during a step: the virtual pivot point. "
        "People have it 0.05 to 0.70 m above, so that the trunk hangs from it.",
        sensors="markers on the pelvis, and force and centre of pressure under both feet",
        evidence="descriptive",
        source="Maus's thesis, 3.3",
        signals=(of_com("ground_force", "vpp_up_m", "vpp_ahead_m", "vpp_miss_m"),),
        window=RECENT,
        compute=_pivot,
    ),
    Entry(
        name="vpp_distance",
        unit="m",
        meaning="From the centre of mass to where the lines of force meet in single support, in a frame that leans "
        "with the trunk.",
        also=(
            Output("vpp_angle", "deg", "The direction of that point from the trunk's axis; positive ahead."),
            Output("vpp_focus", "m", "The RMS distance of the lines from that point."),
        ),
        sensors="markers on the shoulders and pelvis, and force and centre of pressure under both feet",
        evidence="descriptive",
        source="Sharbafi et al., virtual pivot point and exosuit",
        signals=(of_com("ground_force", "trunk_vpp_m", "trunk_vpp_deg", "trunk_vpp_miss_m"),),
        window=RECENT,
        compute=_trunk_pivot,
    ),
)
