"""Finds freezes, falls, transitions and turns in the frames, and makes records of them."""

from collections.abc import Mapping

import numpy as np
from msgspec import Struct, field
from numpy.typing import NDArray

from ....kernels.episodes.falls import FALL_REACH
from ....kernels.episodes.freezing import FREEZE_HISTORY_ROWS, FREEZE_WAKING_BEATS
from ....kernels.episodes.recent import BEAT_ROWS, BEAT_US, ROW_CELLS
from ....kernels.episodes.rising import RISE_REACH
from ....kernels.grid import CELL_US, GRID_HZ
from ....schemas.episodes import Episode
from ....schemas.instants import SECOND_US, to_datetime
from ....schemas.record import Origin
from ....schemas.results import Stride
from ..timing.frames import Frames
from ..timing.limits import DROPOUT_US
from ..timing.timeline import Timeline
from .falls import FALL_NETWORKS, Falls
from .freezes import FREEZE_PLACES, Freezes
from .rises import RISE_SITE, Rises
from .stride_turns import StrideTurns
from .turns import TURN_SITES, Turns
from .watched import Happening, Watched

_REACH = max(FALL_REACH, RISE_REACH)
# For each site, best first: the rows that it keeps, and for how many beats after a movement they are looked at.
_NEEDS = dict.fromkeys([*FREEZE_PLACES, *TURN_SITES], (FREEZE_HISTORY_ROWS, FREEZE_WAKING_BEATS))
_NEEDS |= dict.fromkeys([RISE_SITE, *FALL_NETWORKS], (2 * _REACH + BEAT_ROWS, _REACH // BEAT_ROWS + 4))
_SITES = {f"{site}.acc": site for site in _NEEDS}
_BEAT_CELLS = BEAT_ROWS * ROW_CELLS
_FLUSH_CELLS = 5 * GRID_HZ  # Every decision is made within this of the last sample.


class Episodes(Struct):
    sensors: dict[str, Watched] = {}  # By the signal of its acceleration, best first.
    freezes: Freezes = field(default_factory=Freezes)
    falls: Falls = field(default_factory=Falls)
    rises: Rises = field(default_factory=Rises)
    turns: Turns = field(default_factory=Turns)
    stride_turns: StrideTurns = field(default_factory=StrideTurns)

    def advance(
        self, origin: Origin, frames: Frames, timeline: Timeline, suspect: Mapping[str, NDArray[np.bool_]]
    ) -> list[Episode]:
        for signal in frames.names:
            if signal in _SITES and signal not in self.sensors:
                self.sensors[signal] = Watched.start(_SITES[signal], *_NEEDS[_SITES[signal]])
                self.sensors = {name: self.sensors[name] for name in _SITES if name in self.sensors}
        found = self._find(frames, suspect)
        return [_record(origin, one, _needed_us(one, timeline)) for one in found] if found else []

    def pause(self, origin: Origin, nothing: Frames) -> list[Episode]:
        """Decide on what there is, as before a gap."""
        found = self._find(Frames(nothing.start, nothing.start + _FLUSH_CELLS, {}, nothing.profile), {})
        self.sensors, self.freezes.witnesses = {}, {}
        return [_record(origin, one, nothing.start * CELL_US) for one in found]

    def is_frozen(self, start_us: int, end_us: int) -> bool:
        """At any time in between. That is final once the frames are `FREEZE_LATENCY_US` past the end."""
        return _overlap(self.freezes.spans, start_us, end_us)

    def add_stride(self, origin: Origin, stride: Stride, start_us: int, end_us: int, now_us: int) -> list[Episode]:
        if stride.source not in FREEZE_PLACES or _overlap(self.turns.watched, start_us, end_us):
            return []
        return _of_strides(origin, self.stride_turns.add(stride, start_us, end_us), now_us)

    def settle(self, origin: Origin, until_us: int, now_us: int) -> list[Episode]:
        """No more strides end by `until_us`."""
        return _of_strides(origin, self.stride_turns.settle(until_us), now_us) if self.stride_turns.turn else []

    def forget(self, before_us: int) -> None:
        for spans in (self.freezes.spans, self.turns.watched):
            while spans and spans[0][1] < before_us:
                del spans[0]

    def _find(self, frames: Frames, suspect: Mapping[str, NDArray[np.bool_]]) -> list[Happening]:
        stirrings = []
        for sensor in self.sensors.values():
            if stirring := sensor.advance(frames, suspect.get(sensor.site)):
                stirrings.append(stirring)
        if not (stirrings or self.freezes.is_waiting or self.rises.is_waiting or self.turns.is_waiting):
            return []
        beats = range(frames.start // _BEAT_CELLS + 1, frames.stop // _BEAT_CELLS + 1)
        found = self.freezes.advance(stirrings, beats) + self.falls.advance(stirrings)
        return sorted(found + self.rises.advance(stirrings, beats) + self.turns.advance(stirrings, beats))


def _overlap(spans: list[tuple[int, int]], start_us: int, end_us: int) -> bool:
    return bool(spans) and any(first_us < end_us and start_us < stop_us for first_us, stop_us in spans)


def _of_strides(origin: Origin, turns: list[Happening], now_us: int) -> list[Episode]:
    return [_record(origin, turn, min(turn.beat * BEAT_US, now_us)) for turn in turns]


def _needed_us(happening: Happening, timeline: Timeline) -> int:
    """The sample that completed the deciding beat. At 12.5 Hz it can lie 80 ms after it."""
    beat_us, track = happening.beat * BEAT_US, timeline.tracks.get(f"{happening.site}.acc")
    later_us = track.times_us[track.times_us.searchsorted(beat_us - CELL_US // 2) :][:1].tolist() if track else []
    return max(beat_us, later_us[0]) if later_us and later_us[0] - beat_us < DROPOUT_US else beat_us


def _record(origin: Origin, happening: Happening, detected_us: int) -> Episode:
    return Episode(
        **origin.identify(Episode, happening.start_us, happening.kind),
        start=to_datetime(happening.start_us),
        end=to_datetime(happening.end_us),
        kind=happening.kind,
        source=happening.site,
        duration_s=(happening.end_us - happening.start_us) / SECOND_US,
        continues=happening.continues,
        angle_deg=happening.angle_deg,
        peak_rate_dps=happening.peak_rate_dps,
        detected_at=to_datetime(detected_us),
    )
