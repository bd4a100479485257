"""What a day rests on, which days are compared, and episodes."""

import json
from datetime import timedelta

import pytest

from gaitstream.schemas.alert_settings import AlertSettings, Change, Rules
from gaitstream.schemas.controls import Acknowledge
from gaitstream.schemas.episodes import Episode
from gaitstream.schemas.results import Indicator, Intent, Stride
from support.days import Person, at
from support.healing_days import Upload, daily, heal, open_alerts, run
from support.released_trends import released_person

FALLS = AlertSettings(cohorts={"frail": Rules(falls=True)})


def walk(person, start, strides, site="left_foot"):
    """`strides` has the duration, length and further fields of each."""
    time, speeds_mps = start, [length_m / duration_s for duration_s, length_m, _ in strides if length_m]
    for duration_s, length_m, fields in strides:
        times = {"start": time, "end": (time := time + timedelta(seconds=duration_s)), "duration_s": duration_s}
        speed_mps = length_m and length_m / duration_s
        person.result(Stride, **times, side="left", source=site, length_m=length_m, speed_mps=speed_mps, **fields)
    speed_mps = sum(speeds_mps) / len(speeds_mps) if speeds_mps else None
    duration_s = (time - start).total_seconds()
    person.bout(start, duration_s, speed_mps, stride_length_m=speed_mps, n_strides=len(strides), mode="level")


def live(person, day, site="left_foot", speed_mps=1.0, n_strides=40, worn_h=14, cv=None, **params):
    person.pulse(at(day, 7), began=at(day, 7))
    if n_strides:
        walk(person, at(day, 8), [(1.0, speed_mps, {})] * n_strides, site)
    if cv:
        window = {"time": at(day, 9), "window_start": at(day, 8), "n_strides": 40, "pooled": False, "unit": "%"}
        about = {"name": "variability_cv", "signal": "stride_time", "side": "left", "params": json.dumps(params)}
        person.result(Indicator, **window, **about, value=cv)
    person.wear(at(day, 7), at(day, 7 + worn_h), site)
    person.wear(at(day, 7 + worn_h), at(day, 21), site, worn=False)
    person.pulse(at(day, 21))
    person.end()


def living(*stretches, person=None, first=0, **options):
    person = person or Person(restores=False, **options)
    for day, traits in enumerate((traits for n_days, traits in stretches for _ in range(n_days)), first):
        live(person, day, **traits)
    return person


def told(person):
    return [(alert.measure, alert.state) for alert in person.table("alerts")]


def episode(person, start, kind, duration_s, **fields):
    times = {"start": start, "end": start + timedelta(seconds=duration_s), "detected_at": start}
    person.result(Episode, **times, kind=kind, source="lower_back", duration_s=duration_s, **fields)


def test_usual_speed_length_and_cadence_are_those_of_level_strides():
    person = Person()
    person.pulse(at(0, 8), began=at(0, 8))
    level, stairs = (1.0, 1.3, {"mode": "level"}), (1.5, 0.6, {"mode": "stair_ascent"})
    walk(person, at(0, 8), [level] * 15 + [stairs] * 10 + [level] * 15)
    person.pulse(at(0, 9))
    person.end()
    (day,) = person.days
    assert (day.speed_mps, day.stride_length_m, day.cadence_spm) == pytest.approx((1.3, 1.3, 120))
    assert day.speed_over_30s_mps == pytest.approx(1.075)  # Mobilise-D's is of the whole bout.


def test_frozen_strides_leave_the_speed_and_the_turns():
    person = Person()
    person.pulse(at(0, 8), began=at(0, 8))
    frozen = (1.0, 0.05, {"frozen": True, "turn_deg": 30.0})
    walk(person, at(0, 8), [(1.0, 1.2, {"turn_deg": 0.0})] * 20 + [(1.0, 0.6, {"mode": "stair_ascent"})] + [frozen] * 5)
    person.pulse(at(0, 9))
    person.end()
    assert (person.days[0].speed_mps, person.days[0].turns) == (pytest.approx(1.2), 0)


def test_a_day_says_what_it_rests_on():
    person = Person()
    person.pulse(at(0, 7), began=at(0, 7))
    for hour, site, length_m, n_strides in [
        (8, "right_foot", 1.0, 30),
        (9, "left_wrist", None, 60),
        (10, "pocket", None, 5),
    ]:
        walk(person, at(0, hour), [(1.0, length_m, {})] * n_strides, site)
        person.wear(at(0, hour), at(0, 11), site)
    person.pulse(at(0, 11))
    person.end()
    (day,) = person.days
    assert (day.source, day.speed_source) == ("foot+wrist", "foot")
    assert json.loads(day.wear_by_site) == {"right_foot": 3, "left_wrist": 2, "pocket": 1}


@pytest.mark.parametrize("site", ["lower_back", "left_wrist", "pocket", "left_foot_acc"])
def test_a_change_of_sensor_is_no_change_in_the_person(site):
    other = {"site": site, "n_strides": 12, "speed_mps": 0.7 if site == "lower_back" else None}
    person = living((8, {}), (3, other))
    assert (person.table("subjects")[-1].baseline_days, person.days[-1].baselines) == (3, "{}")
    living((6, other), (1, {"site": "right_foot"}), person=person, first=11)
    assert not told(person)
    assert [json.loads(day.baselines)["steps"]["baseline"] for day in person.days[-2:]] == [25, 81]


def test_a_change_shows_though_sensors_take_turns_and_lapses_once_its_sensor_is_gone():
    wrist = {"site": "left_wrist", "speed_mps": None}
    person = living(*[(1, {}), (1, wrist)] * 7, *[(1, {"speed_mps": 0.8}), (1, wrist)] * 4, (26, wrist))
    assert ("speed_mps", "open") in told(person)
    assert len(open_alerts(person)) == len(told(person))
    live(person, 50, **wrist)
    assert not open_alerts(person)
    assert "This does not say that the change is over" in person.table("alerts")[-1].message


@pytest.mark.parametrize("valid_wear_h", [12, 2])
@pytest.mark.parametrize(("worn_h", "n_strides", "is_told"), [(4, 11, False), (14, 11, True), (14, 0, True)])
def test_a_phone_on_a_table_is_no_drop_in_steps_but_a_day_in_bed_is(valid_wear_h, worn_h, n_strides, is_told):
    phone, settings = {"site": "pocket", "speed_mps": None}, AlertSettings(default=Rules(valid_wear_h=valid_wear_h))
    person = living((7, phone), (6, phone | {"worn_h": worn_h, "n_strides": n_strides}), settings=settings)
    assert told(person) == [("steps", "open")] * is_told


def test_an_indicator_of_a_new_version_learns_anew_and_its_old_alert_says_why_it_ends():
    measure = "variability_cv/stride_time"
    assert not told(living((7, {"cv": 2.0}), (9, {"cv": 5.0, "version": 2})))
    person = living((7, {"cv": 5.0}), (4, {"cv": 8.0}), (7, {"cv": 2.0, "version": 2}), (4, {"cv": 4.0, "version": 2}))
    assert told(person) == [(measure, "open"), (measure, "resolved"), (measure, "open")]
    assert "computed in a new way" in person.table("alerts")[1].message
    assert json.loads(person.days[-1].versions) == {measure: 2}
    assert json.loads(person.newest("weeks", "week")[1].indicators)[measure] == 2.0


def test_an_indicator_with_a_caution_is_left_out_of_the_day():
    assert living((1, {"cv": 2.0, "caution": "The clocks drift."})).days[0].indicators == "{}"


@pytest.mark.parametrize(
    ("site", "kept"),
    [("left_foot", {"speed_mps", "stride_length_m", "cadence_spm", "steps"}), ("lower_back", {"cadence_spm"})],
)
def test_the_baselines_of_release_0_1_0_stay_where_the_measure_is_the_same(site, kept):
    person = living((1, {"site": site, "speed_mps": 0.8, "n_strides": 60}), person=released_person(), first=17)
    assert json.loads(person.days[-1].baselines).keys() == kept
    speed = [alert for alert in person.table("alerts") if alert.measure == "speed_mps"][-1]
    assert (speed.state, speed.note) == ("acknowledged" if "speed_mps" in kept else "resolved", "Phoned")
    assert "speed_mps" in kept or "computed in a new way" in speed.message


