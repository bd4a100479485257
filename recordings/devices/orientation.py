"""Rebuilds what an IMU felt from the orientation and free acceleration that its own filter gave."""

from collections.abc import Iterator

import numpy as np

from ...kernels.compiled import Floats
from ...schemas.channels import STANDARD_GRAVITY_MPS2
from ...schemas.instants import SECOND_US
from ..reading import Reading
from ..source import EXTRA, Chunk, Column, Source

_MAX_STEP_S = 0.1  # Over a longer one, the turn between two orientations is no rate.


def with_gravity_restored(source: Source, reading: Reading) -> None:
    """The extra columns hold a quaternion (w first) or Euler angles in degrees. Free acceleration is in earth axes."""
    extra, free, gyro = (
        [i for i, column in enumerate(source.columns) if column.family == family]
        for family in (EXTRA, "free_acc", "gyro")
    )
    if not reading.restore_gravity or len(free) != 3:
        source.keep(lambda column: column.family != EXTRA)
        source.gravity_hint = "Pass --restore-gravity to rebuild it from the sensor's own estimate of its orientation."
        return
    free.sort(key=lambda i: source.columns[i].quantity)
    read, rates = source.read, [source.columns[i] for i in gyro]

    def rebuilt() -> Iterator[Chunk]:
        for times_us, values, progress in read():
            to_earth = _rotations(values[:, extra])
            acc = np.einsum("nji,nj->ni", to_earth, values[:, free] + [0, 0, STANDARD_GRAVITY_MPS2])
            yield Chunk(times_us, np.hstack([acc, values[:, gyro] if gyro else _rates(to_earth, times_us)]), progress)

    source.read = rebuilt
    source.columns = [Column("", f"acc_{axis}", "m/s2") for axis in "xyz"]
    source.columns += rates or [Column("", f"gyro_{axis}", "rad/s") for axis in "xyz"]
    source.notes.append(f"Gravity{' is' if gyro else ' and the rate of turn are'} rebuilt from the orientation.")


def _rotations(orientation: Floats) -> Floats:
    if orientation.shape[1] == 3:  # Roll, pitch and yaw, about the earth's x, y and z in that order.
        (cr, cp, cy), (sr, sp, sy) = np.cos(np.radians(orientation).T), np.sin(np.radians(orientation).T)
        rows = [
            [cy * cp, cy * sp * sr - sy * cr, cy * sp * cr + sy * sr],
            [sy * cp, sy * sp * sr + cy * cr, sy * sp * cr - cy * sr],
            [-sp, cp * sr, cp * cr],
        ]
    else:
        w, x, y, z = (orientation / np.linalg.norm(orientation, axis=1, keepdims=True)).T
        rows = [
            [1 - 2 * (y * y + z * z), 2 * (x * y - w * z), 2 * (x * z + w * y)],
            [2 * (x * y + w * z), 1 - 2 * (x * x + z * z), 2 * (y * z - w * x)],
            [2 * (x * z - w * y), 2 * (y * z + w * x), 1 - 2 * (x * x + y * y)],
        ]
    return np.array(rows).transpose(2, 0, 1)


def _rates(to_earth: Floats, times_us: Floats) -> Floats:
    """In the sensor's axes, from the turn between each row's neighbours."""
    rows = np.arange(len(times_us))
    before, after = np.maximum(rows - 1, 0), np.minimum(rows + 1, len(rows) - 1)
    turn = np.einsum("nji,njk->nik", to_earth[before], to_earth[after])
    sines = (turn[:, [2, 0, 1], [1, 2, 0]] - turn[:, [1, 2, 0], [2, 0, 1]]) / 2
    angle = np.arctan2(np.linalg.norm(sines, axis=1), (np.trace(turn, axis1=1, axis2=2) - 1) / 2)
    span_s = (times_us[after] - times_us[before]) / SECOND_US
    span_s[(span_s <= 0) | (span_s > 2 * _MAX_STEP_S)] = np.nan
    return np.asarray(sines / (np.sinc(angle / np.pi) * span_s)[:, None])
