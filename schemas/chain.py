"""What each agent sends to the next: many subjects' links, in order, in one MessagePack message.

Results pass through every later agent, so that each sees one subject's results in one order. Not for other consumers.
"""

from msgspec import Struct

from .channels import Setting
from .controls import Control
from .cycles import IndicatorInput
from .history import Cause
from .orders import Order
from .versions import BATCH_VERSION


class EncodedResult(Struct, frozen=True, tag="row", omit_defaults=True):
    """A result, in the JSON that went to its topic. An agent that does not need it passes it on unread."""

    table: str
    text: bytes
    generation: int = 0  # If not 0, the row is on no topic, since it overlaps one from before this healing.


class Pulse(Struct, frozen=True, kw_only=True, tag="pulse"):
    """A sign of life from the gait agent. It follows all results of the samples up to `settled_us`."""

    subject: str
    setting: Setting
    cohort: str | None = None
    timezone: str | None = None
    settled_us: int
    last_us: int | None  # The newest sample, if there has been one.
    began_us: int | None = None  # Where samples began or came back, since the pulse before.
    faulty_sites: tuple[str, ...] = ()


class Review(Struct, frozen=True, tag="review"):
    """The wall clock's time, which the trend agent writes to its own input so that a replay sees the same."""

    subject: str
    setting: Setting
    time_us: int


class Replacement(Struct, frozen=True, kw_only=True, tag="replacement"):
    """Whole local days that were computed again. It takes the place of all that came before it for [start, end).

    If `is_open`, it reaches to the present and beyond, and the links after it go on from the engines that it holds.
    """

    subject: str
    setting: Setting
    generation: int
    cause: Cause
    time_us: int  # By the broker's clock.
    start_us: int  # A local midnight.
    end_us: int  # Likewise; or if it is open, just after the newest row, old or new.
    is_open: bool
    is_last: bool  # No more of the subject's time is stale. Until then, old and new days stand side by side.
    quiet_until_us: int = 0  # If it is open: rows dated up to here may overlap published ones.
    order: Order | None = None  # For the archive agent.
    indicators: bytes = b""  # The indicator engine's snapshot, if it is open.
    trends: bytes = b""  # From `TrendEngine.digest`.


class Backfill(Struct, frozen=True, tag="backfill"):
    """A subject's earlier days, weeks, alerts and records from the archive, for a trend engine that lacks them."""

    subject: str
    setting: Setting
    history: bytes  # From `history_from` in analysis/trends/backfill.py.


class Cleanup(Struct, frozen=True, tag="cleanup"):
    """The rows that wait for this order are no longer wanted."""

    order_id: str


Link = Cleanup | Replacement | Backfill | EncodedResult | IndicatorInput | Control | Pulse | Review


class Batch(Struct, frozen=True):
    links: list[Link]
    version: int = BATCH_VERSION
