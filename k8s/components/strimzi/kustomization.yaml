# Three Kafka brokers with TLS, SCRAM and ACLs, and the topics. It needs Strimzi 0.49 or newer.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
resources: [kafka.yaml, user.yaml, topics.yaml]
configMapGenerator:
  - name: gaitstream
    behavior: merge
    literals: ["GAITSTREAM_BROKERS=gaitstream-kafka-bootstrap:9093"]
patches:
  - target: {kind: KafkaTopic}
    patch: |
      apiVersion: kafka.strimzi.io/v1
      kind: KafkaTopic
      metadata:
        name: any
        labels: {strimzi.io/cluster: gaitstream}
      spec:
        partitions: 6 # After the first start, raise it only once `gaitstream repartition` has.
        replicas: 3
        config:
          min.insync.replicas: "2"
  - target: {kind: NetworkPolicy, name: to-kafka}
    patch: |
      - op: add
        path: /spec/egress/0/to
        value:
          - podSelector:
              matchLabels: {strimzi.io/cluster: gaitstream}
