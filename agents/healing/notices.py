"""The archive agent's revisions, each published once and only when the rows that it speaks of can be read."""

import time

import msgspec

from ...schemas.chain import Replacement
from ...schemas.history import Cause, Revision
from ...schemas.instants import from_datetime, to_datetime, to_us
from ...schemas.results import Origin, Result
from ...schemas.snapshots import dump, load

NOTICES_KEY = "notices"  # Of the snapshot, and of the message with which the agent tells itself to publish some.
_REPEAT_S = 30.0


def revision_of(replacement: Replacement) -> Revision:
    origin, span_us = Origin(replacement.subject, replacement.setting), (replacement.start_us, replacement.end_us)
    return _revision(origin, replacement.generation, replacement.cause, replacement.time_us, span_us)


def _revision(origin: Origin, generation: int, cause: Cause, time_us: int, span_us: tuple[int, int]) -> Revision:
    return Revision(
        **origin.identify(Revision, time_us, str(generation), str(span_us)),
        time=to_datetime(time_us),
        start=to_datetime(span_us[0]),
        end=to_datetime(span_us[1]),
        generation=generation,
        cause=cause,
    )


class Notices:
    """They change in `handle` and `checkpoint` only. Publishing goes through the agent's topic, so a replay agrees."""

    def __init__(self, snapshots: dict[str, bytes]) -> None:
        self._due = load(snapshots[NOTICES_KEY], list[Revision]) if NOTICES_KEY in snapshots else []
        self._quiet: dict[Origin, Revision] = {}  # For the rows since the last checkpoint that are on no topic.
        self._has_changed, self._repeat_at_s = False, 0.0

    def note_quiet(self, row: Result, generation: int, arrived_s: float) -> None:
        origin, time_us = Origin(row.subject, row.setting), from_datetime(getattr(row, row.dated_by))
        start_us, end_us = time_us, time_us + 1
        if known := self._quiet.get(origin):
            start_us, end_us = min(start_us, from_datetime(known.start)), max(end_us, from_datetime(known.end))
        self._quiet[origin] = _revision(origin, generation, "continued", to_us(arrived_s), (start_us, end_us))

    def checkpoint(self, done: list[Revision], under_way: list[Revision]) -> dict[str, bytes | None]:
        """Quiet rows need no notice of their own while that of their replacement is still to come."""

        def is_covered(quiet: Revision) -> bool:
            same = (one for one in (*done, *under_way) if (one.subject, one.setting) == (quiet.subject, quiet.setting))
            return any(one.start <= quiet.start and quiet.end <= one.end for one in same)

        new = [*done, *(quiet for quiet in self._quiet.values() if not is_covered(quiet))]
        has_changed, self._has_changed, self._quiet = self._has_changed or bool(new), False, {}
        self._due += new
        self._repeat_at_s = 0.0 if new else self._repeat_at_s
        return {NOTICES_KEY: dump(self._due) if self._due else None} if has_changed else {}

    def reminder(self) -> bytes | None:
        """For `take`. The timer runs only once the last checkpoint's files are in place."""
        if not self._due or time.monotonic() < self._repeat_at_s:
            return None
        self._repeat_at_s = time.monotonic() + _REPEAT_S
        return msgspec.msgpack.encode([revision.id for revision in self._due])

    def take(self, reminder: bytes) -> list[Revision]:
        ids = set(msgspec.msgpack.decode(reminder, type=list[str]))
        taken = [revision for revision in self._due if revision.id in ids]
        self._keep([revision for revision in self._due if revision.id not in ids])
        return taken

    def forget(self, subject: str) -> None:
        self._quiet = {origin: one for origin, one in self._quiet.items() if origin.subject != subject}
        self._keep([revision for revision in self._due if revision.subject != subject])

    def _keep(self, due: list[Revision]) -> None:
        self._has_changed, self._due = self._has_changed or due != self._due, due
