# The whole stack on a simulated market, for one machine. docs/deploy.md describes it.
name: volspan

x-volspan: &volspan
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  restart: unless-stopped
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: [no-new-privileges:true]

x-reader: &reader
  <<: *volspan
  volumes: ["token:/run/volspan:ro"]
  depends_on:
    token: {condition: service_completed_successfully}
    feed: {condition: service_started}

x-login: &login
  VOLSPAN_WEB__TOKEN_FILE: /run/volspan/token

x-worker: &worker
  <<: *reader
  command: [run, "kafka://kafka:9092/ticks", --market, "*"]
  stop_grace_period: 30s
  healthcheck:
    test:
      - CMD
      - python
      - -c
      - import urllib.request; urllib.request.urlopen("http://127.0.0.1:9464/-/ready", timeout=4)
    interval: 10s
    start_period: 2m

services:
  kafka:
    image: apache/kafka:4.1.0
    restart: unless-stopped
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: PLAINTEXT://kafka:9092,CONTROLLER://kafka:9093
      KAFKA_ADVERTISED_LISTENERS: PLAINTEXT://kafka:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@kafka:9093
      KAFKA_NUM_PARTITIONS: 4
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
    healthcheck:
      test: [CMD, bash, -c, ": < /dev/tcp/kafka/9092"]
      interval: 3s
      start_period: 2m

  # It creates the topic. A worker that is up before that exits, and is restarted.
  feed:
    <<: *volspan
    command: [publish, simulated, "kafka://kafka:9092/ticks"]
    depends_on:
      kafka: {condition: service_healthy}

  # It makes the token at the first start. The workers and Grafana ask for it.
  token:
    <<: *volspan
    restart: "no"
    entrypoint: [python, -c]
    command:
      - >-
        import pathlib, secrets; file = pathlib.Path("token");
        file.exists() or file.write_text(secrets.token_hex(32))
    volumes: ["token:/var/lib/volspan"]

  worker-1:
    <<: *worker
    environment: {<<: *login, VOLSPAN_WEB__ADVERTISE: "worker-1:9464"}
    ports: ["127.0.0.1:9464:9464"]

  worker-2:
    <<: *worker
    environment: {<<: *login, VOLSPAN_WEB__ADVERTISE: "worker-2:9464"}
    ports: ["127.0.0.1:9465:9464"]

  # It decides the incidents that the rules page on. It waits until a worker has made its topic.
  notifier:
    <<: *reader
    command:
      [notify, "kafka://kafka:9092/volspan-ticks-events", --public-url, "http://localhost:9464"]
    environment: {<<: *login, VOLSPAN_WEB__HOSTS: notifier}

  # Prometheus and Alertmanager have no login, and answer any web page. So they listen only on the
  # loopback of this container's network, which they share with Grafana. Only Grafana is published.
  monitoring:
    <<: *volspan
    init: true
    entrypoint: [sleep, infinity]
    ports: ["127.0.0.1:3000:3000"]

  prometheus:
    image: prom/prometheus:v2.53.4
    restart: unless-stopped
    network_mode: service:monitoring
    depends_on:
      token: {condition: service_completed_successfully}
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --web.listen-address=127.0.0.1:9090
    volumes: ["./prometheus:/etc/prometheus:ro", "token:/run/volspan:ro"]

  alertmanager:
    image: prom/alertmanager:v0.28.1
    restart: unless-stopped
    network_mode: service:monitoring
    command:
      - --config.file=/etc/alertmanager/alertmanager.yml
      - --storage.path=/alertmanager
      - --web.listen-address=127.0.0.1:9093
      - --cluster.listen-address=
      # Longer than the longest repeat_interval, or a page that stands is sent again.
      - --data.retention=2200h
    volumes: ["./alertmanager:/etc/alertmanager:ro", "./secrets:/run/secrets:ro"]

  grafana:
    image: grafana/grafana:12.2.0
    restart: unless-stopped
    network_mode: service:monitoring
    depends_on:
      token: {condition: service_completed_successfully}
    environment:
      # The user is `admin`, and the password is the token.
      GF_SECURITY_ADMIN_PASSWORD__FILE: /run/volspan/token
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/fleet.json
    volumes:
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
      - token:/run/volspan:ro

volumes:
  token:
