"""When a subject's stale spans are computed again, and how the answer takes the place of the live results."""

from copy import deepcopy

import msgspec
from msgspec import Struct

from ...schemas.chain import Backfill, Replacement
from ...schemas.findings import Finding
from ...schemas.instants import MINUTE_US, SECOND_US, show_time, to_us
from ...schemas.messages import Rows
from ..gait.engine import GaitEngine
from ..gait.timing.gate import n_bytes_in
from .accounts import Accounts, Counts, add_count
from .devices import Holders
from .journal import NEVER_US, Journal
from .live import Live, Reply, Step
from .pieces import Arrival, Piece
from .stale import Answer, Question, Stale, with_stale

_QUIET_US = to_us(5)  # More of a late upload is likely to follow within this.
_LONGEST_WAIT_US = MINUTE_US  # Even if it goes on.
_ASK_AGAIN_US = 30 * MINUTE_US  # The raw agent may have been turned off meanwhile.
_REST_PER_WORK, _LONGEST_REST_US = 10, 5 * MINUTE_US  # So that one sender cannot keep the healer busy with today.
_MAX_TAIL_BYTES = 8 * 2**20


class Asked(Struct):
    """A question that waits for its answer. The live engine goes on meanwhile."""

    as_of: Arrival
    spans: list[Stale]
    counts: Counts  # As they were.
    # What the live engine has been given since, for the healed one to catch up on. None if that became too much.
    tail: list[Step] | None
    doubted: list[Stale]
    n_bytes: int = 0
    # What the live engine made of that. The healed one may see it otherwise.
    tail_stale: list[Stale] = []
    tail_counts: Counts = {}


