"""What a clinician can order: acknowledging an alert, and resetting a baseline."""

import asyncio
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Annotated

from aiohttp import web
from msgspec import Meta, Struct

from ...schemas.channels import Setting
from ...schemas.controls import MAX_NOTE, Acknowledge, Control, ResetBaseline, encode_control
from ...schemas.record import doc
from ...schemas.topics import INPUTS
from ..refusal import RefusalError
from ..routing import Call, Route, json_response
from .gateway import Accepted


class Note(Struct, forbid_unknown_fields=True):
    note: Annotated[str, Meta(max_length=MAX_NOTE, description="Kept with the token's name")] = ""


class Reset(Note):
    setting: Annotated[Setting | None, doc("By default, every setting that the subject has")] = None


async def acknowledge(call: Call) -> web.Response:
    """Acknowledge an alert. It stays on the list until it is over."""
    note = (await call.body(Note)).note
    alerts = await asyncio.to_thread(call.backend.roster.alerts, call.backend.kafka.fresh.unarchived())
    wanted = call.request.match_info["alert_id"]
    alert = next((alert for alert in alerts.get(call.person.subject, []) if alert.alert_id == wanted), None)
    if alert is None:
        raise RefusalError(404, f"{call.subject} has no alert with this `alert_id`.")
    if alert.state == "resolved":
        raise RefusalError(409, "This alert is already resolved.")
    order = Acknowledge(
        subject=call.subject,
        setting=alert.setting,
        alert_id=alert.alert_id,
        time=datetime.now(UTC),
        by=call.caller.name,
        note=note,
    )
    return await send_orders(call, [order])


async def reset_baseline(call: Call) -> web.Response:
    """Learn the subject's baselines anew, as after a new walking aid or sensor."""
    reset = await call.body(Reset)
    orders: list[Control] = [
        ResetBaseline(
            subject=call.subject, setting=row.setting, time=datetime.now(UTC), by=call.caller.name, note=reset.note
        )
        for row in call.person.settings
        if row.revision and reset.setting in (None, row.setting)
    ]
    if not orders:
        raise RefusalError(409, f"{call.subject} has no samples of this `setting`.")
    return await send_orders(call, orders)


async def send_orders(call: Call, orders: Sequence[Control]) -> web.Response:
    await call.backend.kafka.send(call.subject, [(INPUTS[order.setting], encode_control(order)) for order in orders])
    return json_response(Accepted(len(orders)), 202)


ROUTES = (
    Route("POST", "/api/v1/subjects/{subject}/alerts/{alert_id}/acknowledge", "act", acknowledge, None, Note, Accepted),
    Route("POST", "/api/v1/subjects/{subject}/reset-baseline", "act", reset_baseline, None, Reset, Accepted),
)
