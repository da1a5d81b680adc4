# Set POSTGRES_PASSWORD and REDIS_PASSWORD, in .env for instance; see docs/how-to/deploy-and-upgrade.md.

x-service: &service
  restart: unless-stopped
  logging:
    driver: local # Rotates its files.

x-catrisk: &catrisk
  <<: *service
  build: .
  init: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  environment: &settings
    CATRISK_DATABASE_URL: postgresql://catrisk@postgres:5432/catrisk
    PGPASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD}
    CATRISK_BROKER_URL: redis://:${REDIS_PASSWORD:?set REDIS_PASSWORD}@redis:6379/0
    CATRISK_SHARD_SIZE: ${CATRISK_SHARD_SIZE:-}
    CATRISK_LEASE_SECONDS: ${CATRISK_LEASE_SECONDS:-}
    CATRISK_TASK_SECONDS: ${CATRISK_TASK_SECONDS:-}
    CATRISK_TASK_MEMORY_MB: ${CATRISK_TASK_MEMORY_MB:-}
  depends_on:
    migrate:
      condition: service_completed_successfully
    redis:
      condition: service_healthy

x-check: &check
  interval: 10s
  timeout: 5s
  retries: 5
  start_period: 30s

services:
  postgres:
    <<: *service
    image: postgres:16
    environment:
      POSTGRES_USER: catrisk
      POSTGRES_DB: catrisk
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      <<: *check
      # Over TCP, which the server opens only once it has created the database.
      test: ["CMD", "pg_isready", "--host", "127.0.0.1", "--port", "5432", "--username", "catrisk"]

  redis:
    <<: *service
    image: redis:7
    # It only wakes workers, so it keeps nothing on disk.
    command: ["redis-server", "--port", "6379", "--save", "", "--requirepass", "${REDIS_PASSWORD:?set REDIS_PASSWORD}"]
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?set REDIS_PASSWORD}
    healthcheck:
      <<: *check
      test: ["CMD-SHELL", "redis-cli -p 6379 ping | grep -q PONG"]

  migrate:
    <<: *catrisk
    command: ["catrisk", "db", "upgrade"]
    restart: "no"
    depends_on:
      postgres:
        condition: service_healthy

  # For more: docker compose up --detach --scale worker=4
  worker:
    <<: *catrisk
    command: ["catrisk", "worker", "--workers", "${WORKER_PROCESSES:-2}"]
    stop_grace_period: 1m
    healthcheck:
      <<: *check
      test: ["CMD-SHELL", "find \"$$CATRISK_HOME/worker.alive\" -mmin -1 | grep -q ."]

  scheduler:
    <<: *catrisk
    command: ["catrisk", "scheduler"]
    environment:
      <<: *settings
      CATRISK_WEBHOOK_URL: ${CATRISK_WEBHOOK_URL:-}
      CATRISK_LATE_MINUTES: ${CATRISK_LATE_MINUTES:-}
    volumes:
      - ${BOOKS_FOLDER:-./books}:/books:ro
      - backups:/backups
    healthcheck:
      <<: *check
      test: ["CMD-SHELL", "find \"$$CATRISK_HOME/scheduler.alive\" -mmin -10 | grep -q ."]

  api:
    <<: *catrisk
    command: ["catrisk", "serve", "--host", "0.0.0.0", "--port", "8000"]
    environment:
      <<: *settings
      CATRISK_MAX_BODY_MB: ${CATRISK_MAX_BODY_MB:-}
      CATRISK_MAX_PUSH_MB: ${CATRISK_MAX_PUSH_MB:-}
      CATRISK_MAX_JOB_COST: ${CATRISK_MAX_JOB_COST:-}
      CATRISK_MAX_QUEUED_JOBS: ${CATRISK_MAX_QUEUED_JOBS:-}
    ports:
      - ${API_ADDRESS:-127.0.0.1:8000}:8000
    volumes:
      - ${BOOKS_FOLDER:-./books}:/books:ro
    healthcheck:
      <<: *check
      test: ["CMD", "python", "-c", "import httpx; httpx.get('http://127.0.0.1:8000/readyz', trust_env=False).raise_for_status()"]

volumes:
  database:
  backups:
