"""The means over a calendar week's valid days."""

from datetime import date, timedelta
from typing import Any
from zoneinfo import ZoneInfo

import msgspec
from msgspec import Struct

from ...schemas.instants import to_datetime
from ...schemas.results import Origin
from ...schemas.trends import Week
from .day_cutter import DayRevision, DayValues, local_us
from .outcomes import mean


class OpenWeek(Struct):
    monday: date = date.min
    start_us: int = 0
    revision: int = 0
    days: dict[int, DayValues] = {}  # By weekday.

    def add(self, origin: Origin, page: DayRevision, zone: ZoneInfo, min_days: int) -> list[Week]:
        """Count a valid day, in place of its earlier revision."""
        weekday = page.day.weekday()
        if (monday := page.day - timedelta(days=weekday)) != self.monday:
            self.monday, self.start_us, self.revision, self.days = monday, local_us(monday, zone), 0, {}
        if self.days.get(weekday) == page.tally:
            return []
        self.days[weekday] = page.tally
        self.revision += 1
        tallies = self.days.values()
        columns: dict[str, Any] = {name: mean(day.get(name) for day in tallies) for name in page.tally.columns}
        keys = sorted({key for day in tallies for key in day.indicators})
        return [
            Week(
                **origin.identify(Week, page.until_us, monday.isoformat(), str(self.revision)),
                week=monday.isoformat(),
                revision=self.revision,
                start=to_datetime(self.start_us),
                time=to_datetime(page.until_us),
                valid=len(tallies) >= min_days,
                n_valid_days=len(tallies),
                indicators=msgspec.json.encode({key: mean(day.get(key) for day in tallies) for key in keys}).decode(),
                **columns,
            )
        ]
