"""The analysis of frames, in time order: sightings, events, strides, bouts."""

from typing import get_args

from msgspec import Struct, field
from msgspec.structs import replace

from ...kernels.grid import CELL_US, GRID_HZ
from ...schemas.channels import Side
from ...schemas.cycles import Cycle, IndicatorInput
from ...schemas.findings import Finding
from ...schemas.instants import MIN_TIME_US, to_datetime
from ...schemas.models import Model
from ...schemas.results import MAX_BREAK_US, Event, Origin, Quality, Result
from ...schemas.subjects import Profile
from .episodes.engine import Episodes
from .episodes.freezes import FREEZE_LATENCY_US
from .events.detector import Footfall, between
from .events.fusion import SAME_EVENT_US, Fusion
from .events.leg import LegDetector, Swing
from .events.registry import detectors_for
from .events.sensor import Sensor
from .health.monitor import Checked, Monitor
from .intent.engine import Intents
from .lab.mechanics import Lab
from .standing import Standing
from .strides.bouts import OpenBout
from .strides.stride import MAX_STRIDE_US, measure_stride, opening_contact
from .strides.view import StrideView
from .strides.waves import stride_measures, stride_waves
from .timing.frames import Frames
from .timing.limits import BRIDGE_US
from .timing.timeline import Timeline

_FOREVER_US = 2**62
_TIDYING_CELLS = 4 * GRID_HZ  # What is no longer needed is dropped this often.


class Walk(Struct):
    """One recording's detectors, and what is being made of their events."""

    origin: Origin
    sensors: dict[str, Sensor] = {}  # By the signal that started each.
    fusion: Fusion = field(default_factory=Fusion)
    settled_us: int = 2 * MIN_TIME_US  # Contacts up to here have been made into strides.
    bout: OpenBout | None = None
    health: Monitor = field(default_factory=Monitor)
    lab: Lab = field(default_factory=Lab)
    standing: Standing = field(default_factory=Standing)
    intents: Intents = field(default_factory=Intents)
    episodes: Episodes = field(default_factory=Episodes)

    @property
    def history_us(self) -> int:
        """How far back samples are still needed."""
        return self._settling_us() + MAX_STRIDE_US + 2 * BRIDGE_US

    def advance(
        self, timeline: Timeline, start: int, stop: int, profile: Profile, model: Model | None
    ) -> list[Result | IndicatorInput]:
        for name, (kind, site) in detectors_for(timeline.tracks, profile).items():
            if name not in self.sensors:
                self.sensors[name] = Sensor(kind(site))
        frames, now_us = Frames(start, stop, {}, profile, timeline.tracks, timeline.window), (stop - 1) * CELL_US
        checked = self.health.advance(self.origin, frames)
        out = self._detect(frames, timeline, model, checked, now_us)
        out += self.episodes.advance(self.origin, frames, timeline, checked.suspect)
        out += self._assemble(timeline, profile, now_us - self._settling_us())
        if start // _TIDYING_CELLS != stop // _TIDYING_CELLS:
            self._forget()
        return out

    def pause(self, timeline: Timeline, profile: Profile, model: Model | None) -> list[Result | IndicatorInput]:
        """Finish everything that is open. The detectors keep what they have learned."""
        nothing = Frames(timeline.cell, timeline.cell + 1, {}, profile)
        out = self._detect(nothing, timeline, model, self.health.pause(self.origin, nothing), _FOREVER_US)
        out += self.episodes.pause(self.origin, nothing)
        out += self._assemble(timeline, profile, timeline.cell * CELL_US)
        out += self.episodes.settle(self.origin, _FOREVER_US, timeline.cell * CELL_US)
        out += self._close_bout()
        self.fusion = Fusion()
        self.intents.pause()
        for sensor in self.sensors.values():
            sensor.pause()
        return out

    def _forget(self) -> None:
        # The longest look back is from a stride's end to the end of the bout that it may continue.
        before_us = self.settled_us - MAX_STRIDE_US - MAX_BREAK_US - BRIDGE_US
        self.fusion.forget(before_us)
        self.intents.forget(before_us)
        self.episodes.forget(before_us)
        for sensor in self.sensors.values():
            sensor.forget(before_us)

    def _settling_us(self) -> int:
        """After this long, every sighting of an event has been made and decided, and it is known what was frozen."""
        latency_us = 0
        for sensor in self.sensors.values():
            if (own_us := sensor.detector.longest_latency_us) > latency_us:
                latency_us = own_us
        return max(latency_us + 2 * SAME_EVENT_US, FREEZE_LATENCY_US if self.episodes.sensors else 0)

    def _detect(
        self, frames: Frames, timeline: Timeline, model: Model | None, checked: Checked, now_us: int
    ) -> list[Result | IndicatorInput]:
        out: list[Result | IndicatorInput] = [*checked.records]
        out += self._records(self.lab.advance(frames))
        out += self.standing.advance(self.origin, frames)
        sensors = self.sensors.values()
        swings: list[Swing] = []
        # Every sensor advances before any sighting is offered, since fusion asks which of them had data.
        for sensor, (footfalls, findings) in [(sensor, sensor.advance(frames)) for sensor in sensors]:
            if findings:
                out += self._records(findings)
            if not footfalls:
                continue
            checked.withhold_motion(footfalls)
            for footfall in footfalls:
                self.fusion.offer(footfall, sensor, sensors)
            if isinstance(sensor.detector, LegDetector):
                swings += [swing for swing in sensor.detector.take_swings() if not _is_suspect(swing.contact, checked)]
        events = self.fusion.decide(now_us, sensors) if self.fusion.waiting else []
        for event in events:
            out.append(self._event(event.footfall))
        out += self.intents.advance(self.origin, model, frames, timeline, sensors, swings, events)
        return out

    def _records(self, findings: list[Finding]) -> list[Quality]:
        return [finding.record(self.origin) for finding in findings] if findings else []

    def _event(self, footfall: Footfall) -> Event:
        return Event(
            id=self.origin.id_of(Event, footfall.time_us, footfall.side, footfall.kind),
            subject=self.origin.subject,
            setting=self.origin.setting,
            time=to_datetime(footfall.time_us),
            side=footfall.side,
            kind=footfall.kind,
            source=footfall.site,
            detected_at=to_datetime(footfall.detected_us),
        )

    def _assemble(self, timeline: Timeline, profile: Profile, until_us: int) -> list[Result | IndicatorInput]:
        out: list[Result | IndicatorInput] = []
        for closing in between(self.fusion.accepted, self.settled_us + 1, until_us) if self.fusion.accepted else ():
            if closing.kind == "initial_contact":
                out += self._stride_ending_at(closing, timeline, profile)
        self.settled_us = max(self.settled_us, until_us)
        out += self.episodes.settle(self.origin, self.settled_us, timeline.cell * CELL_US)
        if self.bout and self.bout.is_over(self.settled_us):
            out += self._close_bout()
        return out

    def _stride_ending_at(
        self, closing: Footfall, timeline: Timeline, profile: Profile
    ) -> list[Result | IndicatorInput]:
        if not (opening := opening_contact(closing, self.fusion.accepted)):
            return []
        start_us, end_us = opening.time_us, closing.time_us
        if (bridged_us := self._bridged_us(start_us, closing, timeline)) is None:
            return []
        mode = self.intents.mode_of(opening, closing)
        if not (stride := measure_stride(self.origin, opening, closing, self.fusion.accepted, bridged_us, mode)):
            return []
        if self.episodes.is_frozen(start_us, end_us):
            stride = replace(stride, frozen=True)

        view = StrideView(stride, start_us, end_us, self.fusion.accepted, timeline, profile)
        mechanics = self.lab.measure(view)
        out: list[Result | IndicatorInput] = [mechanics.stride, *self._records(mechanics.findings)]
        out += self.episodes.add_stride(self.origin, mechanics.stride, start_us, end_us, timeline.cell * CELL_US)
        if self.bout and (start_us - self.bout.end_us > MAX_BREAK_US or self._is_broken(self.bout.end_us, end_us)):
            out += self._close_bout()
        if not self._is_broken(start_us, end_us):
            self.bout = self.bout or OpenBout(opened_us=start_us, start_us=start_us, end_us=end_us)
            waves, measures = stride_waves(view) | mechanics.waves, stride_measures(view) | mechanics.measures
            cycle = Cycle(mechanics.stride, waves, self.bout.opened_us, measures, profile.references.lyapunov)
            out += self.bout.add(cycle, start_us, end_us)
        return out

    def _bridged_us(self, start_us: int, closing: Footfall, timeline: Timeline) -> int | None:
        """The dropouts in a stride, for the sensor that timed it, or else the best witness. None if none saw it all."""
        end_us = closing.time_us
        witnesses = [sensor.detector for sensor in self._serving(closing.side) if sensor.covers(start_us, end_us)]
        timers = [detector for detector in witnesses if detector.site == closing.site] or witnesses
        return min([timeline.bridged_us(timer.signal, start_us, end_us) for timer in timers]) if timers else None

    def _serving(self, side: Side) -> list[Sensor]:
        return [sensor for sensor in self.sensors.values() if side in sensor.detector.sides]

    def _is_broken(self, start_us: int, end_us: int) -> bool:
        """Whether something lies between these times that no bout spans."""
        return self.episodes.is_frozen(start_us, end_us) or self._legs_change(start_us, end_us)

    def _legs_change(self, start_us: int, end_us: int) -> bool:
        """Whether a leg lost its last sensor, or got its first, in (start_us, end_us]."""
        for sensor in self.sensors.values():
            if not sensor.covers(start_us, end_us):
                for edge_us in sensor.edges(start_us, end_us):
                    if self._legs_watched(edge_us - 1) != self._legs_watched(edge_us):
                        return True
        return False

    def _legs_watched(self, time_us: int) -> list[Side]:
        return [
            side for side in get_args(Side) if any(sensor.covers(time_us, time_us) for sensor in self._serving(side))
        ]

    def _close_bout(self) -> list[Result | IndicatorInput]:
        bout, self.bout = self.bout, None
        return [*bout.close(self.origin)] if bout else []


def _is_suspect(footfall: Footfall, checked: Checked) -> bool:
    cells = checked.suspect.get(footfall.site)
    return cells is not None and bool(cells[footfall.detected_us // CELL_US - checked.start])
