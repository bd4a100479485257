"""One measure's personal baseline, and a sequential test for a lasting change from it.

The test is a one-sided CUSUM (Page 1954). Each valid day adds how far it lies beyond half the change that matters, in
SDs of the person's own days. The same test, turned round, says when the change is over.
"""

import math
from statistics import median
from typing import NamedTuple

from msgspec import Struct

from ...schemas.alert_settings import Change, Rules

_FULL_DAYS = 56  # The baseline then stands still, so that it cannot follow a slow decline.
_MAX_RECENT = 56
_LATELY_DAYS = 7
_MAD_TO_SD = 1.4826
_WINSOR_SD = 3.0
_BAND_SD = 1.96
_LEAST_SD = 0.25  # Of the change that matters, for days that happen to be nearly the same.
_LEAST_ALLOWANCE_SD = 0.5  # A change much smaller than the scatter cannot be told from a run of poor days.
_FEWEST_DAYS = 4  # No day gives more than its share of the evidence, so a bad weekend raises nothing.


class Band(NamedTuple):
    baseline: float
    sd: float

    @property
    def limits(self) -> dict[str, float]:
        reach = _BAND_SD * self.sd
        return {"baseline": self.baseline, "low": self.baseline - reach, "high": self.baseline + reach}


class Shift(Struct, frozen=True):
    since_us: int
    baseline: float
    value: float


class Watch(Struct):
    usual: list[float] = []
    recent: list[tuple[int, float]] = []  # The days since the evidence was last nil, by their start.
    evidence: float = 0.0  # For a change; or, during one, for its end.
    shift: Shift | None = None
    lately: list[float] = []

    def band(self, change: Change, rules: Rules) -> Band | None:
        if len(self.usual) < rules.baseline_days:
            return None
        centre = median(self.usual)
        least = _LEAST_SD * size_of(change, centre)
        deviations = [abs(value - centre) for value in self.usual]
        reach = _WINSOR_SD * max(_MAD_TO_SD * median(deviations), least)
        n = len(deviations)
        sd = math.sqrt(sum(min(deviation, reach) ** 2 for deviation in deviations) / (n - 1))
        # A median's own variance is pi / 2n of a day's.
        return Band(centre, max(sd * math.sqrt(1 + math.pi / (2 * n)), least))

    def after(self, start_us: int, value: float, change: Change, rules: Rules) -> "Watch":
        """The watch one valid day later."""
        lately = [*self.lately, value][-_LATELY_DAYS:]
        if not (band := self.band(change, rules)):
            return Watch([*self.usual, value], lately=lately)
        if not band.sd:  # A percentage of a baseline of nought. Learn on until there is something to lose.
            return Watch([*self.usual[1:], value], lately=lately)
        sign, size = -1 if change.drop else 1, size_of(change, band.baseline)
        allowance = max(size / 2, _LEAST_ALLOWANCE_SD * band.sd)
        excess = (sign * (value - band.baseline) - allowance) / band.sd
        most = change.evidence / (_FEWEST_DAYS - 0.5)
        evidence = max(0.0, self.evidence + min(most, -excess if self.shift else excess))

        if shift := self.shift:
            if evidence >= change.evidence:
                return Watch(self.usual, lately=lately)
            if sign * (median(lately) - shift.value) >= 2 * allowance:
                shift = Shift(shift.since_us, shift.baseline, median(lately))
            return Watch(self.usual, [], evidence, shift, lately)
        recent = [*self.recent, (start_us, value)][-_MAX_RECENT:]
        values = [value for _, value in recent]
        if evidence >= change.evidence:
            return Watch(self.usual, shift=Shift(recent[0][0], band.baseline, median(values)), lately=lately)
        if evidence:
            return Watch(self.usual, recent, evidence, lately=lately)
        return Watch((self.usual + values)[: max(_FULL_DAYS, rules.baseline_days)], lately=lately)


def size_of(change: Change, baseline: float) -> float:
    size = change.drop or change.rise or 0.0
    return size * abs(baseline) / 100 if change.percent else size
