"""The classes of waitress that `serve` replaces, and the private names of waitress that they rely on."""

import socket
from contextlib import suppress
from io import BytesIO
from typing import Any

from waitress.buffers import OverflowableBuffer
from waitress.channel import HTTPChannel
from waitress.parser import HTTPRequestParser
from waitress.receiver import ChunkedReceiver, FixedStreamReceiver
from waitress.server import BaseWSGIServer, create_server
from waitress.task import WSGITask

from portal.servers.arrival import TimedSocket
from portal.servers.hooks import require_hooks
from portal.servers.lanes import Lanes, leave_lane
from web.uploads import ARRIVED_AT
from web.waiting import HAS_HUNG_UP

# This key of the WSGI environment has the error that kept a body from being written to disk, or None.
BODY_ERROR = "portal.body_error"
_SECONDS_TO_FINISH = 5


def check_hooks() -> None:
    """Raise ImproperlyConfigured if waitress has lost a private name that the portal relies on."""
    require_hooks(
        "waitress",
        defined=[
            (HTTPChannel, "service"),
            (HTTPChannel, "_flush_some_if_lockable"),
            (HTTPChannel, "_flush_outbufs_below_high_watermark"),
            (HTTPRequestParser, "parse_header"),
            (WSGITask, "get_environment"),
        ],
        used=[
            (create_server, "_dispatcher"),
            (BaseWSGIServer, "channel_class"),
            (BaseWSGIServer, "add_task"),
            (BaseWSGIServer, "shutdown"),
            (HTTPChannel, "task_class"),
            (HTTPChannel, "parser_class"),
            (HTTPChannel, "requests"),
            (HTTPChannel, "outbuf_lock"),
            (HTTPChannel, "total_outbufs_len"),
            (HTTPChannel, "_flush_some_if_lockable"),
            (HTTPChannel, "_flush_outbufs_below_high_watermark"),
            (HTTPRequestParser, "parse_header"),
            (HTTPRequestParser, "body_rcv"),
            (HTTPRequestParser, "body_bytes_received"),
            (FixedStreamReceiver, "buf"),
            (ChunkedReceiver, "buf"),
            (WSGITask, "get_environment"),
        ],
    )


class Dispatcher(Lanes):
    """The lanes, in place of waitress's single pool of threads."""

    def __init__(self) -> None:
        super().__init__()
        self.sockets: dict[int, Any] = {}

    def add_task(self, channel: Any) -> None:
        """Note when the request that waitress has just read arrived, and queue it in its lane."""
        request = channel.requests[0]
        request.arrived_at = channel.connection.end_request()
        if request.error:
            self.pages.submit(channel.service)
        else:
            self.submit(request.command, request.path, request.body_bytes_received, channel.service)

    def shutdown(self) -> None:
        """Refuse new connections at once, and wait a few seconds for the requests that have arrived.

        The port closes first, so that no upload waits on one that nobody reads.
        """
        for listener in list(self.sockets.values()):
            if isinstance(listener, BaseWSGIServer):
                listener.socket.close()
        self.finish(_SECONDS_TO_FINISH)


class _BodyBuffer(OverflowableBuffer):
    """A request's body. If the disk refuses it, the rest is read and dropped, so that it can be answered."""

    error: OSError | None = None

    def append(self, data: bytes) -> None:
        """Add bytes to the body. If the disk refuses them, note the error and drop the body."""
        if self.error:
            return
        try:
            super().append(data)
        except OSError as error:
            self.error = error
            self.close()

    def getfile(self) -> Any:
        """Return the body as a file, which is empty if the disk has refused it."""
        return BytesIO() if self.error else super().getfile()

    def close(self) -> None:
        """Close the body's file, even one that could not be written."""
        with suppress(OSError):  # Closing tries once more to write what the disk has refused.
            super().close()


class _Parser(HTTPRequestParser):
    """waitress's parser of requests, with a body that outlasts a full disk."""

    def parse_header(self, header: bytes) -> None:
        """Parse the request's header, and give a request with a body a `_BodyBuffer`."""
        super().parse_header(header)
        if self.body_rcv is not None:
            self.body_rcv.buf = _BodyBuffer(self.adj.inbuf_overflow)


class _Task(WSGITask):
    """waitress's handling of one request, with what the portal adds to its WSGI environment."""

    def get_environment(self) -> dict[str, Any]:
        """Return the WSGI environment, with the body's error, its time of arrival and a hang-up test."""
        environ: dict[str, Any] = super().get_environment()
        body = self.request.body_rcv
        environ[BODY_ERROR] = None if body is None else body.buf.error
        environ[ARRIVED_AT] = self.request.arrived_at
        environ[HAS_HUNG_UP] = self.channel.connection.has_hung_up
        return environ


class Channel(HTTPChannel):
    """waitress's connection, on a socket that knows when its requests arrived."""

    parser_class = _Parser
    task_class = _Task

    def __init__(self, server: Any, sock: socket.socket, *arguments: Any, **options: Any) -> None:
        self.connection = TimedSocket.replacing(sock)
        super().__init__(server, self.connection, *arguments, **options)

    def _flush_some_if_lockable(self, do_close: bool = True) -> None:
        """Send some output once the lock is free. waitress would spin, and starve the thread that has it."""
        with self.outbuf_lock:
            super()._flush_some_if_lockable(do_close)

    def _flush_outbufs_below_high_watermark(self) -> None:
        """Leave the lane before waitress waits for a slow reader.

        It waits even for a reader of small answers, if that asks for many at once.
        """
        if self.total_outbufs_len > self.adj.outbuf_high_watermark:
            leave_lane()
        super()._flush_outbufs_below_high_watermark()
