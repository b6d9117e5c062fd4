# Put POSTGRES_PASSWORD and REDIS_PASSWORD in a file named .env first: see docs/deployment.md.
name: blindmeter

x-blindmeter: &blindmeter
  build: .
  init: true
  restart: unless-stopped
  env_file: .env
  environment:
    BLINDMETER_DATABASE_URL: postgresql://blindmeter:${POSTGRES_PASSWORD:?set it in .env}@postgres/blindmeter
    BLINDMETER_BROKER_URL: redis://:${REDIS_PASSWORD:?set it in .env}@redis/0
    # What comes through the published port comes from this network's gateway, and only the host can send it.
    BLINDMETER_TRUSTED_PROXIES: ${BLINDMETER_TRUSTED_PROXIES:-127.0.0.1},${NETWORK_SUBNET:-172.30.83.0/24}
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
    # When the cores are all busy, requests go first. The other containers have 1024.
    cpu_shares: 256
    healthcheck:
      <<: *timing
      test: [CMD, blindmeter, admin, probe, worker]

  scheduler:
    <<: *blindmeter
    command: [blindmeter, scheduler]
    healthcheck:
      <<: *timing
      test: [CMD, blindmeter, admin, probe, scheduler]

  proxy:
    profiles: [tls]
    image: nginx:stable
    restart: unless-stopped
    # Behind a published port it could see Docker's address in place of the client's.
    network_mode: host
    volumes:
      - ./deploy/nginx.conf:/etc/nginx/conf.d/default.conf:ro
      - ${TLS_FOLDER:-./tls}:/etc/blindmeter/tls:ro

  # Started for one run: docker compose run --rm path-a --help
  path-a:
    <<: *blindmeter
    profiles: [path-a]
    image: blindmeter-path-a
    build:
      context: .
      target: path-a
      args:
        PACKAGES: ${PATH_A_PACKAGES:-}
    restart: "no"
    entrypoint: [blindmeter, admin, run-program]
    working_dir: /programs
    volumes:
      - data:/data
      - ${PROGRAMS_FOLDER:-./programs}:/programs:ro
    cap_drop: [ALL]
    # Docker's own filters forbid the namespaces, the mounts and the fresh /proc of bubblewrap's sandbox.
    security_opt:
      - seccomp=unconfined
      - apparmor=unconfined
      - systempaths=unconfined
      - no-new-privileges=true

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

networks:
  default:
    ipam:
      config:
        - subnet: ${NETWORK_SUBNET:-172.30.83.0/24}

volumes:
  data:
  postgres:
