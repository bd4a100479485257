"""Turns: stretches in which the trunk keeps turning one way."""

from msgspec import Struct

from ....kernels.episodes.recent import BEAT_S, BEAT_US
from ....kernels.episodes.turning import TURN_LAG_BEATS, turn_rates
from .watched import Happening, Stirring

TURN_SITES = ("lower_back", "chest")
_TURNING_DPS = 10.0  # Of the trend. A bend in the path stays under it, as does what is left of a gyroscope's offset.
_MIN_TREND_DPS = 15.0  # Reached at least once.
MIN_TURN_DEG = 45.0
_HESITATION_BEATS = 2  # A halt of up to half a second does not end a turn.
_LONGEST_BEATS = round(30 / BEAT_S)  # A longer one comes as several.


class OpenTurn(Struct):
    site: str
    sign: int
    first_beat: int
    last_beat: int
    angle_deg: float = 0.0  # These four are in the direction of the turn.
    hesitating_deg: float = 0.0
    trend_dps: float = 0.0
    peak_dps: float = 0.0


class Turns(Struct):
    turn: OpenTurn | None = None
    watched: list[tuple[int, int]] = []  # Recent time in which a gyroscope on the trunk moved, as [start_us, end_us).

    @property
    def is_waiting(self) -> bool:
        return self.turn is not None

    def advance(self, stirrings: list[Stirring], beats: range) -> list[Happening]:
        rates: dict[int, tuple[str, float, float, float]] = {}
        for stirring in stirrings:
            if stirring.site in TURN_SITES:
                for end, mean_dps, trend_dps, peak_dps in turn_rates(stirring.rows, stirring.ends).tolist():
                    rates.setdefault(stirring.beat_of(end), (stirring.site, mean_dps, trend_dps, peak_dps))
        out: list[Happening] = []
        for beat in beats if rates or self.turn else ():
            site, mean_dps, trend_dps, peak_dps = rates.get(beat, ("", 0.0, 0.0, 0.0))
            if site:
                self._note(beat)
            sign = (trend_dps > _TURNING_DPS) - (trend_dps < -_TURNING_DPS)
            if (turn := self.turn) and (
                sign == -turn.sign
                or (not sign and beat - turn.last_beat > _HESITATION_BEATS)
                or beat - turn.first_beat >= _LONGEST_BEATS
            ):
                out += _finished(turn, beat)
                self.turn = None
            if sign:
                turn = self.turn = self.turn or OpenTurn(site, sign, beat, beat)
                turn.angle_deg += turn.hesitating_deg + sign * mean_dps * BEAT_S
                turn.last_beat, turn.hesitating_deg = beat, 0.0
                turn.trend_dps, turn.peak_dps = max(turn.trend_dps, sign * trend_dps), max(turn.peak_dps, peak_dps)
            elif self.turn:
                self.turn.hesitating_deg += self.turn.sign * mean_dps * BEAT_S
        return out

    def _note(self, beat: int) -> None:
        start_us, end_us = (beat - TURN_LAG_BEATS - 1) * BEAT_US, (beat - TURN_LAG_BEATS) * BEAT_US
        if self.watched and self.watched[-1][1] == start_us:
            start_us = self.watched.pop()[0]
        self.watched.append((start_us, end_us))


def _finished(turn: OpenTurn, beat: int) -> list[Happening]:
    if turn.angle_deg < MIN_TURN_DEG or turn.trend_dps < _MIN_TREND_DPS:
        return []
    start_us, end_us = (turn.first_beat - TURN_LAG_BEATS - 1) * BEAT_US, (turn.last_beat - TURN_LAG_BEATS) * BEAT_US
    return [Happening(beat, "turn", turn.site, start_us, end_us, False, turn.sign * turn.angle_deg, turn.peak_dps)]
