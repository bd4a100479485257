"""Whatever order the samples come in, the archive ends with the rows of the same samples in order."""

import dataclasses
import random
from itertools import zip_longest

import msgspec
import numpy as np
import pytest
from msgspec.structs import replace

from gaitstream.archive.raw import expire
from gaitstream.archive.store import Store
from gaitstream.schemas import End, decode_message
from gaitstream.schemas.controls import Correct, Erase
from gaitstream.schemas.errands import Errand
from gaitstream.schemas.results import COMPUTED_TABLES
from gaitstream.schemas.topics import INPUTS
from gaitstream.streams.simulator import Simulation, Walker
from support.forces import walking
from support.healing import DAY_S, MONDAY_S, NOW_S, Service, archived, at, batch, between, counts, outcome, side
from support.uploads import (
    END,
    FEET,
    MIDNIGHT_S,
    SHORT,
    SIGNED,
    assert_same,
    assert_topics_have_no_row_twice,
    in_order,
    profile,
)


def test_samples_in_order_are_never_computed_again(service):
    uploads = [batch(at(SHORT, MONDAY_S + hours * 3600)) for hours in (0, 2, 24, 27, 96)]
    for upload in uploads:
        service.send(upload, then_s=60)
    service.send(END)
    assert_same(service.settle(), in_order(*uploads, END))
    assert service.n_healings == 0


def test_only_the_late_day_is_replaced_and_its_rows_are_on_no_topic(service):
    days = [batch(at(SHORT, MONDAY_S + day * DAY_S)) for day in range(4)]
    service.send(days[0], END, days[2], END, days[3], END, days[1], END)
    assert_same(found := service.settle(), in_order(*(part for day in days for part in (day, END))))
    (revision,) = service.published("revisions")
    assert found["revisions"] == [revision]
    assert (f"{revision.start:%dT%H}", f"{revision.end:%dT%H}", revision.cause) == ("06T00", "07T00", "late_samples")
    assert {row.start.day for row in service.published("strides")} == {5, 7, 8}
    assert set(map(str, counts(found).values())) == {"(3000, 3000, 0, 0, {})"}
    assert not service.published("rejected")
    assert not list(service.archive.glob("_orders/*"))


def test_the_live_engine_goes_on_from_the_healed_one_while_samples_keep_coming(service):
    walk = at(FEET, MONDAY_S)
    parts = [batch(between(walk, first, first + 10)) for first in range(0, 120, 10)]
    service.may_heal = False
    for part in (*parts[:2], *parts[3:6], parts[2]):
        service.send(part, then_s=5)
    service.send(parts[6], then_s=10)
    service.take_over()
    service.send(parts[7], then_s=5)
    service.may_heal = True
    for part in parts[8:]:
        service.send(part, then_s=10)
    service.send(END)
    assert_same(found := service.settle(), in_order(*parts, END))
    assert service.n_healings == 1
    assert_topics_have_no_row_twice(service)
    assert service.published("strides")[-20:] == sorted(found["strides"], key=lambda row: row.end)[-20:]
    # A consumer that follows the revisions can have every row.
    on_topics = {row for table in COMPUTED_TABLES for row in service.published(table)}
    for row in (row for table in COMPUTED_TABLES for row in found[table] if row not in on_topics):
        assert any(one.start <= getattr(row, row.dated_by) < one.end for one in service.published("revisions")), row


def test_rows_that_are_archived_while_a_question_waits_do_not_pass_for_lost_samples(service):
    parts = [batch(between(at(FEET, MONDAY_S), first, first + 30)) for first in range(0, 120, 30)]
    service.may_heal = False
    service.send(parts[0], parts[2], parts[1], then_s=15)
    service.send(parts[3], END, then_s=10)
    service.may_heal = True
    assert_same(service.settle(), in_order(*parts, END))
    assert not service.published("rejected")


@pytest.mark.parametrize("every_s", [60, 900])
@pytest.mark.parametrize("is_apart", [False, True])
def test_a_habit_is_healed_once_or_twice_and_then_learned(service, every_s, is_apart):
    walk = at(Simulation(Walker(), ["insole"], duration_s=6 * 60).rows(), MONDAY_S)
    uploads = [between(walk, first, first + 60) for first in range(0, 360, 60)]
    n_healings = []
    for rows in uploads:
        for part in [side(rows, "left"), side(rows, "right")] if is_apart else [rows]:
            service.send(batch(part), then_s=10)
        service.wait(30)
        service.now_s += every_s - 60
        service.wait(20 - 10 * is_apart)
        n_healings.append(service.n_healings)
    service.send(END)
    assert_same(found := service.settle(), in_order(batch(walk), END))
    assert len(found["bouts"]) == 1
    assert service.n_healings == n_healings[2] <= 2
    assert_topics_have_no_row_twice(service)


@pytest.mark.parametrize("zone", ["UTC", "Pacific/Auckland"])
@pytest.mark.parametrize("late", [0, 1])
def test_a_walk_across_midnight_stays_whole(service, zone, late):
    walk = at(FEET, MIDNIGHT_S - 55 - 13 * 3600 * (zone != "UTC"))
    halves, later = [batch(between(walk, 0, 50)), batch(between(walk, 50, 120))], batch(at(SHORT, MONDAY_S + 4 * DAY_S))
    service.send(profile(timezone=zone), halves[1 - late], later, END, halves[late])
    assert_same(found := service.settle(), in_order(profile(timezone=zone), *halves, later, END))
    assert len(found["bouts"]) == 2


def test_a_resend_that_is_cut_anew_changes_nothing(service):
    walk = at(FEET, MONDAY_S)
    service.send(batch(walk), END, batch(walk), batch(between(walk, 0, 50), chunk_s=3), END)
    assert_same(found := service.settle(), in_order(batch(walk), END))
    assert (found["revisions"], counts(found)) == ([], {"2026-01-05": (29_000, 12_000, 17_000, 0, {})})


@pytest.mark.parametrize("names", [("a", "b"), ("b", "a"), None])
@pytest.mark.parametrize("worn_first", [True, False])
def test_a_worn_device_beats_an_idle_one_in_either_order(service, names, worn_first):
    walk = at(side(between(FEET, 0, 90), "left"), MONDAY_S)
    idle = walk._replace(values=(walk.values[0] + np.random.default_rng(0).normal(0, 0.002, walk.values.shape)))
    worn, other = (batch(rows, **({"device": names[n]} if names else {})) for n, rows in enumerate((walk, idle)))
    for pair in zip(worn, other, strict=True):
        service.send(*(pair if worn_first else pair[::-1]))
    service.send(END)
    assert_same(found := service.settle(), in_order(batch(walk), END))
    assert counts(found) == {"2026-01-05": (18_000, 9_000, 0, 0, {"other_device": 9_000})}


def test_a_second_device_that_stays_idle_is_asked_about_once(service):
    walk = at(side(FEET, "left"), MONDAY_S)
    idle = walk._replace(values=np.zeros_like(walk.values) + walk.values[0])
    for number, pair in enumerate(zip(batch(idle, device="idle"), batch(walk, device="worn"), strict=True)):
        service.send(*pair, then_s=5 * (number % 2))
    service.send(END)
    assert_same(service.settle(), in_order(batch(walk), END))
    assert service.n_healings <= 3


@pytest.mark.parametrize("has_history", [False, True])
@pytest.mark.parametrize("ahead_s", [20 * 3600, 30 * 365 * DAY_S])
def test_a_clock_that_ran_ahead_shuts_nothing_out_and_leaves_nothing(service, has_history, ahead_s):
    before = [*batch(at(SHORT, NOW_S - DAY_S)), END] if has_history else []
    right = batch(at(between(FEET, 0, 60), NOW_S - 30))
    service.send(before, batch(at(between(FEET, 0, 20), NOW_S + ahead_s)), then_s=35)
    service.send(right, END)
    assert len([row for row in service.published("strides") if abs(row.start.timestamp() - NOW_S) < 100]) > 90
    found = service.settle()
    found["quality"] = [row for row in found["quality"] if row.kind != "clock_jump"]
    assert_same(found, in_order(before, right, END))
    assert sum(refusals.get("clock_jump", 0) for *_, refusals in counts(found).values()) == 2000
    assert max(found["subjects"], key=lambda row: row.revision).last_seen.timestamp() < NOW_S + 100


