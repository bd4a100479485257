"""How well two measurements of one joint angle agree."""

import numpy as np

from ....schemas.cycles import JOINTS
from ..entry import Entry, Estimates, Output, Signal, Window, mean_of
from ..windows.sample import Sample


def _errors(sample: Sample) -> Estimates:
    rmse_deg, range_error_deg = map(sample.values, sample.needs)
    return {
        "angle_rmse": mean_of(rmse_deg, sample.bouts),
        "angle_rom_error": mean_of(range_error_deg, sample.bouts),
        "angle_rom_error_abs": mean_of(np.abs(range_error_deg), sample.bouts),
    }


ANGLE_ERROR = Entry(
    name="angle_rmse",
    unit="deg",
    meaning="The RMS difference between `angle` and `reference_angle` over a stride, offset included. It judges the "
    "sensor or the exoskeleton's fit, not the walker.",
    also=(
        Output("angle_rom_error", "deg", "The reference's range of motion minus that of `angle`."),
        Output("angle_rom_error_abs", "deg", "The size of that error, whatever its sign in each stride."),
    ),
    sensors="angle and reference_angle of one joint",
    evidence="descriptive",
    source="Torricelli et al.",
    signals=tuple(
        Signal(f"{{side}}_{joint}.angle", (f"{joint}.angle_rmse_deg", f"{joint}.range_error_deg")) for joint in JOINTS
    ),
    window=Window(first=5, size=30, every=25),
    modes=("level", "run"),
    compute=_errors,
)
