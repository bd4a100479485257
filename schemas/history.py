"""The service's records of what arrived, and of what it computed again. `analyze` makes none of them."""

from typing import Annotated, ClassVar, Literal

from .record import Record, Time, doc

Cause = Literal["late_samples", "correction", "withdrawal", "wrong_clock", "reprocess", "continued"]
# Why samples are not used, as `refusals` of `intake` names it.
Unused = Literal["too_late", "clock_jump", "other_device", "withdrawn", "invalid"]

UNUSED_IN_WORDS: dict[Unused, str] = {
    "too_late": "they came late, and the raw archive does not have the rest of that day",
    "clock_jump": "the device's clock was wrong",
    "other_device": "another device or recording covers that place and time",
    "withdrawn": "they were withdrawn",
    "invalid": "they could not be analysed",
}


class Revision(Record, frozen=True, kw_only=True):
    """A span whose rows were replaced in the archive. The new rows are there by now, and on no topic."""

    table: ClassVar[str] = "revisions"

    time: Annotated[Time, doc("When the rows were replaced")]
    start: Annotated[Time, doc("Rows are replaced if the time that dates them is at or after this")]
    end: Annotated[Time, doc("And before this")]
    generation: Annotated[int, doc("Counts a subject's recomputations in one setting, from 1")]
    cause: Annotated[Cause, doc("`continued` adds rows that were still open when their generation was computed")]


class Intake(Record, frozen=True, kw_only=True):
    """What became of one local day's samples. Of the rows with one `subject`, `setting` and `day`, read the highest
    `revision`. A sample is one row of a block, and `arrived` is the sum of the four counts after it."""

    table: ClassVar[str] = "intake"
    dated_by: ClassVar[str] = "start"

    day: Annotated[str, doc("The samples' local date, as YYYY-MM-DD")]
    revision: Annotated[int, doc("Rises with each row of a subject and setting")]
    start: Annotated[Time, doc("Noon UTC on that date, which files the row whatever the time zone")]
    time: Annotated[Time, doc("When this was counted")]
    arrived: Annotated[int, doc("Samples that reached the service")]
    used: Annotated[int, doc("Those that the results rest on")]
    repeated: Annotated[int, doc("Those that had come before, with the same values")]
    waiting: Annotated[int, doc("Those that wait for another sensor's upload, or for their day to be computed again")]
    refused: Annotated[int, doc("Those that are not used")]
    refusals: Annotated[
        str,
        doc(
            "A JSON object in text: `refused` by reason, of `too_late`, `clock_jump`, `other_device`, `withdrawn` "
            "and `invalid`"
        ),
    ] = "{}"
    bad_messages: Annotated[int, doc("Messages that arrived on this day and could not be read at all")] = 0
    last_sample: Annotated[Time | None, doc("The subject's newest sample, of any day")] = None
    healing: Annotated[bool, doc("Whether any of the subject's days is still to be computed again")] = False
    generation: Annotated[int, doc("That of the subject's newest row in `revisions`, or 0")] = 0
    offset: Annotated[int, doc("The input is counted up to this Kafka offset")] = 0


class ProfileChange(Record, frozen=True, kw_only=True):
    """A profile that was sent, a correction or a withdrawal. The newest row's `profile` is the one in force."""

    table: ClassVar[str] = "profiles"

    time: Annotated[Time, doc("When it reached the service")]
    revision: Annotated[int, doc("Counts from 1. No row replaces another")]
    kind: Annotated[Literal["sent", "correction", "withdrawal"], doc("What it was")]
    profile: Annotated[str, doc("A JSON object in text: the whole profile for the samples that follow")]
    changes: Annotated[str, doc("A JSON object in text: the keys that it set, or what was withdrawn")] = "{}"
    since: Annotated[Time | None, doc("A correction or withdrawal applies to the samples from here on")] = None
    until: Annotated[Time | None, doc("And before this")] = None
    by: Annotated[str | None, doc("Who ordered it")] = None
    note: Annotated[str | None, doc("Their note")] = None
