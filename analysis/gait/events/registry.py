"""Which detector reads which signal. A new kind of sensor is one more class in `AnyDetector`."""

from collections.abc import Collection, Mapping
from functools import lru_cache
from typing import get_args

from ....schemas.channels import LEGS
from ....schemas.subjects import Profile
from ..lab.landmarks import foot_markers, markers_of
from .counting import AnyCounter
from .foot import FootDetector
from .force import InsoleDetector, PlateDetector, RawInsoleDetector
from .listed import ListedDetector
from .lower_back import LowerBackDetector
from .markers import MarkerDetector
from .shank import ShankDetector
from .shared_plate import SharedPlateDetector

_Timer = (
    PlateDetector
    | InsoleDetector
    | RawInsoleDetector
    | FootDetector
    | ShankDetector
    | LowerBackDetector
    | ListedDetector
    | SharedPlateDetector
    | MarkerDetector
)
AnyDetector = _Timer | AnyCounter

_KINDS: tuple[type[AnyDetector], ...] = get_args(AnyDetector)

# For each signal that starts a detector: its class and site.
_STARTS = {kind.signal_at(site): (kind, site) for kind in _KINDS for site in kind.sites}
# Those that time each event, and do not only count steps.
DETECTORS = {signal: (kind, site) for signal, (kind, site) in _STARTS.items() if kind in get_args(_Timer)}


def detectors_for(signals: Collection[str], profile: Profile) -> Mapping[str, tuple[type[AnyDetector], str]]:
    """The class and site of each detector that these signals allow, by a name that stays the same."""
    found = _started_by(tuple(signals))
    if markers := markers_of(signals, profile):
        return {**found, **_started_by(tuple(f"{side}_markers.pos" for side in LEGS if foot_markers(markers, side)))}
    return found


@lru_cache(maxsize=256)
def _started_by(signals: tuple[str, ...]) -> Mapping[str, tuple[type[AnyDetector], str]]:
    return {signal: _STARTS[signal] for signal in signals if signal in _STARTS}
