# It never runs by itself. It is the pattern for a Job that has Kafka's credentials while all other pods are stopped.
apiVersion: batch/v1
kind: CronJob
metadata:
  name: repartition
spec:
  suspend: true
  schedule: "@yearly"
  jobTemplate:
    spec:
      backoffLimit: 0
      ttlSecondsAfterFinished: 86400
      template:
        metadata:
          labels: {app.kubernetes.io/name: gaitstream, app.kubernetes.io/component: repartition}
        spec:
          restartPolicy: Never
          automountServiceAccountToken: false
          enableServiceLinks: false
          securityContext:
            runAsNonRoot: true
            runAsUser: 10001
            runAsGroup: 10001
            fsGroup: 10001
            seccompProfile: {type: RuntimeDefault}
          containers:
            - name: gaitstream
              image: gaitstream
              args: [repartition]
              envFrom:
                - configMapRef: {name: gaitstream}
              resources:
                requests: {cpu: 100m, memory: 512Mi}
                limits: {memory: 2Gi}
              securityContext:
                allowPrivilegeEscalation: false
                readOnlyRootFilesystem: true
                capabilities: {drop: [ALL]}
              volumeMounts:
                - {name: tmp, mountPath: /tmp}
                - {name: kafka, mountPath: /run/secrets/kafka, readOnly: true}
          volumes:
            - name: tmp
              emptyDir: {}
            - name: kafka
              projected:
                sources:
                  - secret:
                      name: gaitstream-client
                      items: [{key: password, path: password}]
                  - secret:
                      name: gaitstream-cluster-ca-cert
                      items: [{key: ca.crt, path: ca.crt}]
