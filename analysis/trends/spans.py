"""Lists of spans of time that are in order and apart."""

from bisect import bisect_left, bisect_right

from ...schemas.instants import MAX_TIME_US, MIN_TIME_US, SECOND_US

Span = tuple[int, int]

NEVER_US = 2 * MIN_TIME_US
FOREVER_US = 2 * MAX_TIME_US


def overlap_s(spans: list[Span], start_us: int, end_us: int) -> float:
    first, stop = bisect_right(spans, start_us, key=_end), bisect_left(spans, end_us, key=_start)
    return sum(max(0, min(end, end_us) - max(start, start_us)) for start, end in spans[first:stop]) / SECOND_US


def cover(spans: list[Span], start_us: int, end_us: int, bridge_us: int = 0) -> None:
    """Add a span, and join it to those within `bridge_us`."""
    first, stop = (
        bisect_left(spans, start_us - bridge_us, key=_end),
        bisect_right(spans, end_us + bridge_us, key=_start),
    )
    if first < stop:
        start_us, end_us = min(start_us, spans[first][0]), max(end_us, spans[stop - 1][1])
    spans[first:stop] = [(start_us, end_us)]


def after(spans: list[Span], time_us: int) -> list[Span]:
    return [(max(start_us, time_us), end_us) for start_us, end_us in spans if end_us > time_us]


def before(spans: list[Span], time_us: int) -> list[Span]:
    return [(start_us, min(end_us, time_us)) for start_us, end_us in spans if start_us < time_us]


def joined(earlier: list[Span], later: list[Span], cut_us: int) -> list[Span]:
    spans = before(earlier, cut_us)
    for span in after(later, cut_us):
        cover(spans, *span)
    return spans


def _start(span: Span) -> int:
    return span[0]


def _end(span: Span) -> int:
    return span[1]
