# Put POSTGRES_PASSWORD and REDIS_PASSWORD in a file named .env first: see docs/operators.md.
name: blindmeter

x-blindmeter: &blindmeter
  build: .
  init: true
  restart: unless-stopped
  env_file: .env
  environment:
    BLINDMETER_DATABASE_URL: postgresql://blindmeter:${POSTGRES_PASSWORD:?set it in .env}@postgres/blindmeter
    BLINDMETER_BROKER_URL: redis://:${REDIS_PASSWORD:?set it in .env}@redis/0
  volumes:
    - data:/data
  depends_on:
    postgres:
      condition: service_healthy
    redis:
      condition: service_healthy

x-timing: &timing
  interval: 30s
  timeout: 20s
  retries: 3
  start_period: 60s

services:
  api:
    <<: *blindmeter
    command: [blindmeter, serve, --host, 0.0.0.0, --port, "8000"]
    ports:
      # Loopback alone: a proxy that ends TLS belongs in front.
      - 127.0.0.1:8000:8000
    healthcheck:
      <<: *timing
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/api/v1/health')"]

  worker:
    <<: *blindmeter
    command: [blindmeter, worker]
    stop_grace_period: 2m
    healthcheck:
      <<: *timing
      test: [CMD, blindmeter, admin, probe, worker]

  scheduler:
    <<: *blindmeter
    command: [blindmeter, scheduler]
    healthcheck:
      <<: *timing
      test: [CMD, blindmeter, admin, probe, scheduler]

  postgres:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: blindmeter
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, blindmeter]
      interval: 5s
      retries: 20

  redis:
    image: redis:7
    restart: unless-stopped
    # It keeps nothing on disk: every job is a row in PostgreSQL, and lost messages are sent again.
    command: [redis-server, --save, "", --requirepass, "${REDIS_PASSWORD:?set it in .env}"]
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?set it in .env}
    healthcheck:
      test: [CMD-SHELL, redis-cli ping | grep -q PONG]
      interval: 5s
      retries: 20

volumes:
  data:
  postgres:
