"""One event for each real one: the best sensor that saw it gives it, and a lesser one takes over when it cannot."""

from bisect import insort
from collections.abc import Collection
from operator import attrgetter

from msgspec import Struct

from ....schemas.channels import COUNTING_SOURCES
from ....schemas.instants import to_us
from .detector import Footfall, between, time_of
from .sensor import Sensor

SAME_EVENT_US = to_us(0.3)  # One foot cannot land twice within this.
_ACTIVE_US = to_us(2.5)  # A better sensor that gave an event this recently is trusted to have missed none since.


class Candidate(Struct, array_like=True, gc=False):
    """A sighting, and the time at which it is decided."""

    due_us: int
    rank: int
    footfall: Footfall


_turn_of = attrgetter("due_us", "rank", "footfall.site", "footfall.time_us")


class Fusion(Struct):
    waiting: list[Candidate] = []
    accepted: list[Footfall] = []  # The recent ones, in the order of their times.

    def offer(self, footfall: Footfall, source: Sensor, sensors: Collection[Sensor]) -> None:
        """Queue a sighting until every better sensor that has data has had the time to report the same event."""
        due_us, rank = footfall.detected_us, source.detector.rank
        for rival in sensors:
            if _outranks(rival, rank, footfall) and rival.covers(footfall.detected_us, footfall.detected_us):
                wait_us = SAME_EVENT_US + rival.detector.latency_us[footfall.kind]
                due_us = max(due_us, footfall.time_us + wait_us)
        self.waiting.append(Candidate(due_us, rank, footfall))

    def decide(self, until_us: int, sensors: Collection[Sensor]) -> list[Candidate]:
        """The sightings due by `until_us` that are events in their own right."""
        self.waiting.sort(key=_turn_of)
        events = []
        while self.waiting and self.waiting[0].due_us <= until_us:
            candidate = self.waiting.pop(0)
            footfall = candidate.footfall
            if footfall.site in COUNTING_SOURCES and self._is_counted(candidate, sensors):
                continue
            if twin := self._twin(footfall):
                twin.motion = twin.motion or footfall.motion  # An insole times best, but only an IMU knows the length.
            elif not self._is_overruled(candidate, sensors):
                insort(self.accepted, footfall, key=time_of)
                events.append(candidate)
        return events

    def forget(self, before_us: int) -> None:
        while self.accepted and self.accepted[0].time_us < before_us:
            del self.accepted[0]

    def _twin(self, footfall: Footfall) -> Footfall | None:
        for event in between(self.accepted, footfall.time_us - SAME_EVENT_US, footfall.time_us + SAME_EVENT_US):
            if event.kind == footfall.kind:
                side_is_unsure = event.site != footfall.site and "lower_back" in (event.site, footfall.site)
                near = abs(event.time_us - footfall.time_us) <= SAME_EVENT_US // 2
                if event.side == footfall.side != "unknown" or (near and (side_is_unsure or event.side == "unknown")):
                    return event
        return None

    def _is_counted(self, candidate: Candidate, sensors: Collection[Sensor]) -> bool:
        """Whether another sensor has this step. A counted step is timed too roughly to be matched with its twin."""
        step = candidate.footfall
        watching = (sensor.detector for sensor in sensors if sensor.covers(step.time_us, step.time_us))
        better = {detector.site for detector in watching if detector.rank < candidate.rank}
        for event in between(self.accepted, step.time_us - _ACTIVE_US, step.time_us + _ACTIVE_US):
            is_other_leg = {event.side, step.side} == {"left", "right"}
            is_near = event.site != step.site and abs(event.time_us - step.time_us) <= SAME_EVENT_US
            if event.kind == step.kind and not is_other_leg and (is_near or event.site in better):
                return True
        return False

    def _is_overruled(self, candidate: Candidate, sensors: Collection[Sensor]) -> bool:
        """Whether a better sensor was following the walk at the time, and saw no such event."""
        time_us = candidate.footfall.time_us
        for rival in sensors:
            if _outranks(rival, candidate.rank, candidate.footfall):
                since_us, until_us = time_us - _ACTIVE_US, min(candidate.due_us, time_us + SAME_EVENT_US)
                sites = {event.site for event in self.accepted if event.time_us >= since_us}
                if rival.detector.site in sites and rival.covers(since_us, until_us):
                    return True
        return False


def _outranks(sensor: Sensor, rank: int, footfall: Footfall) -> bool:
    return sensor.detector.rank < rank and footfall.side in sensor.detector.sides
