"""The content of the `--alert-settings` file."""

from typing import Annotated, Literal

from msgspec import Meta, Struct

from .errors import InputError

FaultKind = Literal["stuck_channel", "missing_signal", "rate_mismatch", "unit_mismatch", "clipping", "clock_jump"]
_Size = Annotated[float, Meta(gt=0, le=1e9)]


class Change(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """The least change that matters, in the measure's unit or in percent of its baseline. With none, it is off."""

    drop: _Size | None = None
    rise: _Size | None = None
    percent: bool = False
    evidence: Annotated[float, Meta(ge=1, le=100)] = 8.0  # In SDs, summed over days. More is later, and surer.

    def __post_init__(self) -> None:
        if self.drop and self.rise:
            raise InputError("Give `drop` or `rise`, not both")


class Rules(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """For one cohort."""

    valid_wear_h: Annotated[float, Meta(ge=0, lt=15)] = 12.0  # Mobilise-D's rule, as are the 3 days.
    valid_days: Annotated[int, Meta(ge=1, le=7)] = 3
    valid_strides: Annotated[int, Meta(ge=1)] = 100
    baseline_days: Annotated[int, Meta(ge=5, le=365)] = 7
    silent_h: Annotated[float, Meta(ge=0, le=1e5)] = 24.0
    # Left out: what the engine corrects by itself, and what foot sensors do at every brisk walk.
    faults: tuple[FaultKind, ...] = ("stuck_channel", "missing_signal", "rate_mismatch")
    falls: bool = False  # Tested on acted falls only.
    measures: dict[str, Change] = {}  # Beside, or in place of, those of DEFAULT_MEASURES.

    @property
    def watched(self) -> dict[str, Change]:
        return {
            name: change for name, change in (DEFAULT_MEASURES | self.measures).items() if change.drop or change.rise
        }


DEFAULT_MEASURES = {
    "speed_mps": Change(drop=0.1, evidence=4.5),  # The most telling, so it gets most of the false alerts allowed.
    "stride_length_m": Change(drop=0.1),
    "cadence_spm": Change(drop=8),
    "steps": Change(drop=50, percent=True),
    "variability_cv/stride_time": Change(rise=1.0),
}


class AlertSettings(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    quiet_s: Annotated[float, Meta(ge=15, le=86_400)] = 900.0
    subject_gauges: Annotated[int, Meta(ge=0, le=10_000)] = 0
    webhook_url: str | None = None
    default: Rules = Rules()
    cohorts: dict[str, Rules] = {}

    def rules(self, cohort: str | None) -> Rules:
        return self.cohorts.get(cohort or "", self.default)
