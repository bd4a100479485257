"""A subject's results as they are published, as server-sent events."""

import asyncio
import time
from typing import Annotated

from aiohttp import web
from msgspec import Struct

from ...schemas.errors import suggest
from ...schemas.record import doc
from ..connection import LIVE_TABLES, USUAL_LIVE_TABLES, Feed
from ..refusal import RefusalError
from ..routing import Call, Route

_HEARTBEAT_S = 5.0  # Also how long a stream can outlast its subject's move to another cohort.
_CHECK_S = 1.0  # How long an idle stream can outlast its sign-in. Nothing is sent without a check.
_MAX_ITEMS_A_CHECK = 200


class LiveQuery(Struct, forbid_unknown_fields=True):
    tables: Annotated[str, doc("The tables to follow, with commas between")] = ",".join(USUAL_LIVE_TABLES)


async def follow_subject(call: Call) -> web.StreamResponse:
    """Follow a subject's results.

    Each event is named after its table, and its data is one record. Nothing is replayed: after a break, read what
    was missed from the tables. The stream ends when the caller loses access, or falls far behind.
    """
    tables = call.query(LiveQuery).tables.split(",")
    for table in tables:
        if table not in LIVE_TABLES:
            raise RefusalError(400, f"`tables`: {table!r} cannot be followed. {suggest(table, LIVE_TABLES)}")
    response = web.StreamResponse(headers={"Content-Type": "text/event-stream", "X-Accel-Buffering": "no"})
    async with call.backend.kafka.listen(call.subject) as feed:
        await response.prepare(call.request)
        await response.write(b"retry: 3000\n\n")
        checked_s = time.monotonic()
        while True:
            items = await _next_items(feed)
            is_due = time.monotonic() - checked_s >= _HEARTBEAT_S
            if not await _may_go_on(call, check_cohort=is_due):
                return response
            if is_due:
                await response.write(b":\n\n")
                checked_s = time.monotonic()
            for item in items:
                if item is None:
                    return response
                if item[0] in tables:
                    await response.write(b"event: %b\ndata: %b\n\n" % (item[0].encode(), item[1]))


async def _next_items(feed: Feed) -> list[tuple[str, bytes] | None]:
    """Those that are waiting, so that one check of the caller serves for many."""
    try:
        first = await asyncio.wait_for(feed.get(), _CHECK_S)
    except TimeoutError:
        return []
    return [first, *(feed.get_nowait() for _ in range(min(feed.qsize(), _MAX_ITEMS_A_CHECK)))]


async def _may_go_on(call: Call, check_cohort: bool) -> bool:
    try:
        caller = await call.backend.guard.identify(call.request)
    except (RefusalError, OSError):
        return False
    if not check_cohort or caller.role == "admin":
        return True
    person = await asyncio.to_thread(call.backend.roster.person, call.subject)
    return caller.sees(call.backend.roster.cohort_of(call.subject, person))


ROUTES = (
    Route("GET", "/api/v1/subjects/{subject}/live", "read", follow_subject, LiveQuery, answer="text/event-stream"),
)
