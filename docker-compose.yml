# docker compose up                                 one server on SQLite, at 127.0.0.1:8000
# docker compose --profile postgres up              also two replicas on PostgreSQL, at :8001 and :8002

x-server: &server
  build: .
  # Open unless an admin key is set, which is safe only while the ports stay on 127.0.0.1.
  command: ["weakstrong", "serve", "--host", "0.0.0.0", "--allow-open", "--demo"]
  restart: unless-stopped
  healthcheck:
    test: ["CMD", "python", "-c", "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/healthz')"]
    interval: 10s
    timeout: 5s
    start_period: 30s

services:
  weakstrong:
    <<: *server
    environment:
      WEAKSTRONG_ADMIN_KEY: ${WEAKSTRONG_ADMIN_KEY:-}
      WEAKSTRONG_ALLOWED_HOSTS: weakstrong
    ports: ["127.0.0.1:8000:8000"]
    volumes: ["data:/data"]

  # Two services, since a port range with "replicas: 2" fails to bind in some Compose versions.
  replica-1: &replica
    <<: *server
    profiles: [postgres]
    depends_on:
      postgres:
        condition: service_healthy
    environment:
      WEAKSTRONG_ADMIN_KEY: ${WEAKSTRONG_ADMIN_KEY:-}
      WEAKSTRONG_ALLOWED_HOSTS: replica-1,replica-2
      WEAKSTRONG_DB: postgresql://weakstrong@postgres/weakstrong
      PGPASSWORD: ${POSTGRES_PASSWORD:-weakstrong}
    ports: ["127.0.0.1:8001:8000"]

  replica-2:
    <<: *replica
    ports: ["127.0.0.1:8002:8000"]

  postgres:
    image: postgres:15
    profiles: [postgres]
    restart: unless-stopped
    environment:
      POSTGRES_USER: weakstrong
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:-weakstrong}
    healthcheck:
      test: ["CMD", "pg_isready", "--host", "127.0.0.1", "--username", "weakstrong"]
      interval: 5s
      retries: 10
    volumes: ["postgres:/var/lib/postgresql/data"]

volumes:
  data:
  postgres:
