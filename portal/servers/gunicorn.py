"""gunicorn's configuration: `gunicorn --config python:portal.servers.gunicorn`."""

import os
import socket
import sys
from types import FrameType

from django.core.exceptions import ImproperlyConfigured
from gunicorn.http import wsgi
from gunicorn.http.unreader import SocketUnreader
from gunicorn.workers.gthread import TConn, ThreadWorker

from portal.servers.arrival import CHUNK_BYTES, TimedSocket
from portal.servers.hooks import require_hooks

wsgi_app = "portal.wsgi:application"
bind = os.environ.get("PORTAL_BIND", "127.0.0.1:8000")
workers = int(os.environ.get("WEB_CONCURRENCY", "2"))
worker_class = "portal.servers.gunicorn.Worker"
# These only receive and send, and are started as they are needed. The lanes' threads do the work.
# There are 1,000 more than downloads can take.
threads = 1400
worker_connections = 2400
# sendfile would bypass the timing in `TimedSocket`.
sendfile = False
timeout = 60
graceful_timeout = 30
control_socket_disable = True


def check_hooks() -> None:
    """Raise ImproperlyConfigured if gunicorn has lost a private name that the portal relies on."""
    require_hooks(
        "gunicorn",
        defined=[
            (ThreadWorker, "enqueue_req"),
            (ThreadWorker, "handle_exit"),
            (SocketUnreader, "max_body_chunk"),
        ],
        used=[
            (ThreadWorker, "enqueue_req"),
            (ThreadWorker, "wsgi"),
            (TConn, "sock"),
            (SocketUnreader, "max_body_chunk"),
            (SocketUnreader, "recv"),
            (wsgi.default_environ, "gunicorn.socket"),
        ],
    )


def on_starting(server: object) -> None:
    """Exit if gunicorn has lost a hook, before any worker starts. Otherwise, make it read larger chunks."""
    try:
        check_hooks()
    except ImproperlyConfigured as error:
        sys.exit(str(error))
    SocketUnreader.max_body_chunk = CHUNK_BYTES


def worker_exit(server: object, worker: object) -> None:
    """Stop this worker's background tasks and builds of downloads, which it would otherwise wait for."""
    from core import background  # gunicorn's own process has no need of it.

    background.stop()


class Worker(ThreadWorker):
    """gunicorn's threaded worker, with connections that know when their requests arrived."""

    def enqueue_req(self, conn: TConn) -> None:
        """Queue a connection that has a request, after replacing its plain socket with a timed one."""
        if type(conn.sock) is socket.socket:
            conn.sock = TimedSocket.replacing(conn.sock)
        super().enqueue_req(conn)

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        """Begin to stop, and answer the requests that wait for a result before gunicorn kills the worker."""
        super().handle_exit(sig, frame)
        # A worker that is still starting has no application yet.
        application = getattr(self, "wsgi", None)
        if lanes := getattr(application, "lanes", None):
            lanes.end_waiting()
