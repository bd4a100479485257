"""The circuit files of ENABL3S (Hu, Rouse and Hargrove 2018), which carry their own labels.

The layout follows the authors' export script. It has not been tried on the real files.
"""

from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

from ..schemas.errors import InputError
from ..schemas.messages import Rows
from .labels import Label

_ROW_US = 1000  # There is no time column. Every signal is written at the rate of the EMG.
_MODE = "Mode"
_MODES = ("sit", "level", "ramp_ascent", "ramp_descent", "stair_ascent", "stair_descent", "stand")  # By their codes.
_MUSCLES = ("TA", "MG", "SOL", "BF", "ST", "VL", "RF")
_SIDES = ("Right", "Left")
_IMUS = {f"{side}_{part}": f"{side}_{part}".lower() for side in _SIDES for part in ("Shank", "Thigh")}
# Joint velocities and the authors' own gait events are left out: the engine finds both itself.
_CHANNELS = {
    **{
        f"{name}_{letter}{axis}": f"{site}.{quantity}_{axis} [{unit}]"
        for name, site in (_IMUS | {"Waist": "lower_back"}).items()
        for letter, quantity, unit in (("A", "acc", "g"), ("G", "gyro", "deg/s"))
        for axis in "xyz"
    },
    **{f"{side}_{muscle}": f"{side}_{muscle}".lower() + ".emg [V]" for side in _SIDES for muscle in _MUSCLES},
    **{f"{side}_{joint}": f"{side}_{joint}".lower() + ".angle [deg]" for side in _SIDES for joint in ("Ankle", "Knee")},
}
_MAX_HEADER_BYTES = 4096


def _headings(path: Path) -> list[str]:
    try:
        with path.open("rb") as file:
            line = file.readline(_MAX_HEADER_BYTES)
    except OSError:
        return []
    return [heading.strip('"') for heading in line.decode("utf-8-sig", "replace").strip().split(",")]


def is_circuit(path: Path) -> bool:
    return {_MODE, "Right_Shank_Gy", "Left_Shank_Gy"} <= set(_headings(path))


def circuit_channels(path: Path) -> tuple[str, ...]:
    return tuple(_CHANNELS[heading] for heading in _headings(path) if heading in _CHANNELS)


def read_circuit(path: Path) -> tuple[Rows, list[Label]]:
    """The samples from time 0, and a label for each run of one mode."""
    names = [heading for heading in _headings(path) if heading in _CHANNELS]
    types = dict.fromkeys([*names, _MODE], pa.float32())
    try:
        table = pyarrow.csv.read_csv(
            path, convert_options=pyarrow.csv.ConvertOptions(include_columns=list(types), column_types=types)
        )
    except (OSError, pa.ArrowException) as error:
        raise InputError(f"{path}: {str(error)[:300]}") from None
    if not table.num_rows:
        raise InputError(f"{path}: there are no rows under the headings.")
    codes = table[_MODE].to_numpy()
    if len(unknown := np.flatnonzero(~np.isin(codes, range(len(_MODES))))):
        raise InputError(f"{path}: line {unknown[0] + 2}: {codes[unknown[0]]:g} is not a mode. The codes are 0 to 6.")
    starts = [0, *(np.flatnonzero(np.diff(codes)) + 1).tolist()]
    labels = [
        Label(start * _ROW_US, stop * _ROW_US, _MODES[int(codes[start])], start + 2)
        for start, stop in zip(starts, [*starts[1:], len(codes)], strict=True)
    ]
    values = np.column_stack([table[name].to_numpy() for name in names])
    return Rows(circuit_channels(path), np.arange(len(codes)) * _ROW_US, values), labels
