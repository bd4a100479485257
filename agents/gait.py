"""The gait agent: samples in; events, strides, bouts and quality records out."""

import logging
import time

from ..analysis.gait.engine import GaitEngine
from ..analysis.gait.pulse import feed_with_pulse
from ..schemas.controls import Control, Erase, decode_control
from ..schemas.errors import InputError, MessageError
from ..schemas.instants import to_us
from ..schemas.messages import Message, Tick, decode_message, encode_message
from ..schemas.results import Origin
from ..schemas.subjects import check_subject
from ..schemas.topics import CYCLES, INPUTS
from .runtime.engines import Engines
from .runtime.outbox import Delivery, Outbox
from .runtime.stage import Stage

log = logging.getLogger(__name__)

# Snapshots cost by the subject, and the replay after a takeover by the second.
_CHECKPOINT_S_PER_SUBJECT, _MIN_CHECKPOINT_S, _MAX_CHECKPOINT_S = 0.1, 5.0, 30.0
_SETTINGS = {topic: setting for setting, topic in INPUTS.items()}


class GaitStage(Stage):
    consumes = tuple(INPUTS.values())
    produces = CYCLES
    is_slow = False
    commit_interval_s = 0.25  # Events and intents are waited for.

    def restore(self, snapshots: dict[str, bytes]) -> None:
        self._engines = Engines(snapshots, GaitEngine.restore, lambda engine: engine.last_sample_us is None)
        # When each subject that is sending was last heard, the longest silent first.
        self._heard_s = {
            subject: time.monotonic()
            for subject, engine in self._engines.by_key.items()
            if engine.last_sample_us is not None
        }
        self._active = self.metrics.active.labels(*self.partition)

    def handle(self, delivery: Delivery, outbox: Outbox) -> None:
        subject = _subject_in(delivery.key)
        try:
            message = decode_message(delivery.value)
            if message.subject != subject:
                subject = message.subject
                raise MessageError("wrong_key", f"The message's key must be its subject, {subject}.")
            self._analyse(message, delivery, outbox)
        except MessageError as error:
            control = decode_control(delivery.value)
            if control and (control.subject, control.setting) == (subject, _SETTINGS[self.partition.topic]):
                self._pass_on(control, outbox)
            else:
                outbox.reject(delivery, subject, error.reason, str(error))

    def _pass_on(self, control: Control, outbox: Outbox) -> None:
        if isinstance(control, Erase):
            self._engines.remove(control.subject)
            self._heard_s.pop(control.subject, None)
        outbox.onward.append(control)

    def _analyse(self, message: Message, delivery: Delivery, outbox: Outbox) -> None:
        subject = message.subject
        engine = self._engines.edit(subject, lambda: GaitEngine.start(Origin(subject, _SETTINGS[self.partition.topic])))
        try:
            output, links = feed_with_pulse(engine, message, to_us(delivery.arrived_s))
        except (MessageError, MemoryError, OSError):
            raise  # Only the first is the message's fault.
        except Exception as error:
            log.exception("The analysis failed at %s, offset %d", self.partition, delivery.offset)
            engine.recover()
            detail = f"The analysis failed, and starts afresh for this subject: {error!r}"
            raise MessageError("analysis_error", detail) from error
        outbox.publish(output.results)
        outbox.onward += links
        outbox.n_samples += output.n_samples
        outbox.n_resent += output.n_resent
        for refusal in output.refusals:
            outbox.reject(delivery, subject, refusal.reason, refusal.detail, encode_message(refusal.samples))
        self._heard_s.pop(subject, None)
        if engine.last_sample_us is not None:
            self._heard_s[subject] = time.monotonic()

    def on_timer(self, outbox: Outbox) -> None:
        """The wall clock only writes a tick to the input topic. A replay then closes the bout in the same place."""
        while self._heard_s:
            subject, heard_s = next(iter(self._heard_s.items()))
            if time.monotonic() - heard_s < self.settings.silence_s:
                break
            del self._heard_s[subject]
            if (last_sample_us := self._engines.by_key[subject].last_sample_us) is not None:
                outbox.ticks.append(Tick(subject=subject, last_sample_us=last_sample_us))
        self._engines.shelve_idle()
        self._active.set(len(self._heard_s))

    def wants_checkpoint(self, age_s: float, idle_s: float) -> bool:
        return age_s >= min(
            max(_MIN_CHECKPOINT_S, _CHECKPOINT_S_PER_SUBJECT * self._engines.n_changed), _MAX_CHECKPOINT_S
        )

    def checkpoint(self, offset: int) -> dict[str, bytes | None]:
        return self._engines.checkpoint()

    def close(self) -> None:
        self.metrics.active.remove(*self.partition)


def _subject_in(key: bytes | None) -> str | None:
    try:
        return check_subject((key or b"").decode(errors="replace"))
    except InputError:
        return None
