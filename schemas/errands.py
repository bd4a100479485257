"""What the gait agent and the raw agent say to each other, on the input topics and so in order with the samples."""

import zlib
from typing import Literal, TypeVar

import msgspec
from msgspec import Struct

from . import snapshots
from .errors import MessageError
from .subjects import SubjectId
from .versions import BATCH_VERSION, check_version

_Body = TypeVar("_Body")


class Errand(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """`question` asks for a stale span to be computed again, and `answer` brings it. `resume` brings a lost state."""

    errand: Literal["question", "answer", "resume"]
    version: int = BATCH_VERSION
    subject: SubjectId
    as_of: tuple[int, int] = (0, 0)  # The last input that a question is about. It also names the question.
    body: bytes  # From `pack`.
    history: bytes = b""  # With `resume`: for a `Backfill`.

    def unpack(self, kind: type[_Body]) -> _Body:
        """Raises `InputError` if the body is not that."""
        check_version("An errand", self.version, BATCH_VERSION)
        try:
            return snapshots.load(zlib.decompress(self.body), kind)
        except (zlib.error, msgspec.DecodeError) as error:
            raise MessageError("undecodable", f"Not an errand of an agent: {error}") from None


def pack(body: object) -> bytes:
    return zlib.compress(snapshots.dump(body), 1)


def decode_errand(data: bytes) -> Errand | None:
    """None if it is anything else."""
    try:
        return msgspec.msgpack.decode(data, type=Errand)
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
        return None
