"""The archive agent with a list in place of Kafka, and a local S3 server."""

import logging
import uuid
from contextlib import contextmanager

import msgspec
import pyarrow.fs
import pytest
from aiokafka import TopicPartition
from moto.server import ThreadedMotoServer

from gaitstream.agents.archive import ArchiveStage
from gaitstream.agents.runtime.metrics import Metrics
from gaitstream.agents.runtime.outbox import Delivery, Outbox
from gaitstream.schemas.chain import Batch, EncodedResult
from gaitstream.schemas.orders import ORDER_KEY
from gaitstream.schemas.settings import WorkerSettings

SECRET_KEY = "dummy-secret-key"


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


@contextmanager
def local_s3():
    """Yields a function that makes a bucket. No client, here or in a child process, looks beyond this server."""
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
        server.start()
        try:
            endpoint = f"http://127.0.0.1:{server.get_host_and_port()[1]}"
            given = {"ENDPOINT": endpoint, "REGION": "us-east-1", "ACCESS_KEY": "dummy", "SECRET_KEY": SECRET_KEY}
            for name, value in given.items():
                patch.setenv(f"GAITSTREAM_S3_{name}", value)
            admin = pyarrow.fs.S3FileSystem(
                access_key="dummy",
                secret_key=SECRET_KEY,
                region="us-east-1",
                endpoint_override=endpoint,
                allow_bucket_creation=True,
            )

            def new_archive():
                admin.create_dir(bucket := f"bucket-{uuid.uuid4().hex}")  # Moto's buckets outlive its server.
                return f"s3://{bucket}/clinic/archive"

            yield new_archive
        finally:
            server.stop()
