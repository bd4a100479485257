"""The records of the trend agent. Rows are never changed: a newer `revision` replaces the older ones."""

from typing import Annotated, ClassVar, Literal

import msgspec

from .record import Record, Time, doc

AlertKind = Literal["change", "silent", "sensor_fault", "fall"]
AlertState = Literal["open", "acknowledged", "resolved"]

SIMULATED = "simulated"  # A cohort whose name starts with this holds no real people.

_Revision = Annotated[int, doc("Counts from 1")]


class Action(msgspec.Struct, frozen=True, kw_only=True):
    """What a clinician did. `actions` of `alerts` and `resets` of `subjects` are JSON lists of these, oldest first."""

    action: Literal["acknowledge", "reset_baseline"]
    time: Time
    by: str
    note: str
    changes: tuple[str, ...] = ()  # The messages of the alerts that it was about, as they read then.
    learns_after: Time | None = None  # Of a reset: the new baseline is of the days that begin after this.


def read_actions(text: str | None) -> list[Action]:
    return msgspec.json.decode(text or "[]", type=list[Action])


class _Outcomes(Record, frozen=True, kw_only=True):
    """What days and weeks share. Means are over bouts, unweighted, and a CV is a ratio."""

    speed_mps: Annotated[
        float | None, doc("Usual speed: the mean of mostly level bouts over 10 s, each by its level strides")
    ] = None
    stride_length_m: Annotated[float | None, doc("Usual stride length, likewise")] = None
    cadence_spm: Annotated[float | None, doc("Usual cadence, likewise")] = None

    walking_min: Annotated[float | None, doc("Time in bouts")] = None
    bout_duration_median_s: Annotated[float | None, doc("Median duration of all bouts")] = None
    bout_duration_p90_s: Annotated[float | None, doc("Its 90th percentile")] = None
    bout_duration_cv: Annotated[float | None, doc("Its SD over its mean")] = None
    cadence_all_spm: Annotated[float | None, doc("Mean cadence of all bouts")] = None
    cadence_all_cv: Annotated[float | None, doc("Its SD between bouts, over its mean")] = None
    stride_time_all_s: Annotated[float | None, doc("Mean stride time of all bouts")] = None
    stride_time_all_cv: Annotated[float | None, doc("Its SD between bouts, over its mean")] = None
    speed_10_30s_mps: Annotated[float | None, doc("Mean speed of bouts over 10 and up to 30 s")] = None
    stride_length_10_30s_m: Annotated[float | None, doc("Their mean stride length")] = None
    speed_over_10s_p90_mps: Annotated[float | None, doc("90th percentile of the speed of bouts over 10 s")] = None
    speed_over_30s_mps: Annotated[float | None, doc("Mean speed of bouts over 30 s")] = None
    speed_over_30s_p90_mps: Annotated[float | None, doc("Its 90th percentile")] = None
    speed_over_30s_cv: Annotated[float | None, doc("Its SD between bouts, over its mean")] = None
    stride_length_over_30s_m: Annotated[float | None, doc("Mean stride length of bouts over 30 s")] = None
    stride_length_over_30s_cv: Annotated[float | None, doc("Its SD between bouts, over its mean")] = None
    cadence_over_30s_spm: Annotated[float | None, doc("Mean cadence of bouts over 30 s")] = None
    cadence_over_30s_p90_spm: Annotated[float | None, doc("Its 90th percentile")] = None
    stride_time_over_30s_s: Annotated[float | None, doc("Mean stride time of bouts over 30 s")] = None

    level_min: Annotated[float | None, doc("Time in level walking. All modes are null without intents")] = None
    stair_ascent_min: Annotated[float | None, doc("Time going up stairs")] = None
    stair_descent_min: Annotated[float | None, doc("Time going down stairs")] = None
    ramp_ascent_min: Annotated[float | None, doc("Time going up ramps")] = None
    ramp_descent_min: Annotated[float | None, doc("Time going down ramps")] = None
    run_min: Annotated[float | None, doc("Time running")] = None
    stand_min: Annotated[float | None, doc("Time standing, with a sensor worn")] = None
    sit_min: Annotated[float | None, doc("Time sitting, likewise")] = None
    still_min: Annotated[float | None, doc("Time sitting or standing, where the sensors cannot tell which")] = None

    freezing_s: Annotated[float | None, doc("Time frozen. Episodes are null if no worn sensor could see them")] = None
    freeze_longest_s: Annotated[float | None, doc("The longest freeze")] = None
    sit_to_stand_s: Annotated[float | None, doc("Median time to get up")] = None
    stand_to_sit_s: Annotated[float | None, doc("Median time to sit down")] = None
    turn_duration_s: Annotated[float | None, doc("Median duration of the turns in `episodes`")] = None
    turn_angle_deg: Annotated[float | None, doc("Their median angle, to either side")] = None
    turn_peak_rate_dps: Annotated[float | None, doc("Their median peak rate")] = None

    empty: Annotated[bool, doc("Healing left nothing of it. Read it as if it had no row")] = False
    indicators: Annotated[
        str,
        doc(
            "A JSON object in text: the median of each indicator in walking, by `name/signal` for both feet together, "
            "and by `name/signal/left` and `name/signal/right`"
        ),
    ] = "{}"


class Day(_Outcomes, frozen=True, kw_only=True):
    """One local day with data. Of the rows with one `subject`, `setting` and `day`, read the highest `revision`."""

    table: ClassVar[str] = "days"
    dated_by: ClassVar[str] = "start"

    day: Annotated[str, doc("The subject's local date, as YYYY-MM-DD")]
    revision: _Revision
    start: Annotated[Time, doc("The local midnight that begins it")]
    time: Annotated[Time, doc("This revision counts the samples up to here")]
    complete: Annotated[bool, doc("Whether the day is over and counted. Late samples or a correction still revise it")]
    valid: Annotated[bool, doc("By default: worn over 12 h between 07:00 and 22:00, or 100 treadmill strides")]
    wear_h: Annotated[float, doc("Time with at least one sensor worn that could give steps")]
    daytime_wear_h: Annotated[float, doc("The part of it between 07:00 and 22:00")]
    steps: Annotated[int, doc("Steps in bouts. With one foot measured, the other's are inferred")]
    turns: Annotated[int | None, doc("Turns of 45 degrees or more in bouts, where the sensors give a heading")] = None
    n_strides: Annotated[int, doc("Strides in bouts, of all measured feet")] = 0
    n_bouts: Annotated[int, doc("Walking bouts")] = 0
    n_bouts_10_30s: Annotated[int, doc("Those over 10 and up to 30 s")] = 0
    n_bouts_over_10s: Annotated[int, doc("Those over 10 s")] = 0
    n_bouts_over_30s: Annotated[int, doc("Those over 30 s")] = 0
    n_bouts_over_60s: Annotated[int, doc("Those over 60 s")] = 0
    n_freezes: Annotated[int | None, doc("Freezes of gait")] = None
    n_falls: Annotated[int | None, doc("Possible falls")] = None
    n_sit_to_stands: Annotated[int | None, doc("Times of getting up")] = None
    n_stand_to_sits: Annotated[int | None, doc("Times of sitting down")] = None
    n_turn_episodes: Annotated[int | None, doc("Turns in `episodes`, in bouts or not")] = None
    source: Annotated[
        str | None,
        doc("The kind of sensor that its steps rest on, as `wrist` or `foot+wrist`. Each has baselines of its own"),
    ] = None
    speed_source: Annotated[str | None, doc("Likewise for its speeds and lengths")] = None
    wear_by_site: Annotated[str, doc("A JSON object in text: `wear_h` of each sensor")] = "{}"
    versions: Annotated[str, doc("A JSON object in text: the version of each indicator's definition, if not 1")] = "{}"
    baselines: Annotated[
        str,
        doc(
            "A JSON object in text: for each watched measure whose baseline is learned, `baseline`, and the `low` and "
            "`high` ends of the band that holds 95% of usual days. A measure is a column, or a key of `indicators`"
        ),
    ] = "{}"


