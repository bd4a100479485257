"""The clock offsets that the gait agent will add to a subject's next samples."""

import asyncio
import json
import logging
import time
from datetime import UTC, datetime, timedelta

from ..schemas.errors import InputError
from ..schemas.history import ProfileChange
from ..schemas.record import Origin
from ..schemas.subjects import Profile
from .fresh import FreshRows
from .queries.profiles import Profiles, profile_of

log = logging.getLogger(__name__)

_REFRESH_S = 10.0  # Changes come live from Kafka. The archive is only for those from before, and for erasures.
_UNCONFIRMED = timedelta(hours=1)  # A profile that changes nothing gets no row, so waiting for one must end.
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
        row = rows[-1] if (rows := self._rows(origin)) else None
        if origin in self._sent:
            sent_at, sent = self._sent[origin]
            if (row is None or row.time < sent_at) and datetime.now(UTC) - sent_at < _UNCONFIRMED:
                return sent
            del self._sent[origin]
        return profile_of(row).clock_offset_s

    def after(self, origin: Origin, profile: Profile) -> dict[str, float]:
        """Once this profile is sent. A device that goes on sending the same offsets does not undo a correction."""
        newest = {row.kind: row for row in self._rows(origin)}
        last_sent = json.loads(newest["sent"].changes).get("clock_offset_s", {}) if "sent" in newest else {}
        is_overruled = "correction" in newest and profile.clock_offset_s == last_sent
        return profile_of(self._rows(origin)[-1]).clock_offset_s if is_overruled else profile.clock_offset_s

    def note(self, origin: Origin, offsets_s: dict[str, float], sent_at: datetime) -> None:
        """Samples may follow a profile before any agent has seen it, so this server remembers what it has sent."""
        if offsets_s != self.of(origin):
            self._sent[origin] = sent_at, offsets_s

    def _rows(self, origin: Origin) -> list[ProfileChange]:
        rows = [*self._profiles.rows(origin.subject), *self._fresh.profiles(origin.subject)]
        return sorted((row for row in rows if row.setting == origin.setting), key=lambda row: row.revision)

    async def _read_archive(self) -> None:
        try:
            await asyncio.to_thread(self._profiles.refresh)
        except (InputError, OSError) as error:
            log.error("Cannot read the profiles in the archive: %s", error)
