"""One subject's open alerts, from raising to resolution."""

from collections.abc import Iterable
from typing import Any

from msgspec import Struct
from msgspec.structs import replace

from ...schemas.alert_settings import Rules
from ...schemas.controls import Acknowledge, ResetBaseline
from ...schemas.instants import from_datetime, to_datetime, to_us
from ...schemas.trends import Action, Alert, AlertKind, read_actions
from ...schemas.versions import ENGINE_VERSION
from .alert_words import HEALED, AlertContext, change_is_over, changed, fallen, faulty, sensor
from .baselines import Baselines
from .kept_days import as_text
from .measures import Wording
from .signs import CLEAN_US, Sighting
from .spans import Span
from .watch import Shift, size_of

_SILENT = "silent"
_N_RESOLVED = 100  # Far more than are resolved while the archive lags behind.
_SAME_FALL_US = to_us(60)
_LATE_FALL_US = to_us(3600)
_SEEN_FALL_US = to_us(86_400)  # An acknowledged fall stays on the list for this long after it,
FALL_DAYS = 30  # and any other for this many days.
_OLD_FALL_US = to_us(FALL_DAYS * 86_400)


class Alerts(Struct):
    open: dict[str, Alert] = {}  # The newest row of each, by what it is about.
    fault_seen_us: dict[str, int] = {}  # By the same keys.
    resolved: list[str] = []  # The ids of the last ones.
    falls_us: list[int] = []  # Those that have had an alert.
    era: int = 0  # Part of new ids once time can repeat itself, so that no alert gets the id of a resolved one.

    def follow_changes(
        self, who: AlertContext, time_us: int, baselines: Baselines, rules: Rules, *, is_healed: bool = False
    ) -> list[Alert]:
        """Bring the alerts in line with the baselines, after days were judged or judged again."""
        rows, why = [], f"{HEALED} " if is_healed else ""
        for measure, alert in self._of_kind("change"):
            words, shift = Wording.of(measure, who.units), baselines.shift(measure)
            if measure not in rules.watched:
                rows.append(self._resolve(who, measure, time_us, f"{words.label} is no longer watched."))
            elif not shift:
                message, value = change_is_over(words, measure, alert.baseline or 0.0, baselines)
                value = alert.value if value is None else value
                rows.append(self._resolve(who, measure, time_us, why + message, value=value))
            elif shift.since_us > max(from_datetime(alert.opened), from_datetime(alert.since)):
                message = f"{why}{words.label} has a later change, with an alert of its own in place of this one."
                rows.append(self._resolve(who, measure, time_us, message))
        for measure, change in rules.watched.items():
            if shift := baselines.shift(measure):
                # Healing moves every value a little, which is no reason to ask for a second look.
                margin = size_of(change, shift.baseline) if is_healed else 0.0
                rows += self._follow_shift(who, time_us, measure, shift, margin, is_healed=is_healed)
        return rows

    def _follow_shift(
        self, who: AlertContext, time_us: int, measure: str, shift: Shift, margin: float, *, is_healed: bool
    ) -> list[Alert]:
        about: dict[str, Any] = {"baseline": shift.baseline, "value": shift.value}
        about["message"], since = changed(who, measure, shift), to_datetime(shift.since_us)
        if not (alert := self.open.get(measure)):
            about |= {"measure": measure, "unit": Wording.of(measure, who.units).unit, "found_late": is_healed}
            return [self._raise(who, measure, "change", time_us, shift.since_us, **about)]
        if (alert.baseline, alert.value, alert.since) == (shift.baseline, shift.value, since):
            return []
        # An acknowledgement must not hide a decline that goes on.
        is_worse = abs(shift.value - shift.baseline) > abs((alert.value or 0.0) - (alert.baseline or 0.0)) + margin
        return [self._revise(who, measure, time_us, state="open" if is_worse else alert.state, since=since, **about)]

    @property
    def changes(self) -> tuple[str, ...]:
        return tuple(alert.message for _, alert in self._of_kind("change"))

    def reset(self, who: AlertContext, order: ResetBaseline) -> list[Alert]:
        rows = []
        for measure, alert in self._of_kind("change"):
            message = f"{Wording.of(measure, who.units).label} gets a new baseline."
            rows.append(self._resolve(who, measure, from_datetime(order.time), message, **_signed(alert, order)))
        return rows

    def acknowledge(self, who: AlertContext, order: Acknowledge) -> list[Alert]:
        return [
            self._revise(who, key, from_datetime(order.time), state="acknowledged", **_signed(alert, order))
            for key, alert in list(self.open.items())
            if alert.alert_id == order.alert_id
        ]

    @property
    def is_silent(self) -> bool:
        return _SILENT in self.open

    def fall_silent(self, who: AlertContext, time_us: int, last_us: int) -> Alert:
        message = f"No data since {who.clock(last_us)}. Check that the sensor is charged and connected."
        return self._raise(who, _SILENT, "silent", time_us, last_us, measure=None, message=message)

    def hear_again(self, who: AlertContext, time_us: int) -> Alert:
        since = who.clock(from_datetime(self.open[_SILENT].since))
        return self._resolve(who, _SILENT, time_us, f"Data is arriving again. It had stopped on {since}.")

    def stop_listening(self, who: AlertContext, time_us: int) -> Alert:
        return self._resolve(who, _SILENT, time_us, "All samples were withdrawn, so no more are expected.")

    def find_fault(self, who: AlertContext, fault: Sighting, healed_us: int | None = None) -> list[Alert]:
        key, is_healed = fault.key, healed_us is not None
        self.fault_seen_us[key] = max(fault.last_us, self.fault_seen_us.get(key, fault.last_us))
        if key in self.open:
            return []
        about = {"measure": fault.kind, "site": fault.site, "message": faulty(who, fault), "found_late": is_healed}
        return [self._raise(who, key, "sensor_fault", healed_us or fault.first_us, fault.first_us, **about)]

    def see_faults_last(self, sites: tuple[str, ...], time_us: int) -> None:
        for key, seen_us in self.fault_seen_us.items():
            if self.open[key].site in sites:
                self.fault_seen_us[key] = max(time_us, seen_us)

    def see_walking(self, who: AlertContext, start_us: int) -> list[Alert]:
        """Most faults show only in movement, so it takes a bout to clear one."""
        return [
            self._resolve(who, key, start_us, f"{sensor(self.open[key].site)} no longer shows the fault.")
            for key, seen_us in list(self.fault_seen_us.items())
            if start_us - seen_us > CLEAN_US
        ]

    def heal_faults(self, who: AlertContext, time_us: int, faults: dict[str, Sighting], rules: Rules) -> list[Alert]:
        """Bring the alerts in line with the faults that the whole history leaves open."""
        rows = []
        for key, alert in self._of_kind("sensor_fault"):
            if not (fault := faults.get(key)):
                rows.append(self._resolve(who, key, time_us, f"{HEALED} {sensor(alert.site)} shows no lasting fault."))
                continue
            self.fault_seen_us[key] = fault.last_us
            if fault.detail and (since := to_datetime(fault.first_us)) != alert.since:
                rows.append(self._revise(who, key, time_us, since=since, message=faulty(who, fault)))
        for fault in faults.values():
            rows += self.find_fault(who, fault, time_us) if fault.kind in rules.faults and fault.detail else []
        return rows

    def find_fall(self, who: AlertContext, fall_us: int, site: str, now_us: int, *, is_healed: bool) -> list[Alert]:
        if any(abs(fall_us - told_us) <= _SAME_FALL_US for told_us in self.falls_us):
            return []
        self.falls_us.append(fall_us)
        is_late = now_us - fall_us > _LATE_FALL_US
        about = {"site": site, "message": fallen(who, fall_us, site, is_late=is_late), "found_late": is_late}
        time_us = now_us if is_late or is_healed else fall_us
        return [self._raise(who, f"fall {fall_us}", "fall", time_us, fall_us, measure=None, **about)]

    def heal_falls(
        self, who: AlertContext, time_us: int, span: Span, falls: Iterable[tuple[int, str]], last_us: int
    ) -> list[Alert]:
        """`falls` are all that the span has now."""
        rows, falls = [], list(falls)
        for key, alert in self._of_kind("fall"):
            told_us = from_datetime(alert.since)
            if span[0] <= told_us < span[1] and all(abs(told_us - fall_us) > _SAME_FALL_US for fall_us, _ in falls):
                self.falls_us = [other_us for other_us in self.falls_us if other_us != told_us]
                rows.append(self._resolve(who, key, time_us, f"{HEALED} They show no fall on {who.clock(told_us)}."))
        for fall_us, site in falls:
            if last_us - fall_us <= _OLD_FALL_US:
                rows += self.find_fall(who, fall_us, site, time_us, is_healed=True)
        return rows

    def outlive_falls(self, who: AlertContext, time_us: int) -> list[Alert]:
        """A fall has no end that a sensor could see."""
        rows = []
        for key, alert in self._of_kind("fall"):
            fall_us, is_seen = from_datetime(alert.since), alert.state == "acknowledged"
            if time_us - fall_us > (_SEEN_FALL_US if is_seen else _OLD_FALL_US):
                why = "was acknowledged" if is_seen else f"is over {FALL_DAYS} days ago, and nobody acknowledged it"
                rows.append(self._resolve(who, key, time_us, f"The possible fall on {who.clock(fall_us)} {why}."))
        return rows

    def take_over(self, who: AlertContext, time_us: int, alert: Alert, last_us: int) -> list[Alert]:
        """Go on with an open alert from the archive."""
        key = _key_of(alert)
        if alert.alert_id in self.resolved:
            return []
        if (own := self.open.get(key)) and own.alert_id == alert.alert_id:
            self.open[key] = own if own.revision > alert.revision else alert
            return []
        rows = [self._resolve(who, key, time_us, "An earlier alert about the same is still open.")] if own else []
        self.open[key] = alert
        if alert.kind == "sensor_fault":
            self.fault_seen_us[key] = last_us
        return rows

    def faults(self) -> list[Sighting]:
        """The open ones, for a history that does not have their findings."""
        return [
            Sighting(from_datetime(alert.since), self.fault_seen_us[key], alert.site, alert.measure)
            for key, alert in self._of_kind("sensor_fault")
        ]

    def _of_kind(self, kind: AlertKind) -> list[tuple[str, Alert]]:
        return [(key, alert) for key, alert in self.open.items() if alert.kind == kind]

    def _raise(self, who: AlertContext, key: str, kind: AlertKind, time_us: int, since_us: int, **about: Any) -> Alert:
        identity = who.origin.identify(Alert, time_us, f"{key} {self.era}" if self.era else key)
        self.open[key] = Alert(
            **identity,
            alert_id=identity["id"],
            revision=1,
            time=to_datetime(time_us),
            opened=to_datetime(time_us),
            since=to_datetime(since_us),
            kind=kind,
            state="open",
            cohort=who.cohort,
            **about,
        )
        return self.open[key]

    def _revise(self, who: AlertContext, key: str, time_us: int, **changes: Any) -> Alert:
        alert = self.open[key]
        revision = alert.revision + 1
        self.open[key] = replace(
            alert,
            id=who.origin.id_of(Alert, from_datetime(alert.opened), alert.alert_id if self.era else key, str(revision)),
            engine_version=ENGINE_VERSION,
            revision=revision,
            time=to_datetime(time_us),
            cohort=who.cohort,
            **changes,
        )
        return self.open[key]

    def _resolve(self, who: AlertContext, key: str, time_us: int, message: str, **changes: Any) -> Alert:
        row = self._revise(who, key, time_us, state="resolved", message=message, **changes)
        self.resolved = [*self.resolved, row.alert_id][-_N_RESOLVED:]
        self.fault_seen_us.pop(key, None)
        return self.open.pop(key)


def _signed(alert: Alert, order: Acknowledge | ResetBaseline) -> dict[str, Any]:
    """The columns that an action changes."""
    action = Action(
        action="acknowledge" if isinstance(order, Acknowledge) else "reset_baseline",
        time=order.time,
        by=order.by,
        note=order.note,
        changes=(alert.message,),
    )
    return {"by": order.by, "note": order.note, "actions": as_text([*read_actions(alert.actions), action])}


def _key_of(alert: Alert) -> str:
    if alert.kind == "sensor_fault":
        return f"{alert.measure} {alert.site}"
    return f"fall {from_datetime(alert.since)}" if alert.kind == "fall" else alert.measure or _SILENT
