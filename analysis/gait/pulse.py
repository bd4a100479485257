"""What the trend engine needs to know of the gait engine, beside its results."""

from ...schemas.chain import Pulse
from ...schemas.cycles import IndicatorInput, RecordingEnded
from ...schemas.instants import SECOND_US, to_us
from ...schemas.messages import Message, Samples
from .engine import GaitEngine, GaitOutput
from .health.sites import Imu, Insole

_EVERY_US = to_us(10)
_RECENT_S = 10  # A sensor that has sent nothing for longer is absent, not faulty.


def feed_with_pulse(
    engine: GaitEngine, message: Message, arrived_us: int | None
) -> tuple[GaitOutput, list[IndicatorInput | Pulse]]:
    """The engine's output, and what goes down the chain after its results."""
    timeline = engine.timeline
    before_us = timeline.now_us
    output = engine.feed(message, arrived_us)
    now_us = timeline.now_us
    starts_us = (start_us for track in timeline.tracks.values() for start_us, _ in track.runs)
    began_us = min((start_us for start_us in starts_us if before_us < start_us <= now_us), default=None)
    if isinstance(message, Samples) and began_us is None and before_us // _EVERY_US == now_us // _EVERY_US:
        return output, [*output.for_indicators]
    profile = engine.next_profiles[-1][1] if engine.next_profiles else engine.profile
    pulse = Pulse(
        subject=engine.walk.origin.subject,
        setting=engine.walk.origin.setting,
        cohort=profile.cohort,
        timezone=profile.timezone,
        settled_us=now_us,
        last_us=timeline.head_us,
        began_us=began_us,
        faulty_sites=tuple(name for name, site in engine.walk.health.sites.items() if _is_faulty(site, now_us)),
    )
    # After the strides, whose indicators it vouches for, and before the end, which needs the last sample's time.
    ends = [item for item in output.for_indicators if isinstance(item, RecordingEnded)]
    return output, [*(item for item in output.for_indicators if not isinstance(item, RecordingEnded)), pulse, *ends]


def _is_faulty(site: Imu | Insole, now_us: int) -> bool:
    """These faults are reported once, however long they last."""
    if site.wear.until_s < now_us // SECOND_US - _RECENT_S:
        return False
    return site.is_suspect or site.without_gyro_s > 0 if isinstance(site, Imu) else site.faults.is_suspect
