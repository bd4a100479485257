"""Whether a sensor is on a person."""

from msgspec import Struct

from ....schemas.findings import Finding
from ....schemas.instants import SECOND_US, to_datetime
from ....schemas.results import Origin, Result, Wear

NOT_WORN_S = 600  # Nobody awake keeps a foot or their back this still for this long.
_MAX_ROW_S = 900


class WearClock(Struct):
    """In whole seconds of sample time."""

    site: str
    since_s: int | None = None  # Start of the stretch that has no record yet.
    until_s: int = 0
    still_s: int = 0
    is_usable: bool = True
    source: str | None = None  # What the records call the sensor, where that is not its site.

    @property
    def is_worn(self) -> bool:
        return self.still_s < NOT_WORN_S

    def add(self, origin: Origin, time_s: int, is_still: bool, is_usable: bool) -> list[Result]:
        """Count the second that starts at `time_s`."""
        goes_on = time_s == self.until_s and (is_still or self.is_worn) and is_usable == self.is_usable
        out = [] if goes_on else self.close(origin)
        self.is_usable = is_usable
        self.since_s = time_s if self.since_s is None else self.since_s
        self.until_s, self.still_s = time_s + 1, self.still_s + 1 if is_still else 0
        if self.still_s == NOT_WORN_S:
            off_s = max(self.since_s, self.until_s - NOT_WORN_S)
            out += self._record(origin, self.since_s, off_s, worn=True)
            detail = f"It has not moved for {NOT_WORN_S // 60} minutes."
            out.append(Finding(off_s * SECOND_US, self.site, "not_worn", detail).record(origin))
            self.since_s = off_s
        elif self.until_s - self.since_s >= _MAX_ROW_S and not (is_still and self.is_worn):
            out += self.close(origin)
        return out

    def rename(self, origin: Origin, source: str, since_s: int) -> list[Result]:
        """Give the time from `since_s` on to this source, as far as it has no record yet."""
        out = []
        if self.since_s is not None:
            since_s = min(max(since_s, self.since_s), self.until_s)
            out, self.since_s = self._record(origin, self.since_s, since_s, self.is_worn), since_s
        self.source = None if source == self.site else source
        return out

    def close(self, origin: Origin) -> list[Result]:
        since_s, self.since_s = self.since_s, None
        return [] if since_s is None else self._record(origin, since_s, self.until_s, self.is_worn)

    def _record(self, origin: Origin, start_s: int, end_s: int, worn: bool) -> list[Result]:
        if end_s <= start_s:
            return []
        return [
            Wear(
                **origin.identify(Wear, start_s * SECOND_US, self.site),
                start=to_datetime(start_s * SECOND_US),
                end=to_datetime(end_s * SECOND_US),
                site=self.source or self.site,
                worn=worn,
                usable=self.is_usable,
            )
        ]
