FROM python:3.11-slim

WORKDIR /src
COPY pyproject.toml constraints.txt README.md ./
COPY client client
COPY server server
COPY shared shared
RUN pip install --no-cache-dir -c constraints.txt '.[dtw,postgres]'

RUN useradd --uid 10001 --create-home weakstrong && install -d -o weakstrong /data
USER 10001
WORKDIR /data
VOLUME /data
ENV WEAKSTRONG_DB=/data/weakstrong.db
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=5s --start-period=30s \
    CMD ["python", "-c", "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/healthz')"]
CMD ["weakstrong", "serve", "--host", "0.0.0.0"]
