# Needs PENSIONGUARD_API_KEYS and POSTGRES_PASSWORD (letters and digits) in the environment or in .env.
name: pensionguard

x-node: &node
  build: .
  init: true
  restart: unless-stopped
  stop_grace_period: 60s
  volumes: ["data:/data", "tls:/tls:ro"]
  networks: [private]

x-tls: &tls
  PENSIONGUARD_TLS_CA: /tls/certificate.pem
  PENSIONGUARD_TLS_CERTIFICATE: /tls/certificate.pem
  PENSIONGUARD_TLS_KEY: /tls/key.pem

services:
  certificates:
    build: .
    command: [certificates, /tls]
    volumes: ["tls:/tls"]
    network_mode: none

  database:
    image: postgres:17 # the version of pg_dump in the Dockerfile
    restart: unless-stopped
    environment:
      POSTGRES_USER: pensionguard
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD}
    volumes: ["database:/var/lib/postgresql/data"]
    networks: [private]
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, pensionguard]
      interval: 5s
      retries: 12

  scheduler:
    <<: *node
    command: [scheduler, --host, 0.0.0.0, --port, "8786"]
    environment: *tls
    healthcheck: {disable: true}
    depends_on:
      certificates: {condition: service_completed_successfully}

  worker:
    <<: *node
    command: [worker, "tls://scheduler:8786", --workers, "1"]
    environment: *tls
    healthcheck: {disable: true}
    deploy: {replicas: 2}
    depends_on: [scheduler]

  api:
    <<: *node
    command: [serve, --host, 0.0.0.0, --port, "8000", --data-dir, /data]
    environment:
      <<: *tls
      PENSIONGUARD_API_KEYS: ${PENSIONGUARD_API_KEYS:?set PENSIONGUARD_API_KEYS}
      PENSIONGUARD_DATABASE_URL: postgresql://pensionguard:${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD}@database:5432/pensionguard
      PENSIONGUARD_SCHEDULER: tls://scheduler:8786
    # Put a proxy with TLS in front of it, since keys travel in a header.
    ports: ["127.0.0.1:8000:8000"]
    networks: [private, public]
    depends_on:
      database: {condition: service_healthy}
      scheduler: {condition: service_started}

networks:
  private: {internal: true}
  public: {}

volumes: {data: {}, database: {}, tls: {}}
