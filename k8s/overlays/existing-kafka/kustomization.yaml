# gaitstream alone, with no operator. The first worker creates the topics. Set the image, the brokers and the archive.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: gaitstream
resources: [../../base]
images:
  - {name: gaitstream, newName: registry.example/gaitstream, newTag: 0.2.0}
replicas:
  - {name: gait, count: 2}
configMapGenerator:
  - name: gaitstream
    behavior: merge
    literals:
      - GAITSTREAM_BROKERS=kafka.clinic.example:9093
      - GAITSTREAM_PARTITIONS=6
      - GAITSTREAM_ARCHIVE=s3://gait/archive
      - GAITSTREAM_S3_ENDPOINT=https://s3.clinic.example
      - GAITSTREAM_S3_REGION=us-east-1
