# It may not create topics, so a worker that starts before Strimzi has made them exits, and is restarted.
apiVersion: kafka.strimzi.io/v1
kind: KafkaUser
metadata:
  name: gaitstream-client
  labels: {strimzi.io/cluster: gaitstream}
spec:
  authentication: {type: scram-sha-512}
  authorization:
    type: simple
    acls:
      - resource: {type: topic, name: gait., patternType: prefix}
        operations: [Describe, DescribeConfigs, Read, Write, Alter] # Alter lets `repartition` add partitions.
      - resource: {type: group, name: gaitstream., patternType: prefix}
        operations: [Describe, Read]
      - resource: {type: transactionalId, name: gaitstream., patternType: prefix}
        operations: [Describe, Write]
