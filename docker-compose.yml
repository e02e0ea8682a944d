# Set AN2C_TOKEN and POSTGRES_PASSWORD, then: docker compose up --build --scale worker=4
# docs/docker.md explains the rest. This file must stay within what Compose 1.29 reads.

x-an2c: &an2c
  build:
    context: .
    args:
      PYTHON_IMAGE: ${PYTHON_IMAGE:-python:3.13-slim}
      EXTRA_PACKAGES: ${EXTRA_PACKAGES:-}
  init: true  # reaps the processes that a solver leaves behind
  restart: unless-stopped

x-health: &health
  interval: 10s
  timeout: 20s  # a check starts a Python, which is slow while solvers fill the cores
  retries: 6
  start_period: 120s

services:
  postgres:
    image: ${POSTGRES_IMAGE:-postgres:17}
    shm_size: 1gb  # Docker's 64 MB is too little for parallel queries
    restart: unless-stopped
    environment:
      POSTGRES_USER: an2c
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      <<: *health
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, an2c]

  scheduler:
    <<: *an2c
    command: [dask, scheduler, --host, 0.0.0.0, --port, "8786",
              --no-dashboard, --dashboard-address, "127.0.0.1:8787"]
    healthcheck:
      <<: *health
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8787/health', timeout=15)"]

  # One core each. A worker exits when it loses its scheduler, and is then restarted.
  worker:
    <<: *an2c
    command: [dask, worker, "tcp://scheduler:8786", --nthreads, "1", --no-nanny, --memory-limit, "0",
              --no-dashboard, --dashboard-address, "127.0.0.1:8790"]
    environment:
      AN2C_NODE_MEMORY:
    volumes:  # shared, so that a host builds each problem once and admits large runs as one node
      - cache:/var/cache/an2c
      - ledger:/var/lib/an2c
    deploy:
      replicas: 2
    depends_on:
      scheduler: {condition: service_healthy}
    healthcheck:
      <<: *health
      interval: 30s  # each check starts a Python, and there may be many workers
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8790/health', timeout=15)"]

  api:
    <<: *an2c
    command: [an2c, serve]
    environment:
      AN2C_HOST: 0.0.0.0
      AN2C_SCHEDULER: tcp://scheduler:8786
      AN2C_TOKEN: ${AN2C_TOKEN:?set AN2C_TOKEN}
      AN2C_DATABASE_URL: ${AN2C_DATABASE_URL:-postgresql://an2c@postgres/an2c}
      PGPASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD}
      # The webhook and the limits are passed on if they are set.
      AN2C_WEBHOOK_URL:
      AN2C_MAX_BODY_BYTES:
      AN2C_MAX_ARCHIVE_BYTES:
      AN2C_MAX_NESTING:
      AN2C_MAX_RUNS:
      AN2C_MAX_CONFIGURATIONS:
      AN2C_MAX_PROBLEMS:
      AN2C_MAX_VARIABLES:
      AN2C_MAX_BUILD_STEPS:
      AN2C_MAX_BUILD_SECONDS:
      AN2C_MAX_MEMORY:
    ports:
      - "${API_PORT:-8000}:8000"
    depends_on:
      postgres: {condition: service_healthy}
      scheduler: {condition: service_healthy}
    healthcheck:  # of liveness: a service that waits for its database is not to be replaced
      <<: *health
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/live', timeout=15)"]

volumes:
  postgres:
  cache:
  ledger:
