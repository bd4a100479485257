"""The result records: one class per table, the same on its topic and in Parquet. Unknown is None, never NaN."""

from typing import Annotated, ClassVar, Literal, get_args

from msgspec import Struct

from .channels import Side
from .episodes import Episode
from .errors import Reason
from .history import Intake, ProfileChange, Revision
from .instants import to_us
from .record import Origin as Origin
from .record import Record, Time, doc
from .trends import Alert, Day, Subject, Week
from .versions import RESULT_VERSION

MAX_BREAK_US = to_us(3.0)  # The longest pause within a bout.

EventKind = Literal["initial_contact", "toe_off"]
Mode = Literal["level", "stair_ascent", "stair_descent", "ramp_ascent", "ramp_descent", "run", "stand", "sit", "still"]


class Event(Record, frozen=True, kw_only=True):
    """A foot meets or leaves the ground. One record per real event, however many sensors saw it."""

    table: ClassVar[str] = "events"

    time: Annotated[Time, doc("When it happened")]
    side: Annotated[Side, doc("The foot")]
    kind: Annotated[EventKind, doc("What happened")]
    source: Annotated[str, doc("The site of the sensor that timed it")]
    detected_at: Annotated[Time, doc("The sample time at which it was decided")]


class Stride(Record, frozen=True, kw_only=True):
    """From a contact to the same foot's next contact."""

    table: ClassVar[str] = "strides"
    dated_by: ClassVar[str] = "start"

    start: Annotated[Time, doc("The opening contact")]
    end: Annotated[Time, doc("The closing contact")]
    side: Annotated[Side, doc("The foot")]
    source: Annotated[str, doc("The site of the sensor that timed the closing contact")]
    duration_s: Annotated[float, doc("Stride time")]
    stance_s: Annotated[float | None, doc("Opening contact to toe-off")] = None
    swing_s: Annotated[float | None, doc("Toe-off to closing contact")] = None
    double_support_s: Annotated[float | None, doc("Both phases with two feet down; 0 in running")] = None
    length_m: Annotated[float | None, doc("Horizontal distance covered")] = None
    speed_mps: Annotated[float | None, doc("Length over duration")] = None
    step_time_s: Annotated[float | None, doc("From the other foot's contact to the closing contact")] = None
    step_length_m: Annotated[float | None, doc("How far ahead of the other foot it lands, at the closing contact")] = (
        None
    )
    width_m: Annotated[float | None, doc("How far beside the other foot it lands")] = None
    height_change_m: Annotated[float | None, doc("Rise of the foot from one stance to the next")] = None
    clearance_m: Annotated[
        float | None, doc("Highest lift of the foot's sensor, or of the ankle for a shank sensor")
    ] = None
    turn_deg: Annotated[float | None, doc("Change of heading; positive to the left")] = None
    mode: Annotated[Mode | None, doc("What the person was doing, where the sensors can tell")] = None
    bridged_s: Annotated[float, doc("Time in dropouts of 0.1 to 0.5 s, filled by interpolation")] = 0.0
    frozen: Annotated[bool, doc("It overlaps a freeze of gait, and so counts for no bout and no indicator")] = False


class Bout(Record, frozen=True, kw_only=True):
    """At least 4 strides with no break over 3 s, no freeze and no gap in the data."""

    table: ClassVar[str] = "bouts"
    dated_by: ClassVar[str] = "start"

    start: Annotated[Time, doc("The first contact")]
    end: Annotated[Time, doc("The last contact")]
    duration_s: Annotated[float, doc("First to last contact")]
    n_strides: Annotated[int, doc("Strides of all measured feet")]
    cadence_spm: Annotated[float, doc("Steps a minute: the mean over strides of 120 / stride time")]
    stride_time_s: Annotated[float, doc("Mean stride time")]
    speed_mps: Annotated[float | None, doc("Mean stride speed, if at least half the strides have one")] = None
    stride_length_m: Annotated[float | None, doc("Mean stride length, likewise")] = None
    mode: Annotated[Mode | None, doc("The commonest mode of its strides, if at least half have one")] = None


