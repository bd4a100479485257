"""Running the gait engine alone, and reading its episodes."""

from collections import defaultdict

from gaitstream.analysis.gait.engine import GaitEngine
from gaitstream.schemas.cycles import Cycle
from gaitstream.schemas.results import Origin
from support.engine import SUBJECT, messages_of, seconds


def gait_results(messages, restore=False):
    """By table, and the strides that went to the indicators under "cycles"."""
    engine, found = GaitEngine.start(Origin(SUBJECT, "wearable")), defaultdict(list)
    for message in messages:
        engine = GaitEngine.restore(engine.snapshot()) if restore else engine
        out = engine.feed(message)
        found["cycles"] += [item.stride for item in out.for_indicators if isinstance(item, Cycle)]
        for result in out.results:
            found[result.table].append(result)
    return found


def episodes_of(*sources, kind=None):
    rows = gait_results(messages_of(*sources, chunk_s=10))["episodes"]
    return [row for row in rows if kind in (None, row.kind)]


def span_of(row):
    return seconds(row.start), seconds(row.end)


def whole(rows):
    """The span of each freeze, from its rows."""
    spans = []
    for row in rows:
        if row.continues:
            assert spans[-1][1] == seconds(row.start)
        spans.append((spans.pop()[0] if row.continues else seconds(row.start), seconds(row.end)))
    return spans
