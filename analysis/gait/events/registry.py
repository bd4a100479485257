"""Which detector reads which signal. A new kind of sensor is one more class in `AnyDetector`."""

from collections.abc import Collection, Mapping
from functools import lru_cache
from typing import get_args

from ....schemas.channels import LEGS
from ....schemas.subjects import Profile
from ..lab.landmarks import foot_markers, markers_of
from .counting import AnkleCounter, BodyCounter
from .foot import FootDetector
from .force import InsoleDetector, PlateDetector, RawInsoleDetector
from .listed import ListedDetector
from .lower_back import LowerBackDetector
from .markers import MarkerDetector
from .shank import ShankDetector
from .shared_plate import SharedPlateDetector

AnyDetector = (
    PlateDetector
    | InsoleDetector
    | RawInsoleDetector
    | FootDetector
    | ShankDetector
    | LowerBackDetector
    | ListedDetector
    | SharedPlateDetector
    | MarkerDetector
    | BodyCounter
    | AnkleCounter
)

_KINDS: tuple[type[AnyDetector], ...] = get_args(AnyDetector)

# For each signal that starts a detector: its class and site.
DETECTORS = {f"{site}.{next(iter(kind.reads))}": (kind, site) for kind in _KINDS for site in kind.sites}


def detectors_for(signals: Collection[str], profile: Profile) -> Mapping[str, tuple[type[AnyDetector], str]]:
    """The class and site of each detector that these signals allow, by a name that stays the same."""
    found = _started_by(tuple(signals))
    if markers := markers_of(signals, profile):
        return {**found, **_started_by(tuple(f"{side}_markers.pos" for side in LEGS if foot_markers(markers, side)))}
    return found


@lru_cache(maxsize=256)
def _started_by(signals: tuple[str, ...]) -> Mapping[str, tuple[type[AnyDetector], str]]:
    return {signal: DETECTORS[signal] for signal in signals if signal in DETECTORS}
