"""Running the engines on arrays."""

from collections import defaultdict
from pathlib import Path

import pytest

from gaitstream.analysis.pipeline import Pipeline
from gaitstream.recordings.cutting import cut
from gaitstream.schemas import End, Profile, ProfileUpdate, decode_message, encode_message
from gaitstream.schemas.instants import from_datetime
from gaitstream.schemas.results import Origin

SUBJECT = "p1"
SHARED = Path(__file__).parents[3] / "shared"
needs_real_data = pytest.mark.skipif(
    not (SHARED / "data").is_dir(), reason="the public recordings are not in ../shared/data"
)


def messages_of(*sources, chunk_s=1.0, profile=None, subject=SUBJECT):
    """A whole recording. Each source is one `Rows`."""
    yield ProfileUpdate(subject=subject, profile=profile or Profile())
    yield from cut(subject, [[rows] for rows in sources], chunk_s, profile)
    yield End(subject=subject)


def feed_all(messages, pipeline=None):
    """Results by table, and the refusals under "refusals"."""
    pipeline = pipeline or Pipeline(Origin(SUBJECT, "wearable"))
    found = defaultdict(list)
    for message in messages:
        out = pipeline.feed(decode_message(encode_message(message)))
        found["refusals"] += out.refusals
        for result in out.results:
            found[result.table].append(result)
    return found


def analyse(*sources, **options):
    return feed_all(messages_of(*sources, **options))


def seconds(instant):
    return from_datetime(instant) / 1e6
