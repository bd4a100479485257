"""A trend snapshot and its rows, which release 0.1.0 made of `lived()` in tests/analysis/trends/test_backfill.py."""

import zlib
from pathlib import Path

import msgspec

from gaitstream.analysis.trends.engine import TrendEngine
from gaitstream.schemas.results import TABLES
from support.days import Person


def released_person():
    stored = msgspec.msgpack.decode(zlib.decompress(Path(__file__).with_suffix(".zlib").read_bytes()))
    person = Person(cohort="pd")
    person.engine = TrendEngine.restore(stored["snapshot"])
    person.rows = [msgspec.json.decode(text, type=TABLES[table]) for table, text in stored["rows"]]
    return person
