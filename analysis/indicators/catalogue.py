"""Every indicator: ours, and those of the installed plug-ins."""

from .entries.angle_error import ANGLE_ERROR
from .entries.asymmetry import CGAM, KNEE_ASYMMETRY, STEP_LENGTH_ASYMMETRY, STEP_TIME_ASYMMETRY, SWING_TIME_ASYMMETRY
from .entries.dfa import DFA_ALPHA, DRIFT, RESIDUAL_ALPHA
from .entries.dynamical_symmetry import DYNAMICAL_SYMMETRY
from .entries.emg import EMG_METRIC, WEIGHTED_EMG_METRIC
from .entries.floquet import FLOQUET
from .entries.lab import LAB_ENTRIES
from .entries.lyapunov import LONG_TERM_LYAPUNOV, LYAPUNOV
from .entries.movements import PRINCIPAL_MOVEMENTS
from .entries.phases import GOLDEN_RATIOS
from .entries.stimulus import STIMULUS_RESPONSE
from .entries.sway import STRATEGY, SWAY, TRUNK_SWAY
from .entries.trunk import TRUNK_RHYTHM
from .entries.variability import SERIES_ENTROPY, TRUNK_ENTROPY, VARIABILITY, WIDTH_VARIABILITY
from .entry import Entry, StandingEntry
from .plugins import load_plugins
from .repeatability import is_for_groups_only

_WALKING = (
    VARIABILITY,
    WIDTH_VARIABILITY,
    SERIES_ENTROPY,
    TRUNK_ENTROPY,
    TRUNK_RHYTHM,
    DFA_ALPHA,
    RESIDUAL_ALPHA,
    DRIFT,
    LYAPUNOV,
    LONG_TERM_LYAPUNOV,
    PRINCIPAL_MOVEMENTS,
    FLOQUET,
    DYNAMICAL_SYMMETRY,
    STEP_TIME_ASYMMETRY,
    SWING_TIME_ASYMMETRY,
    STEP_LENGTH_ASYMMETRY,
    KNEE_ASYMMETRY,
    CGAM,
    GOLDEN_RATIOS,
    EMG_METRIC,
    WEIGHTED_EMG_METRIC,
    ANGLE_ERROR,
    *LAB_ENTRIES,
)
BUILT_IN: tuple[Entry | StandingEntry, ...] = (*_WALKING, SWAY, TRUNK_SWAY, STRATEGY, STIMULUS_RESPONSE)
PLUGINS = load_plugins({output.name for entry in BUILT_IN for output in entry.outputs})
CATALOGUE = (*BUILT_IN, *(entry for plugin in PLUGINS for entry in plugin.entries))

UNITS = {output.name: output.unit for entry in CATALOGUE for output in entry.outputs}
# With an indicator go the further values of its computation, which serve to explain it.
GROUPS_ONLY = frozenset(
    output.name
    for entry in BUILT_IN
    for output in entry.outputs
    if is_for_groups_only(entry.name) or is_for_groups_only(output.name)
)
STANDING = tuple(entry for entry in CATALOGUE if isinstance(entry, StandingEntry))
PLUGIN_OF = {entry.name: plugin.name for plugin in PLUGINS for entry in plugin.entries}
# By plug-in, and ours under "". Each group has strides kept for it alone, so that none can change another's windows.
WALKING: dict[str, tuple[Entry, ...]] = {"": _WALKING} | {
    plugin.name: entries
    for plugin in PLUGINS
    if (entries := tuple(entry for entry in plugin.entries if isinstance(entry, Entry)))
}
