"""Answering a request for a download: from storage, after waiting for its build, or else directly."""

import datetime as dt
import hashlib
import json
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from typing import Any

from django.db.models import Q
from django.http import HttpRequest, QueryDict
from django.http.response import HttpResponseBase
from django.utils import timezone
from django.utils.http import urlencode

from challenges.access import get_challenge
from core import background, files
from core.models import Work
from exchange.exports.offers import AUDIT_FILE, offer
from exchange.models import StoredDownload
from exchange.stored import building
from exchange.stored.sending import forget, stored_response
from exchange.stored.state import state_of
from results.audience import Results
from web.downloads import download
from web.refusals import Refusal
from web.unread import WatchedQuery
from web.waiting import has_hung_up, wait_until

_LONGEST_WAIT_SECONDS = 1800
# A proxy may give up on a request that has had no byte for about two minutes.
_PATIENCE_SECONDS = 100
# For this long after a build has failed, requests do not queue another.
_PAUSE_AFTER_FAILURE = dt.timedelta(minutes=1)
# A request gives up once it has found more files than this to be lost.
_MOST_FILES_LOST = 2
# A download that is made as it is sent takes memory and time from pages, so few are at once.
_direct_places = threading.Semaphore(2)


class _NotedQuery(WatchedQuery):
    """A query string that notes every way of looking at a parameter."""

    def __init__(self, text: str) -> None:
        super().__init__(text)
        self.read.clear()  # Parsing has looked at every one.

    def __contains__(self, name: object) -> bool:
        self.read.add(str(name))
        return super().__contains__(name)

    def getlist(self, key: str, default: Any = None) -> Any:
        """Return all values of a parameter, and note that it was read."""
        self.read.add(key)
        return super().getlist(key, default)


@dataclass(frozen=True)
class _Wanted:
    """A download that the request may have."""

    results: Results
    path: str
    # This has only the parameters that matter, in a fixed order, so that equal requests share a file.
    query: str
    file_name: str
    content_type: str
    # This is what `_visibility` gave when the request was checked.
    visibility: object

    @classmethod
    def checked(cls, request: HttpRequest, results: Results, path: str) -> "_Wanted":
        """Return the download that the request asks for, without making it.

        Raises Refusal if the request may not have it, or asks for something that does not exist.
        """
        query = _NotedQuery(request.GET.urlencode())
        offered = offer(results, path, query)
        # Reading them from the request tells the API that they were not ignored.
        used_names = [name for name in sorted(query.read) if request.GET.get(name) is not None]
        used_query = urlencode([(name, request.GET.getlist(name)) for name in used_names], doseq=True)
        return cls(results, path, used_query, offered.file_name, offered.content_type, _visibility(results))

    @property
    def audience(self) -> dict[str, Any]:
        """Return the arguments, other than the challenge, with which a build makes the same `Results`."""
        names = [field.name for field in fields(Results) if field.name != "challenge"]
        return {name: getattr(self.results, name) for name in names}

    @property
    def address(self) -> str:
        """Return a digest that is equal for all requests for the same download, whatever its state."""
        identity = [self.results.challenge.pk, self.path, self.query, self.audience]
        return hashlib.sha256(json.dumps(identity).encode()).hexdigest()

    def checked_again(self, request: HttpRequest) -> "_Wanted":
        """Return the same download, checked against the challenge as it is now.

        Raises Refusal if the request may no longer have it.
        """
        challenge = get_challenge(request.user, self.results.challenge.slug)
        return self.checked(request, replace(self.results, challenge=challenge), self.path)


def _visibility(results: Results) -> object:
    """Return a value that changes with what the audience may see, though not with the results themselves.

    It says what is published, which rounds and versions of truth are shown, and which models use an alias.
    """
    aliased = results.challenge.enrollments.filter(team__uses_alias=True).values_list("pk", flat=True)
    shown = (results.shows_scores, results.shows_forecasts, results.shows_truth)
    return shown, results.rounds, results.truth_numbers, list(aliased)


def serve_download(request: HttpRequest, results: Results, path: str) -> HttpResponseBase:
    """Return the download at that path below the challenge, as it stood when the request came or later.

    A stored file is sent if there is one. Otherwise the request waits for its build, unless it is a HEAD. If
    that fails or takes too long, or if this server does no background work, the download is made as it is
    sent.

    Refuse a download that the audience may not have. Answer 503 if the wait ends without one.
    """
    wanted = _Wanted.checked(request, results, path)
    if not background.is_running():
        return offer(results, path, request.GET).response()
    started = time.monotonic()
    files_lost = 0
    while True:
        search = _Search(request, wanted, started)
        if not search.is_built():
            if request.method == "HEAD":  # The headers alone are not worth a build.
                return download(wanted.file_name, [], wanted.content_type)
            search.wait()
            if search.has_direct_place:
                return _direct_response(request, wanted)
            # Something may have been made private during the wait. If so, the search begins again.
            visibility_before = wanted.visibility
            wanted = wanted.checked_again(request)
            if wanted.visibility != visibility_before:
                continue
        assert search.row
        try:
            search.row.note_asked()
            return stored_response(request, search.row, wanted.file_name, wanted.content_type)
        except files.FileLost:
            forget(search.row)
            files_lost += 1
            if files_lost > _MOST_FILES_LOST:  # The storage loses what it has just been given.
                raise


