# Alerts about the service, for its operator. docs/deployment.md says what to do about each.
groups:
  - name: gaitstream-processes
    rules:
      # A worker reports lag only for partitions that it has loaded, and one that is gone leaves no `up` series.
      - alert: GaitstreamAgentDown
        expr: |
          absent(gaitstream_consumer_lag{agent="gait"})
          or absent(gaitstream_consumer_lag{agent="indicator"})
          or absent(gaitstream_consumer_lag{agent="trend"})
          or absent(gaitstream_consumer_lag{agent="archive"})
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: No {{ $labels.agent }} agent is working.

      - alert: GaitstreamWebDown
        expr: absent(up{job="gaitstream-web"} == 1)
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: No web server answers Prometheus.

      - alert: GaitstreamReplicaDown
        expr: up{job=~"gaitstream-worker|gaitstream-web"} == 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} does not answer."

      - alert: GaitstreamWorkerRestarting
        expr: max by (agent) (changes(process_start_time_seconds{job="gaitstream-worker"}[30m])) >= 3
        labels: {severity: warning}
        annotations:
          summary: A worker of the {{ $labels.agent }} agent keeps restarting.

      - alert: GaitstreamHttpErrors
        expr: |
          sum(rate(gaitstream_http_requests_total{status=~"5.."}[5m]))
          / sum(rate(gaitstream_http_requests_total{route!~"/healthz|/readyz|/metrics"}[5m])) > 0.05
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: Over 5% of HTTP requests fail.

  - name: gaitstream-flow
    rules:
      - alert: GaitstreamBacklog
        expr: sum by (agent) (gaitstream_consumer_lag) > 5000
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: The {{ $labels.agent }} agent has a backlog.

      - alert: GaitstreamFarBehind
        expr: histogram_quantile(0.95, sum by (agent, le) (rate(gaitstream_latency_seconds_bucket[10m]))) >= 3600
        for: 30m
        labels: {severity: critical}
        annotations:
          summary: The {{ $labels.agent }} agent is over an hour behind.

      - alert: GaitstreamStalled
        expr: |
          sum by (agent, topic) (gaitstream_consumer_lag) > 0
          unless sum by (agent, topic) (rate(gaitstream_messages_total[5m])) > 0
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: Messages wait in {{ $labels.topic }}, and none is handled.

      # A treadmill is idle on most days, so only wearables count.
      - alert: GaitstreamNoInput
        expr: |
          sum(gaitstream_subjects{setting="wearable"}) > 0
          unless sum(rate(gaitstream_samples_total{topic="gait.wearable"}[10m])) > 0
        for: 2h
        labels: {severity: warning}
        annotations:
          summary: No wearable has sent a sample for two hours.

      - alert: GaitstreamArchiveStalled
        expr: |
          sum(rate(gaitstream_results_total[15m])) > 0
          unless sum(rate(gaitstream_archived_rows_total{table!="raw"}[15m])) > 0
        for: 15m
        labels: {severity: critical}
        annotations:
          summary: Results are published, but none reaches the archive.

      # A worker of the archive agent alone exits instead.
      - alert: GaitstreamArchiveFailing
        expr: sum(gaitstream_archive_failing_partitions) > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: The archive cannot be written.

      - alert: GaitstreamRawBacklog
        expr: sum(gaitstream_raw_archive_lag) > 5000
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: The raw archive has a backlog.

  - name: gaitstream-data
    rules:
      - alert: GaitstreamInputRejected
        expr: |
          sum by (reason) (rate(gaitstream_rejected_total{reason!="analysis_error"}[10m]))
          / scalar(sum(rate(gaitstream_messages_total{agent="gait"}[10m]))) > 0.01
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Over 1% of the input is rejected as {{ $labels.reason }}.

      - alert: GaitstreamStaleSubjects
        expr: sum(gaitstream_stale_subjects) > 0
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: Late or corrected data has waited an hour to be recomputed.

      - alert: GaitstreamArchiveDamaged
        expr: max(gaitstream_incomplete_days) > 0
        labels: {severity: critical}
        annotations:
          summary: The archive has damaged files, so some days are incomplete.

      - alert: GaitstreamAnalysisFailed
        expr: sum by (agent) (increase(gaitstream_rejected_total{reason="analysis_error"}[1h])) > 0
        labels: {severity: warning}
        annotations:
          summary: The {{ $labels.agent }} agent could not analyse a subject's data.

      # The pauses between attempts grow to 5 minutes.
      - alert: GaitstreamWebhookFailing
        expr: sum(increase(gaitstream_webhook_posts_total{outcome="failed"}[7m])) > 0
        for: 15m
        labels: {severity: critical}
        annotations:
          summary: Clinical alerts do not reach the webhook.

      - alert: GaitstreamWebhookRefused
        expr: sum(increase(gaitstream_webhook_posts_total{outcome="refused"}[1h])) > 0
        labels: {severity: critical}
        annotations:
          summary: The webhook refused a clinical alert, which is not sent again.
