# Debian 13 has the client of PostgreSQL 17, which is the server in docker-compose.yml.
ARG BASE=python:3.11-slim-trixie

FROM $BASE AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md ./
COPY service service
COPY examples examples
RUN python -m venv /opt/pensionguard \
 && /opt/pensionguard/bin/pip install --no-cache-dir --constraint constraints.txt '.[postgres]'

FROM $BASE
COPY --from=build /opt/pensionguard /opt/pensionguard
# `pensionguard backup` calls pg_dump. An older server could not restore its dump.
RUN apt-get update && apt-get install -y --no-install-recommends postgresql-client-17 && rm -r /var/lib/apt/lists/*
RUN useradd --create-home --uid 10001 pensionguard && install -d -o pensionguard -m 700 /data /tls
USER 10001
# Beyond loopback, the service does not start without PENSIONGUARD_API_KEYS.
ENV PATH=/opt/pensionguard/bin:$PATH HOME=/home/pensionguard PENSIONGUARD_HOST=0.0.0.0 PENSIONGUARD_DATA_DIR=/data
RUN ["pensionguard", "compile"]
VOLUME /data
EXPOSE 8000
HEALTHCHECK --start-period=120s CMD ["python", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 8000, timeout=20); c.request('GET', '/ready'); raise SystemExit(c.getresponse().status != 200)"]
ENTRYPOINT ["pensionguard"]
CMD ["serve"]
