"""The trend engine: one subject's results in; days, weeks, alerts and the subject's own record out."""

import math

from ...schemas import snapshots
from ...schemas.alert_settings import AlertSettings, Rules
from ...schemas.chain import Backfill, Pulse, Replacement, Review
from ...schemas.controls import Acknowledge, ResetBaseline
from ...schemas.cycles import RecordingEnded
from ...schemas.episodes import Episode
from ...schemas.instants import from_datetime, to_datetime, to_us
from ...schemas.results import Bout, Indicator, Intent, Quality, Result, Stride, Wear
from ...schemas.trends import Action
from .backfill import fill_in
from .day_cutter import ONE_DAY
from .healing import digest_of, heal
from .open_results import OVERHANG_US, Counted, OpenResults
from .released import Released, migrate
from .signs import Sighting
from .spans import NEVER_US
from .state import TrendState

Used = Stride | Bout | Intent | Indicator | Wear | Quality | Episode
Input = Used | Pulse | Review | RecordingEnded | Acknowledge | ResetBaseline | Replacement | Backfill

_SLACK_US = OVERHANG_US + to_us(5 * 60)  # After this long, every result that counts for a time has come.
_RENEW_US = to_us(3600)
_REPLAY_US = to_us(180 * 86_400)  # No device holds its samples back for this long.


