# The full image has the C compiler that the hot path needs; the one that runs does not.
FROM python:3.11-bookworm AS build
COPY . /source
RUN python -m venv /opt/limitdown \
    && /opt/limitdown/bin/pip install --no-cache-dir -c /source/constraints.txt /source

FROM python:3.11-slim-bookworm
RUN useradd --system --uid 10001 limitdown && install -d -o limitdown -m 700 /data
COPY --from=build /opt/limitdown /opt/limitdown
COPY config/docker.toml /etc/limitdown.toml
ENV PATH=/opt/limitdown/bin:$PATH
USER 10001
VOLUME /data
EXPOSE 9878 8080 1883
HEALTHCHECK --interval=10s --timeout=5s --start-period=60s \
    CMD ["python", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 8080); c.request('GET', '/api/health'); raise SystemExit(c.getresponse().status != 200)"]
ENTRYPOINT ["limitdown", "serve", "--config", "/etc/limitdown.toml", "--host", "0.0.0.0", "--data-dir", "/data"]
