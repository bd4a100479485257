"""Pages that continue after the last item shown, so that new rows shift nothing."""

import base64
from collections.abc import Callable
from datetime import date, datetime
from typing import Annotated, Generic, TypeVar

import msgspec
from msgspec import Meta, Struct

from ...schemas.instants import from_datetime, to_datetime
from ...schemas.messages import Instant
from ...schemas.record import doc
from ..refusal import RefusalError

_Item = TypeVar("_Item")

Limit = Annotated[int, Meta(ge=1, le=10_000, description="The most items on a page")]
Cursor = Annotated[str | None, doc("`next` of the page before")]
DEFAULT_LIMIT = 1000


class Page(Struct, Generic[_Item], omit_defaults=True):
    items: list[_Item]
    next: Annotated[str | None, doc("Pass it as `cursor` for the next page. Null on the last")]
    incomplete: Annotated[list[date], doc("UTC dates that may lack rows, because a file is damaged")] = []


def page_of(items: list[_Item], limit: int, place: Callable[[_Item], tuple[datetime, str]]) -> Page[_Item]:
    """`items` are in the order of `place`, and there are more than `limit` if another page follows."""
    if len(items) <= limit:
        return Page(items, None)
    time, name = place(items[limit - 1])
    return Page(items[:limit], base64.urlsafe_b64encode(msgspec.json.encode([from_datetime(time), name])).decode())


def place_in(cursor: str | None) -> tuple[datetime, str] | None:
    if cursor is None:
        return None
    try:
        time_us, name = msgspec.json.decode(base64.urlsafe_b64decode(cursor), type=tuple[Instant, str])
    except (ValueError, msgspec.DecodeError):
        raise RefusalError(400, "`cursor` must be the `next` of an earlier page.") from None
    return to_datetime(time_us), name
