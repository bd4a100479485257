"""What devices send, passed on to Kafka."""

import asyncio
import time
from collections.abc import Iterable
from contextlib import nullcontext
from datetime import UTC, datetime
from hashlib import blake2b
from typing import Annotated

import msgspec
import numpy as np
from aiohttp import web
from msgspec import UNSET, Struct
from msgspec.structs import replace

from ...recordings.cutting import cut
from ...schemas.channels import Setting, parse_channels, setting_of
from ...schemas.instants import to_us
from ...schemas.messages import MAX_MESSAGE_BYTES, End, Message, ProfileUpdate, Rows, encode_message, upload_id
from ...schemas.record import Origin, doc
from ...schemas.subjects import Profile
from ...schemas.topics import INPUTS
from ..refusal import RefusalError
from ..routing import Call, Route, json_response
from .clock_check import check_times
from .uploads import SLICE_ROWS, Upload, naming_block, read_upload

_CHUNK_S = 2.0  # Well within the 10 s that sensors may be apart, even if their clocks differ by some seconds.
# Each message repeats the channels' names, so sparse rows grow when they are cut.
_MAX_MESSAGES = 50_000
_MAX_GROWTH = 8
_TOKEN_BYTES = 10  # Two uploads of one subject and span never share a hash of this size by chance.
_LARGE_BYTES = 2**20  # Larger bodies take turns at being read, so that their memory does not add up.


class Destination(Struct, forbid_unknown_fields=True):
    setting: Annotated[
        Setting | None, doc("By default samples go to `treadmill` if any channel is a lab's, and an end goes to both")
    ] = None


class Nothing(Struct, forbid_unknown_fields=True):
    """An empty object, or no body at all."""


class Accepted(Struct):
    """Kafka has it."""

    messages: int


class AcceptedUpload(Accepted):
    """Kafka has it."""

    upload: Annotated[str, doc("What to withdraw it by. The same when it is sent again")]


async def post_samples(call: Call) -> web.Response:
    """Upload samples.

    A batch may be of any length within the size limit: it is cut into messages, with the sensors side by side.
    Batches may come in any order, and sending one again does no harm.
    """
    setting = call.query(Destination).setting
    body = await call.raw_body(call.backend.settings.options.max_body_mib * 2**20)
    await call.backend.offsets.refresh()
    async with call.backend.large_bodies if len(body) > _LARGE_BYTES else nullcontext():
        upload, tables = await asyncio.to_thread(read_upload, body)
        del body
        if upload.subject not in (None, call.subject):
            raise RefusalError(400, f"`subject` is {upload.subject}, but the path names {call.subject}.")
        ahead = [] if upload.profile is None else _profile_messages(call, upload.profile)
        origin = Origin(call.subject, setting or setting_of({name for rows in tables for name in rows.channels}))
        offsets = call.backend.offsets
        profile = Profile(
            clock_offset_s=offsets.after(origin, upload.profile) if upload.profile else offsets.of(origin)
        )
        max_bytes = _MAX_GROWTH * call.backend.settings.options.max_body_mib * 2**20
        name, messages = await asyncio.to_thread(_sample_messages, origin, upload, tables, profile, max_bytes)
        del tables
    await _send(call, ahead + messages, upload.profile)
    return json_response(AcceptedUpload(len(ahead) + len(messages), name), 202)


async def post_profile(call: Call) -> web.Response:
    """Replace the profile, for the samples that follow."""
    profile = await call.body(Profile)
    await call.backend.offsets.refresh()
    return await _send(call, _profile_messages(call, profile), profile)


async def post_end(call: Call) -> web.Response:
    """Close the recording, so that its last bout is reported at once."""
    setting = call.query(Destination).setting
    await call.body(Nothing)
    return await _send(call, _addressed(End(subject=call.subject), [setting] if setting else INPUTS))


async def _send(call: Call, messages: list[tuple[str, bytes]], profile: Profile | None = None) -> web.Response:
    """`profile` is one that is among the messages."""
    sent_at = datetime.now(UTC)
    await call.backend.kafka.send(call.subject, messages)
    if profile is not None:
        for origin in (Origin(call.subject, setting) for setting in INPUTS):
            call.backend.offsets.note(origin, call.backend.offsets.after(origin, profile), sent_at)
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


def _sample_messages(
    origin: Origin, upload: Upload, tables: list[Rows], profile: Profile, max_bytes: int
) -> tuple[str, list[tuple[str, bytes]]]:
    """The upload's id, and its messages. All are made before any is sent, so a refusal leaves nothing behind."""
    is_own = upload.profile and upload.profile.clock_offset_s == profile.clock_offset_s
    whose = "this upload's profile" if is_own else "the profile in force"
    for number, rows in enumerate(tables):
        offsets_s = {c.site: profile.clock_offset_s.get(c.site, 0.0) for c in parse_channels(rows.channels)}
        with naming_block(number):
            check_times(rows.first_us, rows.last_us, offsets_s, whose, to_us(time.time()))
    _check_growth(tables, max_bytes)
    token = upload.upload or _token_of(tables, upload.device)
    marks = {"upload": token, "device": upload.device or UNSET, "movable": upload.movable or UNSET}
    messages: list[tuple[str, bytes]] = []
    for samples in cut(origin.subject, [[rows] for rows in tables], _CHUNK_S, profile):
        messages += _addressed(replace(samples, **marks), [origin.setting])
    return upload_id(token, min(rows.first_us for rows in tables), max(rows.last_us for rows in tables)), messages


def _token_of(tables: list[Rows], device: str | None) -> str:
    """Of the samples and not of the body, so that it is the same in every encoding."""
    digest = blake2b(msgspec.msgpack.encode(device), digest_size=_TOKEN_BYTES)
    for rows in tables:
        digest.update(msgspec.msgpack.encode([rows.channels, len(rows.times_us)]))
        digest.update(np.ascontiguousarray(rows.times_us, "<i8").data)
        digest.update(np.ascontiguousarray(rows.values, "<f4").data)
    return digest.hexdigest()


def _check_growth(tables: list[Rows], max_bytes: int) -> None:
    """Before any message is made."""
    n_messages = n_bytes = 0
    for rows in tables:
        parts = (rows.times_us[first : first + SLICE_ROWS + 1] for first in range(0, len(rows.times_us), SLICE_ROWS))
        n_chunks = 1 + sum(int(np.count_nonzero(np.diff(part // to_us(_CHUNK_S)))) for part in parts)
        n_messages += n_chunks
        n_bytes += n_chunks * sum(map(len, rows.channels)) + rows.values.nbytes + 4 * len(rows.times_us)
    if n_messages > _MAX_MESSAGES or n_bytes > max_bytes:
        raise RefusalError(413, "`blocks` span too long a time for one batch. Send it in smaller parts.")


ROUTES = (
    Route("POST", "/api/v1/subjects/{subject}/samples", "write", post_samples, Destination, Upload, AcceptedUpload),
    Route("POST", "/api/v1/subjects/{subject}/profile", "write", post_profile, None, Profile, Accepted),
    Route("POST", "/api/v1/subjects/{subject}/end", "write", post_end, Destination, None, Accepted),
)