def _direct_response(request: HttpRequest, wanted: _Wanted) -> HttpResponseBase:
    """Return a response that makes the download as it is sent.

    The caller must have acquired one of `_direct_places`. It is released when the response ends or fails.
    """

    def chunks() -> Iterator[bytes]:
        """Yield b"" once the first chunk has been made, and then the whole download."""
        try:
            results = wanted.checked_again(request).results
            content = offer(results, wanted.path, QueryDict(wanted.query)).chunks
            first_chunk = next(content)
            yield b""
            yield first_chunk
            yield from content
        finally:
            _direct_places.release()

    started_chunks = chunks()
    # An error in the first chunk can still be answered with its own status. And only a generator that has
    # been started runs its `finally` when it is closed.
    next(started_chunks)
    return download(wanted.file_name, started_chunks, wanted.content_type)


class _Search:
    """One request's search for a row that has its download."""

    def __init__(self, request: HttpRequest, wanted: _Wanted, started: float) -> None:
        self._request = request
        self._wanted = wanted
        self._started = started
        self._challenge = wanted.results.challenge
        self._queue = building.queue_for(self._challenge, wanted.path)
        self._rows = StoredDownload.objects.filter(address=wanted.address)
        self._state = state_of(self._challenge)
        # A build that had not begun when the request came will be recent enough, whatever it shows.
        self._began_later = False
        self.row: StoredDownload | None = None
        self.has_direct_place = False

    def is_built(self) -> bool:
        """Set `row` to the download as built for the challenge's state, and return whether there is one."""
        self.row = self._rows.filter(state=Work.State.DONE, challenge_state=self._state).first()
        return self.row is not None

    def wait(self) -> None:
        """Wait until `row` is built, or the request has a place to make the download directly.

        Raises Refusal (503) if the wait ends without either, as when time runs out or the client hangs up.
        """
        seconds_left = _LONGEST_WAIT_SECONDS - self._seconds_waited()
        if not wait_until(self._can_answer, seconds_left, building.BUILD_ENDED):
            raise _not_ready()

    def _seconds_waited(self) -> float:
        """Return how long ago the request began its first search."""
        return time.monotonic() - self._started

    def _can_answer(self) -> bool:
        """Take the search one step on, and return whether it has a built row or a direct place.

        Raises Refusal if the client has hung up.
        """
        if has_hung_up(self._request):
            raise _not_ready()
        if self.row:
            self._follow_row(self.row)
        if not self.row:
            self._find_row()
        if self.row and self.row.state == Work.State.DONE:
            return True
        has_failed = self.row is not None and self.row.state == Work.State.FAILED
        if has_failed or self._is_out_of_patience():
            self.has_direct_place = _direct_places.acquire(blocking=False)
            if self.has_direct_place:
                return True
        if has_failed:
            self.row = None
            return False
        if self.row:
            self.row.note_asked()
        building.keep_moving(self._queue)
        return False

    def _is_out_of_patience(self) -> bool:
        """Return whether the request should stop waiting and make the download, before a proxy gives up."""
        if self._wanted.path == AUDIT_FILE:
            # A zip has no first byte until all of it is made, so making it directly would gain nothing.
            return False
        return self._seconds_waited() > _PATIENCE_SECONDS

    def _follow_row(self, row: StoredDownload) -> None:
        """Read the row again. Let go of it if it has been deleted, or has turned out to be too old."""
        self.row = row.row().first()
        if self.row and self.row.state == Work.State.DONE:
            is_recent_enough = self._began_later or self.row.challenge_state == self._state
            if not is_recent_enough:
                self.row = None
        if self.row is None:
            self._challenge = get_challenge(self._request.user, self._challenge.slug)
            self._state = state_of(self._challenge)

    def _find_row(self) -> None:
        """Set `row` to one that has or will have the download, adding one if the queue has room.

        A row that has just failed is taken too, so that the same build is not queued again at once.
        """
        if self.is_built():
            return
        now = timezone.now()
        usable = (
            Q(state=Work.State.WAITING)
            | Q(state=Work.State.RUNNING, challenge_state=self._state)
            | Q(state=Work.State.FAILED, due_at__range=(now - _PAUSE_AFTER_FAILURE, now))
        )
        self.row = self._rows.filter(usable).order_by("pk").first()
        if self.row is None and building.has_room(self._queue):
            self.row = StoredDownload.objects.create(
                challenge=self._challenge,
                path=self._wanted.path,
                query=self._wanted.query,
                audience=self._wanted.audience,
                address=self._wanted.address,
                challenge_state=self._state,
                queue=self._queue,
            )
        self._began_later = self.row is not None and self.row.state == Work.State.WAITING


def _not_ready() -> Refusal:
    """Return the refusal for a request that stops waiting before its download is built."""
    return Refusal("download_not_ready", "The download is still being built. Try again shortly.", 503)
