"""Subjects and alerts, over all whom the caller may read."""

import asyncio
from datetime import datetime
from typing import Annotated

from aiohttp import web
from msgspec import Struct

from ...analysis.indicators.catalogue import CATALOGUE, GROUPS_ONLY
from ...analysis.indicators.repeatability import Repeatability, repeatability_of
from ...schemas.instants import EPOCH
from ...schemas.record import doc
from ...schemas.trends import Alert, AlertKind, AlertState
from ..queries.roster import Person
from ..routing import Call, Route, json_response
from .paging import DEFAULT_LIMIT, Cursor, Limit, Page, page_of, place_in


class SubjectQuery(Struct, forbid_unknown_fields=True):
    search: Annotated[str, doc("A part of the id, in either case")] = ""
    cohort: str | None = None
    limit: Limit = DEFAULT_LIMIT
    cursor: Cursor = None


class AlertQuery(Struct, forbid_unknown_fields=True):
    state: AlertState | None = None
    kind: AlertKind | None = None
    cohort: str | None = None
    limit: Limit = DEFAULT_LIMIT
    cursor: Cursor = None


class Explanation(Struct):
    """What an indicator's `name` stands for."""

    name: str
    unit: str
    meaning: str
    sensors: str
    evidence: Annotated[str, doc("As a sign of fall risk or disease, for the main value of the computation")]
    source: str
    version: Annotated[int, doc("Of its definition. A row has it in `params`, where absent means 1")]
    groups_only: Annotated[bool, doc("It cannot tell people apart, so a person's page leaves it out")]
    repeatability: Annotated[tuple[Repeatability, ...], doc("As measured on public data; empty where none allow it")]


def matching(people: list[Person], search: str, cohort: str | None) -> list[Person]:
    return [p for p in people if search.strip().lower() in p.subject.lower() and cohort in (None, p.cohort)]


async def list_subjects(call: Call) -> web.Response:
    """List subjects, by id."""
    query = call.query(SubjectQuery)
    _, after = place_in(query.cursor) or (EPOCH, "")
    people = [person for person in matching(await call.people(), query.search, query.cohort) if person.subject > after]
    page = page_of(sorted(people, key=lambda person: person.subject), query.limit, lambda p: (EPOCH, p.subject))
    call.log_reads([person.subject for person in page.items])
    return json_response(page)


async def get_subject(call: Call) -> web.Response:
    """One subject, with the alerts that are not resolved."""
    return json_response(call.person)


async def list_alerts(call: Call) -> web.Response:
    """List alerts in their present state, the first raised first."""
    query = call.query(AlertQuery)
    after = place_in(query.cursor)
    by_subject = await asyncio.to_thread(call.backend.roster.alerts, call.backend.kafka.fresh.unarchived())
    alerts = [
        alert
        for person in matching(await call.people(), "", query.cohort)
        for alert in by_subject.get(person.subject, [])
        if query.state in (None, alert.state) and query.kind in (None, alert.kind)
        if after is None or _place(alert) > after
    ]
    page = page_of(sorted(alerts, key=_place), query.limit, _place)
    call.log_reads([alert.subject for alert in page.items])
    return json_response(page)


async def get_catalogue(_: Call) -> web.Response:
    """What each indicator means."""
    return json_response(
        [
            Explanation(
                output.name,
                output.unit,
                output.meaning,
                entry.sensors,
                entry.evidence,
                entry.source,
                entry.version,
                output.name in GROUPS_ONLY,
                repeatability_of(output.name),
            )
            for entry in CATALOGUE
            for output in entry.outputs
        ]
    )


def _place(alert: Alert) -> tuple[datetime, str]:
    return alert.opened, alert.alert_id


ROUTES = (
    Route("GET", "/api/v1/subjects", "read", list_subjects, SubjectQuery, answer=Page[Person]),
    Route("GET", "/api/v1/subjects/{subject}", "read", get_subject, answer=Person),
    Route("GET", "/api/v1/alerts", "read", list_alerts, AlertQuery, answer=Page[Alert]),
    Route("GET", "/api/v1/catalogue", "read", get_catalogue, answer=list[Explanation]),
)
