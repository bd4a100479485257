"""Getting up and sitting down: of the neighbouring beats that find a transition, the one that fits it best."""

from msgspec import Struct

from ....kernels.episodes.recent import ROW_US
from ....kernels.episodes.rising import RISE_REACH, transitions
from ....schemas.instants import MIN_TIME_US, to_us
from .watched import Happening, Stirring

RISE_SITE = "lower_back"
_RIVAL_BEATS = 5  # Fits this close together are of one movement.


class Rises(Struct):
    best: Happening | None = None
    strength: float = 0.0
    last_end_us: int = 2 * MIN_TIME_US

    @property
    def is_waiting(self) -> bool:
        return self.best is not None

    def advance(self, stirrings: list[Stirring], beats: range) -> list[Happening]:
        out: list[Happening] = []
        for stirring in stirrings:
            if stirring.site != RISE_SITE:
                continue
            for end, rise_m, strength, start_s, end_s in transitions(stirring.rows, stirring.ends).tolist():
                beat, middle_us = stirring.beat_of(end), (stirring.first_row + int(end) - RISE_REACH) * ROW_US
                out += self._settle(beat - 1)
                if strength > self.strength and middle_us > self.last_end_us:
                    span_us = max(middle_us + to_us(start_s), self.last_end_us), middle_us + to_us(end_s)
                    self.strength = strength
                    self.best = Happening(
                        beat + _RIVAL_BEATS, "sit_to_stand" if rise_m > 0 else "stand_to_sit", RISE_SITE, *span_us
                    )
        return out + self._settle(beats.stop - 1)

    def _settle(self, beat: int) -> list[Happening]:
        if (best := self.best) is None or beat < best.beat:
            return []
        self.best, self.strength, self.last_end_us = None, 0.0, best.end_us
        return [best]
