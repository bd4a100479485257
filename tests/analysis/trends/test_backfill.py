"""An engine that lacks its history takes it from the archive."""

import zlib
from pathlib import Path

import msgspec
import pytest

from gaitstream.analysis.trends.engine import TrendEngine
from gaitstream.schemas.controls import Acknowledge, ResetBaseline
from gaitstream.schemas.results import TABLES
from gaitstream.schemas.trends import read_actions
from support.days import Person, at
from support.healing_days import backfill, daily, heal, open_alerts, outcome

SPEEDS_MPS = [1.2] * 3 + [1.0, 1.02, 0.98, 1.01, 0.99, 1.03, 0.97, 1.0, 1.0] + [0.8] * 5
SIGNED = {"subject": "p1", "setting": "wearable", "by": "dr-a", "note": "Phoned"}
LATER = daily([0.8, 0.8, 1.0], first=17)
RELEASED = Path(__file__).with_name("released.msgpack.zlib")


def lived(speeds_mps=SPEEDS_MPS):
    """With a reset, and an acknowledged alert. Release 0.1.0 made `released.msgpack.zlib` of the same calls."""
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
    stored, person = msgspec.msgpack.decode(zlib.decompress(RELEASED.read_bytes())), Person(cohort="pd")
    person.engine = TrendEngine.restore(stored["snapshot"])
    person.rows = [msgspec.json.decode(text, type=TABLES[table]) for table, text in stored["rows"]]
    return person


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
