"""The routes of the dashboard."""

import asyncio
import math
from collections import Counter
from datetime import UTC, date, datetime, timedelta
from typing import Annotated, Any
from zoneinfo import ZoneInfo

import msgspec
from aiohttp import web
from msgspec import Meta, Struct

from ...schemas.channels import Setting
from ...schemas.controls import MAX_NOTE
from ..api.fleet import matching
from ..queries.damage import damage_in
from ..queries.dossier import gather, with_damage
from ..queries.roster import Roster
from ..queries.timeline import timelines_of
from ..refusal import RefusalError
from ..routing import Call, Route
from . import fleet
from .episodes import pictures_of
from .rendering import render, render_report, sections_of, static_file

_PAGE_ROWS = 50
_LIVE_STRIDES = 80
_MEDIA_TYPES = {"css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}
_STATIC = ("page.css", "plots.css", "page.js", "live.js", "icon.svg")


class _FleetQuery(Struct):
    search: str = ""
    cohort: str | None = None
    show: fleet.Group | None = None
    page: Annotated[int, Meta(ge=1)] = 1


class _SubjectQuery(Struct):
    setting: Setting | None = None
    days: Annotated[int, Meta(ge=1, le=3660)] = 90
    day: date | None = None


async def read_ahead(roster: Roster) -> None:
    """Fill the caches of the fleet's page, and then those of the subjects' pages."""
    last_day = fleet.last_day_of(await asyncio.to_thread(roster.people), datetime.now(UTC))
    await asyncio.to_thread(fleet.days_around, roster, [], last_day)
    for back in range(_SubjectQuery().days + 2):
        await asyncio.to_thread(roster.diaries.read_ahead, last_day - timedelta(days=back))


def _page(call: Call, template: str, **values: Any) -> web.Response:
    text = render(template, caller=call.caller, trouble=call.backend.trouble, url=call.request.rel_url, **values)
    return web.Response(text=text, content_type="text/html")


async def _fleet_page(call: Call) -> web.Response:
    query = call.query(_FleetQuery)
    everyone = await asyncio.to_thread(call.backend.roster.people, call.backend.kafka.fresh.unarchived())
    visible = [person for person in everyone if call.caller.sees(person.cohort)]
    found = matching(visible, query.search, query.cohort)
    shown = [person for person in found if query.show in (None, *fleet.groups_of(person))]
    n_pages = max(1, math.ceil(len(shown) / _PAGE_ROWS))
    page = min(query.page, n_pages)
    people = shown[(page - 1) * _PAGE_ROWS :][:_PAGE_ROWS]
    call.log_reads([person.subject for person in people])
    last_day = fleet.last_day_of(everyone, datetime.now(UTC))
    return _page(
        call,
        "fleet.html",
        query=query,
        visible=visible,
        cohorts=sorted({person.cohort for person in visible if person.cohort}),
        groups=fleet.GROUPS,
        counts=Counter(group for person in found for group in fleet.groups_of(person)),
        rows=await asyncio.to_thread(fleet.rows_of, call.backend.roster, people, last_day),
        damage=await asyncio.to_thread(damage_in, call.backend.archive),
        main_setting=fleet.main_setting,
        last_day=last_day,
        spark_days=fleet.SPARK_DAYS,
        page=page,
        n_pages=n_pages,
    )


async def _subject_page(call: Call) -> web.Response:
    query, person, fresh = call.query(_SubjectQuery), call.person, call.backend.kafka.fresh.unarchived()
    setting = query.setting or fleet.main_setting(person)
    record = next((record for record in person.settings if record.setting == setting), None)
    if record is None:
        raise RefusalError(404, f"{person.subject} has no {setting} samples.")

    def build() -> web.Response:
        alerts = call.backend.roster.alerts(fresh).get(person.subject, [])
        today = datetime.now(ZoneInfo(record.timezone)).date()
        dossier = gather(call.backend.roster, record, alerts, query.days, _LIVE_STRIDES, today)
        strides = msgspec.json.encode(dossier.strides).decode()
        values = {"person": person, "query": query, "strides": strides, "n_live": _LIVE_STRIDES, "max_note": MAX_NOTE}
        first, last = (time.astimezone(dossier.zone).date() for time in (record.first_seen, record.last_seen))
        # Late samples can be from before the first that came.
        first = min([first, *(date.fromisoformat(found.day) for found in dossier.days[:1])])
        last = max([last, *(date.fromisoformat(found.day) for found in dossier.days[-1:])])
        day = min(max(query.day or last, first), last)
        (picture,) = pictures_of(dossier, timelines_of(call.backend.archive, record, day, day))
        dossier = with_damage(call.backend.archive, dossier)
        steps = {"Day before": day - timedelta(days=1), "Day after": day + timedelta(days=1)}
        values |= {"picture": picture, "day_range": (first, last), "day_steps": steps}
        return _page(call, "subject.html", **values, **sections_of(dossier))

    return await asyncio.to_thread(build)


async def _report(call: Call) -> web.Response:
    n_days, person, backend = call.query(_SubjectQuery).days, call.person, call.backend
    alerts = await asyncio.to_thread(backend.roster.alerts, backend.kafka.fresh.unarchived())
    text = await asyncio.to_thread(render_report, backend.roster, person, alerts.get(person.subject, []), n_days)
    headers = {"Content-Disposition": f'attachment; filename="{person.subject}-report.html"'}
    return web.Response(text=text, content_type="text/html", headers=headers)


def _static_route(name: str) -> Route:
    async def send(_: Call) -> web.Response:
        return web.Response(text=static_file(name), content_type=_MEDIA_TYPES[name.partition(".")[2]])

    return Route("GET", f"/static/{name}", None, send)


ROUTES = (
    Route("GET", "/", "read", _fleet_page),
    Route("GET", "/subjects/{subject}", "read", _subject_page),
    Route("GET", "/subjects/{subject}/report.html", "read", _report),
    *map(_static_route, _STATIC),
)
