"""One subject's open alerts, from raising to resolution, and their words."""

from statistics import median
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from msgspec import Struct
from msgspec.structs import replace

from ...schemas.controls import Acknowledge, ResetBaseline
from ...schemas.instants import from_datetime, to_datetime, to_us
from ...schemas.results import Origin, Quality
from ...schemas.trends import Alert, AlertKind
from ...schemas.versions import ENGINE_VERSION
from .baseline import Shift, Watch
from .measures import Wording

_SILENT = "silent"
_CLEAN_US = to_us(65 * 60)  # A fault that lasts is reported again within the hour.


class AlertContext(NamedTuple):
    origin: Origin
    cohort: str | None
    zone: ZoneInfo
    units: dict[str, str]  # Of the indicators.

    def date(self, time_us: int) -> str:
        local = to_datetime(time_us).astimezone(self.zone)
        return f"{local.day} {local:%b %Y}"

    def clock(self, time_us: int) -> str:
        return f"{self.date(time_us)}, {to_datetime(time_us).astimezone(self.zone):%H:%M %Z}"


class Alerts(Struct):
    open: dict[str, Alert] = {}  # The newest row of each, by what it is about.
    fault_seen_us: dict[str, int] = {}  # By the same keys.

    def follow_changes(self, who: AlertContext, time_us: int, watches: dict[str, Watch]) -> list[Alert]:
        """Bring the alerts in line with the watches, after a day was judged or judged again."""
        rows = []
        for measure, watch in watches.items():
            if not (shift := watch.shift):
                continue
            about = {"baseline": shift.baseline, "value": shift.value, "message": _changed(who, measure, shift)}
            if not (alert := self.open.get(measure)):
                about |= {"measure": measure, "unit": Wording.of(measure, who.units).unit}
                rows.append(self._raise(who, measure, "change", time_us, shift.since_us, **about))
            elif alert.value != shift.value and from_datetime(alert.since) == shift.since_us:
                # An acknowledgement must not hide a decline that goes on.
                is_worse = abs(shift.value - shift.baseline) > abs((alert.value or 0.0) - shift.baseline)
                rows.append(self._revise(who, measure, time_us, state="open" if is_worse else alert.state, **about))
        for measure in self._of_kind("change"):
            words, baseline = Wording.of(measure, who.units), self.open[measure].baseline or 0.0
            if measure not in watches:
                rows.append(self._resolve(who, measure, time_us, f"{words.label} is no longer watched."))
            elif not watches[measure].shift:
                value = median(watches[measure].lately)
                message = (
                    f"{words.label} is no longer clearly off its baseline of {words.amount(baseline, baseline)}: "
                    f"{words.amount(value, baseline)} over the last valid days."
                )
                rows.append(self._resolve(who, measure, time_us, message, value=value))
        return rows

    def reset(self, who: AlertContext, order: ResetBaseline) -> list[Alert]:
        rows = []
        for measure in self._of_kind("change"):
            message = f"{Wording.of(measure, who.units).label} gets a new baseline."
            rows.append(self._resolve(who, measure, from_datetime(order.time), message, by=order.by, note=order.note))
        return rows

    def acknowledge(self, who: AlertContext, order: Acknowledge) -> list[Alert]:
        return [
            self._revise(who, key, from_datetime(order.time), state="acknowledged", by=order.by, note=order.note)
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

    def find_fault(self, who: AlertContext, finding: Quality) -> list[Alert]:
        key, time_us = f"{finding.kind} {finding.site}", from_datetime(finding.time)
        self.fault_seen_us[key] = max(time_us, self.fault_seen_us.get(key, time_us))
        if key in self.open:
            return []
        message = f"{_sensor(finding.site)} has been faulty since {who.clock(time_us)}: {finding.detail}"
        about = {"measure": finding.kind, "site": finding.site, "message": message}
        return [self._raise(who, key, "sensor_fault", time_us, time_us, **about)]

    def see_faults_last(self, sites: tuple[str, ...], time_us: int) -> None:
        for key in self.fault_seen_us:
            if self.open[key].site in sites:
                self.fault_seen_us[key] = time_us

    def see_walking(self, who: AlertContext, start_us: int) -> list[Alert]:
        """Most faults show only in movement, so it takes a bout to clear one."""
        rows = []
        for key in [key for key, seen_us in self.fault_seen_us.items() if start_us - seen_us > _CLEAN_US]:
            del self.fault_seen_us[key]
            message = f"{_sensor(self.open[key].site)} no longer shows the fault."
            rows.append(self._resolve(who, key, start_us, message))
        return rows

    def _of_kind(self, kind: AlertKind) -> list[str]:
        return [key for key, alert in self.open.items() if alert.kind == kind]

    def _raise(self, who: AlertContext, key: str, kind: AlertKind, time_us: int, since_us: int, **about: Any) -> Alert:
        identity, time = who.origin.identify(Alert, time_us, key), to_datetime(time_us)
        self.open[key] = Alert(
            **identity,
            alert_id=identity["id"],
            revision=1,
            time=time,
            opened=time,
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
            id=who.origin.identify(Alert, from_datetime(alert.opened), key, str(revision))["id"],
            engine_version=ENGINE_VERSION,
            revision=revision,
            time=to_datetime(time_us),
            cohort=who.cohort,
            **changes,
        )
        return self.open[key]

    def _resolve(self, who: AlertContext, key: str, time_us: int, message: str, **changes: Any) -> Alert:
        self._revise(who, key, time_us, state="resolved", message=message, **changes)
        return self.open.pop(key)


def _changed(who: AlertContext, measure: str, shift: Shift) -> str:
    words, baseline = Wording.of(measure, who.units), shift.baseline
    difference = shift.value - baseline
    by = words.amount(abs(difference), baseline).replace("%", " points")
    share = f" ({abs(difference / baseline):.0%})" if baseline else ""
    return (
        f"{words.label}{' on the treadmill' if who.origin.setting == 'treadmill' else ''} has "
        f"{'fallen' if difference < 0 else 'risen'} by {by}{share} since {who.date(shift.since_us)}: "
        f"from a usual {words.amount(baseline, baseline)} to {words.amount(shift.value, baseline)}."
    )


def _sensor(site: str | None) -> str:
    return f"The {site.replace('_', ' ')} sensor" if site else "A sensor"
