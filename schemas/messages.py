"""What travels on the input topics, as MessagePack or as JSON."""

import re
from functools import lru_cache
from typing import Annotated, NamedTuple

import msgspec
import numpy as np
from msgspec import UNSET, Meta, Struct, UnsetType
from numpy.typing import ArrayLike, NDArray

from .channels import parse_channels
from .errors import InputError, MessageError
from .instants import MAX_TIME_US, MIN_TIME_US, SECOND_US
from .models import Model
from .subjects import Profile, SubjectId
from .versions import MESSAGE_VERSION, check_version, stated_version

MAX_MESSAGE_BYTES = 1_000_000  # Under Kafka's default limit, so that any client can send it.
MAX_SPAN_US = 10 * SECOND_US  # Of one message, and between the sensors of one subject.
MAX_AHEAD_US = 86_400 * SECOND_US  # Of its arrival. Once a future date is believed, all before it comes too late.
MIN_PLAUSIBLE_US = 946_684_800 * SECOND_US  # 2000-01-01. A device that says less has no clock, or counts in ms.
MAX_RATE_HZ = 10_000
MAX_CHANNELS = 1024
MAX_DEVICE_NAME = 64

Instant = Annotated[int, Meta(ge=MIN_TIME_US, le=MAX_TIME_US, description="Microseconds since 1970-01-01 UTC")]
DeviceName = Annotated[
    str,
    Meta(
        min_length=1,
        max_length=MAX_DEVICE_NAME,
        description="Tells two devices on one site apart, such as a serial number",
    ),
]
UploadToken = Annotated[
    str, Meta(pattern=r"^[0-9A-Za-z]{1,32}$(?!\n)", description="The same in all messages of one file or batch")
]
_Offset = Annotated[int, Meta(ge=0, le=MAX_SPAN_US)]


class Rows(NamedTuple):
    """Samples as arrays: one row of `values` per time, one column per channel, NaN where a value is missing."""

    channels: tuple[str, ...]
    times_us: np.ndarray  # int64
    values: np.ndarray  # float32

    @property
    def first_us(self) -> int:
        return int(self.times_us.item(0))

    @property
    def last_us(self) -> int:
        return int(self.times_us.item(-1))

    def take(self, rows: slice | NDArray[np.bool_]) -> "Rows":
        return Rows(self.channels, self.times_us[rows], self.values[rows])


class Block(Struct, frozen=True, kw_only=True, omit_defaults=True, forbid_unknown_fields=True):
    """Samples that share their timestamps. Give either `rate_hz` or `offsets_us`."""

    channels: Annotated[
        tuple[str, ...], Meta(min_length=1, max_length=MAX_CHANNELS, description="Names like `left_foot.acc_x [g]`")
    ]
    start_us: Instant
    rate_hz: Annotated[float, Meta(ge=0.01, le=MAX_RATE_HZ, description="For evenly spaced rows")] | None = None
    offsets_us: Annotated[
        bytes | list[_Offset] | None,
        Meta(description="Each row's time after `start_us`, rising: a list, or little-endian int32"),
    ] = None
    values: Annotated[
        bytes | list[list[float | None]],
        Meta(description="A list of rows, or little-endian float32 row after row. Missing is null or NaN"),
    ]

    @classmethod
    def pack(cls, channels: tuple[str, ...], times_us: NDArray[np.int64], values: ArrayLike) -> "Block":
        """The compact form of rows that span at most 10 s."""
        return cls(
            channels=channels,
            start_us=int(times_us[0]),
            offsets_us=(times_us - times_us[0]).astype("<i4").tobytes(),
            values=np.asarray(values, "<f4").tobytes(),
        )

    def unpack(self) -> Rows:
        """The block as arrays. Raises `MessageError` where its parts do not fit each other."""
        try:
            parse_channels(self.channels)
        except InputError as error:
            raise MessageError("schema", str(error)) from None
        values = self._values()
        return Rows(self.channels, self.start_us + self._offsets_us(len(values)), values)

    def _values(self) -> NDArray[np.float32]:
        width = len(self.channels)
        if isinstance(self.values, bytes):
            if self.values and len(self.values) % (4 * width) == 0:
                # A copy, since a read-only array would have the kernels compiled a second time.
                return np.frombuffer(self.values, "<f4").astype(np.float32).reshape(-1, width)
        elif self.values and all(len(row) == width for row in self.values):
            with np.errstate(over="ignore"):
                return np.array(self.values, np.float32)
        raise MessageError("schema", f"`values` must hold one or more rows of {width} numbers, one per channel.")

    def _offsets_us(self, n_rows: int) -> NDArray[np.int64]:
        if self.rate_hz is not None and self.offsets_us is None:
            return _even_offsets_us(n_rows, self.rate_hz)
        if self.rate_hz is not None or self.offsets_us is None:
            raise MessageError("schema", "A block needs either `rate_hz` or `offsets_us`, and not both.")
        if isinstance(self.offsets_us, list) and len(self.offsets_us) == n_rows:
            return _rising(np.array(self.offsets_us, np.int64))
        if isinstance(self.offsets_us, bytes) and len(self.offsets_us) == 4 * n_rows:
            return _packed_offsets_us(self.offsets_us)
        raise MessageError("schema", f"`offsets_us` must hold one time for each of the {n_rows} rows.")


