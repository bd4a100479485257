"""The open questions of one partition: each is worked on once its samples are archived, until it is answered."""

import logging
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import msgspec

from ...analysis.arrival.stale import Question
from ...schemas.errands import Errand, pack
from ...schemas.errors import InputError
from ...schemas.snapshots import dump, load
from .job import Assignment, refusal
from .pool import Work, healer

log = logging.getLogger(__name__)

_KEY = "question/"
_RETRY_S, _MAX_RETRY_S = 2.0, 60.0
_MAX_DEATHS = 3


@dataclass
class _Open:
    question: Errand
    is_staged: bool = False  # A checkpoint holds the samples before it.
    is_archived: bool = False
    work: Work | None = None
    is_answered: bool = False
    n_attempts: int = 0
    n_deaths: int = 0
    not_before_s: float = 0.0


class Questions:
    """A subject has one at most. A new one takes the place of the last, whose answer is no longer awaited."""

    def __init__(self, snapshots: dict[str, bytes], assign: Callable[[Errand], Assignment]) -> None:
        stored = (load(snapshot, Errand) for key, snapshot in snapshots.items() if key.startswith(_KEY))
        self._open = {one.subject: _Open(one, is_staged=True, is_archived=True) for one in stored}
        self._assign = assign
        self._changed: set[str] = set()

    @property
    def wants_checkpoint(self) -> bool:
        return any(not one.is_staged for one in self._open.values())

    def take(self, errand: Errand) -> None:
        known = self._open.get(errand.subject)
        if errand.errand == "question":
            try:
                errand.unpack(Question)
            except InputError:
                return
            self.drop(errand.subject)
            self._open[errand.subject] = _Open(errand)
            self._changed.add(errand.subject)
        elif errand.errand == "answer" and known and known.question.as_of == errand.as_of:
            self.drop(errand.subject)

    def drop(self, subject: str) -> None:
        if dropped := self._open.pop(subject, None):
            self._changed.add(subject)
            if dropped.work:
                dropped.work.cancel()

    def checkpoint(self) -> dict[str, bytes | None]:
        changed, self._changed = self._changed, set()
        for one in self._open.values():
            one.is_staged = True
        return {_KEY + name: dump(self._open[name].question) if name in self._open else None for name in changed}

    def on_checkpoint_committed(self) -> None:
        for one in list(self._open.values()):
            one.is_archived = one.is_staged

    def answers(self) -> Iterator[Errand]:
        """Starts what can be started, and gives each answer once."""
        for one in self._open.values():
            if one.is_archived and not (one.work or one.is_answered) and time.monotonic() >= one.not_before_s:
                one.work = Work(self._assign(one.question))
                healer().submit(one.work)
            if one.work and one.work.reply.done() and (body := _outcome(one)):
                one.is_answered = True
                yield msgspec.structs.replace(one.question, errand="answer", body=body)

    def close(self) -> None:
        for one in self._open.values():
            if one.work:
                one.work.cancel()


def _outcome(one: _Open) -> bytes | None:
    work, one.work = one.work, None
    assert work
    if not (error := work.reply.exception()):
        return work.reply.result()
    one.n_attempts, one.n_deaths = one.n_attempts + 1, one.n_deaths + (not isinstance(error, OSError))
    one.not_before_s = time.monotonic() + min(_RETRY_S * one.n_attempts, _MAX_RETRY_S)
    log.warning("A healing did not finish: %s", error)
    return pack(refusal(one.question.unpack(Question), str(error))) if one.n_deaths >= _MAX_DEATHS else None
