"""An engine that lacks its history takes it from the archive."""

import pytest

from gaitstream.schemas.controls import Acknowledge, ResetBaseline
from gaitstream.schemas.trends import read_actions
from support.days import Person, at
from support.healing_days import Upload, backfill, daily, heal, open_alerts, outcome, replace_days, run
from support.released_trends import released_person

SPEEDS_MPS = [1.2] * 3 + [1.0, 1.02, 0.98, 1.01, 0.99, 1.03, 0.97, 1.0, 1.0] + [0.8] * 5
SIGNED = {"subject": "p1", "setting": "wearable", "by": "dr-a", "note": "Phoned"}
LATER = daily([0.8, 0.8, 1.0], first=17)


def lived(speeds_mps=SPEEDS_MPS):
    """With a reset, and an acknowledged alert."""
    person = Person(cohort="pd")
    for day, speed_mps in enumerate(speeds_mps):
        person.live(day, speed_mps)
        if day == 2:
            person.feed(ResetBaseline(**SIGNED, time=at(2, 22)))
    person.feed(Acknowledge(**SIGNED, time=at(16, 22), alert_id=person.table("alerts")[0].alert_id))
    return person


def go_on(person):
    for upload in LATER:
        upload.play(person)
    return person


@pytest.fixture
def released():
    return released_person()


def judgement(person):
    """Without the columns that release 0.1.0 did not have."""
    return {
        key: (found.get("baselines"), found["speed_mps"], found["time"]) if isinstance(found, dict) else found
        for key, found in outcome(person).items()
    }


def test_after_the_loss_of_kafka_all_goes_on_from_the_archive():
    expected, person = lived(), Person(cohort="pd")
    archived = list(expected.rows)
    person.rows = list(archived)
    assert not backfill(person, archived[::-1])
    assert person.engine.cohort == "pd"
    assert outcome(go_on(person)) == outcome(go_on(expected))
    assert open_alerts(person) == open_alerts(expected) != []
    assert not backfill(person, archived) + backfill(person, person.rows)


def test_rows_that_came_before_the_backfill_are_published_again_above_the_archives():
    archived, person = lived().rows, Person(cohort="pd")
    LATER[0].play(person)
    early, person.rows = person.rows, list(archived)
    assert {row.table for row in backfill(person, archived + early)} == {"days", "weeks", "subjects"}
    for upload in LATER[1:]:
        upload.play(person)
    assert outcome(person) == outcome(go_on(lived()))
    assert not backfill(person, archived + early)


def test_an_old_backfill_does_not_bring_back_a_resolved_alert():
    person = lived()
    archived = list(person.rows)
    person.feed(ResetBaseline(**SIGNED, time=at(17)))
    assert not backfill(person, archived)
    assert not person.engine.alerts.open


@pytest.mark.parametrize("is_backfilled", [False, True])
def test_a_released_snapshot_keeps_its_baselines_reset_and_acknowledged_alert(released, is_backfilled):
    (alert,) = open_alerts(released)
    if is_backfilled:
        assert {row.table for row in backfill(released, released.rows)} <= {"subjects"}
    assert judgement(go_on(released))["days", "2026-01-24"] == judgement(go_on(lived()))["days", "2026-01-24"]
    assert judgement(released)["weeks", "2026-01-19"] == judgement(go_on(lived()))["weeks", "2026-01-19"]
    assert open_alerts(released) == [alert]
    assert [action.note for action in read_actions(released.table("subjects")[-1].resets)] == ["Phoned"]


def test_a_released_subjects_old_day_heals(released):
    speeds_mps = [*SPEEDS_MPS[:5], 1.05, *SPEEDS_MPS[6:]]
    (alert,) = open_alerts(released)
    backfill(released, released.rows)
    heal(released, daily(speeds_mps), 5, 6)
    found, expected = judgement(go_on(released)), judgement(go_on(lived(speeds_mps)))
    assert {key: found[key] for key in found if key[0] != "weeks"} == {
        k: v for k, v in expected.items() if k[0] != "weeks"
    }
    assert [(one.alert_id, one.state) for one in open_alerts(released)] == [(alert.alert_id, "acknowledged")]


@pytest.mark.parametrize("is_backfill_first", [True, False])
def test_the_day_on_which_kafka_was_lost_keeps_its_morning(is_backfill_first):
    morning, evening = Upload(at(0, 7), 6, 1.0), Upload(at(0, 14), 7, 0.8)
    archived, person = run([morning]).rows, Person()
    if is_backfill_first:
        backfill(person, archived)
        morning.play(person)  # It is sent again.
    evening._replace(is_ended=False, hours=0.2).play(person)
    backfill(person, archived)
    person.wear(evening.start, evening.end)
    person.pulse(evening.end)
    person.end()
    (day,), (whole,) = person.days, run([morning, evening]).days
    assert (day.steps, day.wear_h, day.speed_mps, day.valid) == (whole.steps, 13, pytest.approx(0.9), True)
    assert day.revision > max(row.revision for row in archived if row.table == "days")


def test_an_acknowledged_fault_outlasts_the_healing_of_a_later_day_until_a_bout_clears_it():
    uploads, person = [Upload(at(0, 7), is_faulty=True)], Person()
    lost = run(uploads)
    lost.feed(Acknowledge(**SIGNED, time=at(0, 22), alert_id=lost.table("alerts")[0].alert_id))
    fresh = Person()
    for one in (lost, fresh):
        one.pulse(at(1, 7), began=at(1, 7))
        one.wear(at(1, 7), at(1, 8))
        one.pulse(at(1, 8))
        one.end()
    person.rows = list(lost.rows)
    backfill(person, lost.rows)
    replace_days(person, fresh.engine, at(1), None)
    assert open_alerts(person) == open_alerts(lost) != []
    heal(person, daily([1.0], first=2), 2)
    assert not open_alerts(person)