class Healing(Struct):
    stale: list[Stale] = []
    asked: Asked | None = None
    wants_backfill: bool = False  # The trend engine may lack the days before this state began.
    wants_audit: bool = False  # See `Question`.
    owes_last: bool = False  # The trend engine waits to be told that no more is stale.
    # By the broker's clock.
    first_marked_us: int = 0
    last_marked_us: int = 0
    rests_until_us: int = 0

    @property
    def is_pending(self) -> bool:
        return bool(self.stale or self.asked)

    @property
    def due_us(self) -> int | None:
        if self.asked:
            return self.asked.as_of[0] + _ASK_AGAIN_US
        if not self.stale:
            return NEVER_US if self.wants_audit else None
        return max(min(self.last_marked_us + _QUIET_US, self.first_marked_us + _LONGEST_WAIT_US), self.rests_until_us)

    def mark(self, now_us: int, *spans: Stale) -> None:
        if spans:
            self.first_marked_us = self.first_marked_us if self.stale else now_us
            self.stale, self.last_marked_us = with_stale(self.stale, *spans), now_us

    def step(self, step: Step, live: Live, journal: Journal, accounts: Accounts, reply: Reply) -> None:
        """Pass something to the live engine, and keep track of what that leaves stale."""
        live.step(step, journal, accounts, reply)
        asked = self.asked
        if asked and asked.tail is not None:
            asked.tail.append(step)
            asked.n_bytes += n_bytes_in(step.rows) if isinstance(step, Piece) else 0
            asked.tail = asked.tail if asked.n_bytes <= _MAX_TAIL_BYTES else None
        if reply.stale and asked:
            asked.tail_stale, self.last_marked_us = with_stale(asked.tail_stale, *reply.stale), reply.now_us
        elif reply.stale and reply.can_heal:
            self.mark(reply.now_us, *reply.stale)
        for day, of_day in reply.counts.items():
            for what, n_samples in of_day.items():
                accounts.add(day, what, n_samples)
                if asked:
                    add_count(asked.tail_counts, day, what, n_samples)
        reply.stale.clear()
        reply.counts.clear()

    def ask(self, arrival: Arrival, live: Live, journal: Journal, accounts: Accounts, *, is_sending: bool) -> Question:
        engine, spans = live.engine, self.stale
        if self.asked:
            spans = with_stale(spans, *self.asked.spans, *self.asked.tail_stale)
        held: list[Step] = [self._as_piece(rows, arrival, live) for rows in engine.gate.held]
        self.stale, self.asked = [], Asked(arrival, spans, deepcopy(accounts.days), held, list(live.doubted))
        is_open = is_sending and not engine.is_paused
        return Question(
            as_of=arrival,
            spans=spans,
            journal=journal,
            model=engine.newest_model if journal.since else None,
            wants_backfill=self.wants_backfill,
            wants_audit=self.wants_audit,
            restarted_us=live.restarted_us,
            until_us=max(live.reach_us, NEVER_US if live.head_us is None else live.head_us),
            doubted=live.doubted,
            analysed_us=engine.timeline.now_us,
            state="open" if is_open else "paused" if live.closed_by == "tick" else "ended",
        )

    def take(self, answer: Answer, live: Live, journal: Journal, accounts: Accounts, reply: Reply) -> bool:
        """Returns whether the answer could be used. If not, its spans are asked for again."""
        asked, self.asked = self.asked, None
        assert asked
        is_open, self.wants_audit = bool(answer.gait), False
        if answer.backfill:
            reply.items.append(Backfill(*live.origin, answer.backfill))
            self.wants_backfill = False
        if is_open and asked.tail is None:
            self.mark(reply.now_us, *asked.spans, *asked.tail_stale)
            return False
        self.stale = with_stale(self.stale, *answer.left, *([] if is_open else asked.tail_stale))
        before = {day: of_day for day, of_day in asked.counts.items() if answer.days[0] <= day <= answer.days[1]}
        if is_open or (answer.left and answer.left == asked.spans):
            self.rests_until_us = reply.now_us + min(to_us(_REST_PER_WORK * answer.cpu_s), _LONGEST_REST_US)
        if answer.outcome == "refused":
            self._refuse(answer, before, live, accounts, reply)
        else:
            for day, of_day in before.items() if answer.outcome == "unchanged" else ():
                for what in of_day.keys() & {"clock_jump", "invalid"}:  # No engine has run, to refuse them again.
                    answer.counts.setdefault(day, {})[what] = of_day[what]
            accounts.correct(before, answer.counts)
            reply.complaints += [("clock_jump", answer.why)] if answer.why else []
        if answer.outcome == "replaced":
            self._replace(answer, asked, live, journal, accounts, reply)
        elif self.owes_last and not self.stale:
            reply.items.append(self._replacement(Answer(outcome="unchanged"), live, reply))
        if not self.stale and not is_open:
            live.reach_us = NEVER_US
        return True

    def _replacement(self, answer: Answer, live: Live, reply: Reply) -> Replacement:
        self.owes_last = bool(self.stale)
        return Replacement(
            subject=live.origin.subject,
            setting=live.origin.setting,
            generation=live.generation,
            cause=answer.cause,
            time_us=reply.now_us,
            start_us=answer.start_us,
            end_us=answer.end_us,
            is_open=bool(answer.gait),
            is_last=not self.stale,
            order=answer.order,
            indicators=answer.indicators,
            trends=answer.trends,
        )

    def _replace(
        self, answer: Answer, asked: Asked, live: Live, journal: Journal, accounts: Accounts, reply: Reply
    ) -> None:
        live.generation += 1
        replacement = self._replacement(answer, live, reply)
        if not answer.gait:
            reply.items.append(replacement)
            return
        end_us = max(answer.end_us, live.engine.timeline.now_us + MINUTE_US)
        engine, tail = GaitEngine.restore(answer.gait), asked.tail or []
        quiet_us = live.go_on_with(engine, answer.holders or Holders(), answer.start_us, tail, reply.now_us)
        reply.items.append(msgspec.structs.replace(replacement, end_us=end_us, quiet_until_us=quiet_us))
        accounts.correct(asked.tail_counts, {})
        live.doubt([*asked.doubted, *answer.doubted])
        n_refusals, n_resent = len(reply.refusals), reply.n_resent
        for step in tail:
            self.step(step, live, journal, accounts, reply)
        del reply.refusals[n_refusals:]  # They were reported the first time.
        reply.n_resent = n_resent

    def _refuse(self, answer: Answer, before: Counts, live: Live, accounts: Accounts, reply: Reply) -> None:
        what, n_waiting = "invalid" if answer.is_failure else "too_late", 0
        for day, of_day in before.items():
            if n_samples := of_day.get("waiting", 0):
                accounts.correct({day: {"waiting": n_samples}}, {day: {what: n_samples}})
                n_waiting += n_samples
        left_out = f"{n_waiting:,} late samples are not used" if n_waiting else "The results stay as they were"
        span = f"{show_time(answer.start_us)} to {show_time(answer.end_us)}"
        detail = f"{span} cannot be computed again: {answer.why}. {left_out}."
        reply.complaints.append(("analysis_error" if answer.is_failure else "too_late", detail))
        finding = Finding(answer.start_us, None, "not_healed", detail, (answer.end_us - answer.start_us) / SECOND_US)
        row = finding.record(live.origin)
        reply.items.append(msgspec.structs.replace(row, id=live.origin.id_of(type(row), reply.now_us, row.id)))

    @staticmethod
    def _as_piece(rows: Rows, arrival: Arrival, live: Live) -> Piece:
        """A block that the engine holds back. It is from the device that counts at its site."""
        piece = Piece(rows, arrival)
        holder = live.holders.by_site.get(next(iter(piece.sites)))
        piece.device = holder.device if holder else ""
        return piece
