"""Finds the indicators that other packages offer, and checks them before the engine relies on them."""

import logging
import re
from importlib.metadata import EntryPoint, entry_points
from typing import NamedTuple, get_args

from ...schemas.cycles import STANDSTILL_HZ
from .entry import Entry, Evidence, Gait, Output, Signal, StandingEntry, Window
from .windows.bouts import Pooling

log = logging.getLogger(__name__)

GROUP = "gaitstream.indicators"
_MAX_WINDOW_STRIDES, _MAX_STAND_S = 2000, 600  # What a window holds is in every subject's snapshot.
_MAX_FAILURE = 300


class Plugin(NamedTuple):
    name: str
    entries: tuple[Entry | StandingEntry, ...] = ()
    failure: str | None = None  # Why it did not load.


def load_plugins(taken: set[str]) -> tuple[Plugin, ...]:
    """`taken` holds the names of the values that exist already."""
    plugins: dict[str, Plugin] = {}
    for point in sorted(entry_points(group=GROUP), key=lambda point: (point.name, point.value)):
        name = f"{point.name} ({point.value})" if point.name in plugins else point.name
        try:
            plugins[name] = Plugin(name, _entries_at(point, taken))
        except (Exception, SystemExit) as error:
            log.exception("The plug-in %s failed to load.", name)
            plugins[name] = Plugin(name, failure=describe(error))
        taken = taken | {output.name for entry in plugins[name].entries for output in entry.outputs}
    return tuple(plugins.values())


def describe(error: BaseException) -> str:
    text = f"{type(error).__name__}: {error}".encode(errors="replace").decode()
    return " ".join(text.split())[:_MAX_FAILURE].rstrip(".")


def _entries_at(point: EntryPoint, taken: set[str]) -> tuple[Entry | StandingEntry, ...]:
    found = point.load()
    entries = tuple(found) if isinstance(found, list | tuple) else (found,)
    names: set[str] = set()
    for entry in entries:
        if not isinstance(entry, Entry | StandingEntry):
            raise TypeError(f"{point.value} must be an Entry, a StandingEntry or a list of them")
        _check(entry)
        for output in entry.outputs:
            if not re.fullmatch(r"[a-z][a-z0-9_]{0,63}", output.name):
                raise ValueError(f"{output.name!r} is no name. Use lower-case letters, digits and underscores")
            if output.name in taken or output.name in names:
                raise ValueError(f"there is an indicator named {output.name} already")
            names.add(output.name)
    return entries


def _check(entry: Entry | StandingEntry) -> None:
    def require(holds: object, what: str) -> None:
        if not holds:
            raise ValueError(f"{entry.name!r} needs {what}")

    require(_all_are(entry.also, Output), "a tuple of Output in `also`")
    texts = (entry.sensors, entry.source, *(text for output in entry.outputs for text in output))
    require(_all_are(texts, str), "text for its name, unit, meaning, sensors and source")
    require(entry.evidence in get_args(Evidence), f"one of {', '.join(get_args(Evidence))} as its evidence")
    require(isinstance(entry.version, int) and entry.version > 0, "a whole number from 1 as its version")
    require(callable(entry.compute), "a function in `compute`")
    if isinstance(entry, StandingEntry):
        require(entry.signals and _all_are(entry.signals, str), "a tuple of signals")
        require(_all_are((entry.least_s, entry.most_s, entry.rate_hz), int), "whole seconds and a whole rate")
        require(0 < entry.least_s <= entry.most_s <= _MAX_STAND_S, f"0 < least_s <= most_s <= {_MAX_STAND_S}")
        require(entry.rate_hz > 0 and STANDSTILL_HZ % entry.rate_hz == 0, f"a rate that divides {STANDSTILL_HZ}")
        return
    require(entry.signals and _all_are(entry.signals, str, Signal), "a tuple of signals")
    for signal in (signal for signal in entry.signals if isinstance(signal, Signal)):
        is_sound = _all_are((signal.name,), str) and _all_are(signal.needs, str) and _all_are(signal.extras, str)
        require(is_sound and isinstance(signal.at_least, int), "a name and tuples of keys in each Signal")
    require(isinstance(entry.window, Window) and _all_are(entry.window, int), "a Window of whole numbers")
    require(isinstance(entry.pooling, Pooling | None), "ONE_WALK, LIKE_PACE, WITHIN_BOUTS or None as its pooling")
    first, size, every = entry.window
    require(0 < first <= size <= _MAX_WINDOW_STRIDES and every > 0, f"0 < first <= size <= {_MAX_WINDOW_STRIDES}")
    require(entry.modes and set(entry.modes) <= set(get_args(Gait)), "modes among level and run")


def _all_are(items: object, *kinds: type) -> bool:
    return isinstance(items, tuple | list) and all(isinstance(item, kinds) for item in items)
