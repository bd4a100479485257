"""The archive agent with a list in place of Kafka."""

import msgspec
from aiokafka import TopicPartition

from gaitstream.agents.archive import ArchiveStage
from gaitstream.agents.runtime.metrics import Metrics
from gaitstream.agents.runtime.outbox import Delivery, Outbox
from gaitstream.schemas.chain import Batch, EncodedResult
from gaitstream.schemas.orders import ORDER_KEY
from gaitstream.schemas.settings import WorkerSettings
from support.s3 import SECRET_KEY, local_s3

__all__ = ["SECRET_KEY", "Partition", "local_s3"]


class Partition:
    """What Kafka keeps for a partition, and its present owner."""

    def __init__(self, archive, kind=ArchiveStage, number=0):
        self.kind, self.partition = kind, TopicPartition(kind.consumes[0], number)
        self.settings = WorkerSettings(archive=str(archive))
        self.log, self.snapshots, self.committed = [], {}, 0
        self.take_over()

    def take_over(self):
        self.stage = self.kind(self.partition, self.settings, Metrics())
        self.stage.restore(dict(self.snapshots))
        for delivery in self.log[self.committed :]:
            self.stage.handle(delivery, Outbox())

    def send(self, key, value):
        self.log.append(Delivery(self.partition, len(self.log), key, value, 1.75e9 + len(self.log)))
        self.stage.handle(self.log[-1], outbox := Outbox())
        return outbox

    def send_links(self, links):
        rows = [EncodedResult(one.table, msgspec.json.encode(one)) if hasattr(one, "table") else one for one in links]
        self.send(None, msgspec.msgpack.encode(Batch(rows)))

    def send_order(self, order):
        self.send(ORDER_KEY, msgspec.msgpack.encode(order))

    def commit(self):
        changed = self.stage.checkpoint(len(self.log))
        self.snapshots = {key: value for key, value in (self.snapshots | changed).items() if value is not None}
        self.committed = len(self.log)

    def flush(self, links=()):
        if links:
            self.send_links(links)
        self.commit()
        self.stage.on_checkpoint_committed()

    def settle(self):
        """Checkpoint for as long as the agent asks for it."""
        for _ in range(1000):
            if self.committed < len(self.log):
                self.flush()
            self.stage.on_timer(outbox := Outbox())
            if not outbox.ticks:
                return
            self.send(outbox.ticks[0].subject.encode(), b"")
        raise AssertionError("The agent never comes to rest.")
