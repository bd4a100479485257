"""Walks to upload, and what the same samples give in order."""

from collections import Counter
from datetime import UTC, datetime
from itertools import zip_longest

from gaitstream.schemas import End, Profile, ProfileUpdate
from gaitstream.schemas.results import COMPUTED_TABLES
from gaitstream.streams.simulator import Simulation, Walker
from support.engine import feed_all
from support.healing import MONDAY_S, between, outcome

FEET = Simulation(Walker(), ["foot"], duration_s=120).rows()
BACK = Simulation(Walker(), ["lower_back"], duration_s=40).rows()
SHORT = between(FEET, 0, 30)
END = End(subject="p1")
SIGNED = {"subject": "p1", "setting": "wearable", "time": datetime(2026, 2, 2, tzinfo=UTC), "by": "me", "note": ""}
MIDNIGHT_S = MONDAY_S + 14 * 3600


def in_order(*uploads):
    """By the engines alone, as `analyze` runs them. Only in a file are days without samples taken for a wrong clock."""
    found = feed_all(one for upload in uploads for one in (upload if isinstance(upload, list) else [upload]))
    found["quality"] = [row for row in found["quality"] if "jumps ahead" not in row.detail]
    return outcome(found)


def assert_same(found, expected):
    found = outcome(found)
    assert expected["strides"]
    for table in expected:
        for one, other in zip_longest(found[table], expected[table]):
            if isinstance(one, dict) and isinstance(other, dict):
                one, other = (
                    {key: row[key] for key in row if key == "day" or one[key] != other[key]} for row in (one, other)
                )
            assert one == other, f"{table}: {one} for {other}"


def profile(**keys):
    return ProfileUpdate(subject="p1", profile=Profile(**keys))


def assert_topics_have_no_row_twice(service):
    for table in COMPUTED_TABLES:
        rows = service.published(table)
        n_times = Counter(row.id for row in rows)
        assert not (twice := [row for row in rows if n_times[row.id] > 1]), twice
