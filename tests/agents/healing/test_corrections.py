"""Corrections, withdrawals and changes of profile reach all the rows that they concern, and no others."""

import pytest

from gaitstream.schemas import Profile, ProfileUpdate
from gaitstream.schemas.controls import Correct, Withdraw
from gaitstream.schemas.instants import to_datetime
from gaitstream.schemas.messages import upload_id
from support.engine import feed_all
from support.forces import walking
from support.healing import DAY_S, MONDAY_S, NOW_S, at, batch, between, counts, newest, outcome
from support.uploads import (
    BACK,
    END,
    MIDNIGHT_S,
    SHORT,
    SIGNED,
    assert_same,
    assert_topics_have_no_row_twice,
    in_order,
    profile,
)


def test_a_correction_reaches_every_day_and_outlasts_the_devices_old_profile(service):
    days = [[*batch(at(BACK, MONDAY_S + day * DAY_S)), END] for day in range(4)]
    wrong, right = profile(height_m=1.9, cohort="a"), profile(height_m=1.59, cohort="a")
    service.send(wrong, days[0], days[2], then_s=10)
    service.send(Correct(**SIGNED, profile={"height_m": 1.59}), then_s=30)
    service.send(wrong, days[3], wrong, days[1], Correct(**SIGNED))
    assert_same(found := service.settle(), in_order(right, *days))
    assert in_order(right, *days)["days"] != in_order(wrong, *days)["days"]
    assert [(row.kind, row.profile) for row in found["profiles"]] == [
        ("sent", '{"height_m":1.9,"cohort":"a"}'),
        ("correction", '{"height_m":1.59,"cohort":"a"}'),
    ]


def test_a_correction_for_a_span_leaves_the_other_days(service):
    days = [[*batch(at(BACK, MONDAY_S + day * DAY_S)), END] for day in range(3)]
    since, until = (to_datetime((MIDNIGHT_S + day * DAY_S) * 10**6) for day in range(2))
    tall, short = profile(height_m=1.9), profile(height_m=1.5)
    service.send(tall, *days, Correct(**SIGNED, profile={"height_m": 1.5}, since=since, until=until))
    found = service.settle()
    for day, upload, sent in zip((5, 6, 7), days, (tall, short, tall), strict=True):
        assert [row for row in found["bouts"] if row.start.day == day] == feed_all([sent, *upload])["bouts"]


@pytest.mark.parametrize(
    "keys",
    [
        {"timezone": "Pacific/Honolulu"},
        {"clock_offset_s": {"left_foot": -3 * DAY_S, "right_foot": -3 * DAY_S}},
        {"clock_offset_s": {"left_foot": 7200, "right_foot": 7200}},
        {"clock_offset_s": {"right_foot": 0.1}},
    ],
)
def test_a_corrected_clock_or_zone_moves_the_rows_and_the_days(service, keys):
    days = [[*batch(at(SHORT, MONDAY_S - 3600 + day * DAY_S)), END] for day in range(3)]
    service.send(*days[:2], then_s=10)
    service.send(Correct(**SIGNED, profile=keys))
    service.settle()
    service.send(days[2])
    assert_same(found := service.settle(), in_order(profile(**keys), *days))
    assert list(counts(found)) == [row["day"] for row in outcome(found)["days"]]


@pytest.mark.parametrize("which", [1, 2])
@pytest.mark.parametrize("by_span", [False, True])
def test_a_withdrawn_upload_leaves_an_empty_day_and_can_be_sent_again(service, which, by_span):
    starts_s = [MONDAY_S + day * DAY_S for day in range(3)]
    days = [[*batch(at(SHORT, start_s), upload=f"u{n}"), END] for n, start_s in enumerate(starts_s)]
    span_us = starts_s[which] * 10**6, (starts_s[which] + 30) * 10**6
    named = dict(zip(("since", "until"), map(to_datetime, span_us), strict=True))
    service.send(*days, Withdraw(**SIGNED, **(named if by_span else {"upload": upload_id(f"u{which}", *span_us)})))
    assert_same(found := service.settle(), in_order(*days[:which], *days[which + 1 :]))
    assert newest(found["days"], "day")[day := f"2026-01-0{5 + which}"].empty
    assert counts(found)[day] == (3000, 0, 0, 0, {"withdrawn": 3000})
    service.send(days[which])
    assert_same(service.settle(), in_order(*days))
    assert_topics_have_no_row_twice(service)


