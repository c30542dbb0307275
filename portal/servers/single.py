"""`serve`: waitress and the clock in one process."""

import signal
import socket
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from django.conf import settings
from django.core.handlers.wsgi import WSGIHandler
from django.db import Error, connections
from waitress.channel import HTTPChannel
from waitress.server import BaseWSGIServer, create_server
from waitress.task import WSGITask

from core import announcements, background
from core.schedule import run_clock
from portal.servers.arrival import TimedSocket
from portal.servers.front_door import largest_request
from portal.servers.helpers import Helpers, are_worthwhile
from portal.servers.lanes import LARGE_BYTES, Lanes
from portal.servers.tuning import allow_many_connections, tune_memory, warm_up
from teams.models import Team
from web import receiving
from web.uploads import ARRIVED_AT

_READ_BYTES = 1 << 20
# From this many accounts, `serve` starts helper processes.
_LARGE_SITE = 50
_SECONDS_TO_FINISH = 5


class _Dispatcher(Lanes):
    """The lanes, in place of waitress's single pool of threads."""

    def __init__(self) -> None:
        super().__init__()
        self.sockets: dict[int, Any] = {}

    def add_task(self, channel: Any) -> None:
        """waitress calls this when it has read a whole request."""
        request = channel.requests[0]
        request.arrived_at = channel.connection.end_request()
        receiving.note_receiving(channel, is_behind=False)
        self.submit("GET" if request.error else request.command, request.body_bytes_received, channel.service)

    def shutdown(self) -> None:
        """Refuse new connections at once, so that no upload waits on a port that nobody reads."""
        for listener in list(self.sockets.values()):
            if isinstance(listener, BaseWSGIServer):
                listener.socket.close()
        self.finish(_SECONDS_TO_FINISH)


class _Channel(HTTPChannel):
    def __init__(self, server: Any, sock: socket.socket, *arguments: Any, **options: Any) -> None:
        self.connection = TimedSocket.replacing(sock)
        super().__init__(server, self.connection, *arguments, **options)

    def received(self, data: bytes) -> bool:
        # A large read means that more is waiting, and that the portal is what holds it up.
        receiving.note_receiving(self, is_behind=len(data) >= LARGE_BYTES)
        return bool(super().received(data))

    def _flush_some_if_lockable(self, do_close: bool = True) -> None:
        """Wait for the lock. waitress would spin instead, and starve the thread that holds it."""
        with self.outbuf_lock:
            super()._flush_some_if_lockable(do_close)


class _Task(WSGITask):
    def get_environment(self) -> dict[str, Any]:
        environ: dict[str, Any] = super().get_environment()
        environ[ARRIVED_AT] = self.request.arrived_at
        return environ


def _keep_helpers(stop: threading.Event) -> None:
    """Once the site is large enough for a crowd, have its heavy tasks run in other processes."""
    helpers, accounts = None, Team.objects.filter(is_archived=False)
    while not stop.is_set():
        with suppress(Error):
            if helpers.is_broken if helpers else accounts.count() >= _LARGE_SITE:
                helpers = Helpers()
                background.hand_tasks_to(helpers.run)
        connections.close_all()
        stop.wait(5)


def serve(host: str, port: int, on_listening: Callable[[int], None]) -> None:
    """Serve until stopped. `on_listening` gets the port, and runs before the first request is answered."""
    tune_memory()
    _Channel.task_class = _Task
    BaseWSGIServer.channel_class = _Channel
    dispatcher = _Dispatcher()
    server = create_server(
        WSGIHandler(),
        host=host,
        port=port,
        map=dispatcher.sockets,
        _dispatcher=dispatcher,
        connection_limit=allow_many_connections(),
        backlog=4096,
        asyncore_use_poll=True,
        recv_bytes=_READ_BYTES,
        # Bodies that wait for a thread wait on disk.
        inbuf_overflow=1 << 16,
        max_request_body_size=largest_request(),
        # Django decides which forwarding headers to believe.
        clear_untrusted_proxy_headers=False,
        ident="",
    )
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    stop = threading.Event()
    try:
        warm_up()
        on_listening(int(getattr(server, "effective_port", port)))
        background.start()
        announcements.listen()
        threading.Thread(target=run_clock, args=[stop], name="clock", daemon=True).start()
        if not settings.REDIS_URL and are_worthwhile():
            threading.Thread(target=_keep_helpers, args=[stop], name="helpers", daemon=True).start()
        server.run()
    finally:
        stop.set()
        background.stop()
