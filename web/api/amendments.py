"""Reading a subject's profile, correcting it for past samples, and withdrawing samples."""

import asyncio
from datetime import UTC, datetime
from typing import Annotated, Any

from aiohttp import web
from msgspec import Struct

from ...schemas.channels import Setting
from ...schemas.controls import Correct, Withdraw
from ...schemas.errors import InputError
from ...schemas.messages import DeviceName
from ...schemas.record import Origin, doc
from ...schemas.subjects import Profile, with_keys
from ...schemas.topics import INPUTS
from ..queries.profiles import InForce, in_force, profile_of
from ..refusal import RefusalError
from ..routing import Call, Route, json_response, no_such_subject
from .actions import Note, send_orders
from .gateway import Accepted
from .series import instant_of


class ProfileQuery(Struct, forbid_unknown_fields=True):
    setting: Annotated[Setting | None, doc("By default, the one last seen")] = None


class Amendment(Note, kw_only=True):
    since: Annotated[str | None, doc("Samples from this ISO 8601 time or date on, in UTC unless it has a zone")] = None
    until: Annotated[str | None, doc("Only samples before this one")] = None
    setting: Annotated[Setting | None, doc("By default, both")] = None


class Correction(Amendment, kw_only=True):
    profile: Annotated[dict[str, Any], doc("The keys to change. Null removes one, and the others stay")]


class Withdrawal(Amendment, kw_only=True):
    """Name an `upload`, or both `since` and `until`."""

    upload: Annotated[str | None, doc("From the answer to the upload")] = None
    device: Annotated[DeviceName | None, doc("Only this device's samples")] = None


async def get_profile(call: Call) -> web.Response:
    """The profile in force. `profiles` has its history."""
    setting, rows = call.query(ProfileQuery).setting, await _profiles_of(call)
    seen = [record.setting for record in call.found.settings] if call.found else []
    wanted = [setting] if setting else [*seen, *INPUTS]
    return json_response(profile_of(next((rows[name] for name in wanted if name in rows), None)))


async def correct(call: Call) -> web.Response:
    """Correct the profile, and compute the samples again with it.

    Without `since` and `until` it applies to all samples, also to those that follow. `intake` says when it is done.
    """
    body = await call.body(Correction)
    if not body.profile:
        raise RefusalError(400, '`profile` must name the keys to correct, as in {"height_m": 1.59}.')
    orders = await _orders(call, Correct, body, profile=body.profile)
    if "cohort" in body.profile and not call.caller.sees(body.profile["cohort"]):
        raise RefusalError(403, f"`cohort` must be one of this token's: {', '.join(call.caller.cohorts)}.")
    answer = await send_orders(call, orders)
    if body.until is None and "clock_offset_s" in body.profile:
        for order in orders:
            origin, offsets = Origin(call.subject, order.setting), call.backend.offsets
            corrected = with_keys(Profile(clock_offset_s=offsets.of(origin)), body.profile)
            offsets.note(origin, corrected.clock_offset_s, order.time)
    return answer


async def withdraw(call: Call) -> web.Response:
    """Take an upload, or a span of samples, out of the results."""
    body = await call.body(Withdrawal)
    return await send_orders(call, await _orders(call, Withdraw, body, upload=body.upload, device=body.device))


async def _profiles_of(call: Call) -> InForce:
    """A subject with a profile is known here, also if the gateway has refused all of their samples."""
    profiles = call.backend.roster.profiles
    await asyncio.to_thread(profiles.refresh)
    rows = in_force(profiles.rows(call.subject))
    if not (rows or call.found):
        raise no_such_subject(call.subject)
    return rows


async def _orders(call: Call, kind: type[Correct | Withdraw], body: Amendment, **what: Any) -> list[Correct | Withdraw]:
    await _profiles_of(call)
    what |= {"since": instant_of("since", body.since), "until": instant_of("until", body.until)}
    what |= {"subject": call.subject, "time": datetime.now(UTC), "by": call.caller.name, "note": body.note}
    try:
        return [kind(setting=setting, **what) for setting in INPUTS if body.setting in (None, setting)]
    except InputError as error:
        raise RefusalError(400, str(error)) from None
    except RecursionError:
        raise RefusalError(400, "`profile` is nested deeper than any profile is.") from None


ROUTES = (
    Route("GET", "/api/v1/subjects/{subject}/profile", "read", get_profile, ProfileQuery, answer=Profile),
    Route("POST", "/api/v1/subjects/{subject}/corrections", "act", correct, None, Correction, Accepted),
    Route("POST", "/api/v1/subjects/{subject}/withdrawals", "act", withdraw, None, Withdrawal, Accepted),
)
