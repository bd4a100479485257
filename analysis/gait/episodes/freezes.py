"""Freezing of gait: one verdict a beat from the best sensors that move, and episodes from the verdicts."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from msgspec import Struct, field

from ....kernels.episodes import freezing
from ....kernels.episodes.freezing import LAG_BEATS
from ....kernels.episodes.recent import BEAT_S, BEAT_US
from ....schemas.channels import LEGS
from .networks import odds_of
from .watched import Happening, Stirring


class _Place(NamedTuple):
    rank: int  # Of the sensors that move, those of the lowest rank decide.
    opening_beats: int  # This many frozen beats in a row make a freeze.
    row_beats: int  # The longest row.


# A leg's row is out 1.75 s after its start. The back is less sure, so it takes longer and says more at a time.
_SHANK, _FOOT, _BACK = _Place(0, 3, 3), _Place(1, 3, 3), _Place(2, 6, 40)
FREEZE_PLACES = {
    **{f"{side}_shank": _SHANK for side in LEGS},
    **{f"{side}_foot": _FOOT for side in LEGS},
    "lower_back": _BACK,
}
FREEZE_LATENCY_US = (LAG_BEATS + _BACK.opening_beats) * BEAT_US  # By then it is known whether a moment was frozen.


class _Bars(NamedTuple):
    """The log odds that start a freeze, that start one soon after another, and that keep one going."""

    first: float
    again: float
    hold: float


_LEG_BARS = _Bars(0.0, -1.0, -1.5)
_GYRO_BARS = _Bars(0.2, 0.1, -0.8)
# The network without a gyroscope has seen more freezes in the course of a walk, so there it is asked as well.
_WALKING_BARS = _Bars(0.5, -1.5, -2.0)
_BACK_BARS = _Bars(1.0, 0.0, -1.0)
_WALKING_RADPS = 0.3  # In a walk the leg swings at least this fast, and with more energy than it turns.
_SWING_OVER_TURN = 1.5
_LEG_STEPS_MPS2, _TRUNK_STEPS_MPS2 = 0.3, 0.25  # Shuffling reaches these, and a tremor does not.

_PRONE_BEATS = round(120 / BEAT_S)  # Freezes come in clusters. For this long after a sure one, less evidence will do.
# A leg that trembles while its owner sits is no freeze. So one starts within 10 s of a step or of the last freeze, and
# none lasts beyond three minutes after the last step. Where data begins, a step is taken to have gone before.
_AFOOT_BEATS = round(10 / BEAT_S)
_LONGEST_BEATS = round(180 / BEAT_S)
_LONG_AGO = -(2**50)


class _Verdict(NamedTuple):
    """One sensor in one beat: by how much it clears each of the bars."""

    site: str
    steps: bool
    first: float
    again: float
    hold: float


class Bands(Struct):
    filters: np.ndarray = field(default_factory=lambda: np.zeros(freezing.N_FILTER_SLOTS))
    energies: np.ndarray = field(default_factory=lambda: np.zeros(freezing.ENERGIES_SHAPE, np.float32))


class Freezes(Struct):
    bands: dict[str, Bands] = {}
    site: str | None = None  # The one that saw the open freeze, or the first beat of what may become one.
    n_beats: int = 0  # Frozen, and in no row yet.
    is_open: bool = False
    continues: bool = False
    stepped: int = _LONG_AGO  # The last beat with steps, with a freeze, and with a sure freeze.
    froze: int = _LONG_AGO
    sure: int = _LONG_AGO
    spans: list[tuple[int, int]] = []  # Recent frozen time, as [start_us, end_us).

    @property
    def is_waiting(self) -> bool:
        return self.site is not None

    def overlap(self, start_us: int, end_us: int) -> bool:
        return any(first_us < end_us and start_us < stop_us for first_us, stop_us in self.spans)

    def forget(self, before_us: int) -> None:
        while self.spans and self.spans[0][1] < before_us:
            del self.spans[0]

    def advance(self, stirrings: list[Stirring], beats: range) -> list[Happening]:
        verdicts: dict[int, list[_Verdict]] = defaultdict(list)
        for stirring in stirrings:
            if stirring.site in FREEZE_PLACES:
                self._judge(stirring, verdicts)
        out: list[Happening] = []
        for beat in beats:
            if beat in verdicts or self.site is not None:
                self._step(beat, verdicts[beat], out)
        return out

    def _judge(self, stirring: Stirring, verdicts: dict[int, list[_Verdict]]) -> None:
        site, rows, ends, first_row = stirring
        bands = self.bands.get(site) or self.bands.setdefault(site, Bands())
        features, beats = freezing.freeze_features(bands.filters, bands.energies, rows, ends, first_row)
        place, asides = FREEZE_PLACES[site], features[:, freezing.LEG_STEPS :].tolist()
        acc_odds = odds_of("freeze_back" if place is _BACK else "freeze_leg", features)
        gyro_odds = acc_odds if place is _BACK else odds_of("freeze_leg_gyro", features)
        for beat, odds, with_gyro, aside in zip(beats.tolist(), acc_odds, gyro_odds, asides, strict=True):
            if verdicts[beat] and FREEZE_PLACES[verdicts[beat][0].site] is not place:
                continue
            leg_steps, trunk_steps, swinging, turning, has_gyro, is_first = aside
            steps = trunk_steps > _TRUNK_STEPS_MPS2**2 if place is _BACK else leg_steps > _LEG_STEPS_MPS2**2 or is_first
            if place is _BACK or not has_gyro:
                margins = [odds - bar for bar in (_BACK_BARS if place is _BACK else _LEG_BARS)]
            elif swinging > max(_WALKING_RADPS**2, _SWING_OVER_TURN * turning):
                margins = [max(with_gyro - a, odds - b) for a, b in zip(_GYRO_BARS, _WALKING_BARS, strict=True)]
            else:
                margins = [with_gyro - bar for bar in _GYRO_BARS]
            verdicts[beat].append(_Verdict(site, bool(steps), *margins))

    def _step(self, beat: int, verdicts: list[_Verdict], out: list[Happening]) -> None:
        first = again = hold = 0.0
        for verdict in verdicts:
            first, again, hold = first + verdict.first, again + verdict.again, hold + verdict.hold
            self.stepped = beat if verdict.steps else self.stepped
        if self.is_open:
            is_frozen = hold > 0
        else:
            is_afoot = beat - max(self.stepped, self.froze) <= _AFOOT_BEATS
            is_frozen = is_afoot and (again if beat - self.sure <= _PRONE_BEATS else first) > 0
        if not is_frozen or beat - self.stepped > _LONGEST_BEATS:
            if self.site is not None and self.is_open and self.n_beats:
                out.append(self._row(self.site, beat, beat - 1))
            self.site, self.n_beats, self.is_open, self.continues = None, 0, False, False
            return

        seen_by = max(verdicts, key=lambda verdict: verdict.hold).site
        if self.site is None or not (self.is_open or FREEZE_PLACES[self.site] is FREEZE_PLACES[seen_by]):
            self.site, self.n_beats = seen_by, 0
        self.n_beats += 1
        place, end_us = FREEZE_PLACES[self.site], (beat - LAG_BEATS) * BEAT_US
        if self.is_open:
            self.spans[-1] = (self.spans[-1][0], end_us)
        elif self.n_beats == place.opening_beats:
            self.is_open = True
            self.spans.append((end_us - self.n_beats * BEAT_US, end_us))
        if self.is_open:
            self.froze, self.sure = beat, beat if first > 0 else self.sure
        if self.n_beats == place.row_beats:
            out.append(self._row(self.site, beat, beat))

    def _row(self, site: str, beat: int, last_frozen: int) -> Happening:
        end_us = (last_frozen - LAG_BEATS) * BEAT_US
        row = Happening(beat, "freeze", site, end_us - self.n_beats * BEAT_US, end_us, self.continues)
        self.n_beats, self.continues = 0, True
        return row
