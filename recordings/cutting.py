"""Cuts rows into messages that keep the wire's rules: short, small, rising in time, and sensors side by side."""

import heapq
from collections import deque
from collections.abc import Iterable, Iterator

import numpy as np

from ..schemas.channels import parse_channels
from ..schemas.errors import InputError
from ..schemas.instants import SECOND_US, to_us
from ..schemas.messages import MAX_MESSAGE_BYTES, MAX_SPAN_US, Block, Rows, Samples
from ..schemas.subjects import Profile

_MAX_BLOCK_BYTES = MAX_MESSAGE_BYTES * 8 // 10  # The rest is for the channels' names.
_LOOK_AHEAD = 4


def cut(
    subject: str, sources: Iterable[Iterable[Rows]], chunk_s: float = 1.0, profile: Profile | None = None
) -> Iterator[Samples]:
    """Messages of at most `chunk_s` from sources that each run forward in time, interleaved by time.

    The engine applies the profile's clock offsets; here they only decide what is sent side by side.
    """
    if not 0 < chunk_s * SECOND_US <= MAX_SPAN_US:
        raise InputError(f"A message spans more than 0 and at most {MAX_SPAN_US // SECOND_US} s, not {chunk_s:g}.")
    offsets_s = profile.clock_offset_s if profile else {}
    streams = [_with_turns(_pieces(source, max(1, to_us(chunk_s))), offsets_s) for source in sources]
    for _, rows in heapq.merge(*streams, key=lambda turn: turn[0]):
        yield Samples(subject=subject, blocks=[Block.pack(*rows)])


def _pieces(tables: Iterable[Rows], chunk_us: int) -> Iterator[Rows]:
    for rows in tables:
        times_us = rows.times_us
        max_rows = _MAX_BLOCK_BYTES // (4 + 4 * len(rows.channels))
        cuts = np.flatnonzero((np.diff(times_us // chunk_us) != 0) | (np.diff(times_us) <= 0)) + 1
        first = 0
        for stop in [*cuts.tolist(), len(times_us)]:
            for row in range(first, stop, max_rows):
                yield rows.take(slice(row, min(stop, row + max_rows)))
            first = stop


def _with_turns(pieces: Iterator[Rows], offsets_s: dict[str, float]) -> Iterator[tuple[int, Rows]]:
    """Each piece with the time at which it is its turn: the earliest end among it and the next few.

    Going by its own time, a piece with one wild timestamp would hold up the rest of its file.
    """
    ahead: deque[tuple[int, Rows]] = deque()
    for rows in pieces:
        offset_us = to_us(offsets_s.get(parse_channels(rows.channels)[0].site, 0.0))
        ahead.append((int(rows.times_us[-1]) + offset_us, rows))
        if len(ahead) == _LOOK_AHEAD:
            yield min(end_us for end_us, _ in ahead), ahead.popleft()[1]
    while ahead:
        yield min(end_us for end_us, _ in ahead), ahead.popleft()[1]
