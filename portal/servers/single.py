"""`serve`: waitress and the clock in one process."""

import signal
import sys
import threading
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from django.conf import settings
from django.core.handlers.wsgi import WSGIHandler
from django.db import Error, connections
from waitress.server import BaseWSGIServer, create_server

from core import announcements, background
from core.schedule import run_clock
from portal.servers import sending
from portal.servers.front_door import largest_request
from portal.servers.helpers import Helpers, are_worthwhile, run_in_new_process
from portal.servers.lanes import LARGE_BYTES
from portal.servers.tuning import allow_many_connections, tune_memory, warm_up
from portal.servers.waitress_parts import BODY_ERROR, Channel, Dispatcher, check_hooks
from teams.models import Team
from web.errors import disk_full

_READ_BYTES = 1 << 20
# From this many accounts, `serve` starts helper processes. A smaller site gets no crowd of uploads, and is
# spared their memory, which is more than the server's own.
_LARGE_SITE = 50


def _respond(
    django: WSGIApplication, environ: WSGIEnvironment, start_response: StartResponse
) -> Iterable[bytes]:
    """Answer a request through Django, or refuse it if the disk had no room for its body."""
    if error := environ[BODY_ERROR]:
        return sending.refuse(disk_full(error), start_response)
    return sending.send(partial(django, environ, start_response), environ, start_response)


def _keep_helpers(stop: threading.Event) -> None:
    """Start helper processes once the site is large enough for a crowd, and again if one dies."""
    accounts = Team.objects.filter(is_archived=False)
    helpers: Helpers | None = None
    while not stop.is_set():
        with suppress(Error):
            needs_new_helpers = helpers.is_broken if helpers else accounts.count() >= _LARGE_SITE
            if needs_new_helpers:
                helpers = Helpers()
                background.hand_tasks_to(helpers.run)
        connections.close_all()
        stop.wait(5)


def serve(host: str, port: int, on_listening: Callable[[int], None]) -> None:
    """Serve the site with waitress, and run the scheduled tasks, until the process is stopped.

    Without Redis, it runs the background work too. `on_listening` gets the port, and runs before the first
    request is answered.
    """
    check_hooks()
    tune_memory()
    BaseWSGIServer.channel_class = Channel
    dispatcher = Dispatcher()
    server = create_server(
        partial(_respond, WSGIHandler()),
        host=host,
        port=port,
        map=dispatcher.sockets,
        _dispatcher=dispatcher,
        connection_limit=allow_many_connections(),
        backlog=4096,
        asyncore_use_poll=True,
        recv_bytes=_READ_BYTES,
        # Bodies that wait for a thread wait on disk.
        inbuf_overflow=LARGE_BYTES,
        # Little of an answer is kept for a slow reader, and never so much that it would need the disk.
        outbuf_high_watermark=sending.PIECE_BYTES,
        outbuf_overflow=4 * sending.SMALL_ANSWER_BYTES,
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
        background.run_apart_with(run_in_new_process)
        announcements.listen()
        threading.Thread(target=run_clock, args=[stop], name="clock", daemon=True).start()
        if not settings.REDIS_URL and are_worthwhile():
            threading.Thread(target=_keep_helpers, args=[stop], name="helpers", daemon=True).start()
        server.run()
    finally:
        stop.set()
        background.stop()
