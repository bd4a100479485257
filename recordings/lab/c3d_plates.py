"""A C3D force plate of type 1 to 4: from its analog channels to force and centre of pressure in the lab's axes."""

from dataclasses import dataclass

import numpy as np

from ...kernels.compiled import Floats
from ...schemas.errors import InputError
from ..units import find_unit, metres

_MAX_SIDE_M = 10.0  # No plate is longer in metres, or shorter in millimetres.
_MAX_SKEW = 0.2  # The cosine between two sides. Surveyed corners are square to a degree or so.


@dataclass(frozen=True)
class Plate:
    kind: int
    channels: list[int]
    calibration: Floats  # From the channels to newtons, and to lengths and moments in `unit`.
    axes: Floats  # The plate's x, y and z, as rows in the lab's axes.
    centre: Floats  # Of its surface.
    origin: Floats  # Types 2 and 4: from the transducer to the centre. Type 3: the sensors' spacing and depth.
    unit: str

    @classmethod
    def described(
        cls,
        kind: int,
        parameters: list[Floats],
        n_analog: int,
        analog_units: list[str],
        unit: str,
    ) -> "Plate":
        """From its CHANNEL, CORNERS, ORIGIN and CAL_MATRIX. Raises `InputError` if it cannot be read."""
        channels, corners, origin, matrix = parameters
        if kind not in (1, 2, 3, 4):
            raise InputError(f"it is of type {kind}, and only types 1 to 4 are read.")
        n_channels = 8 if kind == 3 else 6
        used = [int(channel) - 1 for channel in channels[:n_channels]]
        if len(used) < n_channels or not all(0 <= channel < n_analog for channel in used):
            raise InputError("its analog channels are not in the file.")
        if len(corners) != 12 or len(origin) != 3 or (kind == 4 and len(matrix) < 36):
            raise InputError("its corners, origin or calibration are not in the file.")
        corners = corners.reshape(4, 3)
        axes, side = _axes(corners)
        unit = unit or ("m" if side < _MAX_SIDE_M else "mm")
        if kind == 4:
            size = round(len(matrix) ** 0.5)
            calibration = matrix[: size * size].reshape(size, size).T[:6, :6]
        else:
            stated = [analog_units[channel] if channel < len(analog_units) else "" for channel in used]
            calibration = np.diag([_factor(text, unit) for text in stated])
        # The z axis points into the floor, so the surface is at a negative z. Older files state the opposite vector.
        if origin[2] > 0:
            origin = origin * ([1, 1, -1] if kind == 3 else -1)
        return cls(kind, used, calibration, axes, corners.mean(axis=0), origin, unit)

    def force_and_cop(self, analog: Floats) -> Floats:
        """Six columns. The centre of pressure means nothing where there is no load."""
        signals = analog[:, self.channels] @ self.calibration.T
        if self.kind == 1:
            force, x, y = signals[:, :3], signals[:, 3] - self.origin[0], signals[:, 4] - self.origin[1]
        else:
            force, moment, surface = signals[:, :3], signals[:, 3:5], self.origin
            if self.kind == 3:
                x12, x34, y14, y23, z1, z2, z3, z4 = signals.T
                a, b, depth = self.origin
                force = np.stack([x12 + x34, y14 + y23, z1 + z2 + z3 + z4], axis=1)
                moment = np.stack([b * (z1 + z2 - z3 - z4), a * (z2 + z3 - z1 - z4)], axis=1)
                surface = np.array([0, 0, depth])
            x = (surface[2] * force[:, 0] - moment[:, 1]) / force[:, 2] - surface[0]
            y = (surface[2] * force[:, 1] + moment[:, 0]) / force[:, 2] - surface[1]
        return np.concatenate([force @ self.axes, self.centre + np.stack([x, y], axis=1) @ self.axes[:2]], axis=1)


def _axes(corners: Floats) -> tuple[Floats, float]:
    """The corners come in the order +x+y, -x+y, -x-y, +x-y. Also gives the length of a side."""
    with np.errstate(all="ignore"):
        x, y = corners[0] - corners[1], corners[0] - corners[3]
        side = float(np.linalg.norm(x))
        x, y = x / side, y / np.linalg.norm(y)
        if not (
            abs(x @ y) < _MAX_SKEW and np.linalg.norm(corners[0] + corners[2] - corners[1] - corners[3]) < side / 2
        ):
            raise InputError("its corners do not form a rectangle.")
    z = np.cross(x, y)
    z /= np.linalg.norm(z)
    return np.array([x, np.cross(z, x), z]), side


def _factor(stated: str, length_unit: str) -> float:
    """Into newtons, the markers' unit of length, or their product."""
    found = find_unit(stated)
    if found is None or found.kind not in ("force", "length", "moment"):
        return 1.0
    return found.factor if found.kind == "force" else metres(found.name) / metres(length_unit)
