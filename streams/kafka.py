"""Every Kafka client is made here, and so are the topics."""

import asyncio
import logging
from collections.abc import AsyncGenerator, AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, ConsumerRecord, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient, NewPartitions, NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.errors import (
    GroupAuthorizationFailedError,
    InvalidReplicationFactorError,
    KafkaConnectionError,
    KafkaError,
    TopicAlreadyExistsError,
    TopicAuthorizationFailedError,
    TransactionalIdAuthorizationFailed,
    for_code,
)

from ..schemas import topics
from ..schemas.errors import InputError
from .batches import guard_batches
from .kafka_security import read_security

log = logging.getLogger(__name__)

_MAX_REPLICAS = 3
# A cluster's own word on how many brokers it is meant to have.
_REPLICA_SETTINGS = (
    "default.replication.factor",
    "offsets.topic.replication.factor",
    "transaction.state.log.replication.factor",
)
_SET_ON_THE_TOPIC = 1  # The source of a setting, as Kafka numbers them.
_DENIALS = (GroupAuthorizationFailedError, TopicAuthorizationFailedError, TransactionalIdAuthorizationFailed)


class UnreachableError(InputError, KafkaConnectionError):  # type: ignore[misc]
    """A mistake in the settings when a command starts, and a Kafka error like any other once it runs."""

    __str__ = InputError.__str__


class DeniedError(InputError, KafkaError):  # type: ignore[misc]
    """Likewise for a permission that the user lacks."""

    __str__ = InputError.__str__


def broker_list(brokers: str) -> list[str]:
    addresses = [address.strip() for address in brokers.split(",")]
    for address in addresses:
        host, _, port = address.rpartition(":")
        if not (host and "/" not in host and port.isdecimal() and 0 < int(port) < 2**16):
            raise InputError(f"{address!r} is not a broker's address. Write it like 127.0.0.1:9092.")
    return addresses


def _connection(brokers: str) -> dict[str, Any]:
    return {"bootstrap_servers": broker_list(brokers), **read_security().client_options()}


def _admin(brokers: str) -> Any:
    return _connected(AIOKafkaAdminClient(**_connection(brokers)), brokers)


@asynccontextmanager
async def _connected(client: Any, brokers: str) -> AsyncIterator[Any]:
    try:
        try:
            await client.start()
        except KafkaConnectionError:
            advice = "Start one with `gaitstream up`, or set --brokers."
            if (protocol := read_security().protocol) != "PLAINTEXT":
                advice = f"With {protocol}, that is also how a wrong password or an untrusted certificate looks."
            raise UnreachableError(f"No Kafka answers at {brokers}. {advice}") from None
        yield client
    except _DENIALS as error:
        raise DeniedError(
            f"Kafka's ACLs refuse this user: {error!r}. docs/deployment.md lists the permissions that it needs."
        ) from None
    finally:
        await (client.close() if isinstance(client, AIOKafkaAdminClient) else client.stop())


def producer(brokers: str, max_batch_size: int = 2**18, **options: Any) -> Any:
    """A started producer, as an async context. It never doubles or reorders a message when it retries."""
    client = AIOKafkaProducer(
        **_connection(brokers),
        enable_idempotence=True,
        max_request_size=topics.MAX_SNAPSHOT_BYTES,
        max_batch_size=max_batch_size,
        retry_backoff_ms=20,
        **options,
    )
    return _connected(client, brokers)


def consumer(brokers: str, **options: Any) -> Any:
    """A started consumer of committed messages, as an async context. It is in no group."""
    client = AIOKafkaConsumer(
        **_connection(brokers),
        isolation_level=options.pop("isolation_level", "read_committed"),
        enable_auto_commit=False,
        auto_offset_reset="earliest",
        fetch_max_wait_ms=200,
        **options,
    )
    return _connected(client, brokers)


async def written_end(brokers: str, partition: TopicPartition) -> int:
    """The end of all that is written, committed or not. Reading up to it waits for the open transactions.

    Kafka confirms a commit before it has marked it in the partitions, so the committed end can lack a finished one.
    """
    async with consumer(brokers, isolation_level="read_uncommitted") as reader:
        return int((await reader.end_offsets([partition]))[partition])


async def read_partition(
    brokers: str, partition: TopicPartition, start: int = 0, stop: int | None = None
) -> AsyncGenerator[ConsumerRecord]:
    """The committed records in [start, stop). `stop` is the partition's present end if not given."""
    guard_batches()
    async with consumer(brokers) as reader:
        reader.assign([partition])
        stop = (await reader.end_offsets([partition]))[partition] if stop is None else stop
        reader.seek(partition, max(start, (await reader.beginning_offsets([partition]))[partition]))
        while await reader.position(partition) < stop:
            for record in (await reader.getmany(timeout_ms=20)).get(partition, []):
                if record.offset < stop:
                    yield record


async def _count_partitions(admin: AIOKafkaAdminClient) -> dict[str, int]:
    ours = {spec.name for spec in topics.TOPICS}
    return {
        found["topic"]: len(found["partitions"]) for found in await admin.describe_topics() if found["topic"] in ours
    }


async def existing_topics(brokers: str, wanted: list[str]) -> dict[str, int]:
    """The partition count of each wanted topic."""
    async with _admin(brokers) as admin:
        counts = await _count_partitions(admin)
    if missing := [name for name in wanted if name not in counts]:
        raise InputError(f"Kafka at {brokers} has no topic {missing[0]}. `gaitstream up` or `worker` creates it.")
    return {name: counts[name] for name in wanted}


