"""Days and weeks."""

import json
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from gaitstream.analysis.pipeline import Pipeline
from gaitstream.analysis.trends.engine import TrendEngine
from gaitstream.schemas import Profile
from gaitstream.schemas.instants import from_datetime
from gaitstream.schemas.messages import Rows
from gaitstream.schemas.results import Indicator, Intent, Origin, Stride
from gaitstream.streams.simulator import Simulation, Walker
from support.days import Person, at
from support.engine import SUBJECT, analyse, feed_all, messages_of
from support.service import comparable


def test_outcomes_follow_the_classes_of_duration_and_leave_out_the_implausible():
    person = Person()
    person.pulse(at(0, 8), began=at(0, 8))
    for hour, (duration_s, speed_mps) in enumerate([(10, 0.5), (20, 0.8), (30, 1.0), (60, 1.2), (80, 1.4)], 8):
        person.bout(at(0, hour), duration_s, speed_mps)
    person.bout(at(0, 14), 100, 2.0, cadence_spm=190.0, mode="run")
    person.pulse(at(0, 15))
    person.end()
    (day,) = person.days
    counts = day.n_bouts, day.n_bouts_10_30s, day.n_bouts_over_10s, day.n_bouts_over_30s, day.n_bouts_over_60s
    assert counts == (6, 2, 5, 3, 2)
    assert (day.walking_min, day.bout_duration_median_s, day.bout_duration_p90_s) == (5, 45, 90)
    assert (day.speed_10_30s_mps, day.speed_over_30s_mps, day.speed_mps) == pytest.approx((0.9, 1.3, 1.1))
    assert day.speed_over_30s_cv == pytest.approx(0.02**0.5 / 1.3)
    assert (day.cadence_all_spm, day.turns, day.level_min, day.valid) == (120, None, None, False)


@pytest.mark.parametrize("n_feet", [1, 2])
def test_steps_are_the_contacts_of_both_feet_however_many_are_measured(n_feet):
    simulation = Simulation(Walker(), ["insole"], duration_s=60, bout_s=25)
    rows = simulation.rows()
    (day,) = analyse(Rows(rows.channels[:n_feet], rows.times_us, rows.values[:, :n_feet]))["days"]
    n_contacts = sum(event.kind == "initial_contact" for event in simulation.truth())
    assert day.steps == pytest.approx(n_contacts, abs=0 if n_feet == 2 else day.n_bouts)


def test_a_turn_counts_once_though_both_feet_see_it():
    person = Person()
    person.pulse(at(0, 8), began=at(0, 8))
    turns_deg = [0, 5, 30, 30, 30, 0, 10, 10, 10, 10, 10, -90, 90, 20, 0]
    for number, turn_deg in enumerate(np.repeat(turns_deg, 2).tolist()):
        start, side = at(0, 8) + timedelta(seconds=number / 2), ("left", "right")[number % 2]
        times = {"start": start, "end": start + timedelta(seconds=1), "duration_s": 1.0}
        person.result(Stride, **times, side=side, source="left_foot", turn_deg=turn_deg)
    person.bout(at(0, 8), 15.5)
    person.pulse(at(0, 9))
    person.end()
    assert person.days[0].turns == 3


@pytest.mark.parametrize(
    ("zone", "date", "hours"),
    [
        ("Europe/Berlin", (2026, 3, 29), 23),
        ("Europe/Berlin", (2026, 10, 25), 25),
        ("America/Santiago", (2026, 9, 6), 23),  # Its midnight does not exist.
        ("Asia/Kathmandu", (2026, 6, 1), 24),
    ],
)
def test_days_follow_the_local_clock(zone, date, hours):
    person, noon = Person(timezone=zone), datetime(*date, 12, tzinfo=ZoneInfo(zone))
    start, end = noon - timedelta(days=1), noon + timedelta(days=1)
    person.pulse(start, began=start)
    person.wear(start, end)
    person.wear(start, noon, site="right_foot")
    person.pulse(end)
    person.end()
    assert [day.wear_h for day in person.days] == [12, hours, 12]
    day = person.days[1]
    assert (day.day, day.daytime_wear_h, day.valid, day.complete) == (noon.date().isoformat(), 15, True, True)


@pytest.mark.parametrize("zone", ["America/Los_Angeles", "Pacific/Auckland"])
def test_travel_counts_every_hour_once(zone):
    person = Person()
    person.pulse(at(0), began=at(0))
    for hour in range(96):
        person.timezone = zone if hour >= 43 else None
        person.wear(at(0, hour), at(0, hour + 1))
        person.pulse(at(0, hour + 1))
    person.end()
    assert sum(day.wear_h for day in person.days) == 96
    assert person.days[-2].start.astimezone(ZoneInfo(zone)).hour == 0


