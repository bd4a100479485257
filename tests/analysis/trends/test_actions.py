"""What clinicians did stays readable, and a reset holds from the moment it was ordered."""

import json

from gaitstream.schemas.controls import Acknowledge, ResetBaseline
from gaitstream.schemas.trends import read_actions
from support.days import Person, at
from support.healing_days import daily, run

USUAL = [1.0, 1.02, 0.98, 1.01, 0.99, 1.03, 0.97, 1.0, 1.0, 1.0]


def signed(by, time):
    return {"subject": "p1", "setting": "wearable", "time": time, "by": by, "note": f"Note of {by}"}


def progress(person):
    record = person.table("subjects")[-1]
    return record.baseline_days, record.baseline_days_needed


def baseline_mps(person):
    return json.loads(person.days[-1].baselines).get("speed_mps", {}).get("baseline")


def test_every_acknowledgement_and_reset_stays_with_what_had_changed():
    person = run(daily(USUAL + [0.8] * 5))
    (alert,) = person.table("alerts")
    for by in "ab":
        person.feed(Acknowledge(**signed(by, at(14, 22)), alert_id=alert.alert_id))
    for by in "cd":
        person.feed(ResetBaseline(**signed(by, at(14, 23))))
    actions = read_actions(person.table("alerts")[-1].actions)
    assert [(one.action, one.by, one.note, one.changes) for one in actions] == [
        ("acknowledge", "a", "Note of a", (alert.message,)),
        ("acknowledge", "b", "Note of b", (alert.message,)),
        ("reset_baseline", "c", "Note of c", (alert.message,)),
    ]
    resets = read_actions(person.table("subjects")[-1].resets)
    assert [(one.note, one.changes) for one in resets] == [("Note of c", (alert.message,)), ("Note of d", ())]


def test_a_reset_says_at_once_that_the_baseline_is_being_learned_and_then_how_far():
    person = run(daily(USUAL))
    assert (progress(person), baseline_mps(person)) == ((7, 7), 1.0)
    person.feed(ResetBaseline(**signed("a", at(9, 22))))
    assert (progress(person), baseline_mps(person)) == ((0, 7), None)
    for upload in daily([0.8] * 3, first=10):
        upload.play(person)
    assert progress(person) == (3, 7)


def test_days_before_a_reset_that_come_after_it_are_not_the_new_baseline_and_raise_nothing():
    person = run(daily(USUAL))
    person.feed(ResetBaseline(**signed("a", at(19, 12))))
    for upload in daily([0.6] * 10, first=10):
        upload.play(person)
    assert progress(person) == (0, 7)
    for upload in daily([0.8] * 8, first=20):
        upload.play(person)
    assert (baseline_mps(person), person.table("alerts")) == (0.8, [])


def test_in_a_replay_of_old_data_a_reset_holds_from_the_newest_sample():
    person = Person()
    person.pulse(at(0, 7), began=at(0, 7), arrived=at(900))
    person.feed(ResetBaseline(**signed("a", at(900))))
    for upload in daily([0.8] * 8, first=1):
        upload.play(person)
    assert baseline_mps(person) == 0.8
