"""The gait engine on a live stream: it gets what it can take, and the rest marks a span as stale."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import UTC, datetime, tzinfo
from functools import partial
from typing import Literal

import msgspec
from msgspec import Struct

from ...kernels.grid import CELL_US
from ...schemas.chain import EncodedResult, Link
from ...schemas.cycles import RecordingEnded
from ...schemas.errors import MessageError, Reason
from ...schemas.instants import MINUTE_US, from_datetime, midnight_us, show_time, to_datetime
from ...schemas.messages import MAX_AHEAD_US, End, Message, ProfileUpdate
from ...schemas.record import Record
from ...schemas.results import Origin, Result
from ..gait.engine import GaitEngine, GaitOutput, Refusal
from ..gait.pulse import with_pulse
from ..gait.timing.limits import BREAK_US
from .accounts import MISDATED, Accounts, Counts, add_count
from .devices import Holders
from .journal import NEVER_US, Journal
from .pieces import Piece
from .rerun import SEAMLESS_US
from .stale import Question, Stale, with_doubt, with_stale

log = logging.getLogger(__name__)

# A `soft_end` followed late samples, and may have been meant for those alone.
Closing = Literal["tick", "soft_end", "end"]
Step = Piece | Closing


@dataclass
class Reply:
    """All that one message leads to."""

    now_us: int  # When it arrived.
    can_heal: bool
    zone_at: Callable[[int], tzinfo] = lambda _: UTC  # The subject's, at a sample's time.
    items: list[Result | Link] = field(default_factory=list)  # In order. Results go to their topics too.
    refusals: list[Refusal] = field(default_factory=list)
    complaints: list[tuple[Reason, str]] = field(default_factory=list)  # With no samples to hand back.
    question: Question | None = None
    stale: list[Stale] = field(default_factory=list)
    counts: Counts = field(default_factory=dict)  # What the live engine did not use.
    n_samples: int = 0
    n_resent: int = 0


class Live(Struct):
    engine: GaitEngine
    holders: Holders = msgspec.field(default_factory=Holders)
    closed_by: Closing = "end"  # The last time.
    doubted: list[Stale] = []  # Samples that were too far ahead to believe. They may have overtaken others.
    reach_us: int = NEVER_US  # A healing takes samples up to here, even if they are ahead of the engine.
    published: dict[str, datetime] = {}  # The newest row of each table.
    # After a healing, rows up to these times may overlap published ones, and go only to the archive.
    quiet: dict[str, datetime] = {}
    generation: int = 0

    @property
    def origin(self) -> Origin:
        return self.engine.walk.origin

    @property
    def head_us(self) -> int | None:
        return self.engine.timeline.head_us

    @property
    def restarted_us(self) -> int:
        if (restarted_us := self.engine.restarts.last_us) is not None:
            return restarted_us
        return NEVER_US if self.head_us is None else midnight_us(self.head_us, self.engine.profile.zone)

    def step(self, step: Step, journal: Journal, accounts: Accounts, reply: Reply) -> None:
        if isinstance(step, Piece):
            self._offer(step, journal, accounts, reply)
        elif step == "tick":
            self.closed_by = self.closed_by if self.engine.is_paused else step
            self._sort_out(self._run(self.engine.pause, reply), accounts, reply)
        else:
            self.closed_by = "end" if self.engine.is_paused and self.closed_by == "end" else step
            self._sort_out(self.feed(End(subject=self.origin.subject), reply), accounts, reply)
        if not isinstance(step, Piece):
            reply.stale += [Stale(*span_us, "late_samples") for span_us in self.holders.take_outlasted()]
        if self.doubted and self.head_us is not None:
            until_us = self.head_us + (0 if isinstance(step, Piece) else MINUTE_US)
            due = [span for span in self.doubted if span.start_us <= until_us]
            self.doubted = self.doubted[len(due) :]
            self.reach_us = max(self.reach_us, *(span.end_us for span in due), NEVER_US)
            reply.stale += due

    def feed(self, message: Message, reply: Reply) -> GaitOutput:
        return self._run(partial(self.engine.feed, message), reply)

    def start_after(self, head_us: int | None, reply: Reply) -> None:
        """Afresh, with the same profile and model. Samples up to `head_us` have results already."""
        old, self.engine = self.engine, GaitEngine.start(self.origin)
        self.engine.profile, self.engine.model = old.newest_profile, old.newest_model
        self.holders, self.doubted, self.published, self.quiet = Holders(), [], {}, {}
        if head_us is not None:
            self._close_up_to(head_us + CELL_US, midnight_us(head_us, self.engine.profile.zone))
        if old.timeline.head_us is not None:
            reply.items.append(RecordingEnded(*self.origin, old.timeline.now_us))

    def doubt(self, spans: list[Stale]) -> None:
        """Those that the engine has yet to reach."""
        ahead = [span for span in spans if self.head_us is None or span.end_us > self.head_us]
        self.doubted = with_stale(self.doubted, *ahead)

    def go_on_with(self, engine: GaitEngine, holders: Holders, start_us: int, tail: list[Step], now_us: int) -> int:
        """Swap in an engine that has had the samples from `start_us` in order. Returns how far rows stay quiet."""
        old, self.engine, self.holders = self.engine, engine, holders
        engine.next_profiles, engine.profile = [], old.newest_profile
        if engine.newest_model != old.newest_model:
            engine.next_models = [(engine.timeline.cell, old.newest_model)]
        self._close_up_to(start_us, start_us)
        self.reach_us = NEVER_US
        # Time can have gone back, with a corrected clock. What was published ahead of it must not silence the present.
        lasts_us = [step.rows.last_us for step in tail if isinstance(step, Piece)]
        until_us = max(now_us, self.head_us or now_us, *lasts_us) + MINUTE_US
        self.quiet = {table: min(time, to_datetime(until_us)) for table, time in self.published.items()}
        self.published = dict(self.quiet)
        return min(max([old.timeline.now_us, *map(from_datetime, self.quiet.values())]), until_us)

    def _close_up_to(self, time_us: int, restarted_us: int) -> None:
        timeline, restarts = self.engine.timeline, self.engine.restarts
        timeline.cell = max(timeline.cell, time_us // CELL_US)
        restarts.last_us = restarted_us if restarts.last_us is None else max(restarts.last_us, restarted_us)

    def _offer(self, piece: Piece, journal: Journal, accounts: Accounts, reply: Reply) -> None:
        verdict = self.holders.judge(piece)
        if verdict in ("refuse", "review"):
            self.reach_us = max(self.reach_us, piece.rows.last_us)
            if verdict == "review" and reply.can_heal:
                self._put_off(piece, accounts, reply)
            else:
                self._count(piece, "other_device", accounts, reply)
            return
        if verdict == "use_and_review":
            reply.stale.append(Stale(piece.rows.first_us - 2 * MINUTE_US, piece.rows.first_us, "late_samples"))
        parts = [piece]
        if screened := self.engine.timeline.screen(piece.rows):
            is_old, repeats = screened
            self._count(piece.take(repeats), "repeated", accounts, reply)
            for late in piece.runs(is_old & ~repeats):
                self._put_off(late, accounts, reply)
            parts = piece.runs(~is_old)
        for part in parts:
            self._analyse(part, journal, accounts, reply)

    def _analyse(self, piece: Piece, journal: Journal, accounts: Accounts, reply: Reply) -> None:
        engine, head_us = self.engine, self.head_us
        least_us = {"tick": BREAK_US, "soft_end": SEAMLESS_US}.get(self.closed_by)
        if engine.is_paused and head_us is not None and least_us and piece.rows.first_us - head_us <= least_us:
            reply.stale.append(Stale(head_us, head_us, "late_samples"))  # It should not have been closed.
        if (profile := journal.terms_of(piece).profile) != engine.newest_profile:
            self.feed(ProfileUpdate(subject=self.origin.subject, profile=profile), reply)
        n_complaints = len(reply.complaints)
        try:
            output = self._run(partial(engine.take, piece.rows, piece.rate_hz, reply.now_us), reply, on_samples=True)
        except MessageError as error:
            reply.refusals.append(Refusal.of(self.origin, error.reason, piece.rows, f"are not used. {error}"[:-1]))
            self._count(piece, "invalid", accounts, reply)
            return
        if len(reply.complaints) > n_complaints:
            self._count(piece, "invalid", accounts, reply)
        self._sort_out(output, accounts, reply)

    def _sort_out(self, output: GaitOutput, accounts: Accounts, reply: Reply) -> None:
        """The samples that the engine held back at first, and then left out."""
        for rows in output.resent:
            if reply.can_heal:
                self._put_off(Piece(rows), accounts, reply)
            else:
                self._count(Piece(rows), "repeated", accounts, reply)
        for refusal in output.refusals:
            piece = Piece(refusal.samples.unpack()[0])
            if refusal.reason == "too_late":
                self._put_off(piece, accounts, reply)
                continue
            reply.refusals.append(refusal)
            if piece.rows.first_us > reply.now_us + MAX_AHEAD_US:
                self._count(piece, "arrived", accounts, reply, sign=-1)
                accounts.add(accounts.day_of(reply.now_us, self.engine.profile.zone), MISDATED, piece.size)
                continue
            self._count(piece, "clock_jump", accounts, reply)
            self.doubted = with_doubt(self.doubted, piece)

    def _put_off(self, piece: Piece, accounts: Accounts, reply: Reply) -> None:
        self._count(piece, "waiting" if reply.can_heal else "too_late", accounts, reply)
        if reply.can_heal:
            suspect = None if piece.arrival == (0, 0) else piece.arrival
            reply.stale.append(Stale(piece.rows.first_us, piece.rows.last_us, "late_samples", suspect))
        else:
            reached = show_time(max(self.engine.timeline.now_us, piece.rows.last_us))
            cause = f"came after the analysis had reached {reached}. With the raw archive off, they cannot be put in"
            reply.refusals.append(Refusal.of(self.origin, "too_late", piece.rows, cause))

    def _count(self, piece: Piece, what: str, accounts: Accounts, reply: Reply, sign: int = 1) -> None:
        if piece.size:
            day = accounts.day_of(piece.rows.first_us, reply.zone_at(piece.rows.first_us))
            add_count(reply.counts, day, what, sign * piece.size)
            reply.n_resent += piece.size if what == "repeated" else 0

    def _run(self, act: Callable[[], GaitOutput], reply: Reply, *, on_samples: bool = False) -> GaitOutput:
        try:
            output, links = with_pulse(self.engine, act, on_samples=on_samples)
        except (MessageError, MemoryError, OSError):
            raise  # Only the first is the message's fault.
        except Exception as error:
            log.exception("The analysis failed.")
            self.engine.recover()
            detail = f"The analysis failed, and starts afresh for this subject: {error!r}"
            reply.complaints.append(("analysis_error", detail))
            return GaitOutput()
        for item in links:
            if isinstance(item, Record):
                table, time = item.table, getattr(item, item.dated_by)
                if table in self.quiet and time <= self.quiet[table]:
                    reply.items.append(EncodedResult(table, msgspec.json.encode(item), self.generation))
                    continue
                if table not in self.published or time > self.published[table]:
                    self.published[table] = time
            reply.items.append(item)
        return output
