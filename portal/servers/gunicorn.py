"""gunicorn's configuration: `gunicorn --config python:portal.servers.gunicorn`."""

import os

wsgi_app = "portal.wsgi:application"
bind = os.environ.get("PORTAL_BIND", "127.0.0.1:8000")
workers = int(os.environ.get("WEB_CONCURRENCY", "2"))
worker_class = "gthread"
# These only receive. PORTAL_WEB_THREADS of them are let into Django at a time.
threads = 256
timeout = 60
graceful_timeout = 30
control_socket_disable = True