# A sensor with a steady clock gives the same offsets in every block.
@lru_cache(maxsize=16)
def _even_offsets_us(n_rows: int, rate_hz: float) -> NDArray[np.int64]:
    return _rising(np.rint(np.arange(n_rows) * (SECOND_US / rate_hz)).astype(np.int64))


@lru_cache(maxsize=16)
def _packed_offsets_us(packed: bytes) -> NDArray[np.int64]:
    return _rising(np.frombuffer(packed, "<i4").astype(np.int64))


def _rising(offsets_us: NDArray[np.int64]) -> NDArray[np.int64]:
    if offsets_us[0] < 0 or np.count_nonzero(offsets_us[1:] <= offsets_us[:-1]):
        raise MessageError("schema", "`offsets_us` must start at 0 or later, and rise from row to row.")
    return offsets_us


class _Message(Struct, frozen=True, kw_only=True, tag_field="type", forbid_unknown_fields=True):
    schema_version: Annotated[int, Meta(ge=1, le=MESSAGE_VERSION)] = MESSAGE_VERSION
    subject: SubjectId


class Samples(_Message, frozen=True, kw_only=True, tag="samples"):
    """Up to 10 s of one subject's sensors."""

    blocks: Annotated[list[Block], Meta(min_length=1, max_length=MAX_CHANNELS)]
    device: DeviceName | UnsetType = UNSET
    upload: UploadToken | UnsetType = UNSET
    movable: Annotated[
        bool | UnsetType, Meta(description="The `upload` has no clock, and moves behind any samples that it overlaps")
    ] = UNSET

    def unpack(self) -> list[Rows]:
        """Every block as arrays. Raises `MessageError` if any of them is unusable."""
        tables = [block.unpack() for block in self.blocks]
        for rows in tables:
            if (span_us := rows.last_us - rows.first_us) > MAX_SPAN_US:
                raise MessageError("schema", f"A block spans {span_us / SECOND_US:g} s. Cut it to 10 s or less.")
        return tables


class ProfileUpdate(_Message, frozen=True, kw_only=True, tag="profile"):
    """Replaces the subject's profile for the samples that follow it."""

    profile: Profile
    partial: Annotated[bool | UnsetType, Meta(description="Cohort, time zone and body measures stay, if left out")] = (
        UNSET
    )


class ModelUpdate(_Message, frozen=True, kw_only=True, tag="model"):
    """Replaces the subject's intent model for the samples that follow it. Null brings back the default."""

    model: Model | None


class End(_Message, frozen=True, kw_only=True, tag="end"):
    """Closes a recording. Whatever follows is analysed afresh, with the same profile and model."""

    upload: UploadToken | UnsetType = UNSET


class Tick(_Message, frozen=True, kw_only=True, tag="tick"):
    """Written by the service when a subject falls silent. Void if `last_sample_us` is no longer the last one."""

    last_sample_us: int


Message = Samples | ProfileUpdate | ModelUpdate | End | Tick

_FROM_MSGPACK = msgspec.msgpack.Decoder(Message)
_FROM_JSON = msgspec.json.Decoder(Message)
_TO_MSGPACK = msgspec.msgpack.Encoder()
MSGPACK_MAP_MARKS = frozenset([*range(0x80, 0x90), 0xDE, 0xDF])


def upload_id(token: str, first_us: int, last_us: int) -> str:
    """What a sender is told, to withdraw an upload by. It says where to look: the first and last second, as sent."""
    return f"{token}_{first_us // SECOND_US}_{last_us // SECOND_US + 1}"


def parse_upload_id(text: str) -> tuple[str, int, int]:
    if not (match := re.fullmatch(r"([0-9A-Za-z]{1,32})_(-?[0-9]{1,10})_(-?[0-9]{1,10})", text)):
        raise InputError(f"{text[:80]!r} is not an upload's id. The gateway's answer and `replay` give one.")
    return match[1], int(match[2]) * SECOND_US, int(match[3]) * SECOND_US


def encode_message(message: Message) -> bytes:
    return _TO_MSGPACK.encode(message)


def decode_message(data: bytes) -> Message:
    """Read MessagePack or JSON, whichever it is. Raises `MessageError`, and nothing else."""
    if len(data) > MAX_MESSAGE_BYTES:
        raise MessageError("too_large", f"The message has {len(data):,} bytes; the limit is {MAX_MESSAGE_BYTES:,}.")
    decoder = _FROM_MSGPACK if data and data[0] in MSGPACK_MAP_MARKS else _FROM_JSON
    try:
        message: Message = decoder.decode(data)
    except msgspec.ValidationError as error:
        try:
            check_version("The message", stated_version(data, "schema_version"), MESSAGE_VERSION)
        except InputError as newer:
            raise MessageError("schema", f"`schema_version`: {newer}") from None
        raise MessageError("schema", str(error)) from None
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
        raise MessageError("undecodable", f"Neither MessagePack nor JSON: {error}") from None
    return message
