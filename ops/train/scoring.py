"""A bank's errors: by the paper's protocol, and as the service would run it on recordings that it has not seen."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from ...analysis.gait.intent.loop import Loop, network_for
from ...analysis.gait.intent.networks import choose
from ...schemas.models import Bank
from .labelling import Labelled

Fit = Callable[[Sequence[Labelled]], Bank]

_FOLDS = 10
_BLOCKS = 5  # Into which a lone recording is cut, so that there is something to hold out.


@dataclass
class Errors:
    """Counts of events by whether they are steady, their true mode, and the decision."""

    counts: Counter[tuple[bool, str, str]] = field(default_factory=Counter)

    def add(self, event: Labelled, decided: str) -> None:
        self.counts[event.incoming == event.upcoming, str(event.upcoming), decided] += 1

    def rate(self, steady: bool | None = None) -> float | None:
        """The share of wrong decisions, among steady or transitional events or else among all."""
        chosen = [(true != decided, n) for (kind, true, decided), n in self.counts.items() if steady in (None, kind)]
        return sum(n for is_wrong, n in chosen if is_wrong) / sum(n for _, n in chosen) if chosen else None

    def confused(self, true: str, decided: str) -> int:
        return self.counts[True, true, decided] + self.counts[False, true, decided]


def by_the_paper(recordings: Sequence[Sequence[Labelled]], fit: Fit) -> Errors:
    """Shuffled 10-fold cross-validation, in which the true incoming mode picks the classifier."""
    events = [event for recording in recordings for event in recording if event.counts]
    shuffled = [events[at] for at in np.random.default_rng(0).permutation(len(events))]
    # Dealing them out in this order gives every fold its share of each classifier's transitions.
    shuffled.sort(key=lambda e: (e.example.event.side, e.example.event.kind, e.incoming, e.upcoming))
    errors = Errors()
    for fold in range(_FOLDS):
        bank = fit([event for at, event in enumerate(shuffled) if at % _FOLDS != fold])
        for event in shuffled[fold::_FOLDS]:
            (footfall, features, usual), incoming = event.example, event.incoming
            options = (network_for(bank, footfall, mode) for mode in (incoming, None))
            network = next(filter(None, options), None)
            errors.add(event, choose(network, features).mode if network else usual.mode)
    return errors


def closed_loop(recordings: Sequence[Sequence[Labelled]], fit: Fit) -> Errors:
    """Each recording, or each fifth of a lone one, is decided by a bank that was fitted to the others."""
    if len(recordings) == 1:
        (events,) = recordings
        recordings = [events[len(events) * k // _BLOCKS : len(events) * (k + 1) // _BLOCKS] for k in range(_BLOCKS)]
    errors = Errors()
    for fold in range(min(_FOLDS, len(recordings))):
        bank = fit([event for at, recording in enumerate(recordings) if at % _FOLDS != fold for event in recording])
        for recording in recordings[fold::_FOLDS]:
            loop = Loop()
            for event in recording:
                choice = loop.decide(bank, *event.example) or event.example.usual
                if event.counts:
                    errors.add(event, choice.mode)
    return errors