async def add_partitions(brokers: str, names: list[str], n_partitions: int) -> None:
    if not names:
        return
    async with _admin(brokers) as admin:
        try:
            await admin.create_partitions({name: NewPartitions(n_partitions) for name in names})
        except TopicAuthorizationFailedError:
            raise DeniedError(
                "Kafka does not let this user add partitions. Allow it the operation Alter on the topics gait.*, "
                "and run this again."
            ) from None
        while min(map((await _count_partitions(admin)).__getitem__, names)) < n_partitions:
            await asyncio.sleep(0.1)  # The brokers learn of it a moment after the controller.


async def groups_with_members(brokers: str, groups: list[str]) -> list[str]:
    async with _admin(brokers) as admin:
        responses = [(await admin.describe_consumer_groups([group]))[0] for group in groups]
    return [found["group"] for response in responses for found in response.to_object()["groups"] if found["members"]]


async def ensure_topics(brokers: str, partitions: int) -> dict[str, int]:
    """Create the topics that are missing, and return the partition count of each. Existing ones keep theirs."""
    async with _admin(brokers) as admin:
        counts = await _count_partitions(admin)
        wanted = {spec.name: counts.get(spec.name, partitions) for spec in topics.TOPICS}
        for state, consumed in topics.STATES.items():
            wanted[state] = counts.get(state, wanted[consumed])
            if wanted[state] != wanted[consumed]:
                raise InputError(
                    f"{consumed} has {wanted[consumed]} partitions, but {state} has {wanted[state]}. They must "
                    "match, or subjects would be parted from their snapshots. Run `gaitstream repartition`."
                )
        await _warn_of_single_copies(admin)
        await _add_settings(admin, [spec for spec in topics.TOPICS if spec.name in topics.STATES.keys() & counts])
        if missing := [spec for spec in topics.TOPICS if spec.name not in counts]:
            await _create(admin, missing, wanted)
    return wanted


async def _create(admin: AIOKafkaAdminClient, specs: list[topics.TopicSpec], counts: dict[str, int]) -> None:
    """With as many replicas as Kafka grants. It lists only the brokers that run, but places replicas on all."""
    meant = await _meant_replicas(admin)
    for replicas in range(_MAX_REPLICAS, (meant or 1) - 1, -1):
        in_sync = {"min.insync.replicas": str(max(1, replicas - 1))}
        new = [NewTopic(spec.name, counts[spec.name], replicas, topic_configs=spec.config | in_sync) for spec in specs]
        errors = [
            (name, for_code(code), why[0] if why else "")
            for name, code, *why in (await admin.create_topics(new)).topic_errors
            if code and for_code(code) is not TopicAlreadyExistsError
        ]
        if not errors:
            if meant is None and replicas < _MAX_REPLICAS:
                log.warning("The new topics have a replication factor of %d: Kafka knows of no more brokers.", replicas)
            return
        name, kind, why = errors[0]
        if kind is not InvalidReplicationFactorError:
            raise InputError(f"Kafka would not create {name}: {kind.__name__} {why}")
    raise InputError(
        f"Kafka is set up for {meant or 1} replicas, but fewer brokers have joined it, so no topic was created. Start "
        f"the others. If there are none, lower these settings of the broker: {', '.join(_REPLICA_SETTINGS)}."
    )


async def _meant_replicas(admin: AIOKafkaAdminClient) -> int | None:
    """None if this user may not read a broker's settings."""
    node = (await admin.describe_cluster())["brokers"][0]["node_id"]
    asked = ConfigResource(ConfigResourceType.BROKER, str(node), dict.fromkeys(_REPLICA_SETTINGS))
    (response,) = await admin.describe_configs([asked])
    factors = [int(value) for *_, entries in response.resources for _, value, *_ in entries if value]
    return min(_MAX_REPLICAS, max(factors)) if factors else None


async def _warn_of_single_copies(admin: AIOKafkaAdminClient) -> None:
    n_brokers, ours = len((await admin.describe_cluster())["brokers"]), {spec.name for spec in topics.TOPICS}
    single = sorted(
        found["topic"]
        for found in await admin.describe_topics()
        if found["topic"] in ours and any(len(partition["replicas"]) == 1 for partition in found["partitions"])
    )
    if single and n_brokers > 1:
        log.warning(
            "%d topics, such as %s, have one replica on a cluster of %d brokers, so one lost disk loses data. "
            "Add replicas with kafka-reassign-partitions.sh.",
            *(len(single), single[0], n_brokers),
        )


async def _add_settings(admin: AIOKafkaAdminClient, specs: list[topics.TopicSpec]) -> None:
    """Give topics the settings that they were created without. What an operator has set on them stays."""
    if not specs:
        return
    ours, changes, refused = dict(specs), [], []
    (response,) = await admin.describe_configs([ConfigResource(ConfigResourceType.TOPIC, name) for name in ours])
    for code, _, _, name, entries in response.resources:
        present = {key: value for key, value, _, source, *_ in entries if source == _SET_ON_THE_TOPIC}
        if code:
            refused.append((name, code))
        elif ours[name].keys() - present:  # The request replaces all of a topic's settings.
            changes.append(ConfigResource(ConfigResourceType.TOPIC, name, ours[name] | present))
    if changes:
        (response,) = await admin.alter_configs(changes)
        refused += [(name, code) for code, _, _, name in response.resources if code]
    if refused:
        log.warning(
            "Cannot check or complete the settings of %s (%s). Until the state topics have those in "
            "docs/operations.md, an erased subject's snapshots may stay in Kafka.",
            *(refused[0][0], for_code(refused[0][1]).__name__),
        )
