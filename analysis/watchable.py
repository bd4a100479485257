"""Which measures an alert can watch: the columns of a day, and the indicators of the catalogue."""

import logging
from fnmatch import fnmatchcase

from ..schemas.errors import InputError, suggest
from .indicators.catalogue import CATALOGUE, PLUGINS, UNITS
from .indicators.entry import Entry
from .trends.measures import COLUMNS

log = logging.getLogger(__name__)


def check_measure(measure: str) -> None:
    name, _, signal = measure.partition("/")
    if name in UNITS and name not in COLUMNS and not signal:
        raise InputError(f'The measure {name!r} needs its signal, as in "dfa_alpha/stride_time".')
    if signal and name not in UNITS and any(plugin.failure for plugin in PLUGINS):
        log.warning("The measure %r is unknown. It may belong to a plug-in that failed to load.", measure)
        return
    if name not in (known := list(UNITS) if signal else COLUMNS):
        raise InputError(f"Unknown measure {measure!r}. {suggest(name, known)}")
    if signal:
        signals, either_side = _signals_of(name), signal.removesuffix("/left").removesuffix("/right")
        if not any(fnmatchcase(either_side, pattern) for pattern in signals):
            raise InputError(f"{name} is not computed for {signal!r}. {suggest(either_side, signals)}")


def _signals_of(name: str) -> list[str]:
    """As they are published, with `*` for any text."""
    signals = []
    for entry in CATALOGUE:
        if any(output.name == name for output in entry.outputs):
            sides = ("",) if isinstance(entry, Entry) and entry.both_feet else ("left_", "right_")
            names = (signal if isinstance(signal, str) else signal.name for signal in entry.signals)
            signals += [pattern.replace("{side}_", side) for pattern in names for side in sides]
    return list(dict.fromkeys(signals))
