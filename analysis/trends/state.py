"""All that the trend engine knows of a subject, and the steps that its live path, healing and backfill share."""

from collections.abc import Iterable
from datetime import date
from zoneinfo import ZoneInfo

from msgspec import Struct, field
from msgspec.structs import replace

from ...schemas.alert_settings import AlertSettings
from ...schemas.instants import from_datetime, to_datetime
from ...schemas.results import Origin, Result
from ...schemas.trends import SIMULATED, Subject
from ...schemas.versions import ENGINE_VERSION
from .alert_words import AlertContext
from .alerts import Alerts
from .day_cutter import DayCutter, DayRevision, DayValues
from .history import DayHistory
from .kept_days import KeptDay, as_text, is_valid
from .spans import NEVER_US


class TrendState(Struct):
    origin: Origin
    cohort: str | None = None
    timezone: str = "UTC"
    diary: DayCutter = field(default_factory=DayCutter)
    history: DayHistory = field(default_factory=DayHistory)
    alerts: Alerts = field(default_factory=Alerts)
    units: dict[str, str] = {}  # Of the indicators that have come, by name.
    judged: DayValues | None = None  # The last valid day.

    record: Subject | None = None  # The newest.
    last_us: int = NEVER_US
    is_flushed: bool = True
    # By the broker's clock: when the newest sample came, and when `record` was last renewed.
    heard_us: int = 0
    recorded_us: int = 0
    seems_quiet: bool = False  # The samples may only be held up, and then go on without a new beginning.
    mixed_until_us: int = NEVER_US  # Old and new days stand side by side, and no change is judged before this.

    @property
    def who(self) -> AlertContext:
        return AlertContext(self.origin, self.cohort, ZoneInfo(self.timezone), self.units)

    def publish(
        self,
        pages: Iterable[DayRevision],
        settings: AlertSettings,
        now_us: int,
        *,
        is_over: bool = False,
        is_paused: bool = False,
    ) -> list[Result]:
        out: list[Result] = []
        rules = settings.rules(self.cohort)
        for page in pages:
            day = self.kept(page, settings)
            is_settled = page.is_complete or is_over or (is_paused and page.is_evening)
            if page.tally and not page.is_complete:
                earlier = next((old.settled for old in self.history.days(page.day, page.day)), None)
                day = replace(day, settled=(page.tally, page.until_us) if is_settled else earlier)
            out += self.history.revise([day], self.origin, settings)
            if day.is_valid and is_settled:
                self.judged = page.tally
                if now_us >= self.mixed_until_us:
                    out += self.alerts.follow_changes(self.who, page.until_us, self.history.baselines, rules)
            if page.is_complete:
                out += self.alerts.outlive_falls(self.who, page.until_us)
        return out

    def kept(self, page: DayRevision, settings: AlertSettings) -> KeptDay:
        return KeptDay(
            day=page.day,
            start_us=page.start_us,
            end_us=page.end_us,
            until_us=page.until_us,
            timezone=self.timezone,
            cohort=self.cohort,
            is_complete=page.is_complete,
            is_valid=is_valid(page.tally, self.origin, settings.rules(self.cohort)),
            tally=page.tally,
            trace=page.trace,
        )

    def find_last_valid_day(self, settings: AlertSettings) -> None:
        counted = (day.counted(self.origin, settings.rules(day.cohort)) for day in self.history.days(backwards=True))
        self.judged = next((found[0] for found in counted if found), None)

    def go_on_after_history(self, last: date = date.max) -> None:
        """Let the day cutter go on after the last complete day up to `last`, or from nothing."""
        days = (day for day in self.history.days(last=last, backwards=True) if day.is_complete and day.has_samples)
        day = next(days, None)
        self.diary.go_on_after(day.day if day else date.min, day.end_us if day else NEVER_US)

    def describe(
        self,
        settings: AlertSettings,
        *,
        last_us: int | None = None,
        first_us: int | None = None,
        sending: bool | None = None,
        even_unchanged: bool = False,
    ) -> list[Result]:
        """The subject's row, if it differs from the last. What is not given stays as it was."""
        old, rules = self.record, settings.rules(self.cohort)
        if last_us is None:
            if not old:
                return []
            last_us = from_datetime(old.last_seen)
        if first_us is None:
            first_us = min(from_datetime(old.first_seen), last_us) if old else last_us
        revision, reset = old.revision + 1 if old else 1, self.history.resets[-1] if self.history.resets else None
        record = Subject(
            **self.origin.identify(Subject, last_us, str(revision)),
            revision=revision,
            time=to_datetime(last_us),
            first_seen=to_datetime(first_us),
            last_seen=to_datetime(last_us),
            sending=bool(old and old.sending) if sending is None else sending,
            cohort=self.cohort,
            timezone=self.timezone,
            simulated=(self.cohort or "").startswith(SIMULATED),
            baseline_reset=reset.time if reset else None,
            baseline_reset_by=reset.by if reset else None,
            baseline_reset_note=reset.note if reset else None,
            resets=as_text(self.history.resets),
            baseline_days=self.history.baselines.n_days(rules),
            baseline_days_needed=rules.baseline_days,
        )
        is_same = old and record == replace(old, id=record.id, revision=revision, engine_version=ENGINE_VERSION)
        if is_same and not even_unchanged:
            return []
        self.record = record
        return [record]
