"""Counts what became of each local day's samples."""

from collections import Counter
from collections.abc import Iterator, Mapping
from datetime import UTC, date, datetime, time, tzinfo
from typing import Any

import msgspec
from msgspec import Struct

from ...schemas.history import Intake, Unused
from ...schemas.instants import from_datetime, local_day, midnight_us
from ...schemas.results import Origin

# By day, and then by `arrived`, `repeated`, `waiting` or a reason for refusal. What is left of `arrived` is used.
Counts = dict[str, dict[str, int]]
# These go by the day of arrival, so a recount of the samples of that day leaves them as they are.
BAD_MESSAGES, MISDATED = "bad_messages", "misdated"
REDEEMED = "redeemed "  # And a day of arrival: samples that were misdated, until a correction moved them to this day.
_NOT_REFUSED = ("arrived", "repeated", "waiting", BAD_MESSAGES, MISDATED)
_MAX_DAYS = 1500


def add_count(counts: Counts, day: str, what: Unused | str, n_samples: int) -> None:
    of_day = counts.setdefault(day, {})
    of_day[what] = of_day.get(what, 0) + n_samples
    if not of_day[what]:
        del of_day[what]


def refusals_in(of_day: Mapping[str, int]) -> Counter[str]:
    refusals = Counter(
        {what: n_samples for what, n_samples in of_day.items() if not what.startswith((REDEEMED, *_NOT_REFUSED))}
    )
    return refusals + Counter(clock_jump=of_day.get(MISDATED, 0))


class Accounts(Struct):
    days: Counts = {}
    changed: list[str] = []  # The days whose rows are out of date.
    revision: int = 0
    written_us: int = 0  # By the broker's clock.
    recent: tuple[int, int, str, str] = (0, 0, "", "")  # The last day that was looked up: its span, zone and name.

    def day_of(self, time_us: int, zone: tzinfo) -> str:
        start_us, end_us, zone_name, day = self.recent
        if not (start_us <= time_us < end_us and zone_name == str(zone)):
            day = local_day(time_us, zone).isoformat()
            self.recent = midnight_us(time_us, zone), midnight_us(time_us, zone, 1), str(zone), day
        return day

    def add(self, day: str, what: Unused | str, n_samples: int) -> None:
        add_count(self.days, day, what, n_samples)
        self.touch(day)

    def touch(self, day: str) -> None:
        if day not in self.changed:
            self.changed.append(day)

    def correct(self, old: Counts, new: Counts) -> None:
        """Take out one count of some days, and put in another."""
        for sign, counts in ((-1, old), (1, new)):
            for day, of_day in counts.items():
                for what, n_samples in of_day.items():
                    if what not in (BAD_MESSAGES, MISDATED):
                        self.add(day, what, sign * n_samples)
                    if what.startswith(REDEEMED):
                        self.add(what.removeprefix(REDEEMED), MISDATED, -sign * n_samples)

    def rows(self, origin: Origin, now_us: int, held: Counter[str], **common: Any) -> Iterator[Intake]:
        """For the days that changed. `held` counts the samples that wait for another sensor's."""
        changed, self.changed, self.written_us = self.changed, [], now_us
        for day in sorted(changed):
            counts = Counter(self.days.get(day, {}))
            counts[MISDATED] = max(0, counts[MISDATED])
            refusals = refusals_in(counts)
            arrived, waiting = counts["arrived"] + counts[MISDATED], max(0, counts["waiting"]) + held[day]
            start = datetime.combine(date.fromisoformat(day), time(12), UTC)
            self.revision += 1
            yield Intake(
                **origin.identify(Intake, from_datetime(start), str(self.revision)),
                day=day,
                revision=self.revision,
                start=start,
                arrived=arrived,
                used=max(0, arrived - counts["repeated"] - waiting - refusals.total()),
                repeated=counts["repeated"],
                waiting=waiting,
                refused=refusals.total(),
                refusals=msgspec.json.encode(dict(sorted(refusals.items()))).decode(),
                bad_messages=counts[BAD_MESSAGES],
                **common,
            )
        for day in list(self.days)[:-_MAX_DAYS]:
            del self.days[day]
