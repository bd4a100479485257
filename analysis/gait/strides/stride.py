"""From events to strides, by the Mobilise-D definitions."""

from collections.abc import Sequence

from ....schemas.instants import SECOND_US, to_datetime, to_us
from ....schemas.results import Mode, Origin, Stride
from ..events.detector import Footfall, Motion, between

MIN_STRIDE_US = to_us(0.2)
MAX_STRIDE_US = to_us(3.0)
MIN_STRIDE_LENGTH_M = 0.15
_MAX_BRIDGED_FOR_MOTION_US = to_us(0.15)  # Integrating across a longer dropout makes up the length.


def opening_contact(closing: Footfall, events: Sequence[Footfall]) -> Footfall | None:
    """The contact that began the stride which `closing` ends, if there is such a stride. `events` are in time order."""
    side, earlier = closing.side, between(events, closing.time_us - MAX_STRIDE_US, closing.time_us - 1)
    own = [event for event in earlier if event.side == side and event.kind == "initial_contact"]
    steps_back = 2 if side == "unknown" else 1
    if len(own) < steps_back:
        return None
    opening = own[-steps_back]
    if closing.time_us - opening.time_us < MIN_STRIDE_US:
        return None
    swings = landings = 0
    for event in earlier:
        if event.time_us > opening.time_us:
            swings += event.kind == "toe_off" and event.side == side != "unknown"
            landings += event.kind == "initial_contact"
    # Two swings of this foot, or two landings of the other, mean that a contact was missed: these are two strides.
    return opening if swings <= 1 and landings <= 1 else None


def measure_stride(
    origin: Origin, opening: Footfall, closing: Footfall, events: Sequence[Footfall], bridged_us: int, mode: Mode | None
) -> Stride | None:
    """The stride between two contacts. None if the foot went nowhere."""
    start_us, end_us = opening.time_us, closing.time_us
    motion = closing.motion if closing.motion and bridged_us <= _MAX_BRIDGED_FOR_MOTION_US else Motion()
    if motion.length_m is not None and motion.length_m < MIN_STRIDE_LENGTH_M:
        return None
    toe_off_us, other_off_us, other_contact_us = _phase_changes(start_us, closing, events)
    duration_s = (end_us - start_us) / SECOND_US
    return Stride(
        id=origin.id_of(Stride, start_us, closing.side),
        subject=origin.subject,
        setting=origin.setting,
        start=to_datetime(start_us),
        end=to_datetime(end_us),
        side=closing.side,
        source=closing.site,
        duration_s=duration_s,
        stance_s=None if toe_off_us is None else (toe_off_us - start_us) / SECOND_US,
        swing_s=None if toe_off_us is None else (end_us - toe_off_us) / SECOND_US,
        double_support_s=_double_support_s(start_us, toe_off_us, other_off_us, other_contact_us),
        length_m=motion.length_m,
        speed_mps=None if motion.length_m is None else motion.length_m / duration_s,
        step_time_s=None if other_contact_us is None else (end_us - other_contact_us) / SECOND_US,
        height_change_m=motion.height_change_m,
        clearance_m=motion.clearance_m,
        turn_deg=motion.turn_deg,
        mode=mode,
        bridged_s=bridged_us / SECOND_US,
    )


def _phase_changes(
    start_us: int, closing: Footfall, events: Sequence[Footfall]
) -> tuple[int | None, int | None, int | None]:
    """When, within the stride, this foot last left the ground, the other foot did, and the other foot landed."""
    off_us = other_off_us = other_on_us = None
    if closing.side != "unknown":
        for event in between(events, start_us + 1, closing.time_us - 1):
            if event.side == closing.side:
                off_us = event.time_us if event.kind == "toe_off" else off_us
            elif event.side != "unknown" and event.kind == "toe_off":
                other_off_us = event.time_us
            elif event.side != "unknown":
                other_on_us = event.time_us
    return off_us, other_off_us, other_on_us


def _double_support_s(
    start_us: int, off_us: int | None, other_off_us: int | None, other_on_us: int | None
) -> float | None:
    if off_us is None or other_off_us is None or other_on_us is None:
        return None
    # In running the other foot leaves after it lands, and is in the air when this stride starts.
    initial_us = min(other_off_us, off_us) - start_us if other_off_us < other_on_us else 0
    return (initial_us + max(0, off_us - other_on_us)) / SECOND_US
