"""Taking in a request under gunicorn: first its body and its time of arrival, then its turn."""

import time
from collections.abc import Iterable
from functools import partial
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from django.conf import settings
from django.core.signals import request_finished
from django.db import connections

from core import announcements, background
from portal.servers import sending
from portal.servers.arrival import CHUNK_BYTES, TimedSocket
from portal.servers.bodies import Body
from portal.servers.helpers import run_in_new_process
from portal.servers.lanes import Lanes
from portal.servers.tuning import allow_many_connections, tune_memory, warm_up
from web.errors import disk_full
from web.refusals import Refusal, invalid
from web.uploads import ARRIVED_AT, too_large
from web.waiting import HAS_HUNG_UP


def largest_request() -> int:
    """The largest body that is taken in. A file just past the limit fits, and gets Django's fuller answer."""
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
        with Body() as body:
            try:
                _receive(environ, body)
            except Refusal as refusal:
                return sending.refuse(refusal, start_response)
            finally:
                environ[ARRIVED_AT] = _time_of_arrival(environ)
            if isinstance(connection := environ.get("gunicorn.socket"), TimedSocket):
                environ[HAS_HUNG_UP] = connection.has_hung_up
            respond = partial(self._respond_in_turn, environ, start_response)
            return sending.send(respond, environ, start_response)

    def _respond_in_turn(self, environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        respond = partial(self.application, environ, start_response)
        body_size = int(environ["CONTENT_LENGTH"])
        return self.lanes.submit(environ["REQUEST_METHOD"], environ["PATH_INFO"], body_size, respond).result()


def _time_of_arrival(environ: WSGIEnvironment) -> float:
    connection = environ.get("gunicorn.socket")
    return connection.end_request() if isinstance(connection, TimedSocket) else time.time()


def _close_connections(**_: object) -> None:
    connections.close_all()


def _receive(environ: WSGIEnvironment, body: Body) -> None:
    announced = int(environ.get("CONTENT_LENGTH") or 0)
    if announced > largest_request():
        raise too_large()
    while chunk := environ["wsgi.input"].read(CHUNK_BYTES):
        body.add(chunk)
        if body.size > largest_request():
            raise too_large()
    if body.size < announced:
        raise invalid("The upload was cut off. Nothing was received.", "cut_off")
    if body.error:
        raise disk_full(body.error)
    environ.update({"CONTENT_LENGTH": str(body.size), "wsgi.input": body.reader()})
