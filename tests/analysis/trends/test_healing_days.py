"""Days that are computed again, and all that follows from them."""

import json
import random

import pytest
from msgspec.structs import replace

from gaitstream.analysis.pipeline import Pipeline
from gaitstream.analysis.trends.history import DayHistory
from gaitstream.schemas.alert_settings import AlertSettings, Rules
from gaitstream.schemas.controls import Acknowledge, ResetBaseline
from gaitstream.schemas.instants import from_datetime
from gaitstream.schemas.results import Origin
from gaitstream.streams.simulator import Simulation, Walker
from support.days import Person, at
from support.engine import feed_all, messages_of
from support.healing_days import Upload, daily, feed, heal, open_alerts, outcome, replace_days, replacement, run

USUAL = [1.0, 1.02, 0.98, 1.01, 0.99, 1.03, 0.97, 1.0, 1.0, 1.0]
SIGNED = {"subject": "p1", "setting": "wearable", "by": "dr-a", "note": "Phoned"}


def life(rng, n_days):
    uploads, speed_mps = [], 1.0
    for day in range(n_days):
        speed_mps = rng.choice([1.0, 0.8, 0.6]) if day > 8 and rng.random() < 0.2 else speed_mps
        traits = {"speed_mps": speed_mps + rng.gauss(0, 0.02), "is_faulty": rng.random() < 0.3}
        if rng.random() < 0.95:
            uploads.append(Upload(at(day, 6.5), rng.choice([14, 14, 14, 14, 3]), **traits, is_ended=rng.random() < 0.7))
        if rng.random() < 0.3:
            uploads.append(Upload(at(day, 21), 0.9, **traits, has_fall=rng.random() < 0.3))
    return [*uploads[:-1], uploads[-1]._replace(is_ended=True)]


@pytest.mark.parametrize("seed", range(8))
def test_late_wrong_and_withdrawn_uploads_end_as_the_in_order_run(seed):
    rng = random.Random(seed)
    rules = Rules(valid_wear_h=rng.choice([2, 12]), baseline_days=5, falls=True)
    options = {"timezone": rng.choice([None, "Europe/Berlin"]), "settings": AlertSettings(default=rules)}
    uploads, reset = life(rng, 24), ResetBaseline(**SIGNED, time=at(rng.choice([2, 12, 99]), 23))
    expected, person = Person(restores=False, **options), Person(restores=False, **options)
    known, stale = [], set()

    def day_of(upload):
        return (upload.start - at(0)).days

    def heal_stale(today):
        days = rng.sample(sorted(stale), len(stale))
        for day in days:
            is_open = day >= today or rng.random() < 0.1
            heal(person, known, min(day, today), None if is_open else day + 1, is_last=day == days[-1])
        stale.clear()

    late = []
    for upload, following in zip(uploads, [*uploads[1:], None], strict=True):
        upload.play(expected)
        if following and rng.random() < 0.25:
            late.append((upload, None))
        else:
            sent = upload._replace(speed_mps=0.3, is_faulty=True, has_fall=True) if rng.random() < 0.2 else upload
            sent.play(person)
            known.append(sent)
            late += [(upload, sent)] if sent != upload else []
        if upload.start < reset.time and following and following.start > reset.time:
            expected.feed(reset)
            person.feed(reset)
        if known and (not following or rng.random() < 0.3):
            today = day_of(max(known))
            for right, wrong in [one for one in late if not following or rng.random() < 0.5]:
                late.remove((right, wrong))
                known[:] = [*(one for one in known if one != wrong), right]
                stale.add(day_of(right))
            heal_stale(today)
    assert outcome(person) == outcome(expected)


def test_a_day_that_did_not_change_gets_no_row_and_one_that_is_gone_says_so():
    uploads = daily(USUAL)
    person = run(uploads)
    assert not heal(person, uploads, 0, 9) + heal(person, uploads, 8)
    revision = person.days[0].revision
    rows = heal(person, uploads[7:], 0, 7)
    assert [row.empty for row in rows if row.table == "days"] == [True] * 7 + [False] * 3  # Their baselines are gone.
    assert (rows[0].revision, rows[0].valid, rows[0].steps) == (revision + 1, False, 0)
    assert [(row.empty, row.n_valid_days) for row in rows if row.table == "weeks"] == [(True, 0)]
    assert outcome(person) == outcome(run(uploads[7:]))


def test_an_alert_keeps_its_id_and_acknowledgement_and_waits_for_the_last_span():
    speeds_mps = USUAL + [0.8] * 6
    person, shorter = run(daily(speeds_mps)), daily([0.9 * speed_mps for speed_mps in speeds_mps])
    (alert,) = open_alerts(person)
    person.feed(Acknowledge(**SIGNED, time=at(16), alert_id=alert.alert_id))
    assert "alerts" not in {row.table for row in heal(person, shorter, 0, 10, is_last=False)}
    heal(person, shorter, 10)
    (healed,) = open_alerts(person)
    assert (healed.alert_id, healed.state, healed.note) == (alert.alert_id, "acknowledged", "Phoned")
    assert (healed.baseline, healed.value) == pytest.approx((0.9, 0.72))


def test_an_alert_that_no_longer_holds_says_why_and_comes_back_under_a_new_id():
    uploads = daily(USUAL + [0.8] * 4)
    person = run(uploads)
    (resolved,) = [row for row in heal(person, uploads[:10], 9) if row.table == "alerts"]
    assert (resolved.state, resolved.message[:28]) == ("resolved", "The days were computed again")
    for upload in uploads[10:]:
        upload.play(person)
    assert outcome(person) == outcome(run(uploads))


def test_an_alert_that_would_have_opened_and_closed_in_the_past_is_not_told():
    uploads = daily(USUAL + [0.8] * 5 + [1.0] * 6)
    uploads[11] = uploads[11]._replace(is_faulty=True)
    assert len(run(uploads).table("alerts")) == 4
    person = run(uploads[:10] + uploads[15:])
    heal(person, uploads, 10, 15)
    assert not person.table("alerts")


def test_a_closed_span_may_end_where_the_live_day_is_still_open():
    uploads = [Upload(at(0, 1), 2), Upload(at(0, 7), 17.1, is_ended=False), Upload(at(1, 7))]
    person = run(uploads[1:2])
    heal(person, uploads, 0, 1)
    person.bout(at(0, 23.99))  # The healer had it too.
    uploads[2].play(person)
    assert outcome(person) == outcome(run(uploads))


def test_an_open_span_just_after_midnight_leaves_the_day_before_whole():
    uploads = [Upload(at(0, 7), 15, is_ended=False), Upload(at(0, 23.5), 0.7, is_ended=False), Upload(at(1, 7))]
    person = run(uploads[:2])
    heal(person, uploads[:2], 1)
    uploads[2].play(person)
    assert outcome(person) == outcome(run(uploads))


@pytest.mark.parametrize("ahead_days", [1, 15_000])
def test_time_goes_back_after_a_wrong_clock(ahead_days):
    uploads = daily(USUAL * 2)
    person, expected = run([*uploads[:3], Upload(at(2 + ahead_days, 8), 1)]), run(uploads[:3])
    for one in (person, expected):
        one.feed(ResetBaseline(**SIGNED, time=at(2, 22)))
    person.pulse(at(2, 20), began=at(2, 20))
    heal(person, uploads[:3], 2)
    assert (person.table("subjects")[-1].last_seen, person.days[-1].empty) == (at(2, 21), True)
    assert outcome(person) == outcome(expected)
    for upload in uploads[3:]:
        upload.play(person)
        upload.play(expected)
    assert outcome(person) == outcome(expected)
    assert json.loads(outcome(person)["days", "2026-01-24"]["baselines"])


