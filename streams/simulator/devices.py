"""What each kind of sensor reads from a scene, with its own noise and faults."""

import math
from typing import Protocol

import numpy as np

from ...kernels.compiled import Floats
from ...schemas.channels import STANDARD_GRAVITY_MPS2
from .curves import rotation
from .markers import MARKERS, marker_positions_m
from .scene import Scene
from .walker import Walker

SENSORS = ("foot", "shank", "lower_back", "insole", "raw_insole", "treadmill", "markers", "wrist")
LAB_SENSORS = ("treadmill", "markers")

_SIGNS = {"left": 1, "right": -1}

# Standard deviations, as of a calibrated consumer IMU.
_ACC_NOISE_MPS2, _ACC_BIAS_MPS2 = 0.03, 0.02
_GYRO_NOISE_DPS, _GYRO_BIAS_DPS = 0.2, 0.2
_FORCE_NOISE_N = 1.0
_MARKER_NOISE_M = 1e-4
_PRESSURE_NOISE_M = 5e-4
_BELT_NOISE_MPS = 0.002

_RAW_OFFSET, _RAW_SPAN = (100.0, 600.0), (1500.0, 3000.0)  # Counts of a 12-bit converter.
_RAW_NOISE = 3.0
_RAW_KNEE_SHARE = 0.5  # Of body weight: the load that gives 63% of the span.
_RAW_DRIFT_SHARE = 0.04  # Of the span.
_RAW_DRIFT_PERIOD_S = (200.0, 400.0)


class Device(Protocol):
    channels: tuple[str, ...]

    def read(self, scene: Scene) -> Floats:
        """One row for each of the scene's times. Scenes must come in order."""


def _axes(signal: str, unit: str) -> tuple[str, ...]:
    return tuple(f"{signal}_{axis} [{unit}]" for axis in "xyz")


class _Imu:
    def __init__(self, walker: Walker, segment: str, side: str | None) -> None:
        site = f"{side}_{segment}" if side else segment
        self.channels = _axes(f"{site}.acc", "m/s2") + _axes(f"{site}.gyro", "deg/s")
        self._segment, self._sign = segment, _SIGNS[side] if side else 0
        self._rng = walker.random(site)
        yaw, tilt, roll = self._rng.uniform(-1, 1, (3, 1))
        self._mounting = rotation(math.pi * yaw, np.arcsin(tilt), math.pi * roll)[0]
        self._bias = self._rng.normal(0, np.repeat([_ACC_BIAS_MPS2, _GYRO_BIAS_DPS], 3))

    def read(self, scene: Scene) -> Floats:
        """Differences over a sample period. They filter as a device does, and sum back to the motion at any rate."""
        position_m, turned = scene.pose(self._segment, self._sign)
        force = np.diff(position_m[::2], 2, axis=0) * scene.rate_hz**2
        force[:, 2] += STANDARD_GRAVITY_MPS2
        acc = np.einsum("nij,ni->nj", turned[2:-2:2], force)
        change = turned[1:-2:2].transpose(0, 2, 1) @ turned[3::2]
        sine = (change - change.transpose(0, 2, 1))[:, [2, 0, 1], [1, 2, 0]] / 2
        angle = np.arctan2(np.linalg.norm(sine, axis=1), (np.einsum("nii->n", change) - 1) / 2)
        gyro = np.degrees(sine / np.sinc(angle / math.pi)[:, None]) * scene.rate_hz
        noise = self._rng.standard_normal((len(acc), 6)) * np.repeat([_ACC_NOISE_MPS2, _GYRO_NOISE_DPS], 3)
        readings: Floats = np.hstack([acc @ self._mounting, gyro @ self._mounting]) + self._bias + noise
        return readings


class _Watch(_Imu):
    """An accelerometer alone, on the left wrist."""

    def __init__(self, walker: Walker) -> None:
        super().__init__(walker, "wrist", "left")
        self.channels = self.channels[:3]

    def read(self, scene: Scene) -> Floats:
        return super().read(scene)[:, :3]


class _Insole:
    def __init__(self, walker: Walker, side: str) -> None:
        self.channels: tuple[str, ...] = (f"{side}_insole.force [N]",)
        self._sign, self._rng = _SIGNS[side], walker.random(f"{side}_insole")

    def read(self, scene: Scene) -> Floats:
        return self._rng.normal(scene.forces_n[self._sign][:, 2:], _FORCE_NOISE_N)


class _RawInsole:
    def __init__(self, walker: Walker, side: str) -> None:
        self.channels: tuple[str, ...] = (f"{side}_insole.force [raw]",)
        self._sign, self._rng = _SIGNS[side], walker.random(f"{side}_raw_insole")
        self._offset, self._span = self._rng.uniform(*_RAW_OFFSET), self._rng.uniform(*_RAW_SPAN)
        self._drift_period_s = self._rng.uniform(*_RAW_DRIFT_PERIOD_S)
        self._knee_n = _RAW_KNEE_SHARE * walker.mass_kg * STANDARD_GRAVITY_MPS2

    def read(self, scene: Scene) -> Floats:
        load = 1 - np.exp(-scene.forces_n[self._sign][:, 2] / self._knee_n)
        drift = _RAW_DRIFT_SHARE * np.sin(2 * math.pi * scene.times_s / self._drift_period_s)
        counts: Floats = np.rint(self._rng.normal(self._offset + self._span * (load + drift), _RAW_NOISE))
        return counts[:, None]


class _Treadmill:
    def __init__(self, walker: Walker) -> None:
        self.channels = (
            *_axes("left_plate.force", "N"),
            *_axes("right_plate.force", "N"),
            *_axes("com.pos", "m"),
            "left_belt.speed [m/s]",
            "right_belt.speed [m/s]",
        )
        self._rng = walker.random("treadmill")

    def read(self, scene: Scene) -> Floats:
        centre_m = scene.in_lab(scene.trunk.centre_m(scene.times_s), scene.times_s)
        belt_mps = scene.trunk.path_x(scene.times_s, 1)
        exact = np.column_stack([scene.forces_n[1], scene.forces_n[-1], centre_m, belt_mps, belt_mps])
        return self._rng.normal(exact, np.repeat([_FORCE_NOISE_N, _MARKER_NOISE_M, _BELT_NOISE_MPS], [6, 3, 2]))


class _Pressure:
    def __init__(self, walker: Walker) -> None:
        self.channels = tuple(f"{side}_plate.cop_{axis} [m]" for side in _SIGNS for axis in "xy")
        self._rng = walker.random("pressure")

    def read(self, scene: Scene) -> Floats:
        return self._rng.normal(np.hstack([scene.pressure_m(sign) for sign in _SIGNS.values()]), _PRESSURE_NOISE_M)


class _Markers:
    def __init__(self, walker: Walker) -> None:
        self.channels = tuple(channel for marker in MARKERS for channel in _axes(f"{marker}.pos", "m"))
        self._rng = walker.random("markers")

    def read(self, scene: Scene) -> Floats:
        return self._rng.normal(marker_positions_m(scene), _MARKER_NOISE_M)


def devices_for(sensor: str, walker: Walker) -> list[Device]:
    """Fresh devices for one of `SENSORS`, on both legs where that applies."""
    match sensor:
        case "treadmill":
            return [_Treadmill(walker), _Pressure(walker)]
        case "markers":
            return [_Markers(walker)]
        case "lower_back":
            return [_Imu(walker, sensor, None)]
        case "wrist":
            return [_Watch(walker)]
        case "insole":
            return [_Insole(walker, side) for side in _SIGNS]
        case "raw_insole":
            return [_RawInsole(walker, side) for side in _SIGNS]
        case _:
            return [_Imu(walker, sensor, side) for side in _SIGNS]
