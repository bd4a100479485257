"""A day as the history keeps it, and the rows of `days` and `weeks` that are made of it."""

from collections.abc import Sequence
from datetime import date, timedelta
from hashlib import blake2b
from typing import Any, TypeVar
from zoneinfo import ZoneInfo

import msgspec
from msgspec import Struct, field
from msgspec.structs import replace

from ...schemas.alert_settings import Rules
from ...schemas.instants import from_datetime, to_datetime
from ...schemas.results import Origin
from ...schemas.trends import Day, Week
from .day_cutter import ONE_DAY, DayValues, local_us
from .measures import COLUMNS, is_count
from .outcomes import mean
from .signs import Trace
from .sources import Basis

_NOTHING = DayValues({"wear_h": 0.0, "daytime_wear_h": 0.0, "steps": 0.0}, {})

_Row = TypeVar("_Row", Day, Week)


class Published(Struct, frozen=True, array_like=True):
    """The newest row of a day or a week."""

    revision: int = 0
    content: bytes = b""  # Its fingerprint, if that is known.

    @classmethod
    def of(cls, row: Day | Week) -> "Published":
        bare = replace(row, id="", revision=0, engine_version="")
        return cls(row.revision, blake2b(msgspec.msgpack.encode(bare), digest_size=8).digest())

    def succeeded_by(self, draft: _Row) -> _Row | None:
        """The draft as the next revision, unless it says nothing new."""
        if Published.of(draft).content == self.content or (draft.empty and not self.revision):
            return None
        label, revision = draft.day if isinstance(draft, Day) else draft.week, self.revision + 1
        row_id = Origin(draft.subject, draft.setting).id_of(
            type(draft), from_datetime(draft.time), label, str(revision)
        )
        return replace(draft, id=row_id, revision=revision)


class KeptDay(Struct, frozen=True, kw_only=True, omit_defaults=True):
    day: date
    start_us: int
    end_us: int
    until_us: int
    timezone: str
    cohort: str | None = None
    is_complete: bool = True
    is_valid: bool = False
    tally: DayValues | None = None
    # Of a day that is not complete: its numbers when it was last as good as over, and their time.
    settled: tuple[DayValues, int] | None = None
    trace: Trace = field(default_factory=Trace)
    published: Published = Published()

    @classmethod
    def of(cls, row: Day, timezone: str, cohort: str | None) -> "KeptDay":
        day, until_us = date.fromisoformat(row.day), from_datetime(row.time)
        return cls(
            day=day,
            start_us=from_datetime(row.start),
            end_us=until_us if row.complete else max(until_us, local_us(day + ONE_DAY, ZoneInfo(timezone))),
            until_us=until_us,
            timezone=timezone,
            cohort=cohort,
            is_complete=row.complete,
            is_valid=row.valid,
            tally=None if row.empty else tally_of(row),
            published=Published.of(row),
        )

    @property
    def has_samples(self) -> bool:
        return bool(self.tally or self.trace.seen)

    def counted(self, origin: Origin, rules: Rules) -> tuple[DayValues, int] | None:
        """What weeks and baselines take of it. Half a day has too few steps, so it waits until it is over."""
        if self.is_complete:
            return (self.tally, self.until_us) if self.tally and self.is_valid else None
        return self.settled if self.settled and is_valid(self.settled[0], origin, rules) else None

    def completed(self) -> "KeptDay":
        return replace(self, is_complete=True, until_us=self.end_us, settled=None)

    def emptied(self) -> "KeptDay":
        return replace(self.completed(), is_valid=False, tally=None, trace=Trace())

    def row(self, origin: Origin, baselines: dict[str, dict[str, float]]) -> Day:
        tally = self.tally or _NOTHING
        columns: dict[str, Any] = {
            name: value if value is None else int(value) if is_count(name) else float(value)
            for name, value in tally.columns.items()
        }
        return Day(
            id="",
            subject=origin.subject,
            setting=origin.setting,
            day=self.day.isoformat(),
            revision=0,
            start=to_datetime(self.start_us),
            time=to_datetime(self.until_us),
            complete=self.is_complete,
            valid=self.is_valid,
            empty=not self.tally,
            source=tally.basis.source,
            speed_source=tally.basis.speed_source,
            wear_by_site=as_text(tally.basis.wear_by_site),
            versions=as_text(tally.basis.versions),
            indicators=as_text(tally.indicators),
            baselines=as_text(baselines),
            **columns,
        )


def is_valid(tally: DayValues | None, origin: Origin, rules: Rules) -> bool:
    if origin.setting == "treadmill":
        return tally is not None and (tally.get("n_strides") or 0) >= rules.valid_strides
    return tally is not None and (tally.get("daytime_wear_h") or 0) > rules.valid_wear_h


def tally_of(row: Day) -> DayValues:
    decode = msgspec.json.decode
    basis = Basis(row.source, row.speed_source, decode(row.wear_by_site), decode(row.versions))
    # JSON has null for a number that is not finite.
    indicators = {key: value for key, value in decode(row.indicators).items() if value is not None}
    return DayValues({name: getattr(row, name) for name in COLUMNS}, indicators, basis)


def week_row(origin: Origin, days: Sequence[KeptDay], counted: Sequence[tuple[DayValues, int]], rules: Rules) -> Week:
    """The means of what counts of a calendar week's days."""
    first = next((day for day in days if day.tally), days[0])
    monday, tallies = monday_of(first.day), [tally for tally, _ in counted]
    start_us = local_us(monday, ZoneInfo(first.timezone))
    names = {name for tally in tallies for name in tally.columns}
    columns: dict[str, Any] = {name: mean(tally.get(name) for tally in tallies) for name in names} or _NOTHING.columns
    keys = sorted({key for tally in tallies for key in tally.indicators})
    return Week(
        id="",
        subject=origin.subject,
        setting=origin.setting,
        week=monday.isoformat(),
        revision=0,
        start=to_datetime(start_us),
        time=to_datetime(counted[-1][1] if counted else start_us),
        valid=len(tallies) >= rules.valid_days,
        empty=not tallies,
        n_valid_days=len(tallies),
        indicators=as_text({key: _mean_of_newest_version(key, tallies) for key in keys}),
        **columns,
    )


def monday_of(day: date) -> date:
    return day - timedelta(days=day.weekday())


def as_text(value: object) -> str:
    return msgspec.json.encode(value).decode()


def _mean_of_newest_version(key: str, tallies: Sequence[DayValues]) -> float:
    name = key.removesuffix("/left").removesuffix("/right")
    found = [(tally.basis.versions.get(name, 1), tally.indicators[key]) for tally in tallies if key in tally.indicators]
    newest = max(version for version, _ in found)
    values = [value for version, value in found if version == newest]
    return sum(values) / len(values)
