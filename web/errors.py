"""Turning refusals and outages into responses: JSON under /api/, a page elsewhere."""

import logging
import sys
from collections.abc import Callable

from django.conf import settings
from django.contrib.auth.views import redirect_to_login
from django.core.exceptions import RequestDataTooBig
from django.db import InterfaceError, OperationalError
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.template.loader import render_to_string

from web.disk_errors import is_disk_full
from web.refusals import Refusal, invalid, not_found
from web.signed_out import amended_if_signed_out

logger = logging.getLogger(__name__)
_TITLES = {
    403: "Not allowed",
    404: "Not found",
    429: "Too many requests",
    500: "Something went wrong",
    503: "Try again shortly",
}


def as_refusal(error: BaseException) -> Refusal | None:
    """Return the refusal that an error amounts to, or None if it is neither a refusal nor an outage.

    An outage is an unavailable database or a full disk. It is logged, and becomes a 503.
    """
    if isinstance(error, Refusal):
        return error
    if isinstance(error, OperationalError | InterfaceError):
        logger.error("The database is unavailable: %s", error)
        detail = "The portal cannot reach its database. Try again in a moment."
        return Refusal("database_unavailable", detail, 503)
    if is_disk_full(error):
        return disk_full(error)
    return None


def disk_full(error: OSError) -> Refusal:
    """Log that the disk is full, and return the refusal that says so."""
    logger.error("The disk is full: %s", error)
    detail = "The portal's disk is full. Nothing was received. Try again, and tell the organizers."
    return Refusal("storage_unavailable", detail, 503)


def respond(request: HttpRequest, refusal: Refusal) -> HttpResponse:
    """Answer a refusal with JSON for the API and for scripts, and otherwise with a page.

    A visitor who has to sign in is redirected to do so.
    """
    response: HttpResponse
    wants_json = request.path.startswith("/api/") or "X-Requested-With" in request.headers
    if wants_json:
        response = JsonResponse(refusal.as_json(), status=refusal.status)
    elif refusal.status == 401:
        return redirect_to_login(request.get_full_path())
    else:
        response = _error_page(request, refusal)
    if refusal.status in (429, 503):
        response["Retry-After"] = "10"
    return response


def _error_page(request: HttpRequest, refusal: Refusal) -> HttpResponse:
    """Render a refusal as a page with its status."""
    context = {"title": _TITLES.get(refusal.status, "That did not work"), "detail": refusal.detail}
    # After a fault the page must not need the database, and so has no signed-in header.
    can_use_session = refusal.status < 500 and hasattr(request, "user")
    html = render_to_string("error.html", context, request if can_use_session else None)
    return HttpResponse(html, status=refusal.status)


class RefusalMiddleware:
    """Answers refusals and outages, addresses with a null character, and forms of the signed-out."""

    def __init__(self, get_response: Callable[[HttpRequest], HttpResponse]) -> None:
        self.get_response = get_response

    def __call__(self, request: HttpRequest) -> HttpResponse:
        """Refuse an address that holds a null character, and pass every other request on."""
        if "\x00" in request.path or "%00" in request.META.get("QUERY_STRING", ""):
            return respond(request, invalid("The address holds a null character."))
        return amended_if_signed_out(request, self.get_response(request))

    def process_exception(self, request: HttpRequest, error: Exception) -> HttpResponse | None:
        """Answer a refusal or an outage. Return None for any other error, which Django then handles."""
        refusal = as_refusal(error)
        return respond(request, refusal) if refusal else None


def bad_request(request: HttpRequest, exception: Exception) -> HttpResponse:
    """Answer a request that Django cannot read, that is too large or that names another host."""
    if isinstance(exception, RequestDataTooBig):
        megabytes = settings.DATA_UPLOAD_MAX_MEMORY_SIZE / 1_000_000
        detail = f"The request's text is past the limit of {megabytes:.1f} MB. Send it as a file."
        return respond(request, invalid(detail, "bad_request"))
    detail = "The request cannot be read, or the site was reached by a name other than that in PORTAL_URL."
    return respond(request, invalid(detail, "bad_request"))


def forbidden(request: HttpRequest, exception: Exception) -> HttpResponse:
    """Answer a request for which Django's own checks have denied permission."""
    return respond(request, Refusal("permission_denied", "Your account may not do this."))


def stale_form(request: HttpRequest, reason: str = "") -> HttpResponse:
    """Answer a form that has failed the CSRF check."""
    detail = (
        "The form has expired, or cookies are off, so nothing was received. "
        "Open the form afresh, and send it again."
    )
    return respond(request, Refusal("stale_form", detail))


def missing(request: HttpRequest, exception: Exception) -> HttpResponse:
    """Answer a request for an address that does not exist."""
    return respond(request, not_found("page"))


def server_error(request: HttpRequest) -> HttpResponse:
    """Answer a request whose error nothing else has handled."""
    # An outage may also strike outside a view, as when the CSRF check reads a large upload onto a full disk.
    error = sys.exception()
    refusal = as_refusal(error) if error else None
    if refusal is None:
        detail = "The portal failed to answer. Try again, and tell the organizers if it persists."
        refusal = Refusal("server_error", detail, 500)
    return respond(request, refusal)
