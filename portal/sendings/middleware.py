"""Letting the first sending of a form act, and answering its repeats."""

import logging
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from http.cookies import SimpleCookie
from typing import Any

from django.contrib import messages
from django.contrib.messages.storage.cookie import CookieStorage
from django.db import Error
from django.http import HttpRequest, HttpResponse, HttpResponseRedirect
from django.urls import reverse
from django.utils import timezone
from django.utils.http import url_has_allowed_host_and_scheme

from core.models import Sending
from core.writes import Writes, watching_writes
from portal.sendings import claims
from portal.sendings.answers import Answer, sealed_page, unsealed_page
from portal.sendings.naming import Name, name_of
from web.uploads import ARRIVED_AT, arrival_time
from web.waiting import announce

logger = logging.getLogger(__name__)

SENT_TWICE = "The form was sent twice. The second time changed nothing."
SENT_BEFORE = (
    "You had sent this very form before, so nothing was done this time. "
    "To do it once more, open the form afresh and send that."
)
NO_ANSWER_YET = (
    "You had sent this very form before, and the portal is still working on it or was interrupted. "
    "Nothing was done this time. Check in a moment whether it took effect. If not, send it from a fresh page."
)
# A forecast that is stored twice is just another version, while one that is turned away may miss its round.
# So only a double click is held back on these routes, and not for long.
_FORECAST_UPLOADS = ("upload", "upload-several")
_UPLOAD_WAIT_SECONDS = 5
_WAIT_SECONDS = 45
_STATE = "portal.sending"


@dataclass
class _State:
    """What the middleware knows of one POST: the claim that it has, or the cookies that it is owed."""

    writes: Writes
    claimed: tuple[Sending, Name] | None = None
    owed_cookies: SimpleCookie = field(default_factory=SimpleCookie)


class OnceMiddleware:
    """Keeps every form of the site from acting twice.

    It stands before the middleware for sessions and messages, so that it sees the cookies that they set. It
    stands before the CSRF check too, which the second click on "Sign in" fails once the first has taken
    effect. A repeat runs no view, and a first sending still meets that check.
    """

    def __init__(self, get_response: Callable[[HttpRequest], HttpResponse]) -> None:
        self.get_response = get_response

    def __call__(self, request: HttpRequest) -> HttpResponse:
        """Pass the request on, and then settle the claim that `process_view` may have made for it."""
        if request.method != "POST":
            return self.get_response(request)
        with watching_writes() as writes:
            state = _State(writes)
            request.META[_STATE] = state
            response = self.get_response(request)
        if state.claimed:
            _settle(request, response, *state.claimed, has_stored=writes.are_committed)
        response.cookies.update(state.owed_cookies)
        return response

    def process_view(self, request: HttpRequest, view: Callable[..., Any], *_: Any) -> HttpResponse | None:
        """Answer a repeat. Return None for a request that is to act."""
        # The routes of the API are exempt from the CSRF middleware, and no form is.
        name = None if getattr(view, "csrf_exempt", False) else name_of(request)
        if name is None:
            return None
        # Whatever time passes here must not make the request late.
        request.META.setdefault(ARRIVED_AT, time.time())
        state: _State = request.META[_STATE]
        seconds = _UPLOAD_WAIT_SECONDS if _uploads_forecasts(request) else _WAIT_SECONDS
        while (sending := claims.claim(name)) is None:
            if first := claims.await_first(name, seconds):
                return _answer_repeat(request, first, name, state)
        state.claimed = (sending, name)
        # The claim itself is not something that the form has done.
        state.writes.are_committed = False
        return None


def _uploads_forecasts(request: HttpRequest) -> bool:
    """Return whether the request is for one of the routes by which a team sends its forecasts."""
    return request.resolver_match is not None and request.resolver_match.view_name in _FORECAST_UPLOADS


def _settle(
    request: HttpRequest, response: HttpResponse, sending: Sending, name: Name, *, has_stored: bool
) -> None:
    """Keep the answer of a sending that has acted. Give up the claim of one that failed or stored nothing."""
    row = Sending.objects.filter(pk=sending.pk)
    try:
        if has_stored and response.status_code < 400:
            row.update(
                answered_at=timezone.now(),
                answer=Answer.of(request, response).sealed(name.cipher),
                page=sealed_page(response, name.cipher),
            )
        else:
            row.delete()
    except Error as error:
        # The person must get the answer all the same. A repeat is told that the outcome is not known.
        logger.error("The outcome of a form could not be noted: %s", error)
    announce(name.digest)


def _answer_repeat(request: HttpRequest, first: Sending, name: Name, state: _State) -> HttpResponse | None:
    """Answer a double click as the first click was answered, and tell any later repeat that it did nothing.

    Return None for forecasts that are sent again on purpose.
    """
    answer = Answer.unsealed(first.answer, name.cipher) if first.answer else None
    if answer and answer.is_for(request) and claims.is_same_press(first, arrival_time(request)):
        if answer.destination:
            return _redirect_again(request, answer, state)
        if first.page:
            state.owed_cookies = answer.cookie_jar()
            return answer.response(unsealed_page(first.page, name.cipher))
    if _uploads_forecasts(request):
        return None
    messages.warning(request, SENT_BEFORE if answer else NO_ANSWER_YET)
    if answer and answer.destination:
        return HttpResponseRedirect(answer.destination)
    return HttpResponseRedirect(_page_of_form(request))


def _redirect_again(request: HttpRequest, answer: Answer, state: _State) -> HttpResponse:
    """Send the browser where the first answer sent it, with that answer's messages and one more."""
    state.owed_cookies = answer.cookie_jar()
    if first_messages := state.owed_cookies.pop(CookieStorage.cookie_name, None):
        request.COOKIES[CookieStorage.cookie_name] = first_messages.value
    messages.info(request, SENT_TWICE)
    return answer.response(b"")


def _page_of_form(request: HttpRequest) -> str:
    """Return the address of the page that had the form, or of the home page if the browser does not say."""
    referrer = request.headers.get("Referer", "")
    if url_has_allowed_host_and_scheme(referrer, request.get_host()):
        return referrer
    return reverse("home")
