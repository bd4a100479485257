"""A finished stride, with the signals and events around it."""

from collections.abc import Sequence

from msgspec import Struct

from ....schemas.results import Stride
from ....schemas.subjects import Profile
from ..events.detector import Footfall
from ..timing.timeline import Timeline


class StrideView(Struct, frozen=True):
    """Signals are settled from 0.5 s before `start_us` to 0.5 s after `end_us`; events from 3 s before, to `end_us`.

    Whatever lies beyond may or may not be there, depending on how the messages were cut.
    """

    stride: Stride
    start_us: int
    end_us: int
    events: Sequence[Footfall]
    timeline: Timeline
    profile: Profile
