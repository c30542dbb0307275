"""gunicorn's configuration: `gunicorn --config python:portal.servers.gunicorn`."""

import os
import socket
from types import FrameType

from gunicorn.http.unreader import SocketUnreader
from gunicorn.workers.gthread import TConn, ThreadWorker

from portal.cli import go_without_pandas
from portal.servers.arrival import CHUNK_BYTES, TimedSocket

wsgi_app = "portal.wsgi:application"
bind = os.environ.get("PORTAL_BIND", "127.0.0.1:8000")
workers = int(os.environ.get("WEB_CONCURRENCY", "2"))
worker_class = "portal.servers.gunicorn.Worker"
# These only receive, and are started as they are needed. The lanes' threads do the work.
threads = 1000
worker_connections = 2000
# sendfile would bypass the timing in `TimedSocket`.
sendfile = False
timeout = 60
graceful_timeout = 30
control_socket_disable = True


def on_starting(server: object) -> None:
    go_without_pandas()
    SocketUnreader.max_body_chunk = CHUNK_BYTES


class Worker(ThreadWorker):
    """gunicorn's threaded worker, with connections that know when their requests arrived."""

    def enqueue_req(self, conn: TConn) -> None:
        if type(conn.sock) is socket.socket:
            conn.sock = TimedSocket.replacing(conn.sock)
        super().enqueue_req(conn)

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        """Give waiting uploads their receipts before gunicorn runs out of patience."""
        super().handle_exit(sig, frame)
        if lanes := getattr(getattr(self, "wsgi", None), "lanes", None):
            lanes.end_waiting()