def test_a_late_upload_revises_its_day():
    person = Person()
    person.pulse(at(0, 7), began=at(0, 7))
    person.wear(at(0, 7), at(0, 11))
    person.bout(at(0, 8))
    person.pulse(at(0, 11))
    person.review(at(0, 11.5))
    (early,) = person.days
    person.wear(at(0, 11), at(0, 21))
    person.bout(at(0, 15))
    person.pulse(at(3, 8), arrived=at(3, 8))
    (late,) = person.days
    assert (early.wear_h, early.n_bouts, early.valid, early.complete) == (4, 1, False, False)
    assert (late.wear_h, late.n_bouts, late.valid, late.complete) == (14, 2, True, True)
    assert len({row.id for row in person.rows}) == len(person.rows)


def test_a_mode_counts_only_while_worn_and_indicators_give_their_median_in_walking():
    person = Person()
    person.pulse(at(0, 8), began=at(0, 8))
    for hour, mode in [(8, "sit"), (9, "level"), (9.25, "level"), (9.5, "stand")]:
        person.result(Intent, time=at(0, hour), mode=mode, confidence=None, model="m", detected_at=at(0, hour))
    for side, value, mode in [("left", 1, "level"), ("left", 2, "level"), ("right", 9, "level"), ("left", 50, "run")]:
        window = {"time": at(0, 9), "window_start": at(0, 9), "n_strides": 9, "pooled": False}
        about = {"name": "cv", "signal": "t", "side": side, "unit": "%", "params": json.dumps({"mode": mode})}
        person.result(Indicator, **window, **about, value=value)
    person.wear(at(0, 8), at(0, 10))
    person.wear(at(0, 10), at(0, 20), worn=False)
    person.pulse(at(0, 20))
    person.end()
    (day,) = person.days
    assert (day.sit_min, day.level_min, day.stand_min, day.run_min) == (60, 30, 30, 0)
    assert json.loads(day.indicators) == {"cv/t": 2, "cv/t/left": 1.5, "cv/t/right": 9}


def test_a_day_on_which_no_sensor_could_see_a_step_is_not_valid():
    person = Person()
    person.pulse(at(0, 7), began=at(0, 7))
    person.wear(at(0, 7), at(0, 9))
    person.wear(at(0, 9), at(0, 21), usable=False)
    person.pulse(at(0, 21))
    person.end()
    (day,) = person.days
    assert (day.valid, day.daytime_wear_h) == (False, 2)


def test_a_week_is_the_mean_of_its_valid_days_and_needs_three():
    person = Person()
    for day, speed_mps in [(0, 1.0), (1, 1.1), (3, 1.5), (7, 0.9), (8, 0.7)]:
        person.live(day, speed_mps)
        if day == 1:
            person.live(2, 0.2, hours=(7, 19))  # Not over 12 h.
    first, second = sorted(person.newest("weeks", "week"), key=lambda week: week.week)
    assert (first.week, first.valid, first.n_valid_days, first.speed_mps) == ("2026-01-05", True, 3, pytest.approx(1.2))
    assert (second.week, second.valid, second.speed_mps) == ("2026-01-12", False, pytest.approx(0.8))


def test_a_treadmill_day_is_valid_by_its_strides():
    person = Person("treadmill")
    for day, n_strides in enumerate([99, 100]):
        person.pulse(at(day, 9), began=at(day, 9))
        person.bout(at(day, 9), 55, n_strides=n_strides)
        person.pulse(at(day, 9.1))
        person.end()
    assert [(day.setting, day.valid) for day in person.days] == [("treadmill", False), ("treadmill", True)]


def test_a_week_of_history_takes_little_room():
    person, sizes = Person(), []
    for day in range(140):
        person.live(day, 1 + day % 3 / 100)
        sizes.append(len(person.engine.snapshot()))
    assert (sizes[139] - sizes[69]) / 10 < 2_000


class Restarting(Pipeline):
    def feed(self, message):
        self.trends = TrendEngine.restore(self.trends.snapshot())
        return super().feed(message)


def test_days_do_not_depend_on_cutting_or_on_restores():
    starts = [at(0, 10.99), at(0, 22.99), at(0, 23.49), at(1, 5.49), at(4, 11)]  # Midnight is at 23:00 UTC.
    parts = [Simulation(Walker(), ["insole"], duration_s=70, start_us=from_datetime(start)).rows() for start in starts]
    _, times_us, values = zip(*parts, strict=True)
    rows = Rows(parts[0].channels, np.concatenate(times_us), np.concatenate(values))
    profile = Profile(timezone="Europe/Berlin", cohort="simulated")
    expected = analyse(rows, profile=profile, chunk_s=10)
    found = feed_all(messages_of(rows, profile=profile, chunk_s=0.7), Restarting(Origin(SUBJECT, "wearable")))
    assert comparable(found) == comparable(expected)

    days = {day.day: day for day in expected["days"]}
    assert {day: row.n_bouts for day, row in days.items()} == {"2026-01-05": 2, "2026-01-06": 2, "2026-01-09": 1}
    assert sum(day.wear_h for day in days.values()) * 3600 == pytest.approx(5 * 70, abs=5)
    first, last = expected["subjects"]
    assert (first.sending, last.sending, last.simulated, last.first_seen) == (True, False, True, starts[0])
    assert from_datetime(last.last_seen) == rows.times_us[-1]
