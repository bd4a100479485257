"""The bank in closed loop: its own last decision picks the classifier, where the paper used the true mode.

Alone, a classifier that was picked in error could keep its mode for ever: it has never seen the true one, and may not
even offer it. So it only weighs in, by a bounded factor, on a classifier that chooses freely among all modes.
"""

from msgspec import Struct

from ....kernels.compiled import Floats
from ....schemas.models import Bank, Network
from ....schemas.results import Mode
from ..events.detector import Footfall
from ..strides.stride import MAX_STRIDE_US
from .networks import Choice, chances

_MIN_CHANCE = 0.1  # What the picked classifier grants even to a mode that it does not offer.
_ODDS_OF_STAYING = 4.5  # The classifiers have equal priors, but 82% of the paper's events keep the mode.


def network_for(bank: Bank, event: Footfall, incoming: Mode | None) -> Network | None:
    for classifier in bank.classifiers:
        if classifier.incoming == incoming and classifier.side == event.side and classifier.event == event.kind:
            return classifier.network
    return None


class Loop(Struct):
    mode: Mode = "level"
    decided_us: int | None = None

    def decide(self, bank: Bank, event: Footfall, features: Floats, usual: Choice) -> Choice | None:
        """None leaves it to the default model: where the bank lacks this event, or the mode that the default saw."""
        if (free := network_for(bank, event, None)) is None or usual.mode not in free.modes:
            return None
        if self.decided_us is None or event.time_us - self.decided_us > MAX_STRIDE_US:
            self.mode = "level"
        offered = {}
        if picked := network_for(bank, event, self.mode):
            offered = dict(zip(picked.modes, chances(picked, features), strict=True))
        weights = [
            chance * max(offered.get(mode, 0.0), _MIN_CHANCE) * (_ODDS_OF_STAYING if mode == self.mode else 1.0)
            for mode, chance in zip(free.modes, chances(free, features), strict=True)
        ]
        self.mode, self.decided_us = free.modes[weights.index(best := max(weights))], event.time_us
        return Choice(self.mode, best / sum(weights))
