# From the repository's root: docker build -f deploy/Dockerfile -t nightflow .
FROM python:3.12-slim-bookworm AS build
# crcmod has no wheel, and without a compiler it silently falls back to slow Python.
RUN apt-get update && apt-get install -y --no-install-recommends gcc libc6-dev
COPY . /src
RUN python -m venv /opt/nightflow \
    && /opt/nightflow/bin/pip install --no-cache-dir --constraint /src/constraints.txt /src

FROM python:3.12-slim-bookworm
COPY --from=build /opt/nightflow /opt/nightflow
RUN useradd --uid 10001 --home-dir /var/lib/nightflow --create-home nightflow
ENV PATH=/opt/nightflow/bin:$PATH \
    NIGHTFLOW_SITE=/var/lib/nightflow/site.toml \
    XDG_CACHE_HOME=/tmp \
    MPLCONFIGDIR=/tmp
USER 10001
WORKDIR /var/lib/nightflow
# A new volume starts as a copy of this folder.
RUN nightflow init --timezone UTC
VOLUME /var/lib/nightflow
EXPOSE 8080
HEALTHCHECK --interval=60s --start-period=120s \
    CMD ["python", "-c", "import urllib.request as r; r.urlopen('http://127.0.0.1:8080/healthz', timeout=10)"]
ENTRYPOINT ["nightflow"]
CMD ["serve"]
