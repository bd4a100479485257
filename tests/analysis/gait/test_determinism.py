"""Results depend on the samples alone: not on how they were cut into messages, nor on a snapshot and restore."""

import numpy as np
import pytest

from gaitstream.analysis.gait.engine import GaitEngine
from gaitstream.analysis.indicators.engine import IndicatorEngine
from gaitstream.analysis.pipeline import Pipeline
from gaitstream.schemas import Block, End, InputError, Samples
from gaitstream.schemas.messages import MAX_SPAN_US, Rows
from gaitstream.schemas.results import Origin
from gaitstream.streams.simulator import SENSORS, Simulation, Walker
from support.engine import SUBJECT, analyse, feed_all
from support.service import comparable


def damaged_sensors(rng, kinds, duration_s, n_faults):
    """One `Rows` for each signal, at its own rate, with dropouts, gaps, absences, late starts and NaN rows."""
    walker, sources = Walker(seed=int(rng.integers(1000))), []
    for kind in kinds:
        rate_hz = float(rng.choice([50, 100, 128]))
        rows = Simulation(walker, [kind], duration_s=duration_s, bout_s=50, rate_hz=rate_hz, start_us=-7_000_123).rows()
        signals = [name.split(" ")[0].rstrip("xyz") for name in rows.channels]
        for signal in dict.fromkeys(signals):
            columns = [i for i, name in enumerate(signals) if name == signal]
            sources.append(Rows(tuple(rows.channels[i] for i in columns), rows.times_us, rows.values[:, columns]))
    for _ in range(n_faults):
        start_s = -7 if rng.random() < 0.2 else rng.uniform(0, duration_s - 20)
        length_s, as_nan = rng.choice([0.05, 0.3, 0.52, 1.5, 6, 11, 25, 31, 45]), rng.random() < 0.3
        for index in range(len(sources)) if rng.random() < 0.25 else [rng.integers(len(sources))]:
            rows = sources[index]
            hit = (rows.times_us >= start_s * 1e6 - 1000) & (rows.times_us < (start_s + length_s) * 1e6)
            if as_nan:
                rows.values[hit, rng.integers(len(rows.channels)) :] = np.nan
            else:
                sources[index] = rows.take(~hit)
    return sources


def cut_at_random(rng, sources):
    """Any cutting that keeps the rule: no sample goes out before another sensor's that is over 10 s older."""
    left = [rows for rows in sources if len(rows.times_us)]
    while left:
        index = rng.integers(len(left))
        rows, oldest_us = left[index], min(other.times_us[0] for other in left)
        until_us = min(rows.times_us[0] + rng.choice([0, 0.1, 1, 4, 10]) * 1e6, oldest_us + MAX_SPAN_US)
        if n_rows := int(np.searchsorted(rows.times_us, until_us, "right")):
            yield Samples(subject=SUBJECT, blocks=[Block.pack(*rows.take(slice(n_rows)))])
            left[index] = rows.take(slice(n_rows, None))
            left = [other for other in left if len(other.times_us)]
    yield End(subject=SUBJECT)


class Restarting(Pipeline):
    def __init__(self, rng, chance):
        super().__init__(Origin(SUBJECT, "wearable"))
        self.rng, self.chance = rng, chance

    def feed(self, message):
        if self.rng.random() < self.chance:
            self.gait = GaitEngine.restore(self.gait.snapshot())
            self.indicators = IndicatorEngine.restore(self.indicators.snapshot())
        return super().feed(message)


@pytest.mark.parametrize("seed", range(24))
def test_results_do_not_depend_on_cutting_or_on_restores(seed):
    rng = np.random.default_rng(seed)
    kinds = {SENSORS[seed % len(SENSORS)], *rng.choice(SENSORS, rng.integers(3))}
    sources = damaged_sensors(rng, sorted(kinds), duration_s=150, n_faults=rng.integers(6))
    expected, found = analyse(*sources), feed_all(cut_at_random(rng, sources), Restarting(rng, chance=0.5))
    assert expected["strides"]
    assert comparable(found) == comparable(expected)
    assert found["refusals"] == expected["refusals"] == []


def test_every_indicator_survives_a_restore_before_each_message():
    rng = np.random.default_rng(0)
    sources = damaged_sensors(rng, ["foot"], duration_s=260, n_faults=0)
    expected = analyse(*sources)
    assert {row.name for row in expected["indicators"]} >= {"variability_cv", "dfa_alpha", "lyapunov_short"}
    assert comparable(feed_all(cut_at_random(rng, sources), Restarting(rng, chance=1))) == comparable(expected)


def test_a_damaged_or_newer_snapshot_is_refused_by_name():
    snapshot = GaitEngine.start(Origin(SUBJECT, "wearable")).snapshot()
    with pytest.raises(InputError, match="damaged"):
        GaitEngine.restore(snapshot[:-5])
    with pytest.raises(InputError, match="format version 99"):
        GaitEngine.restore(snapshot.replace(b"version\x01", b"version\x63", 1))
