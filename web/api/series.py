"""One subject's rows of each table, as pages of JSON or as one CSV file."""

import asyncio
import csv
import io
from collections.abc import Iterable, Iterator
from datetime import datetime
from typing import Annotated, Any

import msgspec
import pyarrow as pa
from aiohttp import web

from ...schemas.channels import Setting
from ...schemas.errors import InputError
from ...schemas.instants import MAX_TIME_US, MIN_TIME_US, parse_instant, to_datetime
from ...schemas.record import doc
from ...schemas.results import TABLES, Result
from ..queries.damage import incomplete_dates
from ..queries.rows import RowQuery, chunks, take, utc_dates
from ..queries.sql import REVISED, records
from ..refusal import RefusalError
from ..routing import Call, Route, json_response
from .paging import DEFAULT_LIMIT, Cursor, Limit, Page, page_of, place_in

_FILTERS = ("name", "signal", "side", "kind", "state", "mode", "site")
_MAX_NAMED_DATES = 200  # Proxies refuse longer headers.
_FORMULA_MARKS = ("=", "+", "-", "@")


def _query_type(kind: type[Result], *more: tuple[str, Any, Any]) -> type:
    bound = f"`{kind.dated_by}`: an ISO 8601 time or date, in UTC unless it has a zone"
    fields = [
        ("start", Annotated[str | None, doc(f"The earliest {bound}")], None),
        ("end", Annotated[str | None, doc(f"Only rows before this {bound}")], None),
        ("setting", Setting | None, None),
        *((name, str | None, None) for name in _FILTERS if name in kind.__struct_fields__),
        *more,
    ]
    return msgspec.defstruct(f"{kind.__name__}Query", fields, forbid_unknown_fields=True)


def instant_of(name: str, text: str | None) -> datetime | None:
    try:
        return None if text is None else to_datetime(min(max(parse_instant(text), MIN_TIME_US), MAX_TIME_US))
    except InputError as error:
        raise RefusalError(400, f"`{name}`: {error} In a URL, a plus sign is %2B.") from None


def _selection(call: Call, table: str, query: Any) -> RowQuery:
    return RowQuery(
        table,
        call.person.subject,
        instant_of("start", query.start),
        instant_of("end", query.end),
        {name: value for name in ("setting", *_FILTERS) if (value := getattr(query, name, None))},
        place_in(getattr(query, "cursor", None)),
    )


def _cell(value: object) -> object:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe. Numbers stay numbers."""
    if isinstance(value, str) and (value.lstrip().startswith(_FORMULA_MARKS) or value.startswith(("\t", "\r"))):
        return f"'{value}"
    return value.isoformat(timespec="microseconds").replace("+00:00", "Z") if isinstance(value, datetime) else value


def _csv(rows: Iterable[Iterable[object]]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows(map(_cell, row) for row in rows)
    return text.getvalue().encode()


def _csv_parts(tables: Iterator[pa.Table], kind: type[Result]) -> Iterator[bytes]:
    for rows in tables:
        yield _csv(map(msgspec.structs.astuple, records(rows, kind)))


def _routes(table: str, kind: type[Result]) -> tuple[Route, Route]:
    paged = _query_type(kind, ("limit", Limit, DEFAULT_LIMIT), ("cursor", Cursor, None))
    whole = _query_type(kind)

    async def as_json(call: Call) -> web.Response:
        query: Any = call.query(paged)
        wanted = _selection(call, table, query)
        items = await asyncio.to_thread(lambda: records(take(call.backend.archive, wanted, query.limit + 1), kind))
        page = page_of(items, query.limit, lambda row: (getattr(row, kind.dated_by), row.id))
        page.incomplete = await asyncio.to_thread(incomplete_dates, call.backend.archive, wanted)
        return json_response(page)

    async def as_csv(call: Call) -> web.StreamResponse:
        archive, wanted = call.backend.archive, _selection(call, table, call.query(whole))
        await asyncio.to_thread(archive.files, table, *utc_dates(wanted))  # Meets the files whose footer is damaged.
        parts = _csv_parts(chunks(archive, wanted), kind)
        part = _csv([kind.__struct_fields__]) + await asyncio.to_thread(next, parts, b"")
        response = web.StreamResponse(
            headers={
                "Content-Type": "text/csv; charset=utf-8",
                "Content-Disposition": f'attachment; filename="{call.subject}-{table}.csv"',
            }
        )
        if incomplete := await asyncio.to_thread(incomplete_dates, archive, wanted):
            response.headers["Gaitstream-Incomplete"] = ",".join(map(str, incomplete[-_MAX_NAMED_DATES:]))
        await response.prepare(call.request)
        while part:
            await response.write(part)
            part = await asyncio.to_thread(next, parts, b"")
        if set(await asyncio.to_thread(incomplete_dates, archive, wanted)) - set(incomplete):
            raise RefusalError(503, "A file is damaged.")  # Too late for the header, so the download breaks off.
        return response

    revised = " Only the newest revisions are shown." if table in REVISED else ""
    as_json.__doc__, as_json.__name__ = f"A subject's {table}, in the order of time.{revised}", f"get_{table}"
    as_csv.__doc__, as_csv.__name__ = f"A subject's {table} as one CSV file.{revised}", f"export_{table}"
    path = f"/api/v1/subjects/{{subject}}/{table}"
    return (
        Route("GET", path, "read", as_json, paged, answer=Page[kind]),  # type: ignore[valid-type]
        Route("GET", f"{path}.csv", "read", as_csv, whole, answer="text/csv"),
    )


ROUTES = tuple(route for table, kind in TABLES.items() if table != "subjects" for route in _routes(table, kind))
