"""Puts the files of one recording on one clock."""

from collections.abc import Sequence

import numpy as np

from ..schemas.errors import InputError
from ..schemas.instants import SECOND_US
from .devices.contacts import STRIDE_LIST
from .source import Source

_MAX_RATE_RATIO = 40  # Plates run at up to 4,000 Hz beside cameras at 100 Hz.
_SYNCHRONISED_US = 60 * SECOND_US  # Counters that start further apart were not started together.


def join(sources: Sequence[Source]) -> list[str]:
    """Retimes the sources in place, and returns what was inferred."""
    for source in sources:
        if not source.has_rate and not _borrow_rate(source, sources):
            source.needs.append(
                "it has no known column of times, and states no rate. Pass --rate-hz with the rate it was recorded "
                "at, or name the times with --column 'HEADING=time [s]'."
            )
    notes = _start_counters([source for source in sources if source.clock == "counter"])
    _begin_lists(sources)
    if len({source.clock == "absolute" for source in sources}) > 1:
        notes.append(
            "Some files have dates and some do not. Those without begin at --start, which must fit the others."
        )
    return notes


def _begin_lists(sources: Sequence[Source]) -> None:
    lists = [source for source in sources if source.n_contacts is not None]
    if len(lists) > 1 and any(source.format == STRIDE_LIST for source in lists):
        raise InputError(
            f"{lists[0].entry} and {lists[1].entry}: stride times do not say how the feet alternate. Pass one list at "
            "a time, or both feet's contact times."
        )
    for source in lists:
        peers = [other for other in sources if (other.clock == "absolute") == (source.clock == "absolute")]
        source.others_begin_us = min(first_us for other in peers if (first_us := other.first_us()) is not None)


def _borrow_rate(forces: Source, sources: Sequence[Source]) -> bool:
    """Plates are sampled a whole number of times in each camera frame, so the two files' lengths give the rate."""
    cameras = [one for one in sources if one.has_rate and any(column.family == "pos" for column in one.columns)]
    if len(cameras) != 1 or not any(column.quantity.startswith("force_") for column in forces.columns):
        return False
    (n_rows, first_us, _), (n_frames, start_us, end_us) = _extent(forces), _extent(cameras[0])
    if n_frames < 2 or end_us <= start_us or n_rows % n_frames or not 0 < n_rows // n_frames <= _MAX_RATE_RATIO:
        return False
    rate_hz = round((n_frames - 1) * SECOND_US / (end_us - start_us), 2) * (n_rows // n_frames)
    forces.set_rate(rate_hz)
    forces.retime(1.0, start_us - first_us / rate_hz)
    forces.clock = cameras[0].clock
    forces.notes.append(
        f"It has {n_rows // n_frames} rows to each frame of {cameras[0].entry.name}, so it is read at {rate_hz:g} Hz "
        "(or set --rate-hz)."
    )
    return rate_hz > 0


def _extent(source: Source) -> tuple[int, float, float]:
    n_rows, first_us, last_us = 0, 0.0, 0.0
    for times_us, _ in source.timed():
        if len(times_us):
            first_us = first_us if n_rows else times_us[0]
            n_rows, last_us = n_rows + len(times_us), times_us[-1]
    return n_rows, first_us, last_us


def _start_counters(sources: Sequence[Source]) -> list[str]:
    """Time 0 is the earliest count. Synchronised sensors share their counter, and so stay in step."""
    firsts_us = [source.first_us() or 0.0 for source in sources]
    leads_us = []
    for source, first_us in zip(sources, firsts_us, strict=True):
        lead_us = first_us - firsts_us[0]
        if source.wrap_us:
            lead_us = (lead_us + source.wrap_us / 2) % source.wrap_us - source.wrap_us / 2
        leads_us.append(lead_us)
    if not sources:
        return []
    is_shared = np.ptp(leads_us) <= _SYNCHRONISED_US
    earliest = sources[int(np.argmin(leads_us))]
    is_dated = all(source.first_instant_us is not None for source in sources)
    for source, first_us, lead_us in zip(sources, firsts_us, leads_us, strict=True):
        origin_us = ((earliest if is_shared else source).first_instant_us or 0) if is_dated else 0
        source.retime(1.0, origin_us + (lead_us - min(leads_us) if is_shared else 0.0) - first_us)
        source.clock = "absolute" if is_dated else source.clock
    if len(sources) == 1 or not all(source.has_rate for source in sources):
        return []
    if is_shared:
        return ["The files are joined by their counters, as synchronised sensors."]
    return [
        "The files' counters are unrelated, so each starts at time 0, or at the time that it states. If that "
        "is not right, set clock_offset_s in the profile."
    ]


def check_no_rivals(sources: Sequence[Source]) -> None:
    """Two trials, or two sensors given one site, would be mixed sample by sample. Consecutive files are fine."""
    for i, source in enumerate(sources):
        own = {(column.site, column.quantity) for column in source.columns if column.site}
        for other in sources[:i]:
            shared = own & {(column.site, column.quantity) for column in other.columns}
            if not shared or (source.is_plain and other.is_plain) or not (source.has_rate and other.has_rate):
                continue
            early, late = sorted((source, other), key=lambda one: one.first_us() or 0.0)
            overlap_us = (late.first_us() or 0.0) + SECOND_US
            if any(len(times_us) and times_us[-1] > overlap_us for times_us, _ in early.timed()):
                source.needs.append(
                    f"it gives {'.'.join(min(shared))} at the same time as {other.entry}. Pass one trial at a time, "
                    "and give each sensor its own site, as in --site left_foot,right_foot."
                )
                break
