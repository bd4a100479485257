apiVersion: apps/v1
kind: Deployment
metadata:
  name: web
spec:
  replicas: 2
  selector:
    matchLabels: {app.kubernetes.io/name: gaitstream, app.kubernetes.io/component: web}
  template:
    metadata:
      labels: {app.kubernetes.io/component: web}
    spec:
      containers:
        - name: gaitstream
          args: [web]
          # Not /readyz: without Kafka, the dashboard still shows the archive, and the gateway answers 503 itself.
          readinessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
          lifecycle:
            preStop: # Requests keep coming until every node has heard that the pod is going.
              exec: {command: [sleep, "5"]}
          resources:
            requests: {cpu: 250m, memory: 512Mi}
            limits: {memory: 2Gi}
          env:
            - {name: GAITSTREAM_TOKENS, value: /run/secrets/tokens/tokens.json}
            - {name: GAITSTREAM_READ_LOG, value: "-"}
            - {name: GAITSTREAM_S3_ACCESS_KEY_FILE, value: /run/secrets/s3/access-key}
            - {name: GAITSTREAM_S3_SECRET_KEY_FILE, value: /run/secrets/s3/secret-key}
          volumeMounts:
            - {name: s3, mountPath: /run/secrets/s3, readOnly: true}
            - {name: tokens, mountPath: /run/secrets/tokens, readOnly: true}
            - {name: data, mountPath: /var/lib/gaitstream} # For its mark that this folder needs tokens.
      volumes:
        - name: data
          emptyDir: {}
        - name: s3
          secret: {secretName: gaitstream-s3}
        - name: tokens
          secret: {secretName: gaitstream-tokens}
