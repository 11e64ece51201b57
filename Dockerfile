FROM python:3.11-slim AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY app app
COPY examples examples
COPY qrep qrep
COPY qrep_base qrep_base
COPY solver solver
COPY worker worker
RUN python -m venv /opt/qrep \
    && /opt/qrep/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM python:3.11-slim
RUN useradd --system --uid 10001 qrep && install -d -o qrep -m 700 /data
COPY --from=build /opt/qrep /opt/qrep
ENV PATH=/opt/qrep/bin:$PATH QREP_DATA_DIR=/data
USER qrep
WORKDIR /data
VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=15s --timeout=5s --start-period=30s \
    CMD ["python", "-c", "import http.client as h, os; c = h.HTTPConnection('127.0.0.1', int(os.environ.get('QREP_PORT') or 8000)); c.request('GET', '/healthz'); assert c.getresponse().status == 200"]
# On its own the image runs everything and stores in /data. It needs QREP_API_KEYS.
CMD ["qrep", "serve", "--host", "0.0.0.0"]
