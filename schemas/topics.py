"""The Kafka topics, and how each is configured when gaitstream creates it."""

from typing import NamedTuple

from .channels import Setting
from .results import TABLES

INPUTS: dict[Setting, str] = {"wearable": "gait.wearable", "treadmill": "gait.treadmill"}
RESULTS = {table: f"gait.{table}" for table in TABLES}
REJECTED = "gait.rejected"
CYCLES = "gait.internal.cycles"  # Results, and strides with their waveforms, for the indicator agent.
TRENDS = "gait.internal.trends"  # Results and indicators, for the trend agent.
ROWS = "gait.internal.rows"  # Every result, for the archive agent.
CONSUMED = (*INPUTS.values(), CYCLES, TRENDS, ROWS)

# Above the limit on messages, so that one that is too large reaches an agent and is refused with a reason.
MAX_RECORD_BYTES = 8 * 2**20
MAX_SNAPSHOT_BYTES = 32 * 2**20
INPUT_DAYS, RESULT_DAYS = 7, 30  # Retention.
_DAY_MS = 86_400_000
# Kafka compacts only closed segments, and closes one only at a write. So a replaced or erased snapshot is gone after
# a segment's age, an idle partition's next write, and a few minutes for the checkpoint and the cleaner: 20 in all.
STATE_SEGMENT_S, STATE_WRITE_EVERY_S = 600, 60


class TopicSpec(NamedTuple):
    name: str
    config: dict[str, str]


def state_topic(consumed: str) -> str:
    """Where the agent that reads `consumed` keeps its snapshots, partition for partition."""
    return f"gait.internal.state.{consumed.rsplit('.', 1)[-1]}"


def raw_state_topic(consumed: str) -> str:
    """Likewise for the raw agent, which reads the input topics beside the gait agent."""
    return f"{state_topic(consumed)}.raw"


# Each state topic, and the topic whose partitions it matches.
STATES = {state_topic(name): name for name in CONSUMED} | {raw_state_topic(name): name for name in INPUTS.values()}


def _kept(name: str, days: int) -> TopicSpec:
    return TopicSpec(
        name,
        {
            "cleanup.policy": "delete",
            "retention.ms": str(days * _DAY_MS),
            "max.message.bytes": str(MAX_RECORD_BYTES),
            # Retention and latency go by the broker's clock, whatever a device believes the time to be.
            "message.timestamp.type": "LogAppendTime",
        },
    )


def _compacted(name: str) -> TopicSpec:
    return TopicSpec(
        name,
        {
            "cleanup.policy": "compact",
            # Only closed segments are compacted, and a takeover reads all that is left.
            "segment.bytes": str(2 * MAX_SNAPSHOT_BYTES),
            "segment.ms": str(1000 * STATE_SEGMENT_S),
            "min.cleanable.dirty.ratio": "0.2",
            "min.compaction.lag.ms": "0",
            "max.compaction.lag.ms": str(1000 * STATE_SEGMENT_S),  # However little of the partition has changed.
            "delete.retention.ms": str(_DAY_MS),  # The record of a deletion has the subject's id.
            "max.message.bytes": str(MAX_SNAPSHOT_BYTES),
        },
    )


TOPICS = (
    *(_kept(name, INPUT_DAYS) for name in CONSUMED),
    *(_kept(name, RESULT_DAYS) for name in (*RESULTS.values(), REJECTED)),
    *(_compacted(name) for name in STATES),
)
