FROM python:3.11-slim-bookworm

ENV PYTHONUNBUFFERED=1 PIP_NO_CACHE_DIR=1 PORTAL_DATA_DIR=/data PORTAL_BIND=0.0.0.0:8000

WORKDIR /source
COPY requirements.txt requirements-s3.txt ./
RUN pip install --requirement requirements-s3.txt
COPY . .
RUN pip install --no-deps . \
    && useradd --system --uid 10001 --home-dir /data portal \
    && install --directory --owner=portal /data

USER portal
WORKDIR /data
VOLUME /data
EXPOSE 8000
CMD ["gunicorn", "--config", "python:portal.servers.gunicorn"]
