"""What the times of gait events alone can tell: how soon the next is due, and whether both feet leave the ground."""

from msgspec import Struct

from ....schemas.instants import to_us
from ..events.detector import Footfall
from ..strides.stride import MAX_STRIDE_US

_USUAL_PATIENCE_US = to_us(2.0)
_PATIENCE_STRIDES = 1.25
_MAX_RUNNING_STRIDE_US = to_us(1.0)
_MIN_RUNNING_SWING = 0.53  # Of the stride. Over half means flight, and the rest allows for error in the events.


class Rhythm(Struct):
    contacts_us: dict[str, int] = {}  # The last of each side.
    toe_offs_us: dict[str, int] = {}
    patience_us: int = _USUAL_PATIENCE_US  # A pause shorter than this may be part of a stride.
    flies: bool = False

    def add(self, event: Footfall) -> None:
        if event.kind == "toe_off":
            self.toe_offs_us[event.side] = event.time_us
            return
        now_us, last_us = event.time_us, self.contacts_us.get(event.side)
        self.contacts_us[event.side] = now_us
        if last_us is None or not 0 < now_us - last_us <= MAX_STRIDE_US:
            self.patience_us, self.flies = _USUAL_PATIENCE_US, False
            return
        stride_us, swing_us = now_us - last_us, now_us - self.toe_offs_us.get(event.side, now_us)
        self.patience_us = round(_PATIENCE_STRIDES * stride_us)
        is_quick = event.side != "unknown" and stride_us <= _MAX_RUNNING_STRIDE_US
        self.flies = is_quick and _MIN_RUNNING_SWING * stride_us < swing_us < stride_us