class Week(_Outcomes, frozen=True, kw_only=True):
    """Means of valid days. Of the rows with one `subject`, `setting` and `week`, read the highest `revision`."""

    table: ClassVar[str] = "weeks"
    dated_by: ClassVar[str] = "start"

    week: Annotated[str, doc("The local date of its Monday, as YYYY-MM-DD")]
    revision: _Revision
    start: Annotated[Time, doc("The local midnight that begins it")]
    time: Annotated[Time, doc("This revision counts the samples up to here")]
    valid: Annotated[bool, doc("By default: it has at least 3 valid days")]
    n_valid_days: Annotated[int, doc("The days that the means are over. A week that never had one has no row")]
    wear_h: Annotated[float, doc("Wear time a day")]
    daytime_wear_h: Annotated[float, doc("The part of it between 07:00 and 22:00")]
    steps: Annotated[float, doc("Steps a day")]
    turns: Annotated[float | None, doc("Turns a day")] = None
    n_strides: Annotated[float, doc("Strides a day")] = 0.0
    n_bouts: Annotated[float, doc("Walking bouts a day")] = 0.0
    n_bouts_10_30s: Annotated[float, doc("Those over 10 and up to 30 s")] = 0.0
    n_bouts_over_10s: Annotated[float, doc("Those over 10 s")] = 0.0
    n_bouts_over_30s: Annotated[float, doc("Those over 30 s")] = 0.0
    n_bouts_over_60s: Annotated[float, doc("Those over 60 s")] = 0.0
    n_freezes: Annotated[float | None, doc("Freezes of gait a day")] = None
    n_falls: Annotated[float | None, doc("Possible falls a day")] = None
    n_sit_to_stands: Annotated[float | None, doc("Times of getting up a day")] = None
    n_stand_to_sits: Annotated[float | None, doc("Times of sitting down a day")] = None
    n_turn_episodes: Annotated[float | None, doc("Turns in `episodes` a day")] = None


class Alert(Record, frozen=True, kw_only=True):
    """A change of an alert's state. Of the rows with one `alert_id`, the highest `revision` is its present state."""

    table: ClassVar[str] = "alerts"

    alert_id: Annotated[str, doc("The same in all rows of one alert. An acknowledgement names it")]
    revision: _Revision
    time: Annotated[Time, doc("When it took this state")]
    opened: Annotated[Time, doc("When it was raised")]
    since: Annotated[Time, doc("When the change, silence, fault or fall seems to have begun")]
    kind: Annotated[AlertKind, doc("A lasting change from the baseline, a silent device, a faulty sensor or a fall")]
    measure: Annotated[str | None, doc("What changed, as in `baselines` of `days`; or a fault's kind of `quality`")]
    site: Annotated[str | None, doc("The faulty sensor, or the one that saw the fall")] = None
    state: Annotated[AlertState, doc("An acknowledged alert is not over: someone has seen it")]
    baseline: Annotated[float | None, doc("The measure's usual value")] = None
    value: Annotated[
        float | None, doc("Its median when the alert opened, or last opened again; once resolved, over the last days")
    ] = None
    unit: Annotated[str | None, doc("The unit of both")] = None
    message: Annotated[str, doc("What changed, by how much and since when, in plain words")]
    cohort: Annotated[str | None, doc("The subject's cohort at the time")] = None
    by: Annotated[str | None, doc("Who last acknowledged it, or ended it by a reset. Later rows keep it")] = None
    note: Annotated[str | None, doc("Their note")] = None
    actions: Annotated[
        str,
        doc(
            "A JSON list in text: every acknowledgement and reset, oldest first, with its `action`, `time`, `by`, "
            "`note` and `changes`, which is what the alert said then"
        ),
    ] = "[]"
    found_late: Annotated[bool, doc("It was raised by healing, or for a fall over an hour after it")] = False


class Subject(Record, frozen=True, kw_only=True):
    """Who is monitored. Of the rows with one `subject` and `setting`, read the highest `revision`."""

    table: ClassVar[str] = "subjects"

    revision: _Revision
    time: Annotated[Time, doc("The same as `last_seen`")]
    first_seen: Annotated[Time, doc("The first sample. A subject has no row before it")]
    last_seen: Annotated[Time, doc("The newest sample. While `sending`, it is renewed only once an hour")]
    sending: Annotated[bool, doc("False once the recording has ended, or nothing has come for `quiet_s`")]
    cohort: Annotated[str | None, doc("From the profile")] = None
    timezone: Annotated[str, doc("The zone that days follow: the profile's, or UTC")] = "UTC"
    simulated: Annotated[bool, doc("Whether the cohort's name starts with `simulated`")] = False
    baseline_reset: Annotated[Time | None, doc("When the baselines were last reset")] = None
    baseline_reset_by: Annotated[str | None, doc("Who did that")] = None
    baseline_reset_note: Annotated[str | None, doc("Their note")] = None
    resets: Annotated[
        str, doc("A JSON list in text: every reset, as in `actions` of `alerts`, with the time it `learns_after`")
    ] = "[]"
    baseline_days: Annotated[
        int | None, doc("Valid days learned since the start, a reset or a change of sensor, up to those needed")
    ] = None
    baseline_days_needed: Annotated[int | None, doc("With fewer, the baseline is being learned: no change is seen")] = (
        None
    )
