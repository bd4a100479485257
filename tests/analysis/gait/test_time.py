"""Resends, late samples, wrong clocks and silence."""

import numpy as np
import pytest

from gaitstream.analysis.pipeline import Pipeline
from gaitstream.schemas import Profile
from gaitstream.schemas.messages import Tick
from gaitstream.schemas.results import Origin
from support.engine import SUBJECT, analyse, feed_all, messages_of, seconds
from support.forces import during, one_foot, walking

CLEAN = analyse(walking(60))
HOUR_US = 3_600_000_000


@pytest.fixture
def pipeline():
    return Pipeline(Origin(SUBJECT, "wearable"))


def reasons(found):
    return [refusal.reason for refusal in found["refusals"]]


def test_a_resend_is_dropped_and_counted(pipeline):
    messages = list(messages_of(walking(60)))
    assert feed_all(messages[:30] + messages[20:], pipeline)["strides"] == CLEAN["strides"]
    again = pipeline.feed(messages[5])
    assert (again.n_resent, again.results, again.refusals) == (500, [], [])


def test_messages_that_overtake_each_other_are_put_in_order():
    messages = list(messages_of(walking(60)))
    messages[30:34] = reversed(messages[30:34])
    found = feed_all(messages)
    assert (found["strides"], found["refusals"]) == (CLEAN["strides"], [])


def test_samples_that_come_too_late_are_handed_back():
    messages = list(messages_of(walking(60)))
    late = messages.pop(20)
    found = feed_all([*messages[:-1], late, messages[-1]])
    assert [(refusal.reason, refusal.samples) for refusal in found["refusals"]] == [("too_late", late)]


@pytest.mark.parametrize("row", [0, 300, 15_100, -1])
@pytest.mark.parametrize("error_s", [-86_400, 0.3001, 5, 25, 86_400 * 365])
def test_one_wrong_timestamp_shuts_nothing_out(row, error_s):
    rows = walking(60)
    rows.times_us[row] += round(error_s * 1e6)
    found = analyse(rows)
    assert len(found["strides"]) == len(CLEAN["strides"])
    assert {t for refusal in found["refusals"] for t in refusal.samples.unpack()[0].times_us} <= {rows.times_us[row]}


def test_one_whole_message_from_the_future_shuts_nothing_out():
    rows = walking(60)
    rows.times_us[during(rows, 20, 30)] += 1000 * HOUR_US
    found = analyse(rows, chunk_s=10)
    assert reasons(found) == ["clock_jump"]
    assert [round(seconds(bout.end)) for bout in found["bouts"]] == [20, 60]


def test_a_sensor_with_a_wrong_clock_does_not_shut_out_the_other():
    left, right = one_foot(walking(60), 0), one_foot(walking(60, start_s=3600), 1)
    pairs = zip(messages_of(left), messages_of(right), strict=True)
    found = feed_all(message for pair in pairs for message in pair)
    assert [stride.side for stride in found["strides"]] == ["left"] * 59
    assert set(reasons(found)) == {"clock_jump"}


def test_a_clock_offset_in_the_profile_puts_a_sensor_right():
    left, right = one_foot(walking(60), 0), one_foot(walking(60, start_s=3600), 1)
    found = analyse(left, right, profile=Profile(clock_offset_s={"right_insole": -3600}))
    assert (found["strides"], found["refusals"]) == (CLEAN["strides"], [])


def test_short_walks_hours_apart_are_all_analysed():
    walks = [walking(6, start_s=hour * 3600) for hour in range(6)]
    rows = walks[0]._replace(
        times_us=np.concatenate([one.times_us for one in walks]), values=np.concatenate([one.values for one in walks])
    )
    found = analyse(rows)
    assert ([bout.n_strides for bout in found["bouts"]], found["refusals"]) == ([10] * 6, [])


def test_a_sensor_that_stops_is_reported_and_the_other_goes_on():
    found = analyse(one_foot(walking(20), 0), one_foot(walking(90), 1))
    assert sum(stride.side == "right" for stride in found["strides"]) == 89
    assert [(one.site, round(seconds(one.time))) for one in found["quality"] if one.kind == "gap"] == [
        ("left_insole", 20)
    ]


def test_a_contact_comes_out_with_the_message_that_holds_it(pipeline):
    for message in list(messages_of(walking(30)))[:-1]:
        results = pipeline.feed(message).results
    assert [round(seconds(row.time), 2) for row in results if row.table == "events"] == [29.25, 29.35, 29.75, 29.85]


def test_a_tick_closes_the_bout_unless_newer_samples_came_first(pipeline):
    messages = list(messages_of(walking(60)))
    feed_all(messages[:31], pipeline)
    assert pipeline.feed(Tick(subject=SUBJECT, last_sample_us=28_998_000)).results == []
    (bout,) = feed_all([Tick(subject=SUBJECT, last_sample_us=29_998_000)], pipeline)["bouts"]
    assert round(seconds(bout.end), 2) == 29.75
    # The phone was only offline, and now uploads what follows.
    rest = feed_all(messages[31:], pipeline)
    assert ([bout.n_strides for bout in rest["bouts"]], rest["refusals"]) == ([58], [])


def test_state_does_not_grow_and_a_silent_subject_keeps_little(pipeline):
    rows = walking(1200, rate_hz=100)
    sizes = []
    for message in list(messages_of(rows.take(rows.times_us % 5_000_000 < 4_700_000)))[:-1]:
        pipeline.feed(message)
        sizes.append(len(pipeline.gait.snapshot()))
    assert max(sizes[600:]) < 1.1 * max(sizes[300:600])
    pipeline.feed(Tick(subject=SUBJECT, last_sample_us=pipeline.gait.last_sample_us))
    assert len(pipeline.gait.snapshot()) < 5000
