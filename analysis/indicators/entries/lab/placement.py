"""How foot placement follows the centre of mass."""

import numpy as np

from .....kernels.compiled import Floats
from .....kernels.mechanics.regression import foot_placement, regress
from ...entry import Entry, Estimate, Window, rounded
from ...windows.bouts import WITHIN_BOUTS
from ...windows.sample import Sample, WithheldError
from .summary import of_com, origins

_WINDOW = Window(first=20, size=50, every=10)
_AXES = {"fore_aft": "ap", "lateral": "ml"}
_LEAST_SD_MPS = 0.005


def _velocity_mps(sample: Sample, key: str) -> Floats:
    if (values := sample.levelled(sample.values(key))).std() < _LEAST_SD_MPS:
        raise WithheldError("the velocity of the centre of mass barely varies")
    return values


def _pressure_gain(sample: Sample) -> Estimate:
    pressure, velocity = sample.needs[:2]
    fitted = regress(_velocity_mps(sample, velocity)[:, None], sample.levelled(sample.series(pressure))[:, None])
    params = {"r_squared": rounded(fitted.r_squared[0]), "last_residual_m": rounded(fitted.residuals[-1, 0])}
    return Estimate(float(fitted.gains[0, 0] * np.mean(sample.values("omega"))), params | origins(sample))


def _explained(sample: Sample) -> Estimate:
    placed, position, velocity = sample.needs[:3]
    position_m, placed_m = sample.levelled(sample.values(position)), sample.levelled(sample.series(placed))
    fitted = foot_placement(position_m, _velocity_mps(sample, velocity), placed_m)
    params = {
        "position_gain": rounded(fitted.gains[0, 0]),
        "velocity_gain_s": rounded(fitted.gains[1, 0]),
        "held_out_r_squared": rounded(fitted.held_out_r_squared[0]),
        "last_residual_m": rounded(fitted.residuals[-1, 0]),
    }
    return Estimate(float(fitted.r_squared[0]), params | origins(sample))


PLACEMENT = (
    Entry(
        name="foot_placement_gain",
        unit="1",
        meaning="How far the centre of pressure moves from the centre of mass for a change of velocity at contact, "
        "times ω0. At 1 it follows the extrapolated centre of mass. Without pushes the fit is loose: see `r_squared`.",
        sensors="markers on the pelvis, and the centre of pressure",
        evidence="descriptive",
        source="Vlutters et al., foot placement after pelvis pushes",
        signals=tuple(of_com(name, f"{a}_pressure_m", f"{a}_landing_mps", "omega") for name, a in _AXES.items()),
        window=_WINDOW,
        keeps_outliers=True,
        pooling=WITHIN_BOUTS,
        version=2,
        compute=_pressure_gain,
    ),
    Entry(
        name="foot_placement_r2",
        unit="1",
        meaning="The share of the variance in where a foot lands that the position and velocity of the centre of mass "
        "at mid-swing explain. Lower means looser control.",
        sensors="markers on the pelvis and the feet",
        evidence="weak",
        source="The regression of Vlutters et al., with the foot in place of the centre of pressure",
        signals=tuple(of_com(name, f"{a}_placed_m", f"{a}_swing_m", f"{a}_swing_mps") for name, a in _AXES.items()),
        window=_WINDOW,
        keeps_outliers=True,
        pooling=WITHIN_BOUTS,
        version=2,
        compute=_explained,
    ),
)
