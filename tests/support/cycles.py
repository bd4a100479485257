"""Made-up strides for the indicator engine, and what it returns for them."""

import json

import numpy as np

from gaitstream.analysis.indicators.engine import IndicatorEngine
from gaitstream.schemas import Stride
from gaitstream.schemas.cycles import Cycle, RecordingEnded
from gaitstream.schemas.instants import to_datetime
from gaitstream.schemas.results import Origin

ORIGIN = Origin("p1", "wearable")
PHASE = 2 * np.pi * np.arange(100) / 100


def cycles(durations_s, waves=None, measures=None, *, side="left", start_s=0, bout_size=10_000, **fields):
    """Each wave, measure and field has an item for each stride. The right foot starts half a stride later."""
    start_us = bout_us = round(1e6 * (start_s + 0.55 * (side == "right")))
    for index, duration_s in enumerate(durations_s):
        if index % bout_size == 0:
            start_us += 10_000_000
            bout_us = index + start_s
        end_us = start_us + round(duration_s * 1e6)
        stride = Stride(
            **ORIGIN.identify(Stride, start_us, side),
            start=to_datetime(start_us),
            end=to_datetime(end_us),
            side=side,
            source=f"{side}_foot",
            duration_s=float(duration_s),
            **{name: values[index] for name, values in fields.items()},
        )
        packed = {key: strides[index].astype("<f4").tobytes() for key, strides in (waves or {}).items()}
        yield Cycle(stride, packed, bout_us, {key: float(values[index]) for key, values in (measures or {}).items()})
        start_us = end_us


def in_step(left, right):
    return sorted([*left, *right], key=lambda cycle: cycle.stride.end)


def swinging(n_strides, rng):
    """Strides by points by three axes: a cycle with a little smooth noise."""
    noise = np.column_stack(
        [np.convolve(x, np.hanning(20) / 50, "same") for x in rng.normal(size=(3, n_strides * 100))]
    )
    cycle = np.column_stack([3 * np.sin(PHASE) + np.sin(2 * PHASE), np.cos(PHASE), 0.3 * np.sin(2 * PHASE)])
    return cycle + noise.reshape(n_strides, 100, 3)


def results(items):
    engine = IndicatorEngine(ORIGIN)
    return [result for item in [*items, RecordingEnded(*ORIGIN)] for result in engine.feed(item)]


def named(found, name):
    return [row for row in found if row.table == "indicators" and row.name == name]


def last(found, name):
    return named(found, name)[-1]


def params(row):
    return json.loads(row.params)


def withheld(found):
    return "\n".join(row.detail for row in found if row.table == "quality" and row.kind == "withheld")
