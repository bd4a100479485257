"""Possible falls: impacts that a network takes for one, at the lower back or else a wrist."""

from msgspec import Struct

from ....kernels.episodes.falls import impacts
from ....kernels.episodes.recent import ROW_US
from ....schemas.channels import WRIST_SITES
from ....schemas.instants import MIN_TIME_US, to_us
from .networks import odds_of
from .watched import Happening, Stirring

# By site: its network, and the log odds that make a fall.
FALL_NETWORKS = {"lower_back": ("fall_back", 1.0), **dict.fromkeys(WRIST_SITES, ("fall_wrist", 2.7))}
_DESCENT_US = to_us(0.7)  # From losing balance to the impact. It is typical, and not measured.
_APART_US = to_us(5)  # Impacts within this are one fall.


class Falls(Struct):
    last_impact_us: int = 2 * MIN_TIME_US

    def advance(self, stirrings: list[Stirring]) -> list[Happening]:
        found: list[Happening] = []
        backs = [stirring for stirring in stirrings if stirring.site == "lower_back"]
        for stirring in stirrings:
            if stirring.site not in FALL_NETWORKS:
                continue
            features, peaks, ends = impacts(stirring.rows, stirring.ends)
            if not len(peaks):
                continue
            network, bar = FALL_NETWORKS[stirring.site]
            # A back that is being worn knows better than an arm.
            overruled = {back.beat_of(end) for back in backs if back is not stirring for end in back.ends}
            for odds, peak, end in zip(odds_of(network, features), peaks.tolist(), ends.tolist(), strict=True):
                if odds > bar and (beat := stirring.beat_of(end)) not in overruled:
                    impact_us = (stirring.first_row + peak) * ROW_US + ROW_US // 2
                    found.append(Happening(beat, "fall", stirring.site, impact_us - _DESCENT_US, impact_us))
        out = []
        for fall in sorted(found):
            if fall.end_us - self.last_impact_us > _APART_US:
                self.last_impact_us = fall.end_us
                out.append(fall)
        return out
