"""Every indicator. The engine and the docs read these lists."""

from .entries.angle_error import ANGLE_ERROR
from .entries.asymmetry import CGAM, KNEE_ASYMMETRY, STEP_LENGTH_ASYMMETRY, STEP_TIME_ASYMMETRY
from .entries.dfa import DFA_ALPHA, DRIFT, RESIDUAL_ALPHA
from .entries.dynamical_symmetry import DYNAMICAL_SYMMETRY
from .entries.emg import EMG_METRIC, WEIGHTED_EMG_METRIC
from .entries.floquet import FLOQUET
from .entries.lab import LAB_ENTRIES
from .entries.lyapunov import LYAPUNOV
from .entries.movements import PRINCIPAL_MOVEMENTS
from .entries.phases import GOLDEN_RATIOS
from .entries.stimulus import STIMULUS_RESPONSE
from .entries.sway import STRATEGY, SWAY, TRUNK_SWAY
from .entries.trunk import TRUNK_RHYTHM
from .entries.variability import SERIES_ENTROPY, TRUNK_ENTROPY, VARIABILITY, WIDTH_VARIABILITY
from .entry import Entry, StandingEntry

WALKING = (
    VARIABILITY,
    WIDTH_VARIABILITY,
    SERIES_ENTROPY,
    TRUNK_ENTROPY,
    TRUNK_RHYTHM,
    DFA_ALPHA,
    RESIDUAL_ALPHA,
    DRIFT,
    LYAPUNOV,
    PRINCIPAL_MOVEMENTS,
    FLOQUET,
    DYNAMICAL_SYMMETRY,
    STEP_TIME_ASYMMETRY,
    STEP_LENGTH_ASYMMETRY,
    KNEE_ASYMMETRY,
    CGAM,
    GOLDEN_RATIOS,
    EMG_METRIC,
    WEIGHTED_EMG_METRIC,
    ANGLE_ERROR,
    *LAB_ENTRIES,
)
STANDING = (SWAY, TRUNK_SWAY, STRATEGY, STIMULUS_RESPONSE)
CATALOGUE: tuple[Entry | StandingEntry, ...] = (*WALKING, *STANDING)
