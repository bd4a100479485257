"""The spans whose results are not those of the samples in order, and what the healer is asked and answers."""

from itertools import product
from typing import Literal

from msgspec import Struct

from ...schemas.history import Cause
from ...schemas.instants import MAX_TIME_US, MIN_TIME_US, MINUTE_US
from ...schemas.models import Model
from ...schemas.orders import Order
from .accounts import Counts
from .devices import Holders
from .journal import CorrectionEntry, Journal, Terms
from .pieces import Arrival, Piece

_ONE_SPAN_US = 10 * MINUTE_US
_MAX_SPANS = 400


class Stale(Struct, frozen=True):
    start_us: int
    end_us: int
    cause: Cause
    # The first samples that may have made it stale. If all since then are resends, or lose to others, it is not.
    suspect: Arrival | None = None

    def joined_with(self, other: "Stale") -> "Stale":
        suspect = min(self.suspect, other.suspect) if self.suspect and other.suspect else None
        cause = other.cause if self.cause == "late_samples" else self.cause
        return Stale(min(self.start_us, other.start_us), max(self.end_us, other.end_us), cause, suspect)


def with_stale(spans: list[Stale], *more: Stale) -> list[Stale]:
    """In order, and apart."""
    out: list[Stale] = []
    for span in sorted([*spans, *more], key=lambda one: one.start_us):
        if out and (span.start_us - out[-1].end_us <= _ONE_SPAN_US or len(out) >= _MAX_SPANS):
            out[-1] = out[-1].joined_with(span)
        else:
            out.append(span)
    return out


def with_doubt(spans: list[Stale], piece: Piece) -> list[Stale]:
    """A lone sample is a wrong timestamp. More may only have overtaken others."""
    span = Stale(piece.rows.first_us, piece.rows.last_us, "late_samples")
    return with_stale(spans, span) if piece.size > 1 else spans


def under_offsets(span: Stale, offsets_us: list[tuple[int, int]], last_us: int) -> list[Stale]:
    """Wherever its samples up to `last_us` lie if an offset from one of these ranges takes the place of another."""
    shifts_us = {(new[0] - old[1], new[1] - old[0]) for new, old in product(offsets_us, repeat=2)}
    end_us = min(span.end_us, last_us + max(most_us for _, most_us in shifts_us))
    moved = (
        Stale(max(span.start_us + least_us, MIN_TIME_US), min(end_us + most_us, MAX_TIME_US), span.cause)
        for least_us, most_us in shifts_us
    )
    return [one for one in moved if one.start_us <= one.end_us]


class Question(Struct, frozen=True, kw_only=True):
    """Compute the first of these spans again, from the input up to `as_of`."""

    as_of: Arrival
    spans: list[Stale]
    journal: Journal
    model: Model | None  # For samples whose model the raw archive does not have.
    wants_backfill: bool
    wants_audit: bool  # Instead, find the samples that release 0.1.0 archived and refused as late.
    # Of the live engine: when it last started afresh, the last sample that it has taken, and what came after that.
    restarted_us: int
    until_us: int
    doubted: list[Stale] = []  # Too far ahead to believe.
    analysed_us: int  # Rows dated after this may rest on samples that came after the question.
    state: Literal["open", "paused", "ended"]


class Answer(Struct, kw_only=True):
    """About the whole local days from `start_us` to `end_us`."""

    outcome: Literal["replaced", "unchanged", "refused"]
    start_us: int = 0
    end_us: int = 0
    days: tuple[str, str] = ("", "")  # The first and the last.
    cause: Cause = "late_samples"
    left: list[Stale] = []  # Of the question's spans.
    why: str = ""  # For a refusal, what stands in the way. Otherwise, anything about samples that clash.
    is_failure: bool = False
    counts: Counts = {}
    order: Order | None = None
    trends: bytes = b""
    backfill: bytes = b""
    cpu_s: float = 0.0
    # If the span reaches the present, the engines to go on with.
    gait: bytes = b""
    indicators: bytes = b""
    holders: Holders | None = None
    doubted: list[Stale] = []  # By them.


class Memory(Struct, frozen=True, kw_only=True):
    """What a gait agent needs to take over a subject whose snapshot it does not have."""

    terms: Terms  # The last that were sent.
    corrections: list[CorrectionEntry]
    model: Model | None
    head_us: int | None
    generation: int = 0
    intake_revision: int = 0
    profile_revision: int = 0
    counts: Counts = {}
