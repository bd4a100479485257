"""Orders from a clinician or an operator. They travel on the input topics, in order with the subject's samples."""

from typing import Annotated, Any

import msgspec
from msgspec import UNSET, Meta, Struct, UnsetType

from .channels import Setting
from .errors import InputError, suggest
from .instants import MAX_TIME_US, MIN_TIME_US, from_datetime
from .messages import DeviceName, parse_upload_id
from .models import Model
from .record import Time
from .subjects import Profile, SubjectId, with_keys
from .versions import MESSAGE_VERSION

MAX_NOTE = 2000


class _Control(Struct, frozen=True, kw_only=True, tag_field="type", forbid_unknown_fields=True):
    schema_version: Annotated[int, Meta(ge=1, le=MESSAGE_VERSION)] = MESSAGE_VERSION
    subject: SubjectId
    setting: Setting


class _Signed(_Control, frozen=True, kw_only=True):
    time: Time
    by: Annotated[str, Meta(max_length=200)]
    note: Annotated[str, Meta(max_length=MAX_NOTE)]


class Acknowledge(_Signed, frozen=True, kw_only=True, tag="acknowledge"):
    """Someone has seen an open alert."""

    alert_id: Annotated[str, Meta(max_length=64)]


class ResetBaseline(_Signed, frozen=True, kw_only=True, tag="reset_baseline"):
    """Learn the subject's baselines anew, as after a new walking aid or sensor."""


class Erase(_Control, frozen=True, kw_only=True, tag="erase"):
    """Every agent forgets the subject."""

    keeps_rows: bool | UnsetType = UNSET  # The archive does not: the subject has only moved to another partition.


class _Amendment(_Signed, frozen=True, kw_only=True):
    """About the samples in [since, until), by the times that their senders gave them, clock offsets included."""

    since: Time | None = None
    until: Time | None = None

    def __post_init__(self) -> None:
        if self.since and self.until and self.since >= self.until:
            raise InputError("`since` must be before `until`.")

    @property
    def span_us(self) -> tuple[int, int]:
        start_us = from_datetime(self.since) if self.since else 2 * MIN_TIME_US
        return start_us, from_datetime(self.until) if self.until else 2 * MAX_TIME_US


class Correct(_Amendment, frozen=True, kw_only=True, tag="correct"):
    """Computes the samples again with these keys of the profile, and this model. The constructor checks the keys."""

    profile: dict[str, Any] = {}
    model: Model | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if unknown := sorted(self.profile.keys() - set(Profile.__struct_fields__)):
            raise InputError(f"Unknown key {unknown[0][:60]!r}. {suggest(unknown[0], Profile.__struct_fields__)}")
        with_keys(Profile(), self.profile)


class Withdraw(_Amendment, frozen=True, kw_only=True, tag="withdraw"):
    """Takes samples that have arrived out of the results. The constructor checks that it names some."""

    upload: str | None = None  # From `upload_id`.
    device: DeviceName | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.upload is not None:
            parse_upload_id(self.upload)
        elif not (self.since and self.until):
            raise InputError("Name what to withdraw: an `upload`, or a span with both `since` and `until`.")


Control = Acknowledge | ResetBaseline | Erase | Correct | Withdraw
_DECODER = msgspec.msgpack.Decoder(Control)


def encode_control(control: Control) -> bytes:
    return msgspec.msgpack.encode(control)


def decode_control(data: bytes) -> Control | None:
    """None if it is anything else."""
    try:
        control: Control = _DECODER.decode(data)
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
        return None
    return control
