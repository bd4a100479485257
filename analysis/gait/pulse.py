"""What the trend engine needs to know of the gait engine, beside its results."""

from collections.abc import Callable

from ...schemas.chain import Pulse
from ...schemas.cycles import IndicatorInput, RecordingEnded
from ...schemas.instants import SECOND_US, to_us
from ...schemas.results import Result
from .engine import GaitEngine, GaitOutput
from .health.sites import Imu, Insole

_EVERY_US = to_us(10)
_RECENT_S = 10  # A sensor that has sent nothing for longer is absent, not faulty.


def with_pulse(
    engine: GaitEngine, act: Callable[[], GaitOutput], *, on_samples: bool
) -> tuple[GaitOutput, list[Result | IndicatorInput | Pulse]]:
    """What the engine gives when it acts, and all of that in the order in which it goes down the chain."""
    timeline = engine.timeline
    before_us = timeline.now_us
    output = act()
    now_us = timeline.now_us
    starts_us = (start_us for track in timeline.tracks.values() for start_us, _ in track.runs)
    began_us = min((start_us for start_us in starts_us if before_us < start_us <= now_us), default=None)
    if on_samples and began_us is None and before_us // _EVERY_US == now_us // _EVERY_US:
        return output, _in_order(output)
    profile = engine.newest_profile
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
    links = _in_order(output)
    has_ended = bool(links) and isinstance(last := links[-1], RecordingEnded) and last.restart_us is None
    links.insert(len(links) - has_ended, pulse)
    return output, links


def _in_order(output: GaitOutput) -> list[Result | IndicatorInput | Pulse]:
    """Results come first, but none of a new day comes before its restart."""
    items: list[Result | IndicatorInput | Pulse] = []
    n_results = n_inputs = 0
    for results_end, inputs_end in (*output.restarts_at, (len(output.results), len(output.for_indicators))):
        items += output.results[n_results:results_end]
        items += output.for_indicators[n_inputs:inputs_end]
        n_results, n_inputs = results_end, inputs_end
    return items


def _is_faulty(site: Imu | Insole, now_us: int) -> bool:
    """These faults are reported once, however long they last."""
    if site.wear.until_s < now_us // SECOND_US - _RECENT_S:
        return False
    return site.is_suspect or site.without_gyro_s > 0 if isinstance(site, Imu) else site.faults.is_suspect
