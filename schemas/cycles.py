"""What the gait engine hands to the indicator engine, and the keys by which both name its parts."""

from typing import Literal

from msgspec import Struct
from msgspec.structs import force_setattr

from .channels import Setting
from .references import LyapunovSettings
from .results import Stride

WAVE_POINTS = 100
STANDSTILL_HZ = 100

# Of a cycle's waves and measures.
JOINTS = ("hip", "knee", "ankle")
# Of the foot or shank that timed the stride.
CLEARANCE, SEGMENT_RANGE, PEAK_RATE = "clearance_m", "segment_range_deg", "segment_peak_dps"
MIN_EMG_HZ = 200  # Slower than this it is an envelope already, or has lost most of its band.
MIN_GROUP = 3  # Sensors or joints that together have principal movements.
PLANES = ("pitch", "roll", "yaw")
# From the rear toe to the front heel, and then the top of the trunk.
CHAIN = ("r_toe", "r_ankle", "r_knee", "r_hip", "f_hip", "f_knee", "f_ankle", "f_heel", "neck")
# The measures `com_source` and `edge` are indices into these.
COM_SOURCES = ("pelvis_proxy", "segments_without_arms", "segments", "supplied")  # From worst to best.
SUPPORT_EDGES = ("centre_of_pressure", "foot_point", "foot_markers", "ankle_marker")
# The spring-mass fit of each step of a running stride: its apex, its leg, and what follows from them.
_APEX_KEYS = ("height_m", "forward_mps", "leftward_mps")
_SPRING_KEYS = ("stiffness", "rest_length_m", "attack_rad", "azimuth_rad", "energy_jpkg")
OWN_STEP, OTHER_STEP = (
    tuple(f"{which}_{key}" for key in (*_APEX_KEYS, *_SPRING_KEYS, "step_s", "lowest_m")) for which in ("slip", "slip2")
)

# Of a standstill's signals.
COP, COM, TRUNK = "cop", "com.pos", "lower_back.acc"
STIMULI = {"stimulus.angle": 1, "stimulus.moment": 1, "stimulus.pos": 3}

# Format version 1 has the Lyapunov settings among the measures, with 0 for `auto`.
LYAPUNOV_MEASURES = ("lyapunov.kantz", "lyapunov.delay", "lyapunov.dim")


def lyapunov_from_measures(kantz: float, delay: float, dim: float) -> LyapunovSettings:
    method: Literal["kantz", "rosenstein"] = "kantz" if kantz else "rosenstein"
    return LyapunovSettings(method=method, delay=int(delay) or "auto", dim=int(dim) or "auto")


class Cycle(Struct, frozen=True, tag="cycle", omit_defaults=True):
    """A stride within a bout. `waves` holds, per signal, 100 rows of float32 from its start up to its end."""

    stride: Stride
    waves: dict[str, bytes]
    bout_us: int  # The same for all strides of one bout: when its first stride began.
    measures: dict[str, float] = {}  # Further numbers about the stride, which only indicators use.
    lyapunov: LyapunovSettings = LyapunovSettings()  # From the profile.

    def __post_init__(self) -> None:
        if LYAPUNOV_MEASURES[0] in self.measures:
            force_setattr(self, "lyapunov", lyapunov_from_measures(*map(self.measures.pop, LYAPUNOV_MEASURES)))


class RecordingEnded(Struct, frozen=True, tag="ended"):
    """Windows close and start afresh. With `restart_us` the recording goes on: it is the daily restart."""

    subject: str
    setting: Setting
    restart_us: int | None = None


class Standstill(Struct, frozen=True, tag="standstill"):
    """A second of standing: per signal, 100 rows of float32 with NaN in gaps. One without signals ends the stand."""

    subject: str
    setting: Setting
    start_us: int
    signals: dict[str, bytes]
    height_m: float | None = None


IndicatorInput = Cycle | Standstill | RecordingEnded
