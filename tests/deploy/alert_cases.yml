# For `promtool test rules`. Each alert is seen to fire, and to stay quiet in the nearest case that is no trouble.
rule_files: [../../deploy/prometheus/alerts.yml]
evaluation_interval: 1m

tests:
  - name: an agent that vanishes is named
    interval: 1m
    input_series:
      - {series: 'gaitstream_consumer_lag{agent="gait"}', values: 0x20}
      - {series: 'gaitstream_consumer_lag{agent="indicator"}', values: 0x5 stale _ 0x12}
      - {series: 'gaitstream_consumer_lag{agent="trend"}', values: 0x5 stale}
      - {series: 'gaitstream_consumer_lag{agent="archive"}', values: 0x20}
    alert_rule_test:
      - {eval_time: 7m, alertname: GaitstreamAgentDown}
      - eval_time: 12m
        alertname: GaitstreamAgentDown
        exp_alerts:
          - exp_labels: {severity: critical, agent: trend}
            exp_annotations: {summary: No trend agent is working.}

  - name: one web server is lost, and then the other
    interval: 1m
    input_series:
      - {series: 'up{job="gaitstream-web", instance="a"}', values: 0x30}
      - {series: 'up{job="gaitstream-web", instance="b"}', values: 1x15 0x14}
    alert_rule_test:
      - {eval_time: 9m, alertname: GaitstreamReplicaDown}
      - eval_time: 15m
        alertname: GaitstreamReplicaDown
        exp_alerts:
          - exp_labels: {severity: warning, job: gaitstream-web, instance: a}
            exp_annotations: {summary: a does not answer.}
      - {eval_time: 15m, alertname: GaitstreamWebDown}
      - eval_time: 22m
        alertname: GaitstreamWebDown
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: No web server answers Prometheus.}

  - name: one restart is no trouble, and three are
    interval: 1m
    input_series:
      - {series: 'process_start_time_seconds{job="gaitstream-worker", agent="gait"}', values: 1x4 2x4 3x4 4x4}
      - {series: 'process_start_time_seconds{job="gaitstream-worker", agent="trend"}', values: 1x9 2x9}
    alert_rule_test:
      - eval_time: 19m
        alertname: GaitstreamWorkerRestarting
        exp_alerts:
          - exp_labels: {severity: warning, agent: gait}
            exp_annotations: {summary: A worker of the gait agent keeps restarting.}

  - name: probes do not hide failing uploads, and refusals are not failures
    interval: 1m
    input_series:
      - {series: 'gaitstream_http_requests_total{route="/healthz", status="200"}', values: 0+1000x30}
      - {series: 'gaitstream_http_requests_total{route="/samples", status="401"}', values: 0+10x30}
      - {series: 'gaitstream_http_requests_total{route="/samples", status="503"}', values: 0x14 2+2x15}
    alert_rule_test:
      - {eval_time: 14m, alertname: GaitstreamHttpErrors}
      - eval_time: 30m
        alertname: GaitstreamHttpErrors
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: Over 5% of HTTP requests fail.}

  - name: a backlog counts over partitions, and a burst does not count
    interval: 1m
    input_series:
      - {series: 'gaitstream_consumer_lag{agent="gait", partition="0"}', values: 3000x40}
      - {series: 'gaitstream_consumer_lag{agent="gait", partition="1"}', values: 3000x40}
      - {series: 'gaitstream_consumer_lag{agent="trend", partition="0"}', values: 0x9 90000x10 0x19}
      - {series: gaitstream_raw_archive_lag, values: 6000x40}
    alert_rule_test:
      - eval_time: 20m
        alertname: GaitstreamBacklog
        exp_alerts:
          - exp_labels: {severity: warning, agent: gait}
            exp_annotations: {summary: The gait agent has a backlog.}
      - {eval_time: 20m, alertname: GaitstreamRawBacklog}
      - eval_time: 35m
        alertname: GaitstreamRawBacklog
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: The raw archive has a backlog.}

  - name: hours behind, and not minutes
    interval: 1m
    input_series:
      - {series: 'gaitstream_latency_seconds_bucket{agent="gait", le="3600.0"}', values: 0x40}
      - {series: 'gaitstream_latency_seconds_bucket{agent="gait", le="+Inf"}', values: 0+100x40}
      - {series: 'gaitstream_latency_seconds_bucket{agent="trend", le="3600.0"}', values: 0+100x40}
      - {series: 'gaitstream_latency_seconds_bucket{agent="trend", le="+Inf"}', values: 0+100x40}
    alert_rule_test:
      - eval_time: 40m
        alertname: GaitstreamFarBehind
        exp_alerts:
          - exp_labels: {severity: critical, agent: gait}
            exp_annotations: {summary: The gait agent is over an hour behind.}

  - name: stalled, and neither idle nor busy
    interval: 1m
    input_series:
      - {series: 'gaitstream_consumer_lag{agent="gait", topic="gait.wearable"}', values: 40x20}
      - {series: 'gaitstream_messages_total{agent="gait", topic="gait.wearable"}', values: 7x20}
      - {series: 'gaitstream_consumer_lag{agent="gait", topic="gait.treadmill"}', values: 0x20}
      - {series: 'gaitstream_consumer_lag{agent="archive", topic="gait.internal.rows"}', values: 40x20}
      - {series: 'gaitstream_messages_total{agent="archive", topic="gait.internal.rows"}', values: 0+5x20}
    alert_rule_test:
      - eval_time: 20m
        alertname: GaitstreamStalled
        exp_alerts:
          - exp_labels: {severity: critical, agent: gait, topic: gait.wearable}
            exp_annotations: {summary: "Messages wait in gait.wearable, and none is handled."}

  - name: the wearables fall silent
    interval: 1m
    input_series:
      - {series: 'gaitstream_subjects{setting="wearable"}', values: 3x300}
      - {series: 'gaitstream_samples_total{topic="gait.wearable"}', values: 0+1x150 150x149}
    alert_rule_test:
      - {eval_time: 4h, alertname: GaitstreamNoInput}
      - eval_time: 5h
        alertname: GaitstreamNoInput
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: No wearable has sent a sample for two hours.}

  - name: a lab without wearables may be idle
    interval: 1m
    input_series:
      - {series: 'gaitstream_subjects{setting="treadmill"}', values: 3x180}
      - {series: 'gaitstream_samples_total{topic="gait.wearable"}', values: 0x180}
    alert_rule_test:
      - {eval_time: 3h, alertname: GaitstreamNoInput}

  - name: the raw archive does not hide a stalled one
    interval: 1m
    input_series:
      - {series: 'gaitstream_results_total{table="strides"}', values: 0+50x70}
      - {series: 'gaitstream_archived_rows_total{table="strides"}', values: 0+50x30 1500x39}
      - {series: 'gaitstream_archived_rows_total{table="raw"}', values: 0+50x70}
    alert_rule_test:
      - {eval_time: 30m, alertname: GaitstreamArchiveStalled}
      - eval_time: 65m
        alertname: GaitstreamArchiveStalled
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: "Results are published, but none reaches the archive."}

  - name: rejections count as a share, but one failed analysis is too many
    interval: 1m
    input_series:
      - {series: 'gaitstream_messages_total{agent="gait"}', values: 0+1000x90}
      - {series: 'gaitstream_rejected_total{agent="gait", reason="schema"}', values: 0+20x90}
      - {series: 'gaitstream_rejected_total{agent="gait", reason="too_late"}', values: 0+5x90}
      - {series: 'gaitstream_rejected_total{agent="trend", reason="analysis_error"}', values: 0x9 1x80}
    alert_rule_test:
      - eval_time: 30m
        alertname: GaitstreamInputRejected
        exp_alerts:
          - exp_labels: {severity: warning, reason: schema}
            exp_annotations: {summary: Over 1% of the input is rejected as schema.}
      - eval_time: 11m
        alertname: GaitstreamAnalysisFailed
        exp_alerts:
          - exp_labels: {severity: warning, agent: trend}
            exp_annotations: {summary: The trend agent could not analyse a subject's data.}
      - {eval_time: 80m, alertname: GaitstreamAnalysisFailed}

  - name: a webhook fails once, then at every retry, and then refuses
    interval: 1m
    input_series:
      - {series: 'gaitstream_webhook_posts_total{outcome="failed"}', values: 0x4 1x24 2x4 3x4 4x4 5x4 6x10}
      - {series: 'gaitstream_webhook_posts_total{outcome="refused"}', values: 0x54 1x5}
    alert_rule_test:
      - {eval_time: 21m, alertname: GaitstreamWebhookFailing}
      - eval_time: 50m
        alertname: GaitstreamWebhookFailing
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: Clinical alerts do not reach the webhook.}
      - {eval_time: 50m, alertname: GaitstreamWebhookRefused}
      - eval_time: 56m
        alertname: GaitstreamWebhookRefused
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: "The webhook refused a clinical alert, which is not sent again."}

  - name: one failed write is no trouble, and a full archive is
    interval: 1m
    input_series:
      - {series: gaitstream_archive_failing_partitions, values: 0 1 0x7 2x10}
    alert_rule_test:
      - {eval_time: 7m, alertname: GaitstreamArchiveFailing}
      - eval_time: 17m
        alertname: GaitstreamArchiveFailing
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: The archive cannot be written.}

  - name: days that are recomputed within the hour are no trouble
    interval: 1m
    input_series:
      - {series: 'gaitstream_stale_subjects{partition="0"}', values: 3x49 0x9 1x70}
    alert_rule_test:
      - {eval_time: 100m, alertname: GaitstreamStaleSubjects}
      - eval_time: 125m
        alertname: GaitstreamStaleSubjects
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: Late or corrected data has waited an hour to be recomputed.}

  - name: a damaged file is reported until it is rebuilt
    interval: 1m
    input_series:
      - {series: 'gaitstream_incomplete_days{subject="p1"}', values: 1x4 stale}
    alert_rule_test:
      - eval_time: 2m
        alertname: GaitstreamArchiveDamaged
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: "The archive has damaged files, so some days are incomplete."}
      - {eval_time: 8m, alertname: GaitstreamArchiveDamaged}