def test_the_end_of_a_resent_upload_does_not_cut_the_walk(service):
    walk = at(between(FEET, 0, 60), MONDAY_S)
    service.send(batch(walk), END, batch(between(walk, 0, 30), upload="again"), End(subject="p1", upload="again"))
    assert_same(service.settle(), in_order(batch(walk), END))


def test_a_device_that_outlasts_the_one_that_counted_takes_over(service):
    walk = at(side(FEET, "left"), MONDAY_S)
    first, second = batch(between(walk, 0, 60), device="a"), batch(between(walk, 0, 110), device="b")
    for pair in zip_longest(first, second):
        service.send(*filter(None, pair), then_s=5 * (pair[1] is second[10]))
        service.wait(15 * (pair[1] is second[20]))
    service.send(END)
    assert_same(service.settle(), in_order(batch(between(walk, 0, 110)), END))


def test_sensors_on_clocks_decades_apart_cost_one_day(service):
    walk, sent = at(SHORT, MONDAY_S), profile(clock_offset_s={"right_foot": MONDAY_S})
    pairs = zip(batch(side(walk, "left")), batch(side(SHORT, "right")), strict=True)
    service.send(
        sent, [replace(left, blocks=left.blocks + right.blocks) for left, right in pairs], END, Correct(**SIGNED)
    )
    assert_same(service.settle(), in_order(batch(walk), END))
    assert service.n_healings <= 4


def test_a_short_last_batch_that_overtook_others_during_a_healing_is_used(service):
    walk, older = walking(128, rate_hz=100), batch(at(walking(20, rate_hz=100), MONDAY_S - 3600))
    first, second, last = (batch(at(between(walk, *span), MONDAY_S)) for span in ((0, 20), (20, 120), (120, 128)))
    service.send(first, last, second[:5], older, then_s=10)
    service.send(second[5:], END)
    assert_same(found := service.settle(), in_order(older, first, second, last, END))
    assert counts(found) == {"2026-01-05": (14_800, 14_800, 0, 0, {})}


def test_a_walk_that_began_before_the_raw_archive_was_on_is_not_replaced_by_its_end(tmp_path, monkeypatch):
    service, walk = Service(tmp_path, monkeypatch, raw_archive=False), at(walking(120, rate_hz=100), MONDAY_S)
    service.send(batch(between(walk, 0, 60)), then_s=5)
    service.settings = dataclasses.replace(service.settings, raw_archive=True)
    service.take_over()
    service.send(batch(between(walk, 60, 90)), batch(at(walking(20, rate_hz=100), MONDAY_S - 3600)), then_s=15)
    service.send(batch(between(walk, 90, 120)), END)
    assert outcome(found := service.settle())["strides"] == in_order(batch(walk), END)["strides"]
    assert counts(found) == {"2026-01-05": (14_000, 12_000, 0, 0, {"too_late": 2000})}


def test_a_question_that_no_agent_wrote_is_rejected_and_not_worked_on(service):
    forged = Errand(errand="question", subject="p1", body=b"x")
    service.waiting[INPUTS["wearable"]].append((b"p1", msgspec.msgpack.encode(forged)))
    service.send(then_s=15)
    assert ([row.reason for row in service.published("rejected")], service.n_healings) == (["undecodable"], 0)


def test_with_the_raw_archive_off_late_samples_are_refused_in_plain_sight(tmp_path, monkeypatch):
    service = Service(tmp_path, monkeypatch, raw_archive=False)
    service.send(batch(at(SHORT, MONDAY_S + DAY_S)), END, batch(at(SHORT, MONDAY_S)), END)
    assert counts(service.settle())["2026-01-05"] == (3000, 0, 0, 0, {"too_late": 3000})
    assert {(one.reason, "raw archive off" in one.detail) for one in service.published("rejected")} == {
        ("too_late", True)
    }
    handed_back = [decode_message(one.payload).unpack()[0].values for one in service.published("rejected")]
    assert np.array_equal(np.concatenate(handed_back), SHORT.values)


