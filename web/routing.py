"""What a route is. Each states the right that it needs, and the one dispatcher in `app.py` enforces that."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import Literal, TypeVar

import msgspec
from aiohttp import web

from ..archive.reader import Archive
from ..schemas.messages import MAX_MESSAGE_BYTES, MSGPACK_MAP_MARKS
from ..schemas.settings import archive_location
from .access.guard import Caller, Guard, Right
from .access.limits import RateLimiter, read_body
from .access.read_log import ReadLog
from .connection import KafkaConnection
from .offsets import ClockOffsets
from .queries.roster import Person, Roster
from .refusal import RefusalError
from .settings import WebSettings
from .status import Traffic
from .workers import WorkerWatch

_Shape = TypeVar("_Shape")

_MAX_ERROR = 500


class Backend:
    """What the routes of one server share."""

    def __init__(self, settings: WebSettings) -> None:
        self.settings = settings
        self.guard = Guard(settings)
        self.archive = Archive(archive_location(settings.data_dir, settings.archive))
        self.roster = Roster(self.archive)
        self.kafka = KafkaConnection(settings.brokers)
        self.workers = WorkerWatch(settings.brokers, settings.worker_url)
        self.large_bodies = asyncio.Lock()
        self.offsets = ClockOffsets(self.roster.profiles, self.kafka.fresh)
        self.read_log = ReadLog(settings.options.read_log or settings.data_dir / "reads.jsonl")
        self.limiter = RateLimiter(settings.options.rate_limit)
        self.traffic = Traffic()

    @property
    def trouble(self) -> Literal["no_kafka", "stopped", "behind"] | None:
        """Why the pages may be out of date."""
        if self.kafka.trouble:
            return "no_kafka"
        return "stopped" if self.workers.is_stopped else "behind" if self.workers.is_behind else None


@dataclass(frozen=True)
class Call:
    """A request whose caller has the route's right, over the subject in its path if there is one."""

    request: web.Request
    backend: Backend
    caller: Caller
    found: Person | None = None

    @property
    def subject(self) -> str:
        return self.request.match_info["subject"]

    @property
    def person(self) -> Person:
        if self.found is None:
            raise no_such_subject(self.subject)
        return self.found

    async def people(self) -> list[Person]:
        """All whom the caller may read. Pass those who are shown to `log_reads`."""
        everyone = await asyncio.to_thread(self.backend.roster.people, self.backend.kafka.fresh.unarchived())
        return [person for person in everyone if self.caller.sees(person.cohort)]

    def log_reads(self, subjects: list[str]) -> None:
        if subjects:
            self.backend.read_log.record(self.request, self.caller, list(dict.fromkeys(subjects)))

    def query(self, shape: type[_Shape]) -> _Shape:
        """An empty parameter counts as left out, since that is how a form sends it."""
        try:
            return msgspec.convert({k: v for k, v in self.request.query.items() if v}, shape, strict=False)
        except (msgspec.ValidationError, UnicodeError) as error:
            raise RefusalError(400, f"In the query: {error}") from None

    async def raw_body(self, max_bytes: int) -> bytes:
        self.backend.limiter.admit((self.caller.token_id, self.subject), time.monotonic())
        return await read_body(self.request, max_bytes) or b"{}"

    async def body(self, shape: type[_Shape]) -> _Shape:
        """One that makes a single message, and so is small enough to decode whole."""
        return await asyncio.to_thread(decode_body, await self.raw_body(MAX_MESSAGE_BYTES), shape)


def decode_body(data: bytes, shape: type[_Shape]) -> _Shape:
    decode = msgspec.msgpack.decode if data[0] in MSGPACK_MAP_MARKS else msgspec.json.decode
    try:
        return decode(data, type=shape)
    except msgspec.ValidationError as error:
        text = str(error)  # It quotes a key or a value, of any length.
        raise RefusalError(400, text if len(text) <= _MAX_ERROR else f"{text[:_MAX_ERROR]}...") from None
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
        raise RefusalError(400, f"The body is neither a JSON nor a MessagePack object: {error}") from None


@dataclass(frozen=True)
class Route:
    """`query`, `body` and `answer` are for OpenAPI, as is the handler's docstring. An answer may be a media type."""

    method: Literal["GET", "POST"]
    path: str
    needs: Right | None
    handler: Callable[[Call], Awaitable[web.StreamResponse]]
    query: type | None = None
    body: type | None = None
    answer: object = None


def no_such_subject(subject: str) -> RefusalError:
    """The same for a subject of another cohort, so that the answer does not tell who is monitored."""
    return RefusalError(404, f"There is no subject {subject} that you may see. A new one can take a minute to appear.")


def json_response(value: object, status: int = 200) -> web.Response:
    return web.Response(body=msgspec.json.encode(value), status=status, content_type="application/json")
