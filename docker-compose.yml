# Copy .env.example to .env and fill it in first. See docs/server/installing.md.

x-portal: &portal
  build: .
  env_file: .env
  environment:
    PORTAL_URL: ${PORTAL_URL:?set PORTAL_URL in .env}
    PORTAL_SECRET_KEY: ${PORTAL_SECRET_KEY:?set PORTAL_SECRET_KEY in .env}
    DATABASE_URL: postgres://portal@postgres:5432/portal
    # Outside the URL, the password may hold any character.
    PGPASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD in .env}
    REDIS_URL: redis://redis:6379/0
    PORTAL_HEARTBEAT_FILE: /tmp/portal-heartbeat
  volumes:
    - files:/data
  init: true
  # gunicorn takes up to 30 seconds to answer the uploads that it has. Compose would kill it after 10.
  stop_grace_period: 45s
  restart: unless-stopped
  depends_on:
    migrate:
      condition: service_completed_successfully
    redis:
      condition: service_healthy

x-heartbeat: &heartbeat
  test: ["CMD-SHELL", "find $$PORTAL_HEARTBEAT_FILE -mmin -1 | grep -q ."]
  interval: 30s
  timeout: 5s
  start_period: 60s

services:
  migrate:
    <<: *portal
    command: ["forecast-portal", "migrate", "--no-input"]
    restart: "no"
    depends_on:
      postgres:
        condition: service_healthy

  web:
    <<: *portal
    command: ["gunicorn", "--config", "python:portal.servers.gunicorn"]
    ports:
      - "127.0.0.1:8000:8000"
    healthcheck:
      test: ["CMD", "python", "-c", "import urllib.request; urllib.request.urlopen('http://127.0.0.1:8000/readyz', timeout=8)"]
      interval: 30s
      timeout: 10s
      start_period: 60s

  worker:
    <<: *portal
    command: ["forecast-portal", "worker", "--queue", "uploads"]
    healthcheck: *heartbeat

  background-worker:
    <<: *portal
    command: ["forecast-portal", "worker", "--queue", "background"]
    healthcheck: *heartbeat

  scheduler:
    <<: *portal
    command: ["forecast-portal", "scheduler"]
    healthcheck: *heartbeat

  postgres:
    image: postgres:15
    environment:
      POSTGRES_USER: portal
      POSTGRES_DB: portal
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD in .env}
    volumes:
      - database:/var/lib/postgresql/data
    stop_grace_period: 45s
    restart: unless-stopped
    healthcheck:
      test: ["CMD", "pg_isready", "--host", "127.0.0.1", "--username", "portal"]
      interval: 5s
      timeout: 5s
      retries: 20

  redis:
    image: redis:7
    # It only carries wake-ups, so it needs no volume.
    command: ["redis-server", "--save", ""]
    restart: unless-stopped
    healthcheck:
      test: ["CMD", "redis-cli", "ping"]
      interval: 5s
      timeout: 5s
      retries: 20

volumes:
  database:
  files:
