"""Results depend on the samples alone: not on how they were cut into messages, nor on a snapshot and restore."""

import numpy as np
import pytest

from gaitstream.analysis.gait.engine import GaitEngine
from gaitstream.analysis.indicators.engine import IndicatorEngine
from gaitstream.analysis.pipeline import Pipeline
from gaitstream.schemas import Block, End, InputError, Samples
from gaitstream.schemas.channels import COUNTING_SOURCES
from gaitstream.schemas.messages import MAX_SPAN_US, Rows
from gaitstream.schemas.results import Origin
from gaitstream.schemas.versions import SNAPSHOT_VERSION
from gaitstream.streams.simulator import SENSORS, Simulation, Walker
from support.engine import SUBJECT, analyse, feed_all
from support.service import comparable

# What the simulator does not have: the sensor that stands in, and how its channels are renamed. The rest are dropped.
STAND_INS = {
    "chest": ("lower_back", {"lower_back.": "chest."}),
    "pocket": ("shank", {"left_shank.acc": "pocket.acc"}),
    "thighs": ("shank", {"_shank.": "_thigh."}),
    "right_wrist": ("wrist", {"left_": "right_"}),
    "bare_shanks": ("shank", {".acc": ".acc"}),
    "bare_feet": ("foot", {".acc": ".acc"}),
}


def simulated(walker, kind, **options):
    sensor, renamed = STAND_INS.get(kind, (kind, {".": "."}))
    rows, ((old, new),) = Simulation(walker, [sensor], **options).rows(), renamed.items()
    kept = [column for column, name in enumerate(rows.channels) if old in name]
    return Rows(tuple(rows.channels[i].replace(old, new) for i in kept), rows.times_us, rows.values[:, kept])


def damaged_sensors(rng, kinds, duration_s, n_faults, bout_s=50):
    """One `Rows` for each signal, at its own rate, with dropouts, gaps, absences, late starts and NaN rows."""
    walker, sources = Walker(seed=int(rng.integers(1000))), []
    for kind in kinds:
        rate_hz = float(rng.choice([50, 100, 128]))
        rows = simulated(walker, kind, duration_s=duration_s, bout_s=bout_s, rate_hz=rate_hz, start_us=-7_000_123)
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


@pytest.mark.parametrize(
    "kinds",
    [
        ["chest"],
        ["pocket", "wrist"],
        ["thighs"],
        ["wrist", "right_wrist"],
        ["bare_shanks", "wrist"],
        ["bare_feet", "bare_shanks"],
        ["lower_back", "wrist"],
        ["insole", "pocket", "bare_feet"],
    ],
    ids="+".join,
)
def test_counted_steps_do_not_depend_on_cutting_or_on_restores(kinds):
    rng = np.random.default_rng(len("".join(kinds)))
    sources = damaged_sensors(rng, kinds, duration_s=100, n_faults=5)
    first = sources[0]  # The best sensor is away for a while, so that the next takes over and hands back.
    sources[0] = first.take((first.times_us < 20e6) | (first.times_us > 38e6))
    expected, found = analyse(*sources), feed_all(cut_at_random(rng, sources), Restarting(rng, chance=0.5))
    assert {stride.source for stride in expected["strides"]} & COUNTING_SOURCES
    assert comparable(found) == comparable(expected)


@pytest.mark.parametrize("absent_s", [(-8, 25), (20, 45), (20, 23)])
def test_a_gyroscope_that_comes_and_goes_gives_the_same_however_it_is_cut(absent_s):
    rng = np.random.default_rng(1)
    sources = damaged_sensors(rng, ["shank"], duration_s=70, n_faults=0)
    gyro = sources[1]
    sources[1] = gyro.take((gyro.times_us < absent_s[0] * 1e6) | (gyro.times_us > absent_s[1] * 1e6))
    expected, found = analyse(*sources), feed_all(cut_at_random(rng, sources), Restarting(rng, chance=0.5))
    assert ("left_shank_acc" in {stride.source for stride in expected["strides"]}) == (np.ptp(absent_s) > 5)
    assert comparable(found) == comparable(expected)


def test_every_indicator_survives_a_restore_before_each_message():
    rng = np.random.default_rng(0)
    sources = damaged_sensors(rng, ["foot"], duration_s=330, n_faults=0, bout_s=None)
    expected = analyse(*sources)
    assert {row.name for row in expected["indicators"]} >= {"variability_cv", "dfa_alpha", "lyapunov_short"}
    assert comparable(feed_all(cut_at_random(rng, sources), Restarting(rng, chance=1))) == comparable(expected)


def test_a_damaged_or_newer_snapshot_is_refused_by_name():
    snapshot = GaitEngine.start(Origin(SUBJECT, "wearable")).snapshot()
    with pytest.raises(InputError, match="damaged"):
        GaitEngine.restore(snapshot[:-5])
    with pytest.raises(InputError, match="format version 99"):
        GaitEngine.restore(snapshot.replace(b"version" + bytes([SNAPSHOT_VERSION]), b"version\x63", 1))
