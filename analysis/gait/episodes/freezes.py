"""Freezing of gait: one verdict a beat from the best sensors that move, and episodes from the verdicts."""

from collections import defaultdict
from typing import NamedTuple

from msgspec import Struct

from ....kernels.episodes.freezing import LAG_BEATS
from ....kernels.episodes.recent import BEAT_S, BEAT_US
from ....schemas.channels import LEGS
from .freeze_evidence import Evidence, FreezeWitness
from .watched import Happening, Stirring


class _Place(NamedTuple):
    name: str
    opening_beats: int  # This many frozen beats in a row make a freeze.
    row_beats: int  # The longest row.


# A leg's row is out 1.75 s after its start. The back is less sure, so it takes longer and says more at a time.
_SHANK, _FOOT, _BACK = _Place("shank", 3, 3), _Place("foot", 3, 3), _Place("back", 6, 40)
# Best first. Of the sensors that move, those of the best place decide.
FREEZE_PLACES = {
    **{f"{side}_shank": _SHANK for side in LEGS},
    **{f"{side}_foot": _FOOT for side in LEGS},
    "lower_back": _BACK,
}
FREEZE_LATENCY_US = (LAG_BEATS + _BACK.opening_beats) * BEAT_US  # By then it is known whether a moment was frozen.


_FIRST, _AGAIN, _HOLD = range(3)  # The levels of evidence.
_SURE_BEATS = 6  # A freeze is sure once it has this many with evidence enough to start one.
_PRONE_BEATS = round(120 / BEAT_S)  # Freezes come in clusters. For this long after a sure one, less evidence will do.
# A leg that trembles while its owner sits is no freeze. So one starts within 10 s of a step or of the last freeze, and
# none lasts beyond three minutes after the last step.
_AFOOT_BEATS = round(10 / BEAT_S)
_LONGEST_BEATS = round(180 / BEAT_S)
_LONG_AGO = -(2**50)


class Freezes(Struct):
    witnesses: dict[str, FreezeWitness] = {}
    site: str | None = None  # The one that saw the open freeze, or the first beat of what may become one.
    n_beats: int = 0  # Frozen, and in no row yet.
    n_sure: int = 0
    is_open: bool = False
    continues: bool = False
    stepped: int = _LONG_AGO  # The last beat with steps, with a freeze, and with a sure freeze.
    froze: int = _LONG_AGO
    sure: int = _LONG_AGO
    spans: list[tuple[int, int]] = []  # Recent frozen time, as [start_us, end_us).

    @property
    def is_waiting(self) -> bool:
        return self.site is not None

    def advance(self, stirrings: list[Stirring], beats: range) -> list[Happening]:
        heard: dict[int, list[Evidence]] = defaultdict(list)
        for stirring in stirrings:
            if (place := FREEZE_PLACES.get(stirring.site)) is None:
                continue
            witness = self.witnesses.get(stirring.site) or self.witnesses.setdefault(stirring.site, FreezeWitness())
            for beat, evidence in witness.testify(stirring):
                if not heard[beat] or FREEZE_PLACES[heard[beat][0].site] is place:
                    heard[beat].append(evidence)
        out: list[Happening] = []
        for beat in beats:
            if self._is_frozen(beat, heard[beat]):
                out += self._extend(beat, heard[beat])
            elif self.site is not None:
                out += [self._row(self.site, beat, beat - 1)] if self.is_open and self.n_beats else []
                self.site, self.n_beats, self.is_open, self.continues = None, 0, False, False
        return out

    def _is_frozen(self, beat: int, heard: list[Evidence]) -> bool:
        for evidence in heard:
            self.stepped = beat if evidence.steps else self.stepped
        if not _reaches(heard, _HOLD) or beat - self.stepped > _LONGEST_BEATS:
            return False
        if self.is_open:
            return True
        is_afoot = beat - max(self.stepped, self.froze) <= _AFOOT_BEATS
        return is_afoot and _reaches(heard, _AGAIN if beat - self.sure <= _PRONE_BEATS else _FIRST)

    def _extend(self, beat: int, heard: list[Evidence]) -> list[Happening]:
        seen_by = max(heard, key=lambda evidence: evidence.odds).site
        if self.site is None or not (self.is_open or FREEZE_PLACES[self.site] is FREEZE_PLACES[seen_by]):
            self.site, self.n_beats, self.n_sure = seen_by, 0, 0
        self.n_beats += 1
        if _reaches(heard, _FIRST):
            self.n_sure += 1
            self.sure = beat if self.n_sure >= _SURE_BEATS else self.sure
        place, end_us = FREEZE_PLACES[self.site], (beat - LAG_BEATS) * BEAT_US
        if self.is_open:
            self.spans[-1] = (self.spans[-1][0], end_us)
        elif self.n_beats == place.opening_beats:
            self.is_open = True
            self.spans.append((end_us - self.n_beats * BEAT_US, end_us))
        self.froze = beat if self.is_open else self.froze
        return [self._row(self.site, beat, beat)] if self.n_beats == place.row_beats else []

    def _row(self, site: str, beat: int, last_frozen: int) -> Happening:
        end_us = (last_frozen - LAG_BEATS) * BEAT_US
        row = Happening(beat, "freeze", site, end_us - self.n_beats * BEAT_US, end_us, self.continues)
        self.n_beats, self.continues = 0, True
        return row


def _reaches(heard: list[Evidence], level: int) -> bool:
    """The legs are weighed together, but one that falters is enough."""
    margin = 0.0
    for evidence in heard:
        if evidence.falters[level]:
            return True
        margin += evidence.odds - evidence.bars[level]
    return margin > 0
