"""The clock offsets that the gait agent will add to a subject's next samples."""

import asyncio
import logging
import time
from datetime import datetime

from ..schemas.errors import InputError
from ..schemas.record import Origin
from .fresh import FreshRows
from .queries.profiles import Profiles, profile_of

log = logging.getLogger(__name__)

_REFRESH_S = 10.0  # Changes come live from Kafka. The archive is only for those from before, and for erasures.
_PATIENCE_S = 2.0  # An upload waits no longer for a slow archive.


class ClockOffsets:
    def __init__(self, profiles: Profiles, fresh: FreshRows) -> None:
        self._profiles, self._fresh = profiles, fresh
        self._sent: dict[Origin, tuple[datetime, dict[str, float]]] = {}
        self._refreshing: asyncio.Task[None] | None = None
        self._refreshed_s = -_REFRESH_S

    async def refresh(self) -> None:
        """Uploads do not depend on the archive: if it fails, they go on with what is known."""
        if self._refreshing is None or (self._refreshing.done() and time.monotonic() - self._refreshed_s > _REFRESH_S):
            self._refreshing, self._refreshed_s = asyncio.create_task(self._read_archive()), time.monotonic()
        await asyncio.wait([self._refreshing], timeout=max(0, self._refreshed_s + _PATIENCE_S - time.monotonic()))

    def of(self, origin: Origin) -> dict[str, float]:
        row = self._profiles.in_force(origin.subject, self._fresh.profiles(origin.subject)).get(origin.setting)
        confirmed = profile_of(row).clock_offset_s
        if origin in self._sent:
            sent_at, sent = self._sent[origin]
            if row is None or row.time < sent_at:
                return sent
            del self._sent[origin]
        return confirmed

    def note(self, origin: Origin, offsets_s: dict[str, float], sent_at: datetime) -> None:
        """Samples may follow a profile before any agent has seen it, so this server remembers what it has sent."""
        if offsets_s != self.of(origin):
            self._sent[origin] = sent_at, offsets_s

    async def _read_archive(self) -> None:
        try:
            await asyncio.to_thread(self._profiles.refresh)
        except (InputError, OSError) as error:
            log.error("Cannot read the profiles in the archive: %s", error)