class TrendEngine(TrendState):
    """Days, weeks and changes follow from the samples alone. Only a `Review` can find that a subject is silent."""

    @classmethod
    def restore(cls, snapshot: bytes) -> "TrendEngine":
        migrate(engine := snapshots.load(snapshot, cls), snapshots.load(snapshot, Released))
        return engine

    def snapshot(self) -> bytes:
        return snapshots.dump(self)

    def digest(self, start_us: int, end_us: int | None) -> bytes:
        """For a `Replacement`: the local days in [start, end), complete; or with no end, all from the start on.

        All results up to the end must have been fed, from a little before the start. The engine stays as it is.
        """
        return digest_of(self, start_us, end_us)

    def feed(self, item: Input, settings: AlertSettings, arrived_us: int = 0) -> list[Result]:
        if isinstance(item, Counted):
            return self._count(item, settings, arrived_us)
        if isinstance(item, Pulse):
            return self._take_pulse(item, settings, arrived_us)
        if isinstance(item, Quality):
            self.diary.ledger.signs.add_finding(item, self.diary.healed_us)
            is_fault = item.kind in settings.rules(self.cohort).faults
            return [*self.alerts.find_fault(self.who, Sighting.of(item))] if is_fault else []
        if isinstance(item, RecordingEnded):
            self.diary.ledger.change_mode(self.last_us if item.restart_us is None else item.restart_us, None)
            return self._flush(settings, arrived_us, has_ended=True) if item.restart_us is None else []
        if isinstance(item, Review):
            return self._review(item.time_us, settings)
        if isinstance(item, Replacement):
            return heal(self, item, settings)
        if isinstance(item, Backfill):
            return fill_in(self, item.history, settings, arrived_us)
        if isinstance(item, Acknowledge):
            return [*self.alerts.acknowledge(self.who, item)]
        return self._reset(item, settings, arrived_us)

    def recover(self) -> None:
        """Drop the open day's results after `feed` failed. Baselines and alerts took weeks to learn, and stay."""
        self.diary.ledger = OpenResults()

    def review_due_us(self, settings: AlertSettings) -> float:
        """From when a `Review` has work to do, if nothing else comes first."""
        if not self._has_samples:
            return math.inf
        quiet_us = self.heard_us + to_us(settings.quiet_s)
        if self.is_flushed:
            return max(quiet_us, self._newly_silent_us(settings.rules(self.cohort)))
        return min(quiet_us, self.recorded_us + _RENEW_US)

    @property
    def _has_samples(self) -> bool:
        return self.record is not None and self.last_us > NEVER_US

    def _count(self, result: Counted, settings: AlertSettings, arrived_us: int) -> list[Result]:
        self.diary.ledger.add(result, self.diary.healed_us)
        if isinstance(result, Indicator):
            self.units[result.name] = result.unit
        elif isinstance(result, Bout):
            return [*self.alerts.see_walking(self.who, from_datetime(result.start))]
        elif isinstance(result, Episode) and result.kind == "fall" and settings.rules(self.cohort).falls:
            fall_us = from_datetime(result.start)
            return [*self.alerts.find_fall(self.who, fall_us, result.source, arrived_us, is_healed=False)]
        return []

    def _take_pulse(self, pulse: Pulse, settings: AlertSettings, arrived_us: int) -> list[Result]:
        out: list[Result] = []
        is_edited = (self.cohort, self.timezone) != (profile := (pulse.cohort, pulse.timezone or "UTC"))
        self.cohort, self.timezone = profile
        is_back, is_first = False, not self._has_samples
        if pulse.last_us is not None and pulse.last_us > self.last_us:
            is_back, self.seems_quiet = self.seems_quiet, False
            self.last_us, self.heard_us, self.is_flushed = pulse.last_us, arrived_us, False
            if self.alerts.is_silent:
                out.append(self.alerts.hear_again(self.who, arrived_us))
        self.alerts.see_faults_last(pulse.faulty_sites, pulse.settled_us)
        self.diary.ledger.signs.add_pulse(pulse, self.diary.closed_us)
        if days := self.publish(self.diary.advance(pulse.settled_us - _SLACK_US, self.who.zone), settings, arrived_us):
            out += days + self.describe(settings)
        if pulse.began_us is not None and not (self.record and self.record.sending):
            # Not the newest sample: which one that is depends on how the messages were cut.
            self.is_flushed, self.recorded_us = False, arrived_us
            first_us = pulse.began_us if is_first or self._was_emptied else None
            out += self.describe(settings, first_us=first_us, last_us=pulse.began_us, sending=True)
        elif is_back or is_edited:
            out += self._renew(settings, arrived_us, sending=True if is_back else None)
        return out

    @property
    def _was_emptied(self) -> bool:
        """Whether the record's `first_seen` is that of samples which were all withdrawn."""
        record = self.record
        return bool(record and record.first_seen == record.last_seen and self.diary.closed_us == NEVER_US)

    def _review(self, now_us: int, settings: AlertSettings) -> list[Result]:
        if now_us < self.review_due_us(settings):
            return []  # Samples came first.
        if now_us - self.heard_us < to_us(settings.quiet_s):
            return self._renew(settings, now_us, sending=True)
        self.seems_quiet |= not self.is_flushed
        out = self._flush(settings, now_us, has_ended=False)
        if now_us >= self._newly_silent_us(settings.rules(self.cohort)):
            out.append(self.alerts.fall_silent(self.who, now_us, min(self.last_us, self.heard_us)))
        return out

    def _newly_silent_us(self, rules: Rules) -> float:
        """A treadmill is silent between visits. A device's clock may be ahead, so the time of arrival counts too."""
        is_watched = self.origin.setting == "wearable" and rules.silent_h > 0 and not self.alerts.is_silent
        return min(self.last_us, self.heard_us) + to_us(rules.silent_h * 3600) if is_watched else math.inf

    def _flush(self, settings: AlertSettings, now_us: int, *, has_ended: bool) -> list[Result]:
        if not self._has_samples:
            return []
        zone, is_over = self.who.zone, has_ended or self.origin.setting == "treadmill"
        out = self.publish(self.diary.advance(self.last_us, zone), settings, now_us)
        out += self.publish(
            self.diary.so_far(self.last_us + 1, zone), settings, now_us, is_over=is_over, is_paused=True
        )
        was_flushed, self.is_flushed = self.is_flushed, True
        return out + (self.describe(settings) if was_flushed else self._renew(settings, now_us, sending=False))

    def _reset(self, order: ResetBaseline, settings: AlertSettings, arrived_us: int) -> list[Result]:
        """Days up to the reset belong to the old baseline, whenever they come. A replay has a time of its own."""
        time_us = from_datetime(order.time)
        is_replay = self._has_samples and min(time_us, self.heard_us) - self.last_us > _REPLAY_US
        after = to_datetime(self.last_us if is_replay else max(time_us, self.last_us))
        self.history.resets.append(
            Action(
                action="reset_baseline",
                time=order.time,
                by=order.by,
                note=order.note,
                changes=self.alerts.changes,
                learns_after=after,
            )
        )
        out: list[Result] = [*self.alerts.reset(self.who, order)]
        day = after.astimezone(self.who.zone).date()
        out += self.history.fold_again(day - ONE_DAY, day, self.origin, settings)
        return out + self._renew(settings, arrived_us)

    def _renew(self, settings: AlertSettings, now_us: int, *, sending: bool | None = None) -> list[Result]:
        self.recorded_us = now_us
        return self.describe(settings, last_us=self.last_us if self._has_samples else None, sending=sending)
