"""The agents' stages in a row, with lists in place of Kafka."""

from collections import defaultdict

from aiokafka import TopicPartition

from gaitstream.agents.archive import ArchiveStage
from gaitstream.agents.gait import GaitStage
from gaitstream.agents.indicator import IndicatorStage
from gaitstream.agents.raw import RawStage
from gaitstream.agents.runtime.metrics import Metrics
from gaitstream.agents.runtime.outbox import Delivery, Outbox
from gaitstream.agents.trend import TrendStage
from gaitstream.schemas import topics
from gaitstream.schemas.settings import WorkerSettings

STAGES = {
    **{f"gait.{setting}": (GaitStage, topic) for setting, topic in topics.INPUTS.items()},
    **{f"raw.{setting}": (RawStage, topic) for setting, topic in topics.INPUTS.items()},
    "indicator": (IndicatorStage, topics.CYCLES),
    "trend": (TrendStage, topics.TRENDS),
    "archive": (ArchiveStage, topics.ROWS),
}
_ARRIVED_S = 1_767_607_200.0
_COUNTS = defaultdict(lambda: 1)


class Stages:
    """`waiting` holds each topic's unread keys and values."""

    def __init__(self, archive, snapshots=None, waiting=None, offset=0):
        self.snapshots = defaultdict(dict, snapshots or {})
        self.waiting, self.offset, self.stages = defaultdict(list, waiting or {}), offset, {}
        for name, (kind, topic) in STAGES.items():
            self.stages[name] = kind(TopicPartition(topic, 0), WorkerSettings(archive=str(archive)), Metrics())
            self.stages[name].restore(dict(self.snapshots[name]))

    def work(self, *consumed):
        for topic in consumed or topics.CONSUMED:
            for key, value in self.waiting.pop(topic, []):
                self.offset += 1
                for stage in (stage for stage in self.stages.values() if stage.partition.topic == topic):
                    stage.handle(Delivery(stage.partition, self.offset, key, value, _ARRIVED_S), outbox := Outbox())
                    for record in outbox.records(stage.partition, stage.produces, _COUNTS):
                        self.waiting[record.topic].append((record.key, record.value))

    def commit(self):
        self.offset += 1
        for name, stage in self.stages.items():
            merged = self.snapshots[name] | stage.checkpoint(self.offset)
            self.snapshots[name] = {key: value for key, value in merged.items() if value is not None}

    def flush(self):
        self.commit()
        for stage in self.stages.values():
            stage.on_checkpoint_committed()
