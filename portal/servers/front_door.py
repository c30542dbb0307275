"""Taking in a request under gunicorn: first its body and its time of arrival, then its turn."""

import tempfile
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import IO
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from django.conf import settings
from django.core.signals import request_finished
from django.db import connections

from core import announcements, background
from portal.servers import sending
from portal.servers.arrival import CHUNK_BYTES, TimedSocket
from portal.servers.helpers import run_in_new_process
from portal.servers.lanes import LARGE_BYTES, Lanes
from portal.servers.tuning import allow_many_connections, tune_memory, warm_up
from web.errors import disk_full
from web.refusals import Refusal, invalid
from web.uploads import ARRIVED_AT, too_large
from web.waiting import HAS_HUNG_UP


def largest_request() -> int:
    """Return the size in bytes of the largest body that is taken in.

    A file just past the limit still fits, and so gets Django's fuller answer.
    """
    return int(settings.PORTAL_LIMITS.bytes * 1.2) + 1_000_000


class FrontDoor:
    """The WSGI application under gunicorn.

    Many threads receive, and few work, so that a queue makes no upload late.
    """

    def __init__(self, application: WSGIApplication) -> None:
        tune_memory()
        self.application = application
        self.lanes = Lanes()
        # A receiving thread may open a connection while it streams an answer. It must not keep it.
        request_finished.connect(_close_connections)
        allow_many_connections()
        warm_up()
        background.start()
        background.run_apart_with(run_in_new_process)
        announcements.listen()

    def __call__(self, environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        """Receive the whole request, note when it arrived, and send Django's answer to it."""
        connection = environ.get("gunicorn.socket")
        with _body_file() as body:
            try:
                _receive(environ, body)
            except Refusal as refusal:
                return sending.refuse(refusal, start_response)
            finally:
                environ[ARRIVED_AT] = _time_of_arrival(connection)
            if isinstance(connection, TimedSocket):
                environ[HAS_HUNG_UP] = connection.has_hung_up
            respond = partial(self._respond_in_turn, environ, start_response)
            return sending.send(respond, environ, start_response)

    def _respond_in_turn(self, environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        """Queue the request in its lane, and return Django's answer once a thread there has made it."""
        respond = partial(self.application, environ, start_response)
        body_size = int(environ["CONTENT_LENGTH"])
        answer = self.lanes.submit(environ["REQUEST_METHOD"], environ["PATH_INFO"], body_size, respond)
        return answer.result()


def _time_of_arrival(connection: object) -> float:
    """Return when the request that has just been read arrived. It is now if the connection cannot say."""
    return connection.end_request() if isinstance(connection, TimedSocket) else time.time()


def _close_connections(**_: object) -> None:
    """Close the calling thread's database connections."""
    connections.close_all()


@contextmanager
def _body_file() -> Iterator[IO[bytes]]:
    """Yield a file for a request's body. Hundreds may wait for their turn, so a large one waits on disk."""
    file = tempfile.SpooledTemporaryFile(LARGE_BYTES)  # noqa: SIM115 (it is closed below)
    try:
        yield file
    finally:
        with suppress(OSError):  # Closing tries once more to write what the disk has refused.
            file.close()


def _receive(environ: WSGIEnvironment, body: IO[bytes]) -> None:
    """Read the request's body into the file, and make that the request's input.

    Raise Refusal if the body is too large or was cut off, or if the disk has no room for it.
    """
    announced_size = int(environ.get("CONTENT_LENGTH") or 0)
    if announced_size > largest_request():
        raise too_large()
    size = 0
    disk_error: OSError | None = None
    while chunk := environ["wsgi.input"].read(CHUNK_BYTES):
        size += len(chunk)
        if size > largest_request():
            raise too_large()
        # After the disk has refused the body, the rest is still read, so that the sender gets the answer.
        if disk_error is None:
            try:
                body.write(chunk)
                body.flush()
            except OSError as error:
                disk_error = error
    if size < announced_size:
        raise invalid("The upload was cut off. Nothing was received.", "cut_off")
    if disk_error:
        raise disk_full(disk_error)
    body.seek(0)
    environ.update({"CONTENT_LENGTH": str(size), "wsgi.input": body})
