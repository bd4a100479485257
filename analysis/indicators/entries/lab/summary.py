"""What the lab's entries share: a short window, and a note of where each value came from."""

from collections.abc import Callable

import numpy as np

from .....schemas.cycles import COM_SOURCES, SUPPORT_EDGES
from ...entry import Estimate, Estimates, Gait, Signal, Window, mean_of
from ...windows.sample import Sample

RECENT = Window(first=2, size=10, every=4)  # Lab trials are short.
EACH = Window(first=1, size=1, every=1)
ANY_GAIT: tuple[Gait, ...] = ("level", "run")

# Measures that are an index into a list of words: the name in `params`, and the words.
_ORIGINS: dict[str, tuple[str, tuple[object, ...]]] = {
    "com_source": ("centre_of_mass", COM_SOURCES),
    "edge": ("support_edge", SUPPORT_EDGES),
    "has_table": ("boundary", ("pendulum", "table")),
    "has_arms": ("arms_measured", (False, True)),
}


def of_com(name: str, *needs: str, extras: tuple[str, ...] = ()) -> Signal:
    """A signal that rests on the centre of mass."""
    return Signal(name, (*needs, "com_source"), extras)


def origins(sample: Sample) -> dict[str, object]:
    """The worst that any stride of the window had."""
    known = (key for key in _ORIGINS if key in sample.needs)
    return {_ORIGINS[key][0]: _ORIGINS[key][1][int(sample.values(key).min())] for key in known}


def mean(sample: Sample) -> Estimate:
    """Of the first measure that the signal needs."""
    return mean_of(sample.values(), sample.bouts, **origins(sample))


def means(**keys: str) -> Callable[[Sample], Estimates]:
    """For each output, the mean of a measure, if every stride has it."""

    def compute(sample: Sample) -> Estimates:
        columns = {name: sample.values(key) for name, key in keys.items()}
        whole = {name: values for name, values in columns.items() if np.isfinite(values).all()}
        return {name: mean_of(values, sample.bouts, **origins(sample)) for name, values in whole.items()}

    return compute
