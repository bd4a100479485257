"""The gait agent: samples in; events, strides, bouts and quality records out, and questions about what came late."""

import time

import msgspec

from ..analysis.arrival.live import Reply
from ..analysis.arrival.reception import NUDGE, Reception
from ..analysis.arrival.stale import Answer, Memory, Question
from ..schemas.chain import Backfill, Cleanup
from ..schemas.controls import Acknowledge, Correct, Erase, ResetBaseline, Withdraw
from ..schemas.errands import Errand, pack
from ..schemas.errors import InputError, MessageError
from ..schemas.instants import SECOND_US, to_us
from ..schemas.messages import Tick, encode_message
from ..schemas.record import Record
from ..schemas.results import Origin
from ..schemas.subjects import check_subject
from ..schemas.topics import CYCLES
from .runtime.engines import Engines
from .runtime.inputs import InputStage, WrongKeyError
from .runtime.outbox import Delivery, Outbox

# Snapshots cost by the subject, and the replay after a takeover by the second.
_CHECKPOINT_S_PER_SUBJECT, _MIN_CHECKPOINT_S, _MAX_CHECKPOINT_S = 0.1, 5.0, 30.0
_NUDGE_LATE_S = 0.05  # One that comes a moment early would have to be written again.


class GaitStage(InputStage):
    produces = CYCLES
    is_slow = False
    commit_interval_s = 0.25  # Events and intents are waited for.

    def restore(self, snapshots: dict[str, bytes]) -> None:
        self._receptions = Engines(snapshots, Reception.restore, _is_idle, Reception.set_aside)
        # When to write a tick for each subject that is sending, and a nudge for each that has something due.
        self._ticks_s: dict[str, float] = {}
        self._nudges_s: dict[str, float] = {}
        self._stale: set[str] = set()
        for subject, reception in self._receptions.by_key.items():
            self._plan(subject, reception)
        self._nudges_s |= {subject: 0.0 for subject in snapshots if self.home_of(subject) != self.partition.partition}
        self._gauges = [gauge.labels(*self.partition) for gauge in (self.metrics.active, self.metrics.stale)]

    def handle(self, delivery: Delivery, outbox: Outbox) -> None:
        subject = _subject_in(delivery.key)
        try:
            message = self.decode(delivery)
            if isinstance(message, Erase):
                self._forget(message, outbox)
            elif self.home_of(message.subject) != self.partition.partition:
                self._send_home(
                    message.subject, None if isinstance(message, Tick) else delivery.value, delivery, outbox
                )
            elif isinstance(message, Acknowledge | ResetBaseline):
                outbox.onward.append(message)
            elif isinstance(message, Errand):
                self._run_errand(message, delivery, outbox)
            elif message.subject in self._receptions or not isinstance(message, Tick | Correct | Withdraw):
                reply = self._edit(message.subject).feed(
                    message, _arrival(delivery), can_heal=self.settings.raw_archive
                )
                self._say(message.subject, reply, delivery, outbox)
        except InputError as error:
            subject = error.subject if isinstance(error, WrongKeyError) else subject
            outbox.reject(delivery, subject, error.reason if isinstance(error, MessageError) else "schema", str(error))
            if subject and subject in self._receptions:
                (reception := self._edit(subject)).note_bad_message(to_us(delivery.arrived_s))
                self._plan(subject, reception, is_heard=False)

    def on_timer(self, outbox: Outbox) -> None:
        """The wall clock only writes a tick to the input topic. A replay then does the same in the same place."""
        now_s, receptions = time.monotonic(), self._receptions
        while receptions.set_aside:
            self._nudges_s[receptions.set_aside.pop()] = 0.0
        for subject in [subject for subject, due_s in self._ticks_s.items() if due_s <= now_s]:
            del self._ticks_s[subject]
            if (reception := receptions.by_key.get(subject)) and reception.last_sample_us is not None:
                outbox.ticks.append(Tick(subject=subject, last_sample_us=reception.last_sample_us))
        for subject in [subject for subject, due_s in self._nudges_s.items() if due_s <= now_s]:
            del self._nudges_s[subject]
            outbox.ticks.append(Tick(subject=subject, last_sample_us=NUDGE))
        receptions.shelve_idle()
        for gauge, subjects in zip(self._gauges, (self._ticks_s, self._stale), strict=True):
            gauge.set(len(subjects))

    def wants_checkpoint(self, age_s: float, idle_s: float) -> bool:
        n_changed = self._receptions.n_changed
        return age_s >= min(max(_MIN_CHECKPOINT_S, _CHECKPOINT_S_PER_SUBJECT * n_changed), _MAX_CHECKPOINT_S)

    def checkpoint(self, offset: int) -> dict[str, bytes | None]:
        return self._receptions.checkpoint()

    def close(self) -> None:
        self.metrics.active.remove(*self.partition)
        self.metrics.stale.remove(*self.partition)

    def _edit(self, subject: str) -> Reception:
        return self._receptions.edit(subject, lambda: Reception.start(Origin(subject, self.setting)))

    def _forget(self, order: Erase, outbox: Outbox) -> None:
        self._receptions.remove(order.subject)
        self._ticks_s.pop(order.subject, None)
        self._nudges_s.pop(order.subject, None)
        self._stale.discard(order.subject)
        outbox.onward.append(order)

    def _send_home(self, subject: str, value: bytes | None, delivery: Delivery, outbox: Outbox) -> None:
        """State that release 0.1.0 kept here, where the sender's client put the subject, goes ahead of the message."""
        if subject in self._receptions:
            reply, memory = self._edit(subject).leave(_arrival(delivery))
            self._say(subject, reply, delivery, outbox)
            self._forget(Erase(subject=subject, setting=self.setting, keeps_rows=True), outbox)
            resume = Errand(errand="resume", subject=subject, body=pack(memory))
            self.write_to_input(outbox, subject, msgspec.msgpack.encode(resume))
        if value is not None:
            self.write_to_input(outbox, subject, value)

    def _run_errand(self, errand: Errand, delivery: Delivery, outbox: Outbox) -> None:
        subject, arrival = errand.subject, _arrival(delivery)
        answer = errand.unpack(Answer) if errand.errand == "answer" else None
        memory = errand.unpack(Memory) if errand.errand == "resume" else None
        if errand.errand == "question":
            errand.unpack(Question)  # It is the raw agent's, which leaves it to this one to reject.
        if memory:
            if errand.history:
                outbox.onward.append(Backfill(subject, self.setting, errand.history))
            has_history, can_heal = bool(errand.history), self.settings.raw_archive
            reply = self._edit(subject).resume(memory, arrival, has_history=has_history, can_heal=can_heal)
            self._say(subject, reply, delivery, outbox)
        elif answer:
            is_used = False
            if subject in self._receptions:
                reply, is_used = self._edit(subject).take_answer(answer, errand.as_of, arrival)
                self._say(subject, reply, delivery, outbox)
            if answer.order and answer.order.id and not is_used:
                outbox.onward.append(Cleanup(answer.order.id))

    def _say(self, subject: str, reply: Reply, delivery: Delivery, outbox: Outbox) -> None:
        for item in reply.items:
            if isinstance(item, Record):
                outbox.publish((item,))
            else:
                outbox.onward.append(item)
        outbox.n_samples += reply.n_samples
        outbox.n_resent += reply.n_resent
        for refusal in reply.refusals:
            outbox.reject(delivery, subject, refusal.reason, refusal.detail, encode_message(refusal.samples))
        for reason, detail in reply.complaints:
            outbox.reject(
                delivery, subject, reason, detail, None if reply.n_samples and reason == "analysis_error" else b""
            )
        if question := reply.question:
            errand = Errand(errand="question", subject=subject, as_of=question.as_of, body=pack(question))
            self.write_to_input(outbox, subject, msgspec.msgpack.encode(errand))
        self._plan(subject, self._receptions.by_key[subject], is_heard=bool(reply.n_samples))

    def _plan(self, subject: str, reception: Reception, *, is_heard: bool = True) -> None:
        now_s = time.monotonic()
        if reception.last_sample_us is None:
            self._ticks_s.pop(subject, None)
        elif is_heard:
            self._ticks_s[subject] = now_s + max(self.settings.silence_s, reception.patience_us / SECOND_US)
        if (due_us := reception.due_us) is not None:
            self._nudges_s[subject] = now_s + (due_us - reception.arrival[0]) / SECOND_US + _NUDGE_LATE_S
        else:
            self._nudges_s.pop(subject, None)
        (self._stale.add if reception.healing.is_pending else self._stale.discard)(subject)


def _is_idle(reception: Reception) -> bool:
    return reception.last_sample_us is None and reception.due_us is None


def _arrival(delivery: Delivery) -> tuple[int, int]:
    return to_us(delivery.arrived_s), delivery.offset


def _subject_in(key: bytes | None) -> str | None:
    try:
        return check_subject((key or b"").decode(errors="replace"))
    except InputError:
        return None
