"""One subject's input in the order in which it arrives: what the gait agent keeps, and what it makes of each message.

message -> journal (its time, profile and model) -> lobby -> live engine -> results
                                                              `-> stale spans -> question ... answer -> replacement
"""

from collections import Counter
from typing import Any, Literal

import msgspec
from msgspec import Struct, field
from msgspec.structs import replace

from ...schemas import snapshots
from ...schemas.controls import Correct, Withdraw
from ...schemas.findings import Finding
from ...schemas.history import Cause, ProfileChange
from ...schemas.instants import DAY_US, MINUTE_US, parse_instant, to_datetime, to_us
from ...schemas.messages import MAX_AHEAD_US, End, Message, ModelUpdate, ProfileUpdate, Samples, Tick
from ...schemas.results import Origin
from ...schemas.subjects import Profile
from ..gait.engine import GaitEngine, Refusal
from ..gait.timing.limits import BREAK_US, HOLD_US
from .accounts import BAD_MESSAGES, MISDATED, Accounts
from .digests import Digests
from .healing import Healing
from .journal import BEFORE_ALL, NEVER_US, Journal, Rewind, Terms
from .live import Live, Reply, Step
from .lobby import MAX_HABIT_US, Lobby
from .pieces import Arrival, Piece
from .stale import Answer, Memory, Stale, under_offsets

NUDGE = NEVER_US  # As a tick's last sample: it closes nothing, and lets what is due be done.
_COUNT_AFTER_US, _COUNT_APART_US, _COUNT_EVERY_US = to_us(3), to_us(30), to_us(60)  # For rows of `intake`.
_PATIENCE, _SLACK_US = 1.25, to_us(5)  # Over the time between two uploads.


class Reception(Struct, kw_only=True):
    live: Live
    journal: Journal = field(default_factory=Journal)
    lobby: Lobby = field(default_factory=Lobby)
    healing: Healing = field(default_factory=Healing)
    accounts: Accounts = field(default_factory=Accounts)
    digests: Digests = field(default_factory=Digests)
    profile_revision: int = 0
    was_set_aside: bool = False
    last_sample_us: int | None = None  # Of the last message. None while the subject is silent.
    first: tuple[Arrival, int] | None = None  # The first samples: their arrival, and the earliest time of any.
    arrival: Arrival = BEFORE_ALL  # Of the last message.
    # By the broker's clock: when samples last came, how long their sender can take between uploads, and when that and
    # the lobby's wait were last halved. A habit that has ended must not delay results for ever.
    heard_us: int = 0
    patience_us: int = 0
    faded_us: int = 0

    @classmethod
    def start(cls, origin: Origin) -> "Reception":
        return cls(live=Live(GaitEngine.start(origin)))

    @classmethod
    def restore(cls, snapshot: bytes) -> "Reception":
        if snapshots.version_of(snapshot) != 1:
            return snapshots.load(snapshot, cls)
        engine = GaitEngine.restore(snapshot)  # Format version 1 holds the engine alone.
        terms = Terms(profile=engine.newest_profile, model=BEFORE_ALL if engine.newest_model else None)
        head_us = engine.timeline.head_us
        journal = Journal([terms], since=(BEFORE_ALL, NEVER_US if head_us is None else head_us), head_us=head_us)
        healing = Healing(wants_backfill=True, wants_audit=head_us is not None)
        return cls(live=Live(engine), journal=journal, healing=healing, last_sample_us=engine.last_sample_us)

    def snapshot(self) -> bytes:
        return snapshots.dump(self)

    @property
    def due_us(self) -> int | None:
        """When a nudge has work to do, by the broker's clock."""
        count_us = max(self.heard_us + _COUNT_AFTER_US, self.accounts.written_us + _COUNT_APART_US)
        times_us = (self.healing.due_us, count_us if self.accounts.changed else None, 0 if self.was_set_aside else None)
        return min((time_us for time_us in times_us if time_us is not None), default=None)

    def feed(self, message: Message | Correct | Withdraw, arrival: Arrival, *, can_heal: bool) -> Reply:
        """Raises `InputError`, with the state untouched, if the message is unusable."""
        reply, is_urgent = self._begin(arrival, can_heal), True
        if isinstance(message, Samples):
            self._take_samples(message, reply)
            is_urgent = bool(self.accounts.written_us) and reply.now_us - self.accounts.written_us >= _COUNT_EVERY_US
        elif isinstance(message, ProfileUpdate | ModelUpdate):
            self._take_terms(message, reply)
            is_urgent = False
        elif isinstance(message, End):
            self._end(message, reply)
        elif isinstance(message, Tick):
            if is_urgent := message.last_sample_us == self.last_sample_us:
                self._close("tick", reply)
        elif isinstance(message, Correct):
            self._correct(message, reply)
        else:
            self._withdraw(message, reply)
        self._do_what_is_due(reply, must_count=is_urgent)
        return reply

    def take_answer(self, answer: Answer, as_of: Arrival, arrival: Arrival) -> tuple[Reply, bool]:
        """Also returns whether the answer was used."""
        reply = self._begin(arrival, can_heal=True)
        if not self.healing.asked or self.healing.asked.as_of != as_of:
            return reply, False
        if is_used := self.healing.take(answer, self.live, self.journal, self.accounts, reply):
            if answer.gait:
                held_us = [piece.rows.last_us for piece in self.lobby.held]
                self.journal.head_us = max(self.live.head_us or answer.start_us, *held_us, NEVER_US)
            if self.accounts.revision:  # The audit after an upgrade is no news by itself.
                self._touch_a_day()
        self._do_what_is_due(reply, must_count=True)
        return reply, is_used

    def note_bad_message(self, now_us: int) -> None:
        self.accounts.add(self._day_of(now_us), BAD_MESSAGES, 1)

    def set_aside(self) -> None:
        """Drop all that this subject's input has made grow too large to keep. The next message reports it."""
        self.live.start_after(self.live.head_us, Reply(0, can_heal=False))
        self.lobby, self.was_set_aside = Lobby(), True
        self.journal.shed(self.arrival)
        if self.healing.asked:
            self.healing.asked.tail = None

    def leave(self, arrival: Arrival) -> tuple[Reply, Memory]:
        """Close all that is open, for another partition to take the subject over."""
        self._close("tick", reply := self._begin(arrival, can_heal=False))
        memory = Memory(
            terms=self.journal.terms[-1],
            corrections=self.journal.corrections,
            model=self.live.engine.newest_model,
            head_us=self.live.head_us,
            generation=self.live.generation,
            intake_revision=self.accounts.revision,
            profile_revision=self.profile_revision,
            counts=self.accounts.days,
        )
        return reply, memory

    def resume(self, memory: Memory, arrival: Arrival, *, has_history: bool, can_heal: bool) -> Reply:
        """Go on from an earlier state. Samples that came before this news may have been analysed twice."""
        reply, journal = self._begin(arrival, can_heal), self.journal
        since = min(self.first[0] if self.first else arrival, *(terms.arrival for terms in journal.terms[1:]), arrival)
        journal.since = since, NEVER_US if memory.head_us is None else memory.head_us
        model = BEFORE_ALL if memory.model else None
        journal.terms[0] = Terms(min(memory.terms.arrival, since), profile=memory.terms.profile, model=model)
        journal.corrections[:0] = memory.corrections
        if memory.model and not self.live.engine.newest_model:
            self.live.feed(ModelUpdate(subject=self.live.origin.subject, model=memory.model), reply)
        self.live.generation += memory.generation
        self.accounts.revision += memory.intake_revision
        self.profile_revision += memory.profile_revision
        changed = list(self.accounts.days)
        self.accounts.correct({}, memory.counts)
        self.accounts.changed, self.healing.wants_backfill = changed, not has_history
        self._follow_profile(reply)
        if len(journal.terms) > 1:
            self._record("sent", {}, reply)
        if (head_us := memory.head_us) is not None:
            if self.live.head_us is None or self.live.head_us < head_us:
                self.live.start_after(head_us, reply)
                self.live.closed_by = "tick"
            journal.head_us = max(head_us, journal.head_us or head_us)
            self.live.reach_us = max(head_us, reply.now_us)  # The raw archive can be ahead of what was last counted.
            if can_heal:
                # What was waiting when the state was lost is still to be put in.
                waited_us = [
                    parse_instant(day) - DAY_US for day, of_day in memory.counts.items() if of_day.get("waiting")
                ]
                first_us = min(head_us, *waited_us, self.first[1] if self.first else head_us)
                self.healing.mark(reply.now_us, Stale(first_us, journal.head_us, "late_samples"))
        self._do_what_is_due(reply, must_count=True)
        return reply

    def _begin(self, arrival: Arrival, can_heal: bool) -> Reply:
        self.arrival, reply = arrival, Reply(arrival[0], can_heal, self.journal.zone_at)
        if self.journal.since and self.journal.since[0] == BEFORE_ALL:  # The first message since an upgrade.
            self.journal.since = arrival, self.journal.since[1]
            if self.journal.terms[0].profile != Profile():
                self._record("sent", {}, reply)
        if self.was_set_aside:
            self.was_set_aside, head_us = False, self.journal.head_us
            detail = (
                "Its input made too much to keep. The samples of its last seconds are dropped, and it starts afresh."
            )
            reply.complaints.append(("too_large", detail))
            reply.items.append(Finding(head_us or reply.now_us, None, "set_aside", detail).record(self.live.origin))
        return reply

    def _step(self, step: Step, reply: Reply) -> None:
        self.healing.step(step, self.live, self.journal, self.accounts, reply)

    def _take_samples(self, message: Samples, reply: Reply) -> None:
        pieces, rewind = self.journal.add_samples(message, self.arrival)
        if rewind:
            self._go_back(rewind, reply)
        self._learn_habit(pieces[0], reply.now_us)
        for piece in pieces:
            first_us = piece.rows.first_us
            reply.n_samples += piece.size
            if piece.unused:  # Nothing is withdrawn before it has arrived.
                cause = "are dated over a day after they arrived, once the profile's clock offset is added"
                reply.refusals.append(Refusal.of(self.live.origin, "clock_jump", piece.rows, cause))
                self.accounts.add(self._day_of(reply.now_us), MISDATED, piece.size)
                continue
            self.accounts.add(day := self._day_of(first_us), "arrived", piece.size)
            if not self.first or first_us < self.first[1]:
                self.first = self.first[0] if self.first else self.arrival, first_us
            if self.digests.has_had(piece):
                self.accounts.add(day, "repeated", piece.size)
                reply.n_resent += piece.size
            else:
                for ready in self.lobby.admit(piece, self.live.engine.timeline.now_us):
                    self._step(ready, reply)
        self.last_sample_us, self.heard_us = pieces[-1].rows.last_us, reply.now_us
        self.accounts.written_us = self.accounts.written_us or reply.now_us - _COUNT_APART_US

    def _learn_habit(self, piece: Piece, now_us: int) -> None:
        """A silence that closed the recording, and after which it goes on, was only the time between two uploads."""
        if now_us - self.faded_us > DAY_US:
            self.patience_us, self.faded_us = self.patience_us // 2, now_us
            self.lobby.lag_us = self.lobby.lag_us // 2 if self.lobby.lag_us > HOLD_US else 0
        head_us, silent_us = self.live.head_us, now_us - self.heard_us
        if self.last_sample_us is None and self.live.closed_by == "tick" and head_us is not None:
            goes_on = head_us - MAX_HABIT_US <= piece.rows.first_us <= head_us + BREAK_US
            if goes_on and silent_us <= MAX_HABIT_US:
                self.patience_us = max(self.patience_us, round(_PATIENCE * silent_us) + _SLACK_US)

    def _go_back(self, rewind: Rewind, reply: Reply) -> None:
        self.lobby = Lobby(self.lobby.lag_us, held=self.lobby.held, n_bytes=self.lobby.n_bytes)
        if (head_us := self.live.head_us) is None or head_us < rewind.first_us:
            return  # The engine has not believed them, and will hand them back.
        self._empty_lobby(reply)
        self.live.start_after(rewind.head_us, reply)
        self.digests.clear()
        if self.healing.asked:
            self.healing.asked.tail = None
        last_day = self._day_of(reply.now_us + MAX_AHEAD_US)  # Nobody would look for the refusal on a later one.
        n_samples = sum(counts.get("arrived", 0) for day, counts in self.accounts.days.items() if day > last_day)
        self.accounts.add(self._day_of(reply.now_us), MISDATED, n_samples if reply.can_heal else 0)
        detail = (
            f"Its clock ran {(rewind.first_us - reply.now_us) / to_us(3600):.3g} h ahead, and is right again. The "
            + ("samples of that time are not used." if reply.can_heal else "results of that time are wrong.")
        )
        reply.complaints.append(("clock_jump", detail))
        if reply.can_heal:
            self.healing.mark(reply.now_us, Stale(rewind.first_us, rewind.last_us, "wrong_clock"))
        else:
            reply.items.append(Finding(reply.now_us, None, "clock_jump", detail).record(self.live.origin))

    def _take_terms(self, message: ProfileUpdate | ModelUpdate, reply: Reply) -> None:
        before = self.journal.terms[-1]
        self.journal.add_terms(message, self.arrival)
        if isinstance(message, ModelUpdate):
            self._empty_lobby(reply)
            self.live.feed(message, reply)
            return
        if self.journal.terms[-1].profile != before.profile:
            self._empty_lobby(reply)
            self._record("sent", msgspec.to_builtins(message.profile), reply)
        self._follow_profile(reply)

    def _follow_profile(self, reply: Reply) -> None:
        self.live.feed(ProfileUpdate(subject=self.live.origin.subject, profile=self.journal.terms_at().profile), reply)

    def _end(self, message: End, reply: Reply) -> None:
        self._empty_lobby(reply)
        ends, head_us = self.journal.add_end(message, self.arrival), self.live.head_us
        present = [time_us for time_us in ends if head_us is None or time_us >= head_us - HOLD_US]
        if reply.can_heal:
            past = [time_us for time_us, is_news in ends.items() if is_news and time_us not in present]
            self.healing.mark(reply.now_us, *(Stale(time_us, time_us, "late_samples") for time_us in past))
        if present or not ends:
            is_firm = not ends or any(self.journal.ends.get(time_us, True) for time_us in present)
            self._close("end" if is_firm else "soft_end", reply)
        self._touch_a_day()

    def _close(self, how: Literal["tick", "soft_end", "end"], reply: Reply) -> None:
        self._empty_lobby(reply)
        self._step(how, reply)
        self.last_sample_us = None

    def _empty_lobby(self, reply: Reply) -> None:
        for piece in self.lobby.empty():
            self.accounts.touch(self._day_of(piece.rows.first_us))
            self._step(piece, reply)

    def _correct(self, order: Correct, reply: Reply) -> None:
        self.journal.add_correction(order, self.arrival)
        self._empty_lobby(reply)
        self._follow_profile(reply)
        if order.model and not order.until:
            self.live.feed(ModelUpdate(subject=order.subject, model=order.model), reply)
        if order.profile or order.model:
            changes = order.profile | ({"model": order.model.name} if order.model else {})
            self._record("correction", changes, reply, order)
        self._touch_a_day()
        if order.profile.keys() != {"cohort"} or order.model:
            margin_us = DAY_US if "timezone" in order.profile else 0
            span_us = order.span_us[0] - margin_us, order.span_us[1] + margin_us
            self._amend(span_us, "correction" if order.profile or order.model else "reprocess", reply)
        if "clock_offset_s" in order.profile:
            self.live.reach_us = reply.now_us + MAX_AHEAD_US

    def _withdraw(self, order: Withdraw, reply: Reply) -> None:
        self._close("tick", reply)  # So that none of its samples are still held back.
        span_us = self.journal.add_withdrawal(order, self.arrival)
        named = {name: value for name, value in (("upload", order.upload), ("device", order.device)) if value}
        self._record("withdrawal", named, reply, order)
        self._touch_a_day()
        self._amend(span_us, "withdrawal", reply)

    def _amend(self, span_us: tuple[int, int], cause: Cause, reply: Reply) -> None:
        """Mark the span as stale, and wherever a clock offset has moved its samples, or now does."""
        offsets_us = self.journal.offsets_us
        if (head_us := self.journal.head_us) is None and len(offsets_us) == 1:
            return
        self.digests.clear()
        if not reply.can_heal:
            detail = f"The raw archive is off, so this {cause} changes no result that was computed before it."
            reply.complaints.append(("too_late", detail))
            reply.items.append(Finding(reply.now_us, None, "not_healed", detail).record(self.live.origin))
            return
        # An offset can have kept samples out altogether, by putting them far ahead.
        last_us = max(head_us or reply.now_us, reply.now_us) if len(offsets_us) > 1 else head_us or 0
        self.healing.mark(reply.now_us, *under_offsets(Stale(*span_us, cause), offsets_us, last_us))
        self.healing.first_marked_us -= MINUTE_US  # Someone waits for it, and no more is to come.
        self.healing.rests_until_us = 0

    def _record(
        self,
        kind: Literal["sent", "correction", "withdrawal"],
        changes: dict[str, Any],
        reply: Reply,
        order: Correct | Withdraw | None = None,
    ) -> None:
        self.profile_revision += 1
        row = ProfileChange(
            **self.live.origin.identify(ProfileChange, reply.now_us, str(self.profile_revision)),
            time=to_datetime(reply.now_us),
            revision=self.profile_revision,
            kind=kind,
            profile=msgspec.json.encode(self.journal.terms_at().profile).decode(),
            changes=msgspec.json.encode(changes).decode(),
        )
        reply.items.append(
            replace(row, since=order.since, until=order.until, by=order.by, note=order.note) if order else row
        )

    def _day_of(self, time_us: int) -> str:
        return self.accounts.day_of(time_us, self.journal.zone_at(time_us))

    def _touch_a_day(self) -> None:
        """So that a row says how things stand, even if no count has changed."""
        if not self.accounts.changed and self.journal.head_us is not None:
            self.accounts.touch(self._day_of(self.journal.head_us))
        elif not self.accounts.changed and self.accounts.days:
            self.accounts.touch(max(self.accounts.days))

    def _do_what_is_due(self, reply: Reply, *, must_count: bool) -> None:
        healing, accounts, now_us = self.healing, self.accounts, reply.now_us
        healing.wants_audit &= reply.can_heal
        if (heal_us := healing.due_us) is not None and heal_us <= now_us:
            is_sending = self.last_sample_us is not None
            reply.question = healing.ask(self.arrival, self.live, self.journal, accounts, is_sending=is_sending)
            if not reply.can_heal:  # The raw archive has been turned off since.
                spans, reply.question = reply.question.spans, None
                off = Answer(outcome="refused", why="the raw archive is off", days=("0", "9"))
                off.start_us, off.end_us = (spans[0].start_us, spans[-1].end_us) if spans else (now_us, now_us)
                healing.take(off, self.live, self.journal, accounts, reply)
            if must_count := must_count or not healing.wants_audit:
                self._touch_a_day()
        if accounts.changed and (must_count or now_us >= (self.due_us or now_us)):
            held = Counter[str]()
            for piece in self.lobby.held:
                held[self._day_of(piece.rows.first_us)] += piece.size
            head_us = self.live.head_us if self.journal.jump else self.journal.head_us
            reply.items += accounts.rows(
                self.live.origin,
                now_us,
                held,
                time=to_datetime(now_us),
                last_sample=None if head_us is None else to_datetime(head_us),
                healing=healing.is_pending,
                generation=self.live.generation,
                offset=self.arrival[1],
            )
