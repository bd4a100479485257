"""A day's measures, and how an alert words them."""

from collections.abc import Mapping
from typing import NamedTuple

from ...schemas.record import Record
from ...schemas.trends import Day, Week

_LABELS = {
    "speed_mps": "Walking speed",
    "stride_length_m": "Stride length",
    "cadence_spm": "Cadence",
    "steps": "The daily step count",
    "walking_min": "Daily walking time",
    "variability_cv/stride_time": "Stride-time variability",
    "n_freezes": "The daily number of freezes",
    "freezing_s": "Daily time frozen",
    "freeze_longest_s": "The day's longest freeze",
    "n_falls": "The daily number of possible falls",
    "n_sit_to_stands": "The daily number of times getting up",
    "n_stand_to_sits": "The daily number of times sitting down",
    "sit_to_stand_s": "The time to get up",
    "stand_to_sit_s": "The time to sit down",
    "n_turn_episodes": "The daily number of turns",
    "turn_duration_s": "The time to turn",
    "turn_angle_deg": "The angle of turns",
    "turn_peak_rate_dps": "The peak rate of turns",
}
_COLUMN_UNITS = {"mps": "m/s", "m": "m", "spm": "steps/min", "s": "s", "min": "min", "h": "h", "steps": "steps"}
_COLUMN_UNITS |= {"deg": "deg", "dps": "deg/s"}
_NO_MEASURES = {*Record.__struct_fields__, "revision", "start", "time", "valid", "empty", "indicators"}
COLUMNS = sorted(set(Day.__struct_fields__) & set(Week.__struct_fields__) - _NO_MEASURES)
USUAL = ("speed_mps", "stride_length_m", "cadence_spm")  # Of level strides.
_DEFAULT_UNITS = {"variability_cv": "%"}  # Of the indicators that are watched by default.


def is_count(measure: str) -> bool:
    return measure in ("steps", "turns") or (measure.startswith("n_") and measure in COLUMNS)


def is_amount(measure: str) -> bool:
    """Whether it grows with the time that a sensor is worn."""
    return is_count(measure) or measure == "freezing_s" or (measure.endswith("_min") and measure in COLUMNS)


def is_spatial(measure: str) -> bool:
    """Whether it rests on the lengths of strides."""
    return "speed" in measure or "length" in measure


class Wording(NamedTuple):
    label: str
    unit: str

    @classmethod
    def of(cls, measure: str, units: Mapping[str, str]) -> "Wording":
        """`units` are those of the indicators, by name."""
        name, _, rest = measure.partition("/")
        if rest:
            label, unit = f"{name} ({rest.replace('/', ', ')})", units.get(name) or _DEFAULT_UNITS.get(name, "1")
        else:
            label, unit = name, "1" if name.startswith("n_") else _COLUMN_UNITS.get(name.rpartition("_")[2], "1")
        return cls(_LABELS.get(measure, label), unit)

    def amount(self, value: float, baseline: float) -> str:
        """With the digits that suit a measure of this size."""
        size = abs(baseline)
        text = f"{value:,.{0 if size >= 50 else 1 if size >= 5 else 2 if size >= 0.2 else 3}f}"
        return text if self.unit == "1" else f"{text}%" if self.unit == "%" else f"{text} {self.unit}"
