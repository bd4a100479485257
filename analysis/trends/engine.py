"""The trend engine: one subject's results in; days, weeks, alerts and the subject's own record out."""

import math
from collections.abc import Iterable
from datetime import date
from typing import Any
from zoneinfo import ZoneInfo

import msgspec
from msgspec import Struct, field

from ...schemas import snapshots
from ...schemas.alert_settings import AlertSettings, Rules
from ...schemas.chain import Pulse, Review
from ...schemas.controls import Acknowledge, ResetBaseline
from ...schemas.cycles import RecordingEnded
from ...schemas.instants import MIN_TIME_US, from_datetime, to_datetime, to_us
from ...schemas.results import Bout, Indicator, Intent, Origin, Quality, Result, Stride, Wear
from ...schemas.trends import SIMULATED, Day, Subject
from .alerts import AlertContext, Alerts
from .baseline import Watch
from .day_cutter import DayCutter, DayRevision, DayValues
from .open_results import OVERHANG_US, OpenResults
from .weeks import OpenWeek

Used = Stride | Bout | Intent | Indicator | Wear | Quality
Input = Used | Pulse | Review | RecordingEnded | Acknowledge | ResetBaseline

_SLACK_US = OVERHANG_US + to_us(5 * 60)  # After this long, every result that counts for a time has come.
_RENEW_US = to_us(3600)
_NEVER_US = 2 * MIN_TIME_US


class TrendEngine(Struct):
    """Days, weeks and changes follow from the samples alone. Only a `Review` can find that a subject is silent."""

    origin: Origin
    cohort: str | None = None
    timezone: str = "UTC"
    diary: DayCutter = field(default_factory=DayCutter)
    week: OpenWeek = field(default_factory=OpenWeek)
    alerts: Alerts = field(default_factory=Alerts)

    units: dict[str, str] = {}  # Of the indicators that have come, by name.
    watches: dict[str, Watch] = {}
    judged_day: date = date.min
    judged: DayValues | None = None
    watches_before: dict[str, Watch] = {}  # Before `judged_day`, which a late upload may still revise.
    reset: ResetBaseline | None = None
    reset_at_us: int = _NEVER_US  # In sample time.

    record: Subject | None = None  # The newest.
    last_us: int = _NEVER_US
    is_flushed: bool = True
    # By the broker's clock: when the newest sample came, and when `record` was made.
    heard_us: int = 0
    recorded_us: int = 0
    seems_quiet: bool = False  # The samples may only be held up, and then go on without a new beginning.

    @classmethod
    def restore(cls, snapshot: bytes) -> "TrendEngine":
        return snapshots.load(snapshot, cls)

    def snapshot(self) -> bytes:
        return snapshots.dump(self)

    def feed(self, item: Input, settings: AlertSettings, arrived_us: int = 0) -> list[Result]:
        if isinstance(item, Stride | Intent | Indicator | Wear):
            self.diary.ledger.add(item)
            if isinstance(item, Indicator):
                self.units[item.name] = item.unit
            return []
        if isinstance(item, Pulse):
            return self._take_pulse(item, settings, arrived_us)
        rules = settings.rules(self.cohort)
        if isinstance(item, Bout):
            self.diary.ledger.add(item)
            return [*self.alerts.see_walking(self._who, from_datetime(item.start))]
        if isinstance(item, Quality):
            return [*self.alerts.find_fault(self._who, item)] if item.kind in rules.faults else []
        if isinstance(item, RecordingEnded) and item.restart_us is not None:
            self.diary.ledger.change_mode(item.restart_us, None)
            return []
        if isinstance(item, RecordingEnded):
            self.diary.ledger.change_mode(self.last_us, None)
            return self._flush(rules, arrived_us, has_ended=True)
        if isinstance(item, Review):
            return self._review(item.time_us, settings)
        if isinstance(item, Acknowledge):
            return [*self.alerts.acknowledge(self._who, item)]
        self.watches, self.watches_before, self.reset, self.reset_at_us = {}, {}, item, self.last_us
        return [*self.alerts.reset(self._who, item), *self._describe(arrived_us)]

    def recover(self) -> None:
        """Drop the open day's results after `feed` failed. Baselines and alerts took weeks to learn, and stay."""
        self.diary.ledger = OpenResults()

    def review_due_us(self, settings: AlertSettings) -> float:
        """From when a `Review` has work to do, if nothing else comes first."""
        if not self.record:
            return math.inf
        quiet_us = self.heard_us + to_us(settings.quiet_s)
        if self.is_flushed:
            return max(quiet_us, self._newly_silent_us(settings.rules(self.cohort)))
        return min(quiet_us, self.recorded_us + _RENEW_US)

    @property
    def _who(self) -> AlertContext:
        return AlertContext(self.origin, self.cohort, ZoneInfo(self.timezone), self.units)

    def _take_pulse(self, pulse: Pulse, settings: AlertSettings, arrived_us: int) -> list[Result]:
        out: list[Result] = []
        is_edited = (self.cohort, self.timezone) != (profile := (pulse.cohort, pulse.timezone or "UTC"))
        self.cohort, self.timezone = profile
        is_back = False
        if pulse.last_us is not None and pulse.last_us > self.last_us:
            is_back, self.seems_quiet = self.seems_quiet, False
            self.last_us, self.heard_us, self.is_flushed = pulse.last_us, arrived_us, False
            if self.alerts.is_silent:
                out.append(self.alerts.hear_again(self._who, arrived_us))
        if pulse.began_us is not None and not (self.record and self.record.sending):
            # Not the newest sample: which one that is depends on how the messages were cut.
            self.is_flushed = False
            out += self._describe(arrived_us, last_us=pulse.began_us, sending=True)
        elif is_back:
            out += self._describe(arrived_us, sending=True)
        elif is_edited:
            out += self._describe(arrived_us)
        self.alerts.see_faults_last(pulse.faulty_sites, pulse.settled_us)
        pages = self.diary.advance(pulse.settled_us - _SLACK_US, self._who.zone)
        return out + self._publish(pages, settings.rules(self.cohort), is_over=False)

    def _review(self, now_us: int, settings: AlertSettings) -> list[Result]:
        if now_us < self.review_due_us(settings):
            return []  # Samples came first.
        if now_us - self.heard_us < to_us(settings.quiet_s):
            return self._describe(now_us, sending=True)
        rules = settings.rules(self.cohort)
        self.seems_quiet |= not self.is_flushed
        out = self._flush(rules, now_us, has_ended=False)
        if now_us >= self._newly_silent_us(rules):
            out.append(self.alerts.fall_silent(self._who, now_us, min(self.last_us, self.heard_us)))
        return out

    def _newly_silent_us(self, rules: Rules) -> float:
        """A treadmill is silent between visits. A device's clock may be ahead, so the time of arrival counts too."""
        is_watched = self.origin.setting == "wearable" and rules.silent_h > 0 and not self.alerts.is_silent
        return min(self.last_us, self.heard_us) + to_us(rules.silent_h * 3600) if is_watched else math.inf

    def _flush(self, rules: Rules, now_us: int, *, has_ended: bool) -> list[Result]:
        if not self.record:
            return []
        zone, is_over = self._who.zone, has_ended or self.origin.setting == "treadmill"
        out = self._publish(self.diary.advance(self.last_us, zone), rules, is_over=False)
        out += self._publish(self.diary.so_far(self.last_us + 1, zone), rules, is_over=is_over, is_paused=True)
        was_flushed, self.is_flushed = self.is_flushed, True
        return out if was_flushed else out + self._describe(now_us, sending=False)

    def _publish(
        self, pages: Iterable[DayRevision], rules: Rules, *, is_over: bool, is_paused: bool = False
    ) -> list[Result]:
        out: list[Result] = []
        for page in pages:
            out.append(day := self._day(page, rules))
            # Half a day has too few steps, so a day waits until it is over or as good as over.
            if day.valid and (page.is_complete or is_over or (is_paused and page.is_evening)):
                out += self.week.add(self.origin, page, self._who.zone, rules.valid_days)
                out += self._judge(page, rules)
        return out

    def _day(self, page: DayRevision, rules: Rules) -> Day:
        columns: dict[str, Any] = page.tally.columns
        if self.origin.setting == "treadmill":
            valid = columns["n_strides"] >= rules.valid_strides
        else:
            valid = columns["daytime_wear_h"] > rules.valid_wear_h
        watches = self._watches_before(page.day)
        bands = {name: watches[name].band(change, rules) for name, change in rules.watched.items() if name in watches}
        return Day(
            **self.origin.identify(Day, page.until_us, page.day.isoformat(), str(page.revision)),
            day=page.day.isoformat(),
            revision=page.revision,
            start=to_datetime(page.start_us),
            time=to_datetime(page.until_us),
            complete=page.is_complete,
            valid=valid,
            indicators=msgspec.json.encode(page.tally.indicators).decode(),
            baselines=msgspec.json.encode({name: band.limits for name, band in bands.items() if band}).decode(),
            **columns,
        )

    def _watches_before(self, day: date) -> dict[str, Watch]:
        return self.watches_before if day == self.judged_day else self.watches

    def _judge(self, page: DayRevision, rules: Rules) -> list[Result]:
        self.watches_before = self._watches_before(page.day)
        self.judged_day, self.judged = page.day, page.tally
        if page.start_us <= self.reset_at_us:  # The day of a reset is part old, part new.
            return []
        self.watches = {}
        for measure, change in rules.watched.items():
            watch, value = self.watches_before.get(measure, Watch()), page.tally.get(measure)
            self.watches[measure] = watch if value is None else watch.after(page.start_us, value, change, rules)
        return [*self.alerts.follow_changes(self._who, page.until_us, self.watches)]

    def _describe(self, now_us: int, *, last_us: int | None = None, sending: bool | None = None) -> list[Result]:
        if not (old := self.record) and last_us is None:
            return []
        last_us = self.last_us if last_us is None else last_us
        revision, last_seen = old.revision + 1 if old else 1, to_datetime(last_us)
        self.recorded_us = now_us
        self.record = Subject(
            **self.origin.identify(Subject, last_us, str(revision)),
            revision=revision,
            time=last_seen,
            first_seen=old.first_seen if old else last_seen,
            last_seen=last_seen,
            sending=bool(old and old.sending) if sending is None else sending,
            cohort=self.cohort,
            timezone=self.timezone,
            simulated=(self.cohort or "").startswith(SIMULATED),
            baseline_reset=self.reset.time if self.reset else None,
            baseline_reset_by=self.reset.by if self.reset else None,
            baseline_reset_note=self.reset.note if self.reset else None,
        )
        return [self.record]