def test_correcting_an_offset_brings_back_the_samples_that_it_kept_out(service):
    walk = [*batch(at(SHORT, NOW_S - 60)), END]
    service.send(profile(clock_offset_s={"left_foot": 1e9, "right_foot": 1e9}), walk, then_s=10)
    service.send(Correct(**SIGNED, profile={"clock_offset_s": None}))
    assert_same(found := service.settle(), in_order(walk))
    assert counts(found) == {"2026-02-02": (3000, 3000, 0, 0, {})}


def test_a_phone_that_gives_local_time_as_utc_keeps_today_when_yesterday_follows(service):
    today, yesterday = ([*batch(at(SHORT, NOW_S + 7200 - day * DAY_S)), END] for day in range(2))
    service.send(today, yesterday)
    assert_same(service.settle(), in_order(yesterday, today))


def test_a_late_files_profile_does_not_reach_later_days(service):
    monday, walk = [*batch(at(BACK, MONDAY_S)), END], at(BACK, MONDAY_S + 2 * DAY_S)
    parts = [batch(between(walk, first, first + 14)) for first in (0, 14, 28)]
    tall, short = profile(height_m=1.9), profile(height_m=1.5)
    service.send(tall, parts[0], parts[2], END, short, monday, then_s=60)
    service.send(parts[1])
    assert outcome(service.settle())["strides"] == in_order(short, monday, tall, *parts, END)["strides"]


def test_huge_profiles_make_neither_a_huge_question_nor_a_slow_correction(service):
    for number in range(12):
        service.send(
            profile(clock_offset_s={f"{number}{site}{'x' * 3000}": site * 1e5 + number for site in range(256)})
        )
    service.send(profile(), batch(at(SHORT, MONDAY_S + DAY_S)), END, batch(at(SHORT, MONDAY_S)), END, Correct(**SIGNED))
    assert len(service.settle()["bouts"]) == 2
    assert service.n_largest_bytes < 2**22


def test_a_partial_profile_keeps_the_person_and_not_the_last_recordings_offsets(service):
    service.send(profile(cohort="a", mass_kg=70, clock_offset_s={"left_foot": 1}))
    service.send(ProfileUpdate(subject="p1", profile=Profile(height_m=1.6), partial=True))
    assert service.settle()["profiles"][-1].profile == '{"height_m":1.6,"mass_kg":70.0,"cohort":"a"}'


@pytest.mark.parametrize(
    ("old", "new", "n_before"),
    [(None, "America/New_York", 7), ("Europe/Berlin", "America/New_York", 3), ("America/New_York", "Asia/Tokyo", 3)],
)
def test_a_late_walk_near_a_change_of_zone_costs_no_day_its_strides(service, old, new, n_before):
    walks = [
        batch(at(walking(15, rate_hz=100), MONDAY_S + hours * 3600)) for hours in (0, 2, 13.5, 17, 20, 27, 34, 50, 72)
    ]
    everything = [profile(timezone=old)] * bool(old) + [
        *walks[:n_before],
        profile(timezone=new),
        *walks[n_before:],
        END,
    ]
    service.send(*(one for one in everything if one is not walks[1] and one is not walks[5]))
    for late in (walks[1], walks[5]):
        service.settle()
        service.send(late)
    found = service.settle()
    assert sum(day["n_strides"] for day in outcome(found)["days"]) == len(found["strides"]) == 28 * len(walks)
    assert [sum(one) for one in zip(*(row[:4] for row in counts(found).values()), strict=True)] == [
        13_500,
        13_500,
        0,
        0,
    ]


def test_an_order_for_a_mistyped_id_leaves_nothing(service):
    service.send(Correct(**SIGNED, profile={"height_m": 1.5}))
    service.settle()
    assert not list(service.archive.rglob("*.parquet"))
