"""What `erase` and `reprocess` ask of the archive agent, which alone may rewrite its files."""

from typing import Annotated

from msgspec import Meta, Struct

from .channels import Setting
from .subjects import SubjectId
from .versions import BATCH_VERSION

ORDER_KEY = b"order"  # On the archive agent's topic, where a batch has no key.


class Selection(Struct, frozen=True, kw_only=True):
    """Some of one subject's rows. None selects all."""

    subject: SubjectId
    setting: Setting | None = None
    tables: list[str] | None = None
    spans_us: list[tuple[int, int]] | None = None  # [start, stop) of the time that dates a row; apart, and rising.


class Order(Struct, frozen=True, kw_only=True):
    """Remove the selected rows, and add those that wait in the order's folder."""

    version: int = BATCH_VERSION
    id: Annotated[str, Meta(pattern=r"^[0-9a-f-]{1,64}$(?!\n)")] | None = None  # None if nobody waits for it.
    remove: Selection
    add: dict[str, int] = {}  # How many files wait for each of the archive's folders.
    adopts: list[str] = []  # Files of the subject that no partition looks after, such as those from `analyze`.
    also_to: list[int] = []  # Other partitions that have rows to remove, as after a change of their number.


class Receipt(Struct, frozen=True, kw_only=True):
    """A partition has carried out an order."""

    problems: list[str]
    has_raw_archive: bool
