"""A stride's wave in few bytes, since hundreds of them are kept for each subject and go into every snapshot.

Each column is spread over its own range in that stride. An IMU's three axes share 32 bits a point: the error is about
0.03% of the range, like the sensor's own noise. All else, positions above all, gets 16 bits a value.
"""

import numpy as np

from ....kernels.compiled import Floats
from ....kernels.quantising import dequantise, quantise
from ....schemas.cycles import WAVE_POINTS

_SHIFTS = np.array([0, 10, 20], np.uint32)
_WEIGHTS = 1 << _SHIFTS


def _missing_level(key: str, width: int) -> int:
    """The highest level, which stands for NaN."""
    return 2**10 - 1 if _is_imu(key, width) else 2**16 - 1


def _is_imu(key: str, width: int) -> bool:
    return width == len(_SHIFTS) and key.endswith((".acc", ".gyro"))


def width_of(wave: bytes) -> int:
    """The number of columns of a wave as a cycle holds it."""
    return len(wave) // (4 * WAVE_POINTS)


def pack_wave(key: str, wave: bytes) -> bytes:
    """As float32 the lowest value of each column, and then the size of each column's step; then the levels."""
    width = width_of(wave)
    scales, levels = quantise(np.frombuffer(wave, "<f4").reshape(WAVE_POINTS, width), _missing_level(key, width))
    return scales.tobytes() + (levels.dot(_WEIGHTS) if _is_imu(key, width) else levels).tobytes()


def unpack_waves(key: str, width: int, packed: np.ndarray) -> Floats:
    """Strides by points by columns, from a row of bytes for each stride."""
    scales = packed[:, : 8 * width].view("<f4").reshape(-1, 2, width).copy()
    missing, data = _missing_level(key, width), packed[:, 8 * width :]
    levels = np.empty((len(packed), WAVE_POINTS, width), np.uint16)
    if _is_imu(key, width):
        for axis, shift in enumerate(_SHIFTS):
            levels[..., axis] = data.view("<u4") >> shift & missing
    else:
        levels[:] = data.view("<u2").reshape(levels.shape)
    return dequantise(scales, levels, missing)
