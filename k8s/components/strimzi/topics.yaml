# The topics of schemas/topics.py. kustomization.yaml adds their partitions and replicas.
apiVersion: v1
kind: List
items:
  - &input
    apiVersion: kafka.strimzi.io/v1
    kind: KafkaTopic
    metadata: {name: gait.wearable}
    spec:
      config:
        cleanup.policy: delete
        retention.ms: "604800000"
        max.message.bytes: "8388608"
        message.timestamp.type: LogAppendTime
  - {<<: *input, metadata: {name: gait.treadmill}}
  - {<<: *input, metadata: {name: gait.internal.cycles}}
  - {<<: *input, metadata: {name: gait.internal.trends}}
  - {<<: *input, metadata: {name: gait.internal.rows}}
  - &result
    apiVersion: kafka.strimzi.io/v1
    kind: KafkaTopic
    metadata: {name: gait.events}
    spec:
      config:
        cleanup.policy: delete
        retention.ms: "2592000000"
        max.message.bytes: "8388608"
        message.timestamp.type: LogAppendTime
  - {<<: *result, metadata: {name: gait.strides}}
  - {<<: *result, metadata: {name: gait.bouts}}
  - {<<: *result, metadata: {name: gait.intents}}
  - {<<: *result, metadata: {name: gait.indicators}}
  - {<<: *result, metadata: {name: gait.quality}}
  - {<<: *result, metadata: {name: gait.wear}}
  - {<<: *result, metadata: {name: gait.episodes}}
  - {<<: *result, metadata: {name: gait.revisions}}
  - {<<: *result, metadata: {name: gait.intake}}
  - {<<: *result, metadata: {name: gait.profiles}}
  - {<<: *result, metadata: {name: gait.days}}
  - {<<: *result, metadata: {name: gait.weeks}}
  - {<<: *result, metadata: {name: gait.alerts}}
  - {<<: *result, metadata: {name: gait.subjects}}
  - {<<: *result, metadata: {name: gait.rejected}}
  - &state
    apiVersion: kafka.strimzi.io/v1
    kind: KafkaTopic
    metadata: {name: gait.internal.state.wearable}
    spec:
      config:
        cleanup.policy: compact
        segment.bytes: "67108864"
        segment.ms: "600000"
        min.cleanable.dirty.ratio: "0.2"
        min.compaction.lag.ms: "0"
        max.compaction.lag.ms: "600000"
        delete.retention.ms: "86400000"
        max.message.bytes: "33554432"
  - {<<: *state, metadata: {name: gait.internal.state.treadmill}}
  - {<<: *state, metadata: {name: gait.internal.state.cycles}}
  - {<<: *state, metadata: {name: gait.internal.state.trends}}
  - {<<: *state, metadata: {name: gait.internal.state.rows}}
  - {<<: *state, metadata: {name: gait.internal.state.wearable.raw}}
  - {<<: *state, metadata: {name: gait.internal.state.treadmill.raw}}
