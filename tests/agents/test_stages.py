"""The agents' own logic, with no broker."""

import msgspec
import pytest
from aiokafka import TopicPartition

from gaitstream.agents.archive import ArchiveStage
from gaitstream.agents.gait import GaitStage
from gaitstream.agents.indicator import IndicatorStage
from gaitstream.agents.runtime.metrics import Metrics
from gaitstream.agents.runtime.outbox import Delivery, Outbox
from gaitstream.analysis.gait.walk import Walk
from gaitstream.analysis.indicators.engine import IndicatorEngine
from gaitstream.schemas import InputError, Samples, decode_message, encode_message
from gaitstream.schemas.chain import Batch, EncodedResult
from gaitstream.schemas.cycles import Cycle
from gaitstream.schemas.settings import WorkerSettings
from gaitstream.streams.simulator import Simulation, Walker
from support.engine import analyse, feed_all, messages_of
from support.service import in_parquet

ROWS = Simulation(Walker(), ["insole"], duration_s=60).rows()


def open_stage(kind, folder, snapshots=None):
    stage = kind(TopicPartition(kind.consumes[0], 0), WorkerSettings(data_dir=folder), Metrics())
    stage.restore(snapshots or {})
    return stage


def handle(stage, pairs):
    outbox = Outbox()
    for offset, (key, value) in enumerate(pairs):
        stage.handle(Delivery(stage.partition, offset, key, value, 0.0), outbox)
    return outbox


def later(days):
    return list(messages_of(ROWS._replace(times_us=ROWS.times_us + days * 86_400 * 10**6)))


def arriving_on_day_0(tmp_path, messages):
    return handle(open_stage(GaitStage, tmp_path), [(b"p1", encode_message(message)) for message in messages])


def strides_in(results):
    return [result for result in results if result.table == "strides"]


def test_a_clock_that_leaps_years_ahead_for_a_minute_does_not_shut_out_the_samples_after_it(tmp_path):
    before, wrong, after = later(-2), later(3650), later(-1)
    outbox = arriving_on_day_0(tmp_path, before + wrong + after)
    assert strides_in(outbox.results) == feed_all(before + after)["strides"] != []
    assert {one.reason for one in outbox.rejections} == {"clock_jump"}
    assert [decode_message(one.payload) for one in outbox.rejections] == [m for m in wrong if isinstance(m, Samples)]
    notes = [result.detail for result in outbox.results if result.table == "quality"]
    assert notes and all("over a day after they arrived" in note for note in notes)


@pytest.mark.parametrize("days", [(-900, -1), (3650, 3660), (0, 1, 2, 3)], ids=["pause", "replay", "simulation"])
def test_other_leaps_are_believed(tmp_path, days):
    messages = [message for day in days for message in later(day)]
    outbox = arriving_on_day_0(tmp_path, messages)
    assert outbox.rejections == []
    assert strides_in(outbox.results) == feed_all(messages)["strides"] != []


def two_subjects():
    pairs = zip(messages_of(ROWS, subject="p1"), messages_of(ROWS, subject="unlucky"), strict=True)
    return [(message.subject.encode(), encode_message(message)) for pair in pairs for message in pair]


def test_an_analysis_that_raises_costs_one_subject_some_seconds_and_the_others_nothing(tmp_path, monkeypatch):
    advance = Walk.advance

    def fragile(self, timeline, start, stop, *settings):
        if self.origin.subject == "unlucky" and start <= 30 * 200 < stop:
            raise ZeroDivisionError
        return advance(self, timeline, start, stop, *settings)

    monkeypatch.setattr(Walk, "advance", fragile)
    outbox = handle(open_stage(GaitStage, tmp_path), two_subjects())

    assert [(one.subject, one.reason) for one in outbox.rejections] == [("unlucky", "analysis_error")]
    strides = strides_in(outbox.results)
    expected = analyse(ROWS)["strides"]
    assert [stride for stride in strides if stride.subject == "p1"] == expected
    starts = [stride.start for stride in strides if stride.subject == "unlucky"]
    assert len(expected) - 12 < len(starts) == len(set(starts)) < len(expected)


def test_an_indicator_that_raises_is_rejected_and_the_others_go_on(tmp_path, monkeypatch):
    items = handle(open_stage(GaitStage, tmp_path), two_subjects()).onward
    feed, doomed = (
        IndicatorEngine.feed,
        next(item for item in items if isinstance(item, Cycle) and item.stride.subject == "unlucky"),
    )
    monkeypatch.setattr(IndicatorEngine, "feed", lambda self, item: 1 / 0 if item == doomed else feed(self, item))
    outbox = handle(open_stage(IndicatorStage, tmp_path), [(None, msgspec.msgpack.encode(Batch(items)))])

    assert [(one.subject, one.reason) for one in outbox.rejections] == [("unlucky", "analysis_error")]
    indicators = [result for result in outbox.results if result.table == "indicators"]
    assert [one for one in indicators if one.subject == "p1"] == analyse(ROWS)["indicators"] != []


def test_a_batch_of_a_newer_format_stops_the_agent_and_a_strangers_message_does_not(tmp_path):
    stage = open_stage(IndicatorStage, tmp_path)
    assert [one.reason for one in handle(stage, [(None, b"hello")]).rejections] == ["undecodable"]
    with pytest.raises(InputError, match="format version 99"):
        handle(stage, [(None, msgspec.msgpack.encode({"version": 99, "links": 1}))])


@pytest.fixture
def strides():
    return analyse(ROWS)["strides"]


def staged(strides, folder, snapshots=None):
    stage = open_stage(ArchiveStage, folder, snapshots)
    handle(
        stage,
        [(None, msgspec.msgpack.encode(Batch([EncodedResult("strides", msgspec.json.encode(s)) for s in strides])))],
    )
    return stage, stage.checkpoint(offset=1)


def test_the_next_owner_finishes_the_moves_that_were_committed(tmp_path, strides):
    _, committed = staged(strides, tmp_path)
    assert not list(tmp_path.rglob("*.parquet"))
    for _ in range(2):
        open_stage(ArchiveStage, tmp_path, committed)
        assert in_parquet(tmp_path / "archive", "p1")["strides"] == strides


def test_files_that_were_staged_but_never_committed_do_not_reach_the_archive(tmp_path, strides):
    staged(strides, tmp_path)
    successor, _ = staged(strides, tmp_path)
    successor.on_checkpoint_committed()
    assert in_parquet(tmp_path / "archive", "p1")["strides"] == strides
    assert not list(tmp_path.rglob("*.staged"))
