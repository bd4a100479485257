"""Baselines and alerts."""

import json
import runpy
from pathlib import Path

import numpy as np
import pytest

from gaitstream.schemas.alert_settings import AlertSettings, Change, Rules
from gaitstream.schemas.controls import Acknowledge, ResetBaseline
from gaitstream.schemas.instants import to_us
from gaitstream.schemas.messages import Rows
from gaitstream.streams.simulator import Simulation, Walker
from support.days import Person, at
from support.engine import analyse

USUAL = [1.0, 1.02, 0.98, 1.01, 0.99, 1.03, 0.97, 1.0, 1.0, 1.0]
SIGNED = {"subject": "p1", "setting": "wearable", "time": at(20), "by": "dr-a", "note": "New cane"}


def living(speeds_mps, **options):
    person = Person(**options)
    for day, speed_mps in enumerate(speeds_mps):
        person.live(day, speed_mps)
    return person


def states(person):
    return [alert.state for alert in person.table("alerts")]


def test_a_lasting_drop_is_told_in_words_and_resolves_when_it_is_over():
    person = living(USUAL + [0.85] * 6 + [1.0] * 6)
    opened, resolved = person.table("alerts")
    assert opened.message == (
        "Walking speed has fallen by 0.15 m/s (15%) since 15 Jan 2026: from a usual 1.00 m/s to 0.85 m/s."
    )
    assert (opened.kind, opened.measure, opened.baseline, opened.value) == ("change", "speed_mps", 1.0, 0.85)
    assert (opened.since, opened.time.date()) == (at(10), at(13).date())
    assert (resolved.state, resolved.alert_id, resolved.revision) == ("resolved", opened.alert_id, 2)
    bands = [json.loads(day.baselines).get("speed_mps") for day in person.days]
    assert bands[:7] == [None] * 7
    assert all(0.85 < band["low"] < band["baseline"] == 1.0 < band["high"] for band in bands[7:])


@pytest.mark.parametrize("after", [[0.3] * 3 + [1.0] * 9, [1.3] * 12, [0.97] * 12])
def test_a_bad_weekend_a_gain_or_a_trifle_raises_nothing(after):
    assert not states(living(USUAL + after))


def test_days_that_are_not_valid_are_not_judged():
    person = living(USUAL)
    for day in range(10, 20):
        person.live(day, 0.5, hours=(8, 12))
    assert not states(person)


def test_the_baseline_does_not_follow_a_slow_decline():
    (first, *_) = living(np.linspace(1.0, 0.85, 150).tolist()).table("alerts")
    assert first.value > 0.89


def test_a_revised_day_counts_once_and_can_take_its_alert_back():
    person = living(USUAL + [0.85] * 3)
    person.live(13, 0.85, hours=(7, 20))
    assert states(person) == ["open"]
    person.live(13, 1.25, hours=(20.1, 21))
    assert states(person) == ["open", "resolved"]


def test_an_acknowledgement_keeps_its_note_and_does_not_hide_a_further_decline():
    person = living(USUAL + [0.85] * 5)
    person.feed(Acknowledge(**SIGNED, alert_id=person.table("alerts")[0].alert_id))
    for day in range(15, 30):
        person.live(day, 0.85 if day < 22 else 0.7)
    assert states(person) == ["open", "acknowledged", "open"]
    assert [(row.by, row.note, row.value) for row in person.table("alerts")[1:]] == [
        ("dr-a", "New cane", 0.85),
        ("dr-a", "New cane", 0.7),
    ]


def test_a_reset_ends_the_alert_and_learns_the_new_gait():
    person = living(USUAL + [0.8] * 5)
    person.feed(ResetBaseline(**SIGNED))
    for day in range(15, 30):
        person.live(day, 0.8)
    assert states(person) == ["open", "resolved"]
    assert json.loads(person.days[-1].baselines)["speed_mps"]["baseline"] == 0.8
    assert person.table("subjects")[-1].baseline_reset_note == "New cane"


def test_thresholds_are_the_cohorts():
    settings = AlertSettings(cohorts={"frail": Rules(measures={"speed_mps": Change(drop=0.4)})})
    speeds_mps = USUAL + [0.85] * 10
    assert not states(living(speeds_mps, settings=settings, cohort="frail"))
    assert states(living(speeds_mps, settings=settings, cohort="fit")) == ["open"]


def test_a_device_is_silent_after_a_day_and_no_longer_once_it_sends():
    person = living([1.0], timezone="Europe/Berlin")
    for now in (at(1, 20), at(1, 21), at(5)):
        person.review(now)
    (alert,) = person.table("alerts")
    assert (alert.kind, alert.time, alert.since) == ("silent", at(1, 21), at(0, 21))
    assert alert.message.startswith("No data since 5 Jan 2026, 22:00 CET.")
    person.live(6)
    assert states(person) == ["open", "resolved"]


def test_a_backlog_that_is_arriving_and_a_treadmill_are_not_silent():
    uploading, treadmill = Person(), living([1.0], setting="treadmill")
    uploading.pulse(at(0, 8), began=at(0, 8), arrived=at(9))
    for person in (uploading, treadmill):
        person.review(at(9, 0.1))
        assert not states(person)


def test_last_seen_is_renewed_hourly_while_sending_and_is_exact_once_quiet():
    person = Person()
    person.pulse(at(0, 8), began=at(0, 8))
    for hour in (8.5, 9, 9.5):
        person.pulse(at(0, hour))
        person.review(at(0, hour))
    person.review(at(0, 10))
    seen = [(row.last_seen, row.sending) for row in person.table("subjects")]
    assert seen == [(at(0, 8), True), (at(0, 9), True), (at(0, 9.5), False)]


def test_samples_that_were_only_held_up_show_the_subject_as_sending_again():
    person = Person()
    person.pulse(at(0, 8), began=at(0, 8))
    person.review(at(0, 8.5))
    for hour in (8.1, 8.2):
        person.pulse(at(0, hour), arrived=at(0, 8.6))
    seen = [(row.last_seen, row.sending) for row in person.table("subjects")]
    assert seen == [(at(0, 8), True), (at(0, 8), False), (at(0, 8.1), True)]


@pytest.mark.parametrize(("is_mended", "expected"), [(True, ["open", "resolved"]), (False, ["open"])])
def test_a_stuck_axis_is_an_alert_until_the_sensor_walks_without_it(is_mended, expected):
    parts = [Simulation(Walker(), ["foot"], duration_s=30, start_us=to_us(s)).rows() for s in (0, 3600, 9000)]
    for rows in parts[: 2 if is_mended else 3]:
        rows.values[:, rows.channels.index("left_foot.acc_y [m/s2]")] = 0.5
    _, times_us, values = zip(*parts, strict=True)
    alerts = analyse(Rows(parts[0].channels, np.concatenate(times_us), np.concatenate(values)))["alerts"]
    assert [alert.state for alert in alerts] == expected
    assert {(row.kind, row.site, row.measure) for row in alerts} == {("sensor_fault", "left_foot", "stuck_channel")}


def test_a_drop_of_a_tenth_is_flagged_in_two_weeks_with_few_false_alerts():
    simulation = runpy.run_path(str(Path(__file__).parents[3] / "load_tests/alerts/detection.py"))
    rng = np.random.default_rng(1)
    assert np.mean(simulation["delays"](rng, 400) <= 14) >= 0.9
    assert sum(simulation["false_alerts"](rng, 30).values()) < 1
