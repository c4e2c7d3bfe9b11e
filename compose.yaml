# The example station on Apache Kafka, for trying out. Nothing here is secured, so ports are published on loopback only.
name: gastwin

x-gastwin: &gastwin
  build: .
  restart: unless-stopped
  read_only: true
  tmpfs: [/tmp]
  volumes: [./gastwin/demo/heathfield.yaml:/stations/heathfield.yaml:ro]
  environment:
    GASTWIN_BROKER: kafka:9092
    # The simulated plant runs on a fast clock.
    GASTWIN_REPLAY: "true"

services:
  kafka:
    image: apache/kafka:4.1.1
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: PLAINTEXT://:9092,HOST://:19092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: PLAINTEXT://kafka:9092,HOST://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: PLAINTEXT:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      # The defaults need three brokers.
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
      # The worker creates the topics, with compaction where it belongs.
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
    volumes: [kafka:/var/lib/kafka/data]
    ports: ["127.0.0.1:9092:19092"]

  worker:
    <<: *gastwin
    command: [serve, --horizon, "4x15m,23x60m"]
    depends_on: [kafka]

  plant:
    <<: *gastwin
    command: [simulate]
    healthcheck: {disable: true}
    depends_on: {worker: {condition: service_healthy}}

  console:
    <<: *gastwin
    command: [console]
    ports: ["127.0.0.1:8080:8000"]
    depends_on: [kafka]

  prometheus:
    image: prom/prometheus:v3.5.0
    volumes:
      - ./deploy/prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ./helm/files/alerts.yml:/etc/prometheus/alerts.yml:ro
    ports: ["127.0.0.1:9090:9090"]

  grafana:
    image: grafana/grafana:12.1.0
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /dashboards/gastwin.json
    volumes:
      - ./deploy/grafana-datasource.yml:/etc/grafana/provisioning/datasources/gastwin.yml:ro
      - ./helm/files/dashboard.json:/dashboards/gastwin.json:ro
    ports: ["127.0.0.1:3000:3000"]

volumes:
  kafka:
