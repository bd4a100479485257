"""An answer that is not a success."""

from typing import Annotated

from msgspec import Struct

from ..schemas.record import doc


class Problem(Struct, omit_defaults=True):
    """Why a request was refused, and what to do about it."""

    error: str
    may_arrive: Annotated[bool, doc("Kafka did not confirm it in time, and may still take it")] = False


class RefusalError(Exception):
    def __init__(
        self, status: int, message: str, headers: dict[str, str] | None = None, *, may_arrive: bool = False
    ) -> None:
        super().__init__(message)
        self.status, self.headers, self.may_arrive = status, headers or {}, may_arrive
