"""One decision at each gait event, and one whenever stepping stops or the posture changes."""

from collections.abc import Collection
from operator import itemgetter

from msgspec import Struct, field

from ....kernels.grid import CELL_US
from ....kernels.intent.quarters import QUARTER
from ....schemas.channels import COUNTING_SOURCES, Side
from ....schemas.findings import Finding
from ....schemas.instants import MIN_TIME_US, to_datetime, to_us
from ....schemas.models import Model, Segment
from ....schemas.results import Intent, Mode, Origin, Result
from ..events.detector import Footfall
from ..events.fusion import SAME_EVENT_US, Candidate
from ..events.leg import Swing
from ..events.lower_back import LowerBackDetector
from ..events.sensor import Sensor
from ..strides.stride import MAX_STRIDE_US
from ..timing.frames import Frames
from ..timing.timeline import Timeline
from .calibrated import Calibrated
from .networks import Choice, default_model
from .posture import CALM_QUARTERS, Stillness
from .rhythm import Rhythm
from .terrain import Terrain

_QUARTER_US = QUARTER * CELL_US
_CLOSING_US = to_us(0.5)  # After the last event, until the weight has settled.
_RESTING = ("still", "stand", "sit")
_NEVER_US = 2 * MIN_TIME_US
_turn_of = itemgetter(0, 1, 2)  # Of an entry in the agenda: its time, then swings, events and quarters, then the site.


class _Landing(Struct, array_like=True, gc=False):
    time_us: int
    side: Side
    mode: Mode
    opens: bool  # Whether it is the mode of the stride that follows, or of the one that ends.


class Intents(Struct):
    terrain: Terrain = field(default_factory=Terrain)
    rhythm: Rhythm = field(default_factory=Rhythm)
    body: Stillness = field(default_factory=Stillness)
    calibrated: Calibrated = field(default_factory=Calibrated)
    mode: Mode | None = None  # Of the latest decision. None after a gap.
    time_us: int = _NEVER_US
    landings: list[_Landing] = []

    def advance(
        self,
        origin: Origin,
        model: Model | None,
        frames: Frames,
        timeline: Timeline,
        sensors: Collection[Sensor],
        swings: list[Swing],
        events: list[Candidate],
    ) -> list[Result]:
        """Everything is taken in the order in which it became known, so that the cutting cannot matter."""
        # A sensor that only counts steps sees neither terrain nor rest.
        sensors = [sensor for sensor in sensors if sensor.detector.site not in COUNTING_SOURCES]
        if model and model.bank:
            self.calibrated.windows.advance(model.bank, frames, timeline)
        readings = self.body.read(frames)
        first_us, last_us = (frames.start // QUARTER + 1) * _QUARTER_US - CELL_US, (frames.stop - 1) * CELL_US
        agenda: list[tuple[int, int, str, Swing | Footfall | None]] = []
        for swing in swings:
            agenda.append((swing.contact.detected_us, 0, swing.contact.site, swing))
        for event in events:
            agenda.append((min(event.due_us, last_us), 1, "", event.footfall))
        for now_us in range(first_us, last_us + 1, _QUARTER_US):
            agenda.append((now_us, 2, "", None))
        agenda.sort(key=_turn_of)
        out: list[Result] = []
        for now_us, _, _, item in agenda:
            if item is None:
                self.body.add(readings.get(now_us, []), now_us)
                out += self._between_steps(origin, model, sensors, now_us)
            elif isinstance(item, Footfall) and item.site in COUNTING_SOURCES:
                out += self._at_counted_step(origin, model, item, now_us)
            elif isinstance(item, Footfall):
                out += self._at_event(origin, model, sensors, item, now_us)
            else:
                self._at_swing(model, item)
        self.calibrated.windows.forget()
        return out

    def pause(self) -> None:
        """The subject stopped sending, and may be doing anything by the next sample."""
        self.terrain, self.rhythm, self.body, self.calibrated = Terrain(), Rhythm(), Stillness(), Calibrated()
        self.mode, self.landings = None, []

    def use_new_model(self, since_us: int) -> None:
        self.calibrated = Calibrated(since_us=since_us)

    def mode_of(self, opening: Footfall, closing: Footfall) -> Mode | None:
        """A stride's mode: what the bank foresaw at its start, or else what was made of its swing."""
        earliest_us, swung = opening.time_us - SAME_EVENT_US, None
        for landing in reversed(self.landings):
            if landing.time_us >= earliest_us:
                contact = opening if landing.opens else closing
                if landing.side == contact.side and abs(landing.time_us - contact.time_us) <= SAME_EVENT_US:
                    if landing.opens:
                        return landing.mode
                    swung = swung or landing.mode
        return swung

    def forget(self, before_us: int) -> None:
        while self.landings and self.landings[0].time_us < before_us:
            del self.landings[0]

    def _at_swing(self, model: Model | None, swing: Swing) -> None:
        contact = swing.contact
        segment: Segment = "foot" if contact.site.endswith("foot") else "shank"
        self.terrain.add(swing, (model and model.swings.get(segment)) or default_model().swings[segment])
        if choice := self.terrain.choice(contact.detected_us):
            self.landings.append(_Landing(contact.time_us, contact.side, choice.mode, opens=False))

    def _at_event(
        self, origin: Origin, model: Model | None, sensors: Collection[Sensor], event: Footfall, now_us: int
    ) -> list[Result]:
        is_contact = event.kind == "initial_contact"
        self.rhythm.add(event)
        choice, name = self.terrain.choice(now_us), _general_name(model)
        if choice is None:
            choice = Choice("run" if self.rhythm.flies or _trunk_flew(sensors, event) else "level", None)
            if is_contact and choice.mode == "run":
                self.landings.append(_Landing(event.time_us, event.side, "run", opens=False))
        for thigh in self.body.thighs.values():
            thigh.step(is_level=choice.mode == "level")
        out = self._explain(origin, name, now_us, event.time_us)
        if self.body.stays_seated:
            choice = Choice("sit", self.body.calm_share)
        elif model and model.bank:
            own = self.calibrated.decide(model, event, now_us, choice)
            if isinstance(own, Finding):
                out.append(own.record(origin))
            elif own:
                choice, name = own, model.name
                if is_contact:
                    self.landings.append(_Landing(event.time_us, event.side, own.mode, opens=True))
        out.append(self._publish(origin, name, choice, event.time_us, now_us, event))
        return out

    def _at_counted_step(self, origin: Origin, model: Model | None, step: Footfall, now_us: int) -> list[Result]:
        """It matters only where another sensor's decision stands, such as `still` from one that lies on a table."""
        if self.mode is None or step.time_us <= self.time_us:
            return []
        self.rhythm = Rhythm(patience_us=now_us - step.time_us + MAX_STRIDE_US)
        return [self._publish(origin, _general_name(model), Choice("level", None), step.time_us, now_us, step)]

    def _between_steps(
        self, origin: Origin, model: Model | None, sensors: Collection[Sensor], now_us: int
    ) -> list[Result]:
        if self.mode == "still" and not self.body.thighs:  # Most of a day. Only a step or a lost sensor ends it.
            for sensor in sensors:
                if sensor.covers(now_us, now_us):
                    return []
        is_stepping = self.mode is not None and self.mode not in _RESTING
        if is_stepping and now_us - self.time_us < self.rhythm.patience_us:
            return []
        if not (watching := [sensor for sensor in sensors if sensor.covers(now_us, now_us)]):
            self.mode = None
            return []
        name = _general_name(model)
        out = self._explain(origin, name, now_us, now_us - _QUARTER_US)
        if (posture := self.body.posture) == self.mode:
            return out
        if self.mode in _RESTING:
            since_us = now_us - _QUARTER_US
        elif (quiet_us := self._quiet_us(watching, now_us)) is None:
            return out
        else:
            since_us = self.time_us + _CLOSING_US if is_stepping else now_us - quiet_us
        since_us = max(since_us, self.time_us + CELL_US)
        return [*out, self._publish(origin, name, Choice(posture, self.body.calm_share), since_us, now_us)]

    def _quiet_us(self, watching: list[Sensor], now_us: int) -> int | None:
        """For how long there has surely been no step, if that is long enough to call it a rest."""
        if self.body.is_calm and any(
            now_us - self.time_us >= sensor.detector.latency_us["initial_contact"] for sensor in watching
        ):
            return CALM_QUARTERS * _QUARTER_US - CELL_US
        waits_us = []
        for sensor in watching:
            wait_us = MAX_STRIDE_US + sensor.detector.latency_us["initial_contact"]
            if now_us - self.time_us >= wait_us and sensor.covers(now_us - wait_us, now_us):
                waits_us.append(wait_us)
        return min(waits_us) if waits_us else None

    def _explain(self, origin: Origin, name: str, now_us: int, before_us: int) -> list[Result]:
        """Name the posture in which the person has been `still`, once a thigh has shown which way is up."""
        if (explained := self.body.take_explained()) is None or self.mode != "still":
            return []
        since_us, choice = max(explained[0], self.time_us + CELL_US), Choice(explained[1], self.body.calm_share)
        return [self._publish(origin, name, choice, since_us, now_us)] if since_us < before_us else []

    def _publish(
        self, origin: Origin, name: str, choice: Choice, time_us: int, now_us: int, event: Footfall | None = None
    ) -> Intent:
        if time_us >= self.time_us:  # An event can be reported after a later one.
            self.mode, self.time_us = choice.mode, time_us
        return Intent(
            id=origin.id_of(Intent, time_us, event.side, event.kind) if event else origin.id_of(Intent, time_us),
            subject=origin.subject,
            setting=origin.setting,
            time=to_datetime(time_us),
            mode=choice.mode,
            confidence=choice.confidence,
            model=name,
            side=event.side if event else None,
            event=event.kind if event else None,
            detected_at=to_datetime(now_us),
        )


def _trunk_flew(sensors: Collection[Sensor], event: Footfall) -> bool:
    detectors = (sensor.detector for sensor in sensors)
    return any(isinstance(one, LowerBackDetector) and event.time_us in one.run_us for one in detectors)


def _general_name(model: Model | None) -> str:
    return (model if model and model.swings else default_model()).name
