"""The sets of sensors that are compared. As in the paper, a sensor is named as seen from the leg of the event."""

from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from ...analysis.gait.intent.windows import columns_of
from ...schemas.channels import side_of
from ...schemas.models import Leg, family_of

_KINDS = {"acc": "IMU", "gyro": "IMU", "angle": "goniometer", "emg": "EMG"}
_OWN, _OTHER, _TRUNK = "own", "other", ""


class RelativeSensor(NamedTuple):
    leg: str
    part: str
    kind: str

    def __str__(self) -> str:
        return " ".join(filter(None, self))


def _sensor(signal: str, side: Leg) -> RelativeSensor:
    site, kind = signal.rpartition(".")[0], _KINDS[family_of(signal)]
    if side_of(site) == "unknown":
        return RelativeSensor(_TRUNK, site, kind)
    return RelativeSensor(_OWN if side_of(site) == side else _OTHER, site.partition("_")[2], kind)


class SensorSets:
    def __init__(self, signals: tuple[str, ...], sides: Sequence[Leg]) -> None:
        self._signals, self._sides = signals, sides
        self.everything = frozenset(_sensor(signal, side) for signal in signals for side in sides)
        own_leg = frozenset(sensor for sensor in self.everything if sensor.leg == _OWN)
        # One leg's sensors may serve the events of both, and then there are no legs to compare.
        self.own_leg = own_leg if all(self.columns(own_leg).values()) else frozenset()

    def columns(self, sensors: Collection[RelativeSensor]) -> dict[Leg, list[int]]:
        """The features that each leg's classifiers get."""
        columns = columns_of(self._signals)
        return {
            side: [at for signal in self._signals if _sensor(signal, side) in sensors for at in columns[signal]]
            for side in self._sides
        }

    def named(self) -> Iterator[tuple[str, frozenset[RelativeSensor]]]:
        """Each kind of sensor and all kinds, on one leg, the other and both. The last is every sensor."""
        kinds = sorted({sensor.kind for sensor in self.everything if sensor.leg != _TRUNK and self.own_leg})
        seen = [frozenset[RelativeSensor]()]
        for kind in (*kinds, None) if len(kinds) > 1 else kinds:
            for title, legs in (("own leg", [_OWN]), ("other leg", [_OTHER]), ("both legs", [_OWN, _OTHER])):
                chosen = frozenset(s for s in self.everything if s.leg in legs and kind in (None, s.kind))
                if chosen not in seen and all(self.columns(chosen).values()):
                    seen.append(chosen)
                    yield f"{kind or 'All kinds'}, {title}", chosen
        if seen[-1] != self.everything:
            yield "Every sensor", self.everything
