# `Recreate` keeps two releases from sharing partitions: the older one would refuse the newer one's snapshots.
# No `replicas` is set, so that applying these again does not undo the autoscaler's choice.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: gait
spec:
  strategy: {type: Recreate}
  selector:
    matchLabels: {app.kubernetes.io/name: gaitstream, app.kubernetes.io/component: gait}
  template:
    metadata:
      labels: {app.kubernetes.io/component: gait}
    spec:
      containers:
        - name: gaitstream
          args: [worker, --agents, gait]
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            timeoutSeconds: 5
          resources:
            requests: {cpu: 500m, memory: 1Gi}
            limits: {memory: 2Gi}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: indicator
spec:
  strategy: {type: Recreate}
  selector:
    matchLabels: {app.kubernetes.io/name: gaitstream, app.kubernetes.io/component: indicator}
  template:
    metadata:
      labels: {app.kubernetes.io/component: indicator}
    spec:
      containers:
        - name: gaitstream
          args: [worker, --agents, indicator]
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            timeoutSeconds: 5
          resources:
            requests: {cpu: 500m, memory: 1Gi}
            limits: {memory: 2Gi}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: trend
spec:
  strategy: {type: Recreate}
  selector:
    matchLabels: {app.kubernetes.io/name: gaitstream, app.kubernetes.io/component: trend}
  template:
    metadata:
      labels: {app.kubernetes.io/component: trend}
    spec:
      containers:
        - name: gaitstream
          args: [worker, --agents, trend]
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            timeoutSeconds: 5
          resources:
            requests: {cpu: 100m, memory: 512Mi}
            limits: {memory: 2Gi}
          env:
            - {name: GAITSTREAM_ALERT_SETTINGS, value: /etc/gaitstream/alert-settings.toml}
            - name: GAITSTREAM_WEBHOOK_URL
              valueFrom:
                secretKeyRef: {name: gaitstream-webhook, key: url, optional: true}
            - name: GAITSTREAM_WEBHOOK_SECRET
              valueFrom:
                secretKeyRef: {name: gaitstream-webhook, key: secret, optional: true}
          volumeMounts:
            - {name: alert-settings, mountPath: /etc/gaitstream, readOnly: true}
      volumes:
        - name: alert-settings
          configMap: {name: gaitstream-alert-settings}
---
# These pods run the raw agent too. It recomputes late data in a child process of 300 MB, with up to 1 GB in /tmp.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: archive
spec:
  strategy: {type: Recreate}
  selector:
    matchLabels: {app.kubernetes.io/name: gaitstream, app.kubernetes.io/component: archive}
  template:
    metadata:
      labels: {app.kubernetes.io/component: archive}
    spec:
      containers:
        - name: gaitstream
          args: [worker, --agents, archive]
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            timeoutSeconds: 5
          resources:
            requests: {cpu: 500m, memory: 1536Mi, ephemeral-storage: 2Gi}
            limits: {memory: 4Gi}
          env:
            - {name: GAITSTREAM_S3_ACCESS_KEY_FILE, value: /run/secrets/s3/access-key}
            - {name: GAITSTREAM_S3_SECRET_KEY_FILE, value: /run/secrets/s3/secret-key}
          volumeMounts:
            - {name: s3, mountPath: /run/secrets/s3, readOnly: true}
      volumes:
        - name: s3
          secret: {secretName: gaitstream-s3}
