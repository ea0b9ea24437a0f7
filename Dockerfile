# The server. See docs/container.md. Any Debian-like base with Python 3.11 or later will do.
ARG BASE=python:3.12-slim-bookworm

FROM ${BASE} AS build
COPY pyproject.toml README.md /source/
COPY proto /source/proto
COPY client /source/client
COPY server /source/server
COPY migrations /source/migrations
RUN python3 -m venv /opt/dmftd \
    && /opt/dmftd/bin/pip install --no-cache-dir '/source[server,postgres,dask]'

FROM ${BASE}
RUN groupadd --gid 10001 dmftd \
    && useradd --uid 10001 --gid dmftd --create-home dmftd \
    && install -d -o dmftd -g dmftd -m 700 /data
COPY --from=build /opt/dmftd /opt/dmftd
COPY container/health.py /opt/dmftd/health.py
ENV PATH=/opt/dmftd/bin:/usr/local/bin:/usr/bin:/bin DMFTD_DATA=/data
# The solver is compiled for the processor that runs it, and the volume outlives the container.
ENV NUMBA_CACHE_DIR=/data/compiled
USER 10001:10001
VOLUME /data
EXPOSE 50551
HEALTHCHECK --interval=30s --timeout=10s --start-period=60s CMD ["python", "/opt/dmftd/health.py"]
ENTRYPOINT ["dmftd"]
CMD ["serve", "--listen", "0.0.0.0:50551", \
     "--tls-certificate", "/tls/server.crt", "--tls-key", "/tls/server.key"]
