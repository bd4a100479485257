"""From labelled spans of time to labelled gait events."""

from bisect import bisect_right
from collections import defaultdict
from typing import NamedTuple, get_args

import numpy as np

from ...analysis.gait.intent.examples import Example
from ...analysis.gait.strides.stride import MAX_STRIDE_US
from ...recordings.labels import Label
from ...schemas.models import Stepping

STEPPING: tuple[Stepping, ...] = get_args(Stepping)


class Labelled(NamedTuple):
    """An event, with the true modes of the same foot's strides on each side of it."""

    example: Example
    incoming: Stepping | None
    upcoming: Stepping | None

    @property
    def counts(self) -> bool:
        """As in the paper, the first and last strides of a walk are neither fitted to nor scored."""
        return None not in (self.incoming, self.upcoming)


def label_events(examples: list[Example], labels: list[Label]) -> list[Labelled]:
    """A stride has the mode at its middle. `labels` are in order. Events with a gap in their window are dropped."""
    starts_us = [label.start_us for label in labels]

    def mode_between(start_us: int, end_us: int) -> Stepping | None:
        at = bisect_right(starts_us, middle_us := (start_us + end_us) // 2) - 1
        if at < 0 or middle_us > labels[at].end_us or not 0 < end_us - start_us <= MAX_STRIDE_US:
            return None
        return next((mode for mode in STEPPING if mode == labels[at].mode), None)

    times_us = defaultdict(list)
    for event, _, _ in sorted(examples, key=lambda example: example.event.time_us):
        times_us[event.side, event.kind].append(event.time_us)
    labelled = []
    for example in examples:
        alike, now_us = times_us[example.event.side, example.event.kind], example.event.time_us
        at = bisect_right(alike, now_us) - 1
        before_us, after_us = alike[max(at - 1, 0)], alike[min(at + 1, len(alike) - 1)]
        if not np.isnan(example.features).any():
            labelled.append(Labelled(example, mode_between(before_us, now_us), mode_between(now_us, after_us)))
    return labelled
