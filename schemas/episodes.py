"""The record of a moment that a clinic asks about."""

from typing import Annotated, ClassVar, Literal

from .record import Record, Time, doc

EpisodeKind = Literal["freeze", "fall", "sit_to_stand", "stand_to_sit", "turn"]


class Episode(Record, frozen=True, kw_only=True):
    """A freeze of gait, a possible fall, getting up or sitting down, or a turn."""

    table: ClassVar[str] = "episodes"
    dated_by: ClassVar[str] = "start"

    start: Annotated[Time, doc("When it began")]
    end: Annotated[Time, doc("When it was over, or how far this row reaches")]
    kind: Annotated[EpisodeKind, doc("What happened")]
    source: Annotated[str, doc("The site of the sensor that saw it")]
    duration_s: Annotated[float, doc("From `start` to `end`")]
    continues: Annotated[
        bool, doc("A freeze is announced while it lasts, and further rows carry it on. Count those where this is false")
    ] = False
    angle_deg: Annotated[float | None, doc("Of a turn; positive to the left")] = None
    peak_rate_dps: Annotated[float | None, doc("A turn's highest rate, in degrees a second")] = None
    detected_at: Annotated[Time, doc("The sample time at which it was decided")]