@pytest.mark.parametrize("zone", ["America/Los_Angeles", "Pacific/Auckland"])
@pytest.mark.parametrize("spans", [[(-1, 3), (3, 8), (8, None)], [(8, None), (3, 8), (-1, 3)]])
def test_a_corrected_time_zone_replaces_days_by_their_dates(zone, spans):
    uploads = [Upload(at(day, hour), 2) for day in (0, 1, 2, 5, 8, 9) for hour in (1, 14)][1:]
    settings = AlertSettings(default=Rules(valid_wear_h=1))
    person = run(uploads, settings=settings)
    person.timezone = zone
    for span in spans:
        heal(person, uploads, *span, is_last=span == spans[-1])
    assert outcome(person) == outcome(run(uploads, timezone=zone, settings=settings))


def test_after_a_withdrawal_of_everything_the_subject_starts_afresh():
    person = run(daily(USUAL + [0.8] * 5, first=5))
    person.review(at(30))
    assert len(open_alerts(person)) == 2
    heal(person, [], 5)
    person.review(at(500))
    assert list(outcome(person)) == ["subject"]
    for upload in daily(USUAL):
        upload.play(person)
    assert outcome(person) == outcome(run(daily(USUAL)))


def test_the_work_follows_the_span_and_not_the_history(monkeypatch):
    uploads = daily(USUAL * 13)
    person, kept = run(uploads[:80] + uploads[81:]), []
    keep = DayHistory.keep
    monkeypatch.setattr(DayHistory, "keep", lambda self, *week: kept.append(self is live) or keep(self, *week))
    live = person.engine.history
    assert [row.table for row in heal(person, uploads, 80, 81)] == ["days", "weeks"]
    assert sum(kept) <= 3


@pytest.mark.parametrize("is_sending_again", [False, True])
def test_an_open_span_keeps_the_day_that_only_a_review_had_shown_and_its_alert(is_sending_again):
    uploads = [*daily(USUAL + [0.8] * 3), Upload(at(13, 7), 15.5, 0.8, is_ended=False)]
    person = run(uploads)
    person.review(at(13, 23))
    if is_sending_again:
        uploads.append(Upload(at(13, 23.1), 0.5, 0.8, is_ended=False))
        uploads[-1].play(person)
    before = open_alerts(person)
    rows = heal(person, uploads, 13, now=at(13, 23.7))
    assert open_alerts(person) == before != []
    assert (person.days[-1].valid, person.days[-1].time >= at(13, 22.5)) == (True, True)
    assert is_sending_again or not rows


@pytest.mark.parametrize("is_open", [False, True])
def test_a_fresh_pipelines_digest_gives_the_days_of_real_samples_in_order(is_open):
    starts = [at(0, 10), at(0, 23.995), at(1, 9), at(1, 15), at(2, 9)]
    parts = [Simulation(Walker(), ["insole"], duration_s=40, start_us=from_datetime(start)).rows() for start in starts]

    def through_pipeline(some):
        pipeline, person = Pipeline(Origin("p1", "wearable")), Person()
        found = feed_all([one for rows in some for one in messages_of(rows, subject="p1", chunk_s=10)], pipeline)
        person.engine, person.rows = pipeline.trends, [*found["days"], *found["subjects"]]
        return person

    person, fresh = through_pipeline(parts[:2] + parts[3:]), through_pipeline(parts[1:] if is_open else parts[1:4])
    replace_days(person, fresh.engine, at(1), None if is_open else at(2))
    assert outcome(person) == outcome(through_pipeline(parts))
    assert [day.n_bouts for day in person.days] == [2, 2, 1]


def test_a_replacement_without_a_span_only_ends_the_healing():
    uploads = daily(USUAL + [0.8] * 4)
    person = run(uploads[:10] + uploads[13:])
    heal(person, uploads, 10, 13, is_last=False)
    assert not person.table("alerts")
    last = replace(replacement(run([]).engine, at(20), at(20)), trends=b"")
    assert [(row.table, row.found_late) for row in feed(person, last, at(20))] == [("alerts", True)]
    assert outcome(person) == outcome(run(uploads))