def test_a_day_whose_samples_have_expired_keeps_its_rows_and_refuses_more(service):
    service.send(profile(height_m=1.7), batch(at(SHORT, MONDAY_S)), END, batch(at(SHORT, MONDAY_S + 3 * DAY_S)), END)
    before = service.settle()
    assert (expire(Store(service.archive), 36_500), expire(Store(service.archive), 90)) == (0, 2)
    service.send(batch(at(SHORT, MONDAY_S + 600)), END, batch(at(SHORT, MONDAY_S + DAY_S)), END)
    found = service.settle()
    assert [row for row in found["strides"] if row.start.day != 6] == before["strides"]
    assert [counts(found)[f"2026-01-0{day}"] for day in (5, 6)] == [
        (6000, 3000, 0, 0, {"too_late": 3000}),
        (3000, 3000, 0, 0, {}),
    ]
    assert ["expired" in row.detail for row in found["quality"] if row.kind == "not_healed"] == [True]


@pytest.mark.parametrize("wait_s", range(5, 35, 5))
def test_an_erasure_at_any_moment_of_a_healing_leaves_nothing(service, wait_s):
    service.send(batch(at(SHORT, MONDAY_S + DAY_S)), END, batch(at(SHORT, MONDAY_S)), END, then_s=wait_s)
    service.send(Erase(subject="p1", setting="wearable"))
    assert not any(service.settle().values())
    assert not [path for path in service.archive.rglob("*") if path.is_file()]
    assert not [key for kept in service.snapshots.values() for key in kept if "p1" in key]


@pytest.mark.parametrize("seed", range(6))
def test_uploads_that_are_permuted_delayed_split_and_repeated_end_as_in_order(tmp_path, monkeypatch, seed):
    """A week of baseline, and then days on which the person is slower. One walk crosses midnight."""
    rng, rules = random.Random(seed), tmp_path / "rules.toml"
    rules.write_text("[default]\nvalid_wear_h = 0\nbaseline_days = 5")
    slow = Simulation(Walker(stride_length_m=0.9), ["foot"], duration_s=24).rows()
    walks = [
        at(between(FEET, 0, 24) if day < 5 else slow, MONDAY_S + day * DAY_S + rng.randrange(3000)) for day in range(10)
    ]
    walks.insert(2, at(between(FEET, 0, 48), MIDNIGHT_S + DAY_S - 20 - 3600))
    parts = [between(walk, first, first + 12) for walk in walks for first in range(0, len(walk.times_us) // 100, 12)]
    sent = profile(timezone="Europe/Berlin")

    steady = Service(tmp_path / "steady", monkeypatch, alert_settings=rules)
    steady.send(sent, *map(batch, parts), END)
    expected = outcome(steady.settle())
    assert expected["alerts"] and expected["weeks"] and not steady.n_healings

    uploads = [
        one for rows in parts for one in ([side(rows, "left"), side(rows, "right")] if rng.random() < 0.3 else [rows])
    ]
    uploads += rng.sample(uploads, 5)
    reach = rng.choice([3, 100])
    order = sorted(range(len(uploads)), key=lambda n: n + rng.uniform(0, reach))
    service = Service(tmp_path / "shuffled", monkeypatch, alert_settings=rules)
    service.send(sent)
    for n in order:
        service.send(batch(uploads[n], chunk_s=rng.choice([1, 2, 7])), then_s=rng.choice([0, 0, 0, 0, 5, 10, 40]))
        if rng.random() < 0.05:
            service.wait(5)
            service.take_over()
    service.send(End(subject="p1"))
    assert_same(found := service.settle(), expected)
    assert_topics_have_no_row_twice(service)
    assert sum(arrived for arrived, *_ in counts(found).values()) == sum(len(rows.times_us) for rows in uploads)
    assert not {day: of_day for day, of_day in counts(found).items() if of_day[3:] != (0, {})}
    assert archived(service.archive)["revisions"]
