# The whole service on one machine. docs/deployment.md has the steps before the first start.
name: gaitstream

x-service: &service
  # A worker exits on any transaction error, and the next one replays from its checkpoint.
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local

x-gaitstream: &gaitstream
  <<: *service
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  init: true
  read_only: true
  tmpfs: ["/tmp:mode=1777"]
  stop_grace_period: 45s
  depends_on:
    kafka:
      condition: service_healthy
  healthcheck:
    test:
      - CMD
      - python
      - -c
      - >-
        import http.client, os;
        server = http.client.HTTPConnection("127.0.0.1", int(os.environ["GAITSTREAM_HTTP_PORT"]));
        server.request("GET", "/readyz");
        raise SystemExit(server.getresponse().status != 200)
    interval: 15s
    timeout: 10s
    start_period: 2m

x-environment: &environment
  GAITSTREAM_BROKERS: kafka:9093
  GAITSTREAM_PARTITIONS: ${GAITSTREAM_PARTITIONS:-6}
  GAITSTREAM_RAW_ARCHIVE: ${GAITSTREAM_RAW_ARCHIVE:-true} # All workers must agree on it.
  GAITSTREAM_RAW_DAYS: ${GAITSTREAM_RAW_DAYS:-90}

x-agent: &agent
  <<: *gaitstream
  environment: *environment

services:
  kafka:
    <<: *service
    image: apache/kafka:4.1.2
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: HOST://:9092,CONTAINERS://:9093,CONTROLLER://127.0.0.1:9094
      KAFKA_ADVERTISED_LISTENERS: HOST://127.0.0.1:9092,CONTAINERS://kafka:9093
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: HOST:PLAINTEXT,CONTAINERS:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: CONTAINERS
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@127.0.0.1:9094
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: "0"
    ports: ["127.0.0.1:9092:9092"]
    volumes: ["kafka:/var/lib/kafka/data"]
    stop_grace_period: 1m
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-broker-api-versions.sh, --bootstrap-server, "kafka:9093"]
      interval: 30s
      timeout: 20s
      start_period: 2m

  gait:
    <<: *agent
    command: [worker, --agents, gait]

  indicator:
    <<: *agent
    command: [worker, --agents, indicator]

  trend:
    <<: *agent
    command: [worker, --agents, trend]
    environment:
      <<: *environment
      GAITSTREAM_ALERT_SETTINGS: /etc/gaitstream/alert-settings.toml
      GAITSTREAM_WEBHOOK_URL: ${GAITSTREAM_WEBHOOK_URL:-}
      GAITSTREAM_WEBHOOK_SECRET: ${GAITSTREAM_WEBHOOK_SECRET:-}
    volumes: ["./alert-settings.toml:/etc/gaitstream/alert-settings.toml:ro"]

  archive:
    <<: *agent
    command: [worker, --agents, archive]
    tmpfs: ["/tmp:mode=1777,size=2g"] # Recomputing late data takes up to 1 GB of it.
    volumes: ["data:/var/lib/gaitstream"]

  web:
    <<: *gaitstream
    command: [web]
    environment: *environment
    ports: ["127.0.0.1:8080:8080"]
    volumes: ["data:/var/lib/gaitstream"]
    networks:
      default:
        aliases: [web-pods] # The name that Prometheus looks up, here and on Kubernetes.

  prometheus:
    <<: *service
    image: prom/prometheus:v3.5.0
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --storage.tsdb.retention.time=30d
    read_only: true
    ports: ["127.0.0.1:9090:9090"]
    volumes: ["./prometheus:/etc/prometheus:ro", "prometheus:/prometheus"]
    secrets: [monitor-token]

  grafana:
    <<: *service
    image: grafana/grafana:12.1.1
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?Set GRAFANA_PASSWORD in deploy/.env}
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
      GF_ANALYTICS_CHECK_FOR_PLUGIN_UPDATES: "false"
      GF_NEWS_NEWS_FEED_ENABLED: "false"
      GF_PLUGINS_PLUGIN_ADMIN_ENABLED: "false"
      GF_PLUGINS_PREINSTALL_DISABLED: "true"
      GF_PLUGINS_PUBLIC_KEY_RETRIEVAL_DISABLED: "true"
      GF_SECURITY_DISABLE_GRAVATAR: "true"
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./grafana/datasource.yml:/etc/grafana/provisioning/datasources/datasource.yml:ro
      - ./grafana/provider.yml:/etc/grafana/provisioning/dashboards/provider.yml:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana

secrets:
  monitor-token:
    file: secrets/monitor-token

volumes:
  data:
  grafana:
  kafka:
  prometheus:
