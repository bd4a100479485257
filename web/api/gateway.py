"""What devices send, passed on to Kafka."""

import asyncio
import time
from collections.abc import Iterable
from typing import Annotated, Literal

from aiohttp import web
from msgspec import Meta, Struct
from msgspec.structs import replace

from ...recordings.cutting import cut
from ...schemas.channels import Setting, setting_of
from ...schemas.errors import InputError
from ...schemas.instants import SECOND_US, to_us
from ...schemas.messages import (
    MAX_AHEAD_US,
    MAX_MESSAGE_BYTES,
    Block,
    End,
    Message,
    ProfileUpdate,
    Rows,
    encode_message,
)
from ...schemas.record import doc
from ...schemas.subjects import Profile, SubjectId
from ...schemas.topics import INPUTS
from ...schemas.versions import MESSAGE_VERSION
from ..refusal import RefusalError
from ..routing import Call, Route, json_response

_CHUNK_S = 2.0  # Well within the 10 s that sensors may be apart, even if their clocks differ by some seconds.
_MAX_OFFSET_US = 86_400 * SECOND_US
_MAX_BLOCKS = 20_000
# Each message repeats the channels' names, so sparse rows grow when they are cut.
_MAX_MESSAGES = 50_000
_MAX_GROWTH = 8


class LongBlock(Block, frozen=True, kw_only=True):
    """Samples that share their timestamps, over any length of time. Give either `rate_hz` or `offsets_us`."""

    offsets_us: Annotated[
        bytes | list[Annotated[int, Meta(ge=0, le=_MAX_OFFSET_US)]] | None,
        doc("Each row's time after `start_us`, rising: a list, or little-endian int32"),
    ] = None


class Upload(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """All of a subject's sensors over one stretch of time. A `samples` message as sent to Kafka is one too."""

    blocks: Annotated[list[LongBlock], Meta(min_length=1, max_length=_MAX_BLOCKS)]
    profile: Annotated[Profile | None, doc("Sent ahead of the samples. Give it if it has clock offsets")] = None
    subject: Annotated[SubjectId | None, doc("If given, the same as in the path")] = None
    type: Literal["samples"] = "samples"
    schema_version: Annotated[int, Meta(ge=1, le=MESSAGE_VERSION)] = MESSAGE_VERSION


class Destination(Struct, forbid_unknown_fields=True):
    setting: Annotated[
        Setting | None, doc("By default samples go to `treadmill` if any channel is a lab's, and an end goes to both")
    ] = None


class Nothing(Struct, forbid_unknown_fields=True):
    """An empty object, or no body at all."""


class Accepted(Struct):
    """Kafka has it."""

    messages: int


async def post_samples(call: Call) -> web.Response:
    """Upload samples.

    A batch may be of any length within the size limit: it is cut into messages, with the sensors side by side.
    Send a subject's batches in order, each after the answer to the last. Sending one again does no harm.
    """
    setting = call.query(Destination).setting
    upload = await call.body(Upload)
    if upload.subject not in (None, call.subject):
        raise RefusalError(400, f"`subject` is {upload.subject}, but the path names {call.subject}.")
    ahead = [] if upload.profile is None else _profile_messages(call, upload.profile)
    max_bytes = _MAX_GROWTH * call.backend.settings.options.max_body_mib * 2**20
    return await _send(
        call, ahead + await asyncio.to_thread(_sample_messages, call.subject, upload, setting, max_bytes)
    )


async def post_profile(call: Call) -> web.Response:
    """Replace the profile, for the samples that follow."""
    return await _send(call, _profile_messages(call, await call.body(Profile)))


async def post_end(call: Call) -> web.Response:
    """Close the recording, so that its last bout is reported at once."""
    setting = call.query(Destination).setting
    await call.body(Nothing)
    return await _send(call, _addressed(End(subject=call.subject), [setting] if setting else INPUTS))


async def _send(call: Call, messages: list[tuple[str, bytes]]) -> web.Response:
    await call.backend.kafka.send(call.subject, messages)
    return json_response(Accepted(len(messages)), 202)


def _addressed(message: Message, settings: Iterable[Setting]) -> list[tuple[str, bytes]]:
    if len(value := encode_message(message)) > MAX_MESSAGE_BYTES:
        raise RefusalError(413, f"This makes a message of {len(value):,} bytes; the limit is {MAX_MESSAGE_BYTES:,}.")
    return [(INPUTS[setting], value) for setting in settings]


def _profile_messages(call: Call, profile: Profile) -> list[tuple[str, bytes]]:
    """The cohort decides who may read the subject, so a device whose token names one cannot choose another."""
    if call.caller.cohorts:
        (cohort,) = call.caller.cohorts
        if profile.cohort not in (None, cohort):
            raise RefusalError(403, f"`cohort` must be {cohort!r} for this token, or be left out.")
        profile = replace(profile, cohort=cohort)
    return _addressed(ProfileUpdate(subject=call.subject, profile=profile), INPUTS)


def _sample_messages(subject: str, upload: Upload, setting: Setting | None, max_bytes: int) -> list[tuple[str, bytes]]:
    """All are made before any is sent, so a batch that is refused leaves nothing behind."""
    tables = [_unpack(block, number) for number, block in enumerate(upload.blocks)]
    setting = setting or setting_of({name for rows in tables for name in rows.channels})
    messages: list[tuple[str, bytes]] = []
    n_bytes = 0
    for samples in cut(subject, [[rows] for rows in tables], _CHUNK_S, upload.profile):
        messages += _addressed(samples, [setting])
        n_bytes += len(messages[-1][1])
        if len(messages) > _MAX_MESSAGES or n_bytes > max_bytes:
            raise RefusalError(413, "`blocks` span too long a time for one batch. Send it in smaller parts.")
    return messages


def _unpack(block: LongBlock, number: int) -> Rows:
    try:
        rows = block.unpack()
        if rows.times_us[-1] > to_us(time.time()) + MAX_AHEAD_US:
            raise InputError("`start_us` puts the last row over a day into the future. Set the device's clock.")
    except InputError as error:
        raise RefusalError(400, f"{error} - at `$.blocks[{number}]`") from None
    return rows


ROUTES = (
    Route("POST", "/api/v1/subjects/{subject}/samples", "write", post_samples, Destination, Upload, Accepted),
    Route("POST", "/api/v1/subjects/{subject}/profile", "write", post_profile, None, Profile, Accepted),
    Route("POST", "/api/v1/subjects/{subject}/end", "write", post_end, Destination, None, Accepted),
)
