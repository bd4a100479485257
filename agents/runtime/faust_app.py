"""Faust does group membership and delivery, and nothing else.

Its tables, acks, producer and web server are not used: docs/architecture.md says why.
"""

from typing import Any, cast

import faust
from aiokafka import TopicPartition
from faust.transport.drivers import aiokafka as driver
from mode import CrashingSupervisor

from ...streams.batches import guard_batches
from ...streams.kafka import broker_list
from ...streams.kafka_security import read_security
from .outbox import Delivery
from .runner import AgentRunner
from .task import Fetch

_SESSION_TIMEOUT_S = 6.0  # The least that a broker allows by default. A dead worker is replaced this much later.
# A partition's turn: what a live subject waits for behind another partition's backlog. A larger message still comes.
_FETCH_BYTES = 2**18
_FETCH_WAIT = 0.4  # Of the time between an agent's commits.


class _CommittedThread(driver.AIOKafkaConsumerThread):
    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._fetched_until: dict[Any, int] = {}

    async def _fetch_records(self, *arguments: Any, **options: Any) -> Any:
        """Faust charges by the event, so all that a fetch brought from one partition makes one.

        Nothing has been dropped yet at this point, so here each fetch is tied to the one before it.
        """
        try:
            fetched = await super()._fetch_records(*arguments, **options)
        except BaseException:
            self._fetched_until.clear()
            raise
        events = {}
        for partition, records in fetched.items():
            if records:
                events[partition] = [(self._fetched_until.get(partition), records)]
                self._fetched_until[partition] = records[-1].offset + 1
        return events

    def _create_worker_consumer(self, transport: Any) -> Any:
        # Faust reads aborted transactions too, unless it runs its own. It has no setting for this.
        self.consumer.in_transaction = True
        try:
            consumer = super()._create_worker_consumer(transport)
        finally:
            self.consumer.in_transaction = False
        # Nor for these. It would fetch for each single message, and hold a backlog up for 1.5 s on idle partitions.
        consumer._fetch_min_bytes = _FETCH_BYTES // 2
        consumer._fetch_max_wait_ms = cast(_App, self.app).fetch_wait_ms
        return consumer


class _CommittedConsumer(driver.Consumer):
    def _new_consumer_thread(self) -> driver.AIOKafkaConsumerThread:
        return _CommittedThread(self, loop=self.loop, beacon=self.beacon)

    def _to_message(self, tp: Any, record: Any) -> Any:
        follows, records = record
        message = super()._to_message(tp, records[-1])
        message.value = Fetch(follows, [Delivery.of(one) for one in records])  # type: ignore[assignment]
        return message

    def on_buffer_full(self, tp: Any) -> None:
        """A full queue already holds up the fetcher. Pausing the partition as well costs a second to resume."""

    def verify_event_path(self, now: float, tp: Any) -> None:
        """Faust would warn that it has committed nothing. The runner commits, and reports lag."""


class _CommittedTransport(driver.Transport):
    Consumer = _CommittedConsumer


class _App(faust.App):
    fetch_wait_ms: int

    def _new_transport(self) -> Any:
        return _CommittedTransport(self.conf.broker_consumer, self)

    def _create_directories(self) -> None:
        """They are for tables, and would be left behind by a worker that is killed."""


def _credentials() -> Any:
    security = read_security()
    if security.mechanism:
        return faust.SASLCredentials(
            username=security.username,
            password=security.password,
            ssl_context=security.tls,
            mechanism=security.mechanism,
        )
    return faust.SSLCredentials(security.tls) if security.tls else None


def build_app(runner: AgentRunner, brokers: str) -> faust.App:
    """One app, and so one consumer group, for each agent: they rebalance and scale apart."""
    guard_batches()
    app = _App(
        runner.group,
        broker=[f"kafka://{address}" for address in broker_list(brokers)],
        broker_credentials=_credentials(),
        web_enabled=False,
        key_serializer="raw",
        value_serializer="raw",
        topic_allow_declare=False,
        topic_disable_leader=True,
        table_standby_replicas=0,
        stream_wait_empty=False,
        stream_recovery_delay=0,
        stream_buffer_maxsize=4,
        consumer_max_fetch_size=_FETCH_BYTES,
        broker_session_timeout=_SESSION_TIMEOUT_S,
        broker_heartbeat_interval=1.0,
        consumer_auto_offset_reset="earliest",
    )
    app.fetch_wait_ms = round(1000 * _FETCH_WAIT * runner.commit_interval_s)
    topic = app.topic(*runner.topics, key_type=bytes, value_type=bytes, acks=False, allow_empty=True)

    @app.agent(topic, name=runner.name, supervisor_strategy=CrashingSupervisor)
    async def agent(stream: Any) -> None:
        async for event in stream.noack().events():
            if event.message.generation_id == app.consumer_generation_id:
                await runner.deliver(event.value)

    async def on_assigned(_app: Any, /, *partitions: Any, **_: Any) -> None:
        await runner.assign(TopicPartition(*partition) for partition in partitions[0])

    async def on_revoked(*_: Any, **__: Any) -> None:
        await runner.revoke()

    app.on_partitions_assigned.connect(on_assigned)
    app.on_partitions_revoked.connect(on_revoked)
    return app
