"""Times the samples of a logger that stamps only one sample in each packet."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ...kernels.compiled import Floats
from ...schemas.instants import SECOND_US
from ..source import Chunk

_RATE_TOLERANCE = 0.1  # A logger's sampling clock is off by a few percent. Beyond this, packets are missing.
_JITTER_SAMPLES = 3
_CONTEXT = 4  # Packets kept on either side of a batch, since a stamp may belong to a sample of another packet.


class Packet(NamedTuple):
    time_us: float
    stamped: int  # The sample that the time belongs to, counted from the packet's first.
    rate_hz: float  # Nominal.
    values: Floats


def timed(groups: Iterable[tuple[list[Packet], float]]) -> Iterator[Chunk]:
    """From groups of packets, each with the share of the file read so far."""
    packets: list[Packet] = []
    n_done = 0
    for group, progress in groups:
        packets += group
        if (stop := len(packets) - _CONTEXT) > n_done:
            yield _batch(packets, n_done, stop, progress)
            packets, n_done = packets[max(0, stop - _CONTEXT) :], min(stop, _CONTEXT)
    if len(packets) > n_done:
        yield _batch(packets, n_done, len(packets), 1.0)


def _batch(packets: list[Packet], first: int, stop: int, progress: float) -> Chunk:
    """Samples are spread evenly between the stamps, within each run of packets that follow one another."""
    starts = np.cumsum([0] + [len(packet.values) for packet in packets])
    stamps_us, stamped, rates_hz = np.array([packet[:3] for packet in packets]).T
    stamped, periods_us = stamped + starts[:-1], SECOND_US / rates_hz
    expected = np.diff(stamped)
    breaks = abs(np.diff(stamps_us) / periods_us[1:] - expected) > _RATE_TOLERANCE * abs(expected) + _JITTER_SAMPLES
    times_us = []
    for run in np.split(np.arange(len(packets)), np.flatnonzero(breaks) + 1):
        samples = np.arange(starts[run[0]], starts[run[-1] + 1])
        at, unique = np.unique(stamped[run], return_index=True)
        at_us = stamps_us[run][unique]
        period_us = (at_us[-1] - at_us[0]) / (at[-1] - at[0]) if len(at) > 1 else periods_us[run[0]]
        times_us.append(np.interp(samples, at, at_us) + (samples - samples.clip(at[0], at[-1])) * period_us)
    values = np.concatenate([packet.values for packet in packets[first:stop]])
    return Chunk(np.concatenate(times_us)[starts[first] : starts[stop]], values, progress)
