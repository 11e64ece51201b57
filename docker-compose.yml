# Put QREP_API_KEYS and QREP_REDIS_PASSWORD in .env, then:
#   docker compose up --build --detach --scale worker=2
# docs/operations.md explains every setting.

x-qrep: &qrep
  build: .
  restart: unless-stopped
  init: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  stop_grace_period: 30s
  depends_on:
    redis:
      condition: service_healthy

# A name without a value is taken from .env or the shell, or else keeps its default.
x-settings: &settings
  QREP_REDIS_URL: redis://:${QREP_REDIS_PASSWORD:?set it in .env, in letters and digits}@redis:6379/0
  # A container cannot see how many others share its machine, so these two need a value.
  QREP_THREADS: ${QREP_THREADS:-2}
  QREP_MEMORY_LIMIT: ${QREP_MEMORY_LIMIT:-4GiB}
  QREP_REDIS_TIMEOUT:
  QREP_LOG_FORMAT:
  QREP_LOG_LEVEL:
  QREP_ROOT_PATH:
  QREP_TRIAL_SECONDS:
  QREP_MAX_TIME_LIMIT:
  QREP_TIME_LIMIT_GRACE:
  QREP_SHUTDOWN_GRACE:
  QREP_LEASE:
  QREP_MAX_ATTEMPTS:
  QREP_RETENTION_DAYS:
  QREP_MAX_STORAGE:
  QREP_MAX_QUEUED:
  QREP_RATE_LIMIT:
  QREP_MAX_SWEEP_POINTS:
  QREP_PARSE_TIMEOUT:
  QREP_PARSE_MEMORY:
  QREP_MAX_BYTES:
  QREP_MAX_DEPTH:
  QREP_MAX_DIMENSION:
  QREP_MAX_ENTRIES:
  QREP_MAX_VARIABLES:
  QREP_MAX_CONSTRAINTS:

services:
  api:
    <<: *qrep
    command: [qrep, serve, --host, "0.0.0.0", --port, "8000", --workers, "0"]
    environment:
      <<: *settings
      QREP_API_KEYS: ${QREP_API_KEYS:?set it in .env, as comma-separated keys}
    ports:
      - "${QREP_PUBLISH:-8000}:8000"

  worker:
    <<: *qrep
    command: [qrep, worker, --workers, "1"]
    environment: *settings
    healthcheck:
      disable: true # the image's check asks the API, which /readyz tells about the workers

  redis:
    image: redis:7.2-alpine
    restart: unless-stopped
    command:
      - redis-server
      - --requirepass
      - ${QREP_REDIS_PASSWORD}
      - --dir
      - /data
      - --save
      - ""
      - --appendonly
      - "yes"
      - --appendfsync
      - always
      - --auto-aof-rewrite-percentage
      - "50"
      - --maxmemory-policy
      - noeviction
    environment:
      REDISCLI_AUTH: ${QREP_REDIS_PASSWORD}
    healthcheck:
      test: [CMD-SHELL, "redis-cli ping | grep -q PONG"]
      interval: 5s
      start_period: 2m
    volumes:
      - jobs:/data

volumes:
  jobs:
