"""What the indicators get to see of the raw signals: time-normalised strides, and a few numbers about each."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ....kernels.compiled import Floats
from ....kernels.dynamics.muscles import envelope
from ....kernels.gaps import has_gap
from ....kernels.grid import CELL_US
from ....kernels.waves import fill_wave
from ....schemas.channels import IMU_SITES, LEGS, Side
from ....schemas.cycles import CLEARANCE, JOINTS, MIN_EMG_HZ, MIN_GROUP, PEAK_RATE, SEGMENT_RANGE, WAVE_POINTS
from ....schemas.instants import SECOND_US, to_us
from .view import StrideView

# When each muscle is active in health, in % of the cycle from toe-off. Read from the text of Gandolla et al.
EMG_TEMPLATES = {
    "ta": [(0, 45)],
    "sol": [(35, 100)],
    "rf": [(0, 10), (30, 65), (75, 100)],
    "st": [(0, 10), (30, 45)],
}
_GYROS = tuple(f"{site}.gyro" for site in IMU_SITES)
_ANGLES = tuple(f"{side}_{joint}.angle" for side in LEGS for joint in JOINTS)
_FLOAT32 = np.dtype("<f4")
_EMG_MARGIN_US = to_us(0.4)  # For the envelope's filter to settle, within what a stride's view holds.


class _Sources(NamedTuple):
    """Which of a subject's signals are read for the strides of one side."""

    joints: list[str]
    trunk: list[str]
    groups: list[list[str]]
    muscles: list[str]


@lru_cache(maxsize=256)
def _sources(signals: tuple[str, ...], side: Side) -> _Sources:
    own = [signal for signal in signals if signal.startswith(f"{side}_")]
    groups = [[signal for signal in group if signal in signals] for group in (_GYROS, _ANGLES)]
    groups = [[signal for signal in group if len(group) >= MIN_GROUP or signal in own] for group in groups]
    return _Sources(
        joints=[joint for joint in JOINTS if any(signal.startswith(f"{side}_{joint}.") for signal in own)],
        trunk=[signal for signal in ("lower_back.acc", "com.pos") if signal in signals],
        groups=[group for group in groups if group],
        muscles=sorted(signal for signal in own if signal.endswith(".emg")),
    )


def stride_measures(view: StrideView) -> dict[str, float]:
    """This leg's joints over one stride, and what the sensor that timed it shows of the leg."""
    measures = _worn_measures(view) if view.stride.setting == "wearable" else {}
    for joint in _sources(tuple(view.timeline.tracks), view.stride.side).joints:
        site = f"{view.stride.side}_{joint}"
        if (moment := _cells(view, f"{site}.moment")) is not None:
            measures[f"{joint}.moment_peak_nm"] = float(np.abs(moment).max())
        if (angle := _cells(view, f"{site}.angle")) is not None:
            measures[f"{joint}.angle_range_deg"] = math.degrees(np.ptp(angle))
            if (reference := _cells(view, f"{site}.reference_angle")) is not None:
                measures[f"{joint}.angle_rmse_deg"] = math.degrees(np.sqrt(np.mean((reference - angle) ** 2)))
                measures[f"{joint}.range_error_deg"] = math.degrees(np.ptp(reference) - np.ptp(angle))
    return measures


def _worn_measures(view: StrideView) -> dict[str, float]:
    stride = view.stride
    measures = {} if stride.clearance_m is None else {CLEARANCE: stride.clearance_m}
    if stride.source.endswith(("_foot", "_shank")) and (gyro := _cells(view, f"{stride.source}.gyro")) is not None:
        # About the axis that it turns most on, which is the leg's sideways axis however the sensor is worn.
        rates = gyro @ np.linalg.eigh(gyro.T @ gyro)[1][:, -1]
        turned = rates.cumsum()
        measures[PEAK_RATE] = math.degrees(np.abs(rates).max())
        measures[SEGMENT_RANGE] = math.degrees((turned.max() - turned.min()) * CELL_US / SECOND_US)
    if (force_n := _cells(view, f"{stride.side}_insole.force")) is not None:
        measures["peak_vertical_n"] = float(force_n.max())
    return measures


def stride_waves(view: StrideView) -> dict[str, bytes]:
    """The trunk's and this leg's signals over one stride, where complete. The other leg's too, if there are many."""
    sources = _sources(tuple(view.timeline.tracks), view.stride.side)
    waves = _normalised(view, sources.trunk)
    for group in sources.groups:
        found = _normalised(view, group)
        for signal, wave in found.items():
            # Counted again, since a signal can be listed before its first sample.
            if len(found) >= MIN_GROUP or signal.startswith(f"{view.stride.side}_"):
                waves[signal] = wave
    for signal in sources.muscles:
        if (activity := _activity(view, signal)) is not None:
            waves[signal] = activity.astype(_FLOAT32).tobytes()
    return waves


def _window(view: StrideView, signal: str) -> Floats:
    return view.timeline.window(signal, view.start_us // CELL_US, view.end_us // CELL_US + 2)


def _cells(view: StrideView, signal: str) -> Floats | None:
    if signal not in view.timeline.tracks:
        return None
    cells = _window(view, signal)
    return None if has_gap(cells) else cells


def _normalised(view: StrideView, signals: list[str]) -> dict[str, bytes]:
    waves = {}
    for signal in signals:
        cells, first = _window(view, signal), view.start_us % CELL_US / CELL_US
        wave = np.empty((WAVE_POINTS, cells.shape[1]), _FLOAT32)
        if fill_wave(wave, cells, first, first + (view.end_us - view.start_us) / CELL_US):
            waves[signal] = wave.tobytes()
    return waves


def _activity(view: StrideView, signal: str) -> Floats | None:
    """Two columns, turned to start at toe-off: the envelope, and 1 where the template is active (NaN without one)."""
    start_us, end_us = view.start_us - _EMG_MARGIN_US, view.end_us + _EMG_MARGIN_US
    samples = view.timeline.samples(signal, start_us, end_us)
    if samples is None or view.stride.stance_s is None or view.timeline.bridged_us(signal, view.start_us, view.end_us):
        return None
    known = np.isfinite(samples[1][:, 0])
    times_us, values = samples[0][known] - view.start_us, samples[1][known, 0]
    rate_hz = (len(times_us) - 1) * SECOND_US / float(np.ptp(times_us)) if len(times_us) > 1 else 0.0
    if round(rate_hz) < MIN_EMG_HZ:
        return None
    shares = (np.arange(WAVE_POINTS) / WAVE_POINTS + view.stride.stance_s / view.stride.duration_s) % 1
    wave = np.full((WAVE_POINTS, 2), np.nan)
    wave[:, 0] = np.interp(shares * (view.end_us - view.start_us), times_us, envelope(values.astype(float), rate_hz))
    muscle = signal.removesuffix(".emg").partition("_")[2]
    if spans := (EMG_TEMPLATES | view.profile.references.emg).get(muscle):
        wave[:, 1] = [any(start <= point < end for start, end in spans) for point in range(WAVE_POINTS)]
    return wave
