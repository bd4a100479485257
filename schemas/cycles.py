"""What the gait engine hands to the indicator engine."""

from msgspec import Struct

from .channels import Setting
from .results import Stride

WAVE_POINTS = 100
STANDSTILL_HZ = 100


class Cycle(Struct, frozen=True, tag="cycle"):
    """A stride within a bout. `waves` holds, per signal, 100 rows of float32 from its start up to its end."""

    stride: Stride
    waves: dict[str, bytes]
    bout_us: int  # The same for all strides of one bout: when its first stride began.
    measures: dict[str, float] = {}  # Further numbers about the stride, which only indicators use.


class RecordingEnded(Struct, frozen=True, tag="ended"):
    subject: str
    setting: Setting


class Standstill(Struct, frozen=True, tag="standstill"):
    """A second of standing: per signal, 100 rows of float32 with NaN in gaps. One without signals ends the stand."""

    subject: str
    setting: Setting
    start_us: int
    signals: dict[str, bytes]
    height_m: float | None = None


IndicatorInput = Cycle | Standstill | RecordingEnded
