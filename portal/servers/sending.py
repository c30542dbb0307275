"""Sending answers, on either server, so that a slow reader holds nothing that a page or an upload needs.

A large answer is sent in small pieces by a thread that has left its lane. That thread has no turn at the
database, and sleeps for as long as the reader is slow.
"""

import json
import tempfile
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, suppress
from functools import partial
from http import HTTPStatus
from typing import IO
from wsgiref.types import StartResponse, WSGIEnvironment

from django.db import connections
from django.http import HttpResponse, StreamingHttpResponse

from core.disks import require_room
from portal.servers.addresses import is_download
from portal.servers.lanes import leave_lane
from web.refusals import Refusal

PIECE_BYTES = 1 << 17
# An answer of up to this size is handed to the server at once.
SMALL_ANSWER_BYTES = 1 << 19
# Each download takes a thread and under a megabyte, so a process serves only this many at a time.
MOST_DOWNLOADS = 400
_places = threading.Semaphore(MOST_DOWNLOADS)
# Reading and unpacking for fast readers would take every core, so only a few threads do it at any moment.
_producers = threading.Semaphore(3)


def refuse(refusal: Refusal, start_response: StartResponse) -> list[bytes]:
    """Answer with a refusal, for a request that does not reach Django."""
    body = json.dumps(refusal.as_json()).encode()
    headers = [("Content-Type", "application/json"), ("Content-Length", str(len(body)))]
    if refusal.status == HTTPStatus.SERVICE_UNAVAILABLE:
        headers.append(("Retry-After", "10"))
    start_response(f"{refusal.status} {HTTPStatus(refusal.status).phrase}", headers)
    return [body]


def send(
    respond: Callable[[], Iterable[bytes]], environ: WSGIEnvironment, start_response: StartResponse
) -> Iterable[bytes]:
    """Get the application's answer from `respond`, and return it in the form in which the server sends it.

    A download is refused with status 503 while MOST_DOWNLOADS are under way, and HEAD gets no body. For a
    large or streamed answer, the calling thread leaves its lane, and the answer comes in small pieces.
    """
    method = environ["REQUEST_METHOD"]
    with ExitStack() as cleanup:
        if is_download(method, environ["PATH_INFO"]):
            if not _places.acquire(blocking=False):
                detail = "The portal is serving as many downloads as it can. Try again shortly."
                refusal = refuse(Refusal("too_many_downloads", detail, 503), start_response)
                return [] if method == "HEAD" else refusal
            cleanup.callback(_places.release)
        answer = respond()
        if method != "HEAD" and not _is_large(answer):
            return answer
        if close := getattr(answer, "close", None):
            cleanup.callback(close)
        if method == "HEAD":
            return []
        leave_lane()
        if isinstance(answer, HttpResponse):
            chunks = _move_to_disk(answer, cleanup)
        else:
            chunks = _produce_in_turn(answer)
        return _Pieces(chunks, cleanup.pop_all())


def _is_large(answer: Iterable[bytes]) -> bool:
    """Return whether the answer is streamed, or too large to hand to the server at once."""
    if isinstance(answer, HttpResponse):
        return sum(map(len, answer)) > SMALL_ANSWER_BYTES
    # A static file comes in the server's own wrapper, and the server sends that without a lane's thread.
    return isinstance(answer, StreamingHttpResponse)


def _move_to_disk(answer: HttpResponse, cleanup: ExitStack) -> Iterable[bytes]:
    """Move the answer to a temporary file, and return its chunks. Without room, it stays in memory.

    A moved answer's own content is emptied. `cleanup` closes the file.
    """
    try:
        require_room(tempfile.gettempdir())
        file = tempfile.TemporaryFile()  # noqa: SIM115 (`cleanup` closes it)
        cleanup.callback(_close_quietly, file)
        file.writelines(answer)
        file.seek(0)
    except OSError:
        return answer
    answer.content = b""
    return iter(partial(file.read, PIECE_BYTES), b"")


def _close_quietly(file: IO[bytes]) -> None:
    """Close a temporary file, even one that could not be written."""
    with suppress(OSError):  # Closing tries once more to write what the disk has refused.
        file.close()


def _produce_in_turn(answer: Iterable[bytes]) -> Iterator[bytes]:
    """Yield the chunks of an answer that is made as it is sent, each in its turn among the producers."""
    chunks = iter(answer)
    while True:
        with _producers:
            try:
                chunk = next(chunks, None)
            finally:
                # Making the chunk may have opened a connection, which must not wait for the reader.
                connections.close_all()
        if chunk is None:
            return
        yield chunk


class _Pieces:
    """A large answer in small pieces. The server closes it, whether or not it has begun to send it."""

    def __init__(self, chunks: Iterable[bytes], cleanup: ExitStack) -> None:
        self._chunks = chunks
        self.close = cleanup.close

    def __iter__(self) -> Iterator[bytes]:
        for chunk in self._chunks:
            for start in range(0, len(chunk), PIECE_BYTES):
                yield chunk[start : start + PIECE_BYTES]
