"""Contact times as samples of a count that rises past a whole number at each, so that they can travel as a channel."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from ...kernels.compiled import Floats
from ...schemas.instants import SECOND_US
from ..source import Chunk

# Around each contact the count is a straight line that float32 holds exactly, so no microsecond is lost on the grid.
_STRAIGHT_US, _STRAIGHT_RISE = 20_000, 1 / 64
_WRAP = 1024
_STEP_US = 50_000  # Well under a dropout.
_EDGE_US = 500_000
_LEAD_US = 11 * SECOND_US  # The engine believes a sensor that returns, or joins late, only after 10.5 s.
_MAX_PAUSE_US = 60 * SECOND_US  # A longer pause is left as a gap.
_BATCH_CONTACTS = 512


def phases(contacts_us: Floats, others_begin_us: float | None) -> Iterator[Chunk]:
    """The count begins together with the recording's other files, so that the engine takes it from the start."""
    begin_us = contacts_us[0] - _EDGE_US
    if others_begin_us is not None:
        begin_us = np.clip(others_begin_us, contacts_us[0] - _LEAD_US, begin_us)
    times_us = [_spaced(begin_us, contacts_us[0] - _STRAIGHT_US)]
    values = [np.linspace(-0.5, -_STRAIGHT_RISE, len(times_us[0]))]
    for number, (contact_us, next_us) in enumerate(pairwise([*contacts_us.tolist(), np.inf])):
        here, there = number % _WRAP + _STRAIGHT_RISE, (number + 1) % _WRAP - _STRAIGHT_RISE
        spans = [(contact_us + _STRAIGHT_US, next_us - _STRAIGHT_US, here, there)]
        if next_us - contact_us > _MAX_PAUSE_US:
            spans = [(contact_us + _STRAIGHT_US, contact_us + _EDGE_US, here, here + 0.25)]
            spans += [(next_us - _LEAD_US, next_us - _STRAIGHT_US, there - 0.25, there)] if next_us < np.inf else []
        for first_us, last_us, first, last in spans:
            times_us.append(_spaced(first_us, last_us))
            values.append(np.linspace(first, last, len(times_us[-1])))
        if len(times_us) >= _BATCH_CONTACTS or next_us == np.inf:
            yield Chunk(np.concatenate(times_us), np.concatenate(values)[:, None], (number + 1) / len(contacts_us))
            times_us, values = [], []


def _spaced(first_us: float, last_us: float) -> Floats:
    return np.linspace(first_us, last_us, 2 + int((last_us - first_us) // _STEP_US))