def test_the_usual_pace_of_release_0_1_0_is_learned_anew_where_it_held_many_stairs():
    person = released_person()
    for second, mode in [(0, "level"), (25, "stair_ascent"), (40, "still")]:
        time = at(17, 8) + timedelta(seconds=second)
        person.result(Intent, time=time, mode=mode, confidence=None, model="m", detected_at=time)
    living((2, {}), person=person, first=17)
    assert [json.loads(day.baselines).keys() for day in person.days[-2:]] == [{"steps"}] * 2
    assert "computed in a new way" in person.table("alerts")[-1].message


def test_days_and_weeks_count_episodes_and_have_null_where_no_sensor_could_see_them():
    person = living((1, {"site": "left_wrist"}), (1, {"site": "pocket"}))
    person.pulse(at(2, 7), began=at(2, 7))
    for second, continues in [(0, False), (1, True), (2, True), (60, False)]:
        episode(person, at(2, 8) + timedelta(seconds=second), "freeze", 1.0, continues=continues)
    for hour, duration_s in [(9, 1.0), (10, 2.0), (11, 6.0)]:
        episode(person, at(2, hour), "sit_to_stand", duration_s)
    episode(person, at(2, 12), "turn", 2.0, angle_deg=-90.0, peak_rate_dps=80.0)
    live(person, 2, "lower_back")
    wrist, pocket, back = person.days
    assert (wrist.n_falls, wrist.n_freezes, wrist.freezing_s, pocket.n_falls) == (0, None, None, None)
    assert (back.n_freezes, back.freezing_s, back.freeze_longest_s) == (2, 4, 3)
    assert (back.n_sit_to_stands, back.sit_to_stand_s, back.n_stand_to_sits, back.stand_to_sit_s) == (3, 2, 0, None)
    assert (back.n_turn_episodes, back.turn_angle_deg, back.turn_peak_rate_dps) == (1, 90, 80)
    assert (person.table("weeks")[-1].n_freezes, person.table("weeks")[-1].n_falls) == (2, 0)


@pytest.mark.parametrize("usual", [0, 2])
def test_freezes_can_be_watched_like_any_measure(usual):
    person = Person(restores=False, settings=AlertSettings(default=Rules(measures={"n_freezes": Change(rise=3)})))
    for day, n_freezes in enumerate([usual] * 7 + [8] * 4):
        for hour in range(n_freezes):
            episode(person, at(day, 9 + hour), "freeze", 1.0)
        live(person, day)
    (alert,) = person.table("alerts")
    assert (alert.baseline, alert.value) == (usual, 8)
    assert alert.message.startswith("The daily number of freezes has risen")


def test_a_fall_is_an_alert_only_where_the_cohort_asks_and_ends_a_day_after_it_was_seen():
    uploads = [Upload(at(0, 7), has_fall=True), *daily([1.0] * 3, first=1)]
    assert not told(run(uploads, settings=FALLS))
    person = run(uploads[:1], settings=FALLS, cohort="frail")
    (alert,) = person.table("alerts")
    assert (alert.kind, alert.site, alert.found_late) == ("fall", "lower_back", False)
    assert alert.message == "The lower back sensor showed a possible fall on 5 Jan 2026, 07:20 UTC."
    assert not heal(person, uploads[:1], 0)
    signed = {"subject": "p1", "setting": "wearable", "time": at(0, 22), "by": "dr-a", "note": "Unhurt"}
    person.feed(Acknowledge(**signed, alert_id=alert.alert_id))
    for upload in uploads[1:]:
        upload.play(person)
    heal(person, uploads, 0)
    assert [state for _, state in told(person)] == ["open", "acknowledged", "resolved"]


def test_a_fall_that_is_found_days_later_says_so_and_goes_with_its_samples():
    uploads = [Upload(at(0, 7), has_fall=True), *daily([1.0] * 3, first=1)]
    person = run(uploads[1:], settings=FALLS, cohort="frail")
    heal(person, uploads, 0, 1, now=at(4))
    heal(person, uploads[1:], 0, 1, now=at(5))
    found, gone = person.table("alerts")
    assert (found.found_late, found.opened, found.since.date(), gone.state) == (True, at(4), at(0).date(), "resolved")
    assert found.message.startswith("Found late, in data from earlier: this is not happening now.")