class Intent(Record, frozen=True, kw_only=True):
    """What the person is doing, or is about to do. A decision holds until the next."""

    table: ClassVar[str] = "intents"

    time: Annotated[Time, doc("The gait event, or the change between moving and still")]
    mode: Annotated[Mode, doc("`still` is sitting or standing, where the sensors cannot tell which")]
    confidence: Annotated[float | None, doc("From 0 to 1. Null where the sensors give no measure of it")]
    model: Annotated[str, doc("The name of the model that decided")]
    side: Annotated[Side | None, doc("The foot of the gait event, if there was one")] = None
    event: Annotated[EventKind | None, doc("The kind of that event")] = None
    detected_at: Annotated[Time, doc("The sample time at which it was decided")]


class Indicator(Record, frozen=True, kw_only=True):
    """One value of a rolling measure."""

    table: ClassVar[str] = "indicators"

    time: Annotated[Time, doc("End of the window")]
    name: Annotated[str, doc("The catalogue entry")]
    signal: Annotated[str, doc("What it was computed on")]
    side: Annotated[Side, doc("The foot whose strides make the window")]
    value: Annotated[float, doc("The value")]
    unit: Annotated[str, doc("Its unit; `1` for a pure number")]
    ci_low: Annotated[float | None, doc("Lower end of the 95% interval")] = None
    ci_high: Annotated[float | None, doc("Upper end of the 95% interval")] = None
    n_strides: Annotated[int, doc("Strides that went into it")]
    window_start: Annotated[Time, doc("Start of the window")]
    pooled: Annotated[bool, doc("Whether the window spans several bouts, a turn or another mode")]
    params: Annotated[str, doc("The method's parameters, as a JSON object in text")]


class Quality(Record, frozen=True, kw_only=True):
    """Something about the input that limits the results, or a value that was withheld."""

    table: ClassVar[str] = "quality"

    time: Annotated[Time, doc("When it began")]
    site: Annotated[str | None, doc("The sensor concerned, if it is about one")]
    kind: Annotated[str, doc("What kind of finding it is. Expect new kinds")]
    detail: Annotated[str, doc("The finding in plain words")]
    duration_s: Annotated[float | None, doc("How long it lasted, where that is known")] = None


class Wear(Record, frozen=True, kw_only=True):
    """A stretch in which a body-worn sensor sent data. Time that no record covers is time without data."""

    table: ClassVar[str] = "wear"
    dated_by: ClassVar[str] = "start"

    start: Annotated[Time, doc("Its first second")]
    end: Annotated[Time, doc("The end of its last second. A long stretch comes as several records")]
    site: Annotated[str, doc("The sensor")]
    worn: Annotated[bool, doc("False if the sensor lay motionless for 10 minutes or more")]
    usable: Annotated[bool, doc("Whether its signals could give steps. Only such time makes a day valid")]


class Rejection(Struct, frozen=True, kw_only=True):
    """Input that was not used, on `gait.rejected`."""

    table: ClassVar[str] = "rejected"

    schema_version: Annotated[int, doc("Version of this record's format")] = RESULT_VERSION
    subject: Annotated[str | None, doc("The subject, if the message had a valid one")]
    reason: Annotated[Reason, doc("Why it was not used")]
    detail: Annotated[str, doc("The reason in plain words")]
    topic: Annotated[str, doc("Topic of the message that led to the rejection")]
    partition: Annotated[int, doc("Its partition")]
    offset: Annotated[int, doc("Its offset")]
    payload: Annotated[bytes, doc("The unused input as a message, in base64; only its start if it was too large")]


# What the gait and indicator engines make of samples. Healing replaces these rows by their time.
Computed = Event | Stride | Bout | Intent | Indicator | Quality | Wear | Episode
Trend = Day | Week | Alert | Subject
Bookkeeping = Revision | Intake | ProfileChange
Result = Computed | Trend | Bookkeeping
TABLES: dict[str, type[Result]] = {kind.table: kind for kind in get_args(Result)}
COMPUTED_TABLES = [kind.table for kind in get_args(Computed)]
ANALYSIS_TABLES = [kind.table for kind in get_args(Computed | Trend)]
