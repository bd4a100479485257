"""Episodes depend on the samples up to `detected_at`, and on nothing else."""

import msgspec
import numpy as np
import pytest

from gaitstream.analysis.gait.episodes import engine
from gaitstream.schemas.instants import from_datetime
from gaitstream.schemas.messages import Tick
from gaitstream.streams.simulator import Freezing, Simulation, Walker
from support.engine import SUBJECT, messages_of
from support.episodes import episodes_of, gait_results
from support.movements import Trunk


def freezer(sensor, **options):
    return Simulation(Walker(), [sensor], duration_s=40, freezing=Freezing(14, 4), turn_every=5, **options).rows()


def eventful(**device):
    return Trunk(40).get_up(4, 2).turn(10, 2, 120).sit_down(16, 2).get_up(22, 2).fall(31).rows(**device)


RECORDINGS = {
    "trunk": lambda: [eventful()],
    "slow trunk and a wrist": lambda: [eventful(rate_hz=12.5), Trunk(40).fall(31.2).rows(site="right_wrist")],
    "shanks": lambda: [freezer("shank", rate_hz=64)],
    "feet and back": lambda: [freezer("foot"), freezer("lower_back", rate_hz=50)],
    "back": lambda: [freezer("lower_back")],
}


def in_order(found):
    return [sorted(found[table], key=lambda row: row.id) for table in ("episodes", "strides", "bouts")]


@pytest.mark.parametrize("name", RECORDINGS)
@pytest.mark.parametrize("gap_s", [None, 19.3])
def test_episodes_do_not_depend_on_cutting_or_on_snapshots(name, gap_s):
    sources = RECORDINGS[name]()
    if gap_s:
        sources[0] = sources[0].take(np.abs(sources[0].times_us - gap_s * 1e6) > 0.4e6)
    expected = gait_results(messages_of(*sources, chunk_s=10))
    assert len(expected["episodes"]) >= 3
    assert len({row.id for row in expected["episodes"]}) == len(expected["episodes"])
    for chunk_s in (0.13, 1.7):
        assert in_order(gait_results(messages_of(*sources, chunk_s=chunk_s), restore=True)) == in_order(expected)


@pytest.mark.parametrize("name", ["trunk", "shanks", "back"])
def test_a_recording_that_ends_at_detected_at_gives_the_same_row(name):
    (rows,) = RECORDINGS[name]()
    for row in episodes_of(rows):
        so_far = episodes_of(rows.take(rows.times_us <= from_datetime(row.detected_at)))
        assert row in [msgspec.structs.replace(other, detected_at=row.detected_at) for other in so_far]


@pytest.mark.parametrize(
    ("name", "end_s", "kind"), [("trunk", 11.6, "turn"), ("trunk", 19, "stand_to_sit"), ("back", 20, "freeze")]
)
def test_silence_brings_out_what_is_open_and_nothing_comes_twice(name, end_s, kind):
    (rows,) = RECORDINGS[name]()
    before, after = rows.take(rows.times_us <= end_s * 1e6), rows.take(rows.times_us > end_s * 1e6)
    messages = [*list(messages_of(before))[:-1], Tick(subject=SUBJECT, last_sample_us=before.last_us)]
    found = gait_results(messages)["episodes"]
    assert found[-1].kind == kind
    assert all(row.start < row.end <= row.detected_at for row in found)
    assert from_datetime(found[-1].detected_at) == pytest.approx(before.last_us, abs=5000)
    later = gait_results([*messages, *messages_of(after)])["episodes"][len(found) :]
    assert all(row.start >= found[-1].end for row in later if row.kind == kind)


def test_a_sensor_at_rest_is_not_looked_at(monkeypatch):
    looks = []
    monkeypatch.setattr(engine.Falls, "advance", lambda _self, stirrings: looks.append(stirrings) or [])
    gait_results(messages_of(Trunk(120).get_up(60, 2).rows()))
    assert 5 < len(looks) < 15  # Some seconds at the start, and after the rise.
