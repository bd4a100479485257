"""Simulated lab recordings, ways to damage them, and ways to read what comes out."""

import json
from functools import cache

import numpy as np
from msgspec.structs import replace

from gaitstream.analysis.pipeline import Pipeline
from gaitstream.schemas.cycles import Cycle
from gaitstream.schemas.lab import LabProfile
from gaitstream.schemas.messages import Rows
from gaitstream.schemas.results import Origin
from gaitstream.streams.simulator import Simulation, Walker

from .engine import SUBJECT, feed_all, messages_of, seconds

G = 9.80665
WALKER = Walker(seed=3)
LEG_M = WALKER.profile.leg_length_m or 0.53 * WALKER.height_m


@cache
def _walk(sensors, duration_s, push):
    simulation = Simulation(WALKER, sensors, duration_s=duration_s, push=push)
    return simulation.rows(), simulation.truth()


def walk(*sensors, duration_s=20, push=None):
    """Rows that a test may change, and the true events."""
    rows, truth = _walk(sensors, duration_s, push)
    return rows._replace(values=rows.values.copy()), truth


def columns(rows, *prefixes):
    return [i for i, name in enumerate(rows.channels) if name.startswith(prefixes)]


def only(rows, *prefixes):
    kept = columns(rows, *prefixes)
    return Rows(tuple(rows.channels[i] for i in kept), rows.times_us, rows.values[:, kept])


def without(rows, *prefixes):
    return only(rows, *(name for name in rows.channels if not name.startswith(prefixes)))


def hide(rows, prefix, start_s, end_s):
    rows.values[np.ix_((rows.times_us >= start_s * 1e6) & (rows.times_us < end_s * 1e6), columns(rows, prefix))] = (
        np.nan
    )
    return rows


def joined(rows, extra):
    """With further channels, given as a dictionary of columns."""
    values = np.column_stack([rows.values, *extra.values()]).astype(np.float32)
    return Rows((*rows.channels, *extra), rows.times_us, values)


def with_lab(profile=WALKER.profile, **keys):
    return replace(profile, lab=LabProfile(**keys))


class _Recorder(Pipeline):
    def __init__(self):
        super().__init__(Origin(SUBJECT, "treadmill"))
        self.cycles = []

    def feed(self, message):
        out = super().feed(message)
        self.cycles += [item for item in out.for_indicators if isinstance(item, Cycle)]
        return out


def measure(*sources, profile=WALKER.profile):
    """Results by table, and each stride with its measures under "cycles"."""
    recorder = _Recorder()
    found = feed_all(messages_of(*sources, profile=profile, chunk_s=10), recorder)
    found["cycles"] = recorder.cycles
    return found


def steady(found):
    """The cycles after the start and before the stop."""
    assert len(found["cycles"]) > 12
    return found["cycles"][4:-4]


def rows_of(found, name, signal=None):
    return [row for row in found["indicators"] if row.name == name and signal in (None, row.signal)]


def usual(found, name, signal=None):
    rows = rows_of(found, name, signal)
    assert rows, f"no {name}"
    return np.median([row.value for row in rows])


def params(row):
    return json.loads(row.params)


def notes(found, kind):
    return [row for row in found["quality"] if row.kind == kind]


def timing_errors_s(found, truth, kind):
    """For each true event, the nearest one found on its side. The first and last steps of a walk are no usual ones."""
    errors = []
    for event in [event for event in truth if event.kind == kind][2:-2]:
        times_s = np.array([seconds(e.time) for e in found["events"] if (e.kind, e.side) == (kind, event.side)])
        errors.append(min(times_s - event.time_s, key=abs))
    return np.array(errors)
