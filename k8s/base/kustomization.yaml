# The agents and the web server. An overlay says where the image, Kafka and the archive are.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - agents.yaml
  - web.yaml
  - repartition.yaml
  - services.yaml
  - disruption-budgets.yaml
  - network-policies.yaml
labels:
  - pairs: {app.kubernetes.io/name: gaitstream}
    includeTemplates: true
patches:
  - path: every-pod.yaml
    target: {kind: Deployment}
configMapGenerator:
  - name: gaitstream
    literals:
      # Change it only here or in an overlay, since all workers must agree on it.
      - GAITSTREAM_RAW_ARCHIVE=true
      - GAITSTREAM_KAFKA_SECURITY_PROTOCOL=SASL_SSL
      - GAITSTREAM_KAFKA_USERNAME=gaitstream-client
      - GAITSTREAM_KAFKA_PASSWORD_FILE=/run/secrets/kafka/password
      - GAITSTREAM_KAFKA_CA_FILE=/run/secrets/kafka/ca.crt
      # The network policy would make each look-up wait for its timeout.
      - AWS_EC2_METADATA_DISABLED=true
  - name: gaitstream-alert-settings
    files: [alert-settings.toml]
