# Everything: Kafka by Strimzi, monitoring, and autoscaling by KEDA. Set the image and the archive.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: gaitstream
resources: [../../base]
components:
  - ../../components/strimzi
  - ../../components/monitoring
  - ../../components/autoscaling
images:
  - {name: gaitstream, newName: registry.example/gaitstream, newTag: 0.2.0}
configMapGenerator:
  - name: gaitstream
    behavior: merge
    literals:
      - GAITSTREAM_ARCHIVE=s3://gait/archive
      - GAITSTREAM_S3_ENDPOINT=https://s3.clinic.example
      - GAITSTREAM_S3_REGION=us-east-1
