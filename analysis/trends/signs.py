"""What a day leaves beside its numbers, so that healing can tell again who was seen when, and which faults last."""

from collections.abc import Iterable
from typing import get_args

from msgspec import Struct
from msgspec.structs import replace

from ...schemas.alert_settings import FaultKind
from ...schemas.chain import Pulse
from ...schemas.instants import from_datetime, to_us
from ...schemas.results import Quality
from .spans import Span, after, before, cover, joined

CLEAN_US = to_us(65 * 60)  # A fault that lasts is reported again within the hour.
_BRIDGE_US = to_us(60)  # Pulses come every 10 s.


class Sighting(Struct, frozen=True, array_like=True):
    """A fault, from when it was first seen to when it was last. Without a `kind`, the sensor's faults just go on."""

    first_us: int
    last_us: int
    site: str | None
    kind: str | None = None
    detail: str = ""

    @classmethod
    def of(cls, finding: Quality) -> "Sighting":
        return cls(time_us := from_datetime(finding.time), time_us, finding.site, finding.kind, finding.detail)

    @property
    def key(self) -> str:
        return f"{self.kind} {self.site}"


class Trace(Struct, frozen=True, omit_defaults=True):
    seen: Span | None = None  # The first sample and the last.
    sightings: list[Sighting] = []
    walks: list[tuple[int, int]] = []  # The end and the start of each bout that could clear a fault.
    falls: list[tuple[int, str]] = []  # With the site that saw each.

    def faults_after(self, faults: dict[str, Sighting]) -> dict[str, Sighting]:
        """The faults that are open after it, given those before. `Alerts` follows the same rules as results come."""
        faults, walks = dict(faults), sorted(self.walks)
        for sighting in [*self.sightings, None]:
            while walks and (sighting is None or walks[0][0] < sighting.first_us):
                _, start_us = walks.pop(0)
                faults = {key: fault for key, fault in faults.items() if start_us - fault.last_us <= CLEAN_US}
            if sighting is None:
                break
            if sighting.kind:
                faults.setdefault(sighting.key, sighting)
            begun = [one for one in self.sightings if one.site == sighting.site and one.first_us <= sighting.first_us]
            for key, fault in faults.items():
                lasts_us = [one.last_us for one in begun if one.site == fault.site and one.kind in (None, fault.kind)]
                faults[key] = replace(fault, last_us=max([fault.last_us, *lasts_us]))
        return faults


class Signs(Struct):
    """Those of the days that are not complete. They do not depend on the alert settings."""

    seen: list[Span] = []
    faulty: dict[str, list[Span]] = {}  # By site.
    findings: list[Sighting] = []

    def add_pulse(self, pulse: Pulse, closed_us: int) -> None:
        for time_us in (pulse.began_us, pulse.last_us):
            if time_us is not None and time_us >= closed_us:
                cover(self.seen, time_us, time_us + 1, _BRIDGE_US)
        for site in pulse.faulty_sites if pulse.settled_us >= closed_us else ():
            cover(self.faulty.setdefault(site, []), pulse.settled_us, pulse.settled_us + 1, _BRIDGE_US)

    def add_finding(self, finding: Quality, healed_us: int) -> None:
        if finding.kind in get_args(FaultKind) and from_datetime(finding.time) >= healed_us:
            self.findings.append(Sighting.of(finding))

    def trace(self, start_us: int, end_us: int, walks: list[tuple[int, int]], falls: list[tuple[int, str]]) -> Trace:
        seen = before(after(self.seen, start_us), end_us)
        found = [finding for finding in self.findings if finding.first_us < end_us]
        for site, spans in sorted(self.faulty.items()):
            found += [Sighting(first_us, stop_us - 1, site) for first_us, stop_us in before(spans, end_us)]
        sightings = _merged(found)
        # Of the bouts between two sightings, the last clears all that the others would.
        limits_us = [*(sighting.first_us for sighting in sightings), None]
        lasts = {max((w for w in walks if limit is None or w[0] < limit), default=None) for limit in limits_us}
        return Trace((seen[0][0], seen[-1][1] - 1) if seen else None, sightings, sorted(filter(None, lasts)), falls)

    def forget(self, before_us: int) -> None:
        self.seen = after(self.seen, before_us)
        self.faulty = {site: kept for site, old in self.faulty.items() if (kept := after(old, before_us))}
        self.findings = [finding for finding in self.findings if finding.first_us >= before_us]

    def precede_with(self, earlier: "Signs", cut_us: int) -> None:
        self.seen = joined(earlier.seen, self.seen, cut_us)
        for site, spans in earlier.faulty.items():
            self.faulty[site] = joined(spans, self.faulty.get(site, []), cut_us)
        self.findings[:0] = [finding for finding in earlier.findings if finding.first_us < cut_us]


def _merged(sightings: Iterable[Sighting]) -> list[Sighting]:
    """In order, and joined where no bout between them could have cleared the fault."""
    merged: list[Sighting] = []
    newest: dict[str, int] = {}
    for one in sorted(sightings, key=lambda one: (one.first_us, one.key)):
        if (place := newest.get(one.key)) is not None and one.first_us - merged[place].last_us <= CLEAN_US:
            merged[place] = replace(merged[place], last_us=max(one.last_us, merged[place].last_us))
        else:
            newest[one.key] = len(merged)
            merged.append(one)
    return merged
