# The agent with Mosquitto, InfluxDB 2 and Grafana. Run ./make-secrets.sh first.
# Only the broker is open to the network: the others have no TLS, so they stay on loopback.
name: tjwatch

x-service: &service
  restart: unless-stopped
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local  # rotates, which the default does not

services:
  tjwatch:
    <<: *service
    build:
      context: ../..
      dockerfile: deploy/docker/Dockerfile
    depends_on: [mosquitto, influxdb]
    read_only: true
    cap_drop: [ALL]
    tmpfs: [/tmp]
    stop_grace_period: 90s
    ports: ["127.0.0.1:8650:8650"]
    secrets: [mqtt-tjwatch, influxdb-tjwatch, web-token]
    volumes:
      - ./tjwatch.toml:/etc/tjwatch/tjwatch.toml:ro
      - state:/var/lib/tjwatch

  mosquitto:
    <<: *service
    image: eclipse-mosquitto:2
    entrypoint: [/bin/sh, /start-mosquitto.sh]
    ports: ["1883:1883"]
    volumes:
      - ./start-mosquitto.sh:/start-mosquitto.sh:ro
      - ../mosquitto:/run/settings:ro
      - ./secrets/mqtt:/run/logins:ro
      - mosquitto:/var/lib/mosquitto

  influxdb:
    <<: *service
    image: influxdb:2.7
    environment:
      DOCKER_INFLUXDB_INIT_MODE: setup
      DOCKER_INFLUXDB_INIT_USERNAME: admin
      DOCKER_INFLUXDB_INIT_PASSWORD_FILE: /run/secrets/influxdb-admin
      DOCKER_INFLUXDB_INIT_ORG: tjwatch
      DOCKER_INFLUXDB_INIT_BUCKET: tjwatch
      INFLUXD_REPORTING_DISABLED: "true"
    ports: ["127.0.0.1:8086:8086"]
    secrets: [influxdb-admin, influxdb-tjwatch, influxdb-grafana]
    volumes:
      - ./add-influxdb-users.sh:/docker-entrypoint-initdb.d/add-users.sh:ro
      - influxdb:/var/lib/influxdb2
      - influxdb-settings:/etc/influxdb2

  grafana:
    <<: *service
    image: grafana/grafana:12.1.0
    depends_on: [influxdb]
    environment:
      GF_SECURITY_ADMIN_PASSWORD__FILE: /run/secrets/grafana-admin
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/fleet.json
    ports: ["127.0.0.1:3000:3000"]
    secrets: [grafana-admin, influxdb-grafana]
    volumes:
      - ../grafana/provisioning:/etc/grafana/provisioning:ro
      - ../grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana

secrets:
  grafana-admin: {file: ./secrets/grafana-admin}
  influxdb-admin: {file: ./secrets/influxdb-admin}
  influxdb-grafana: {file: ./secrets/influxdb-grafana}
  influxdb-tjwatch: {file: ./secrets/influxdb-tjwatch}
  mqtt-tjwatch: {file: ./secrets/mqtt/tjwatch}
  web-token: {file: ./secrets/web-token}

# `docker compose down --volumes` deletes these, and with `state` all wear history.
volumes:
  state:
  mosquitto:
  influxdb:
  influxdb-settings:
  grafana:
