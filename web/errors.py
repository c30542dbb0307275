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

logger = logging.getLogger(__name__)
_TITLES = {
    403: "Not allowed",
    404: "Not found",
    429: "Too many requests",
    500: "Something went wrong",
    503: "Try again shortly",
}


def as_refusal(error: BaseException) -> Refusal | None:
    if isinstance(error, Refusal):
        return error
    if isinstance(error, OperationalError | InterfaceError):
        logger.error("The database is unavailable: %s", error)
        return Refusal(
            "database_unavailable", "The portal cannot reach its database. Try again in a moment.", 503
        )
    if is_disk_full(error):
        return disk_full(error)
    return None


def disk_full(error: OSError) -> Refusal:
    logger.error("The disk is full: %s", error)
    detail = "The portal's disk is full. Nothing was received. Try again, and tell the organizers."
    return Refusal("storage_unavailable", detail, 503)


def respond(request: HttpRequest, refusal: Refusal) -> HttpResponse:
    response: HttpResponse
    if request.path.startswith("/api/") or "X-Requested-With" in request.headers:
        response = JsonResponse(refusal.as_json(), status=refusal.status)
    elif refusal.status == 401:
        return redirect_to_login(request.get_full_path())
    else:
        # After a fault the page must not need the database, and so has no signed-in header.
        context = {"title": _TITLES.get(refusal.status, "That did not work"), "detail": refusal.detail}
        can_use_session = refusal.status < 500 and hasattr(request, "user")
        response = HttpResponse(
            render_to_string("error.html", context, request if can_use_session else None),
            status=refusal.status,
        )
    if refusal.status in (429, 503):
        response["Retry-After"] = "10"
    return response


class RefusalMiddleware:
    def __init__(self, get_response: Callable[[HttpRequest], HttpResponse]) -> None:
        self.get_response = get_response

    def __call__(self, request: HttpRequest) -> HttpResponse:
        if "\x00" in request.path or "%00" in request.META.get("QUERY_STRING", ""):
            return respond(request, invalid("The address holds a null character."))
        return self.get_response(request)

    def process_exception(self, request: HttpRequest, error: Exception) -> HttpResponse | None:
        refusal = as_refusal(error)
        return respond(request, refusal) if refusal else None


def bad_request(request: HttpRequest, exception: Exception) -> HttpResponse:
    if isinstance(exception, RequestDataTooBig):
        megabytes = settings.DATA_UPLOAD_MAX_MEMORY_SIZE / 1_000_000
        detail = f"The request's text is past the limit of {megabytes:.1f} MB. Send it as a file."
        return respond(request, invalid(detail, "bad_request"))
    detail = "The request cannot be read, or the site was reached by a name other than that in PORTAL_URL."
    return respond(request, invalid(detail, "bad_request"))


def forbidden(request: HttpRequest, exception: Exception) -> HttpResponse:
    return respond(request, Refusal("permission_denied", "Your account may not do this."))


def stale_form(request: HttpRequest, reason: str = "") -> HttpResponse:
    return respond(
        request,
        Refusal("stale_form", "The form has expired, or cookies are off. Reload the page and send it again."),
    )


def missing(request: HttpRequest, exception: Exception) -> HttpResponse:
    return respond(request, not_found("page"))


def server_error(request: HttpRequest) -> HttpResponse:
    # An outage may also strike outside a view, as when the CSRF check reads a large upload onto a full disk.
    error = sys.exception()
    if error and (refusal := as_refusal(error)):
        return respond(request, refusal)
    return respond(
        request,
        Refusal(
            "server_error",
            "The portal failed to answer. Try again, and tell the organizers if it persists.",
            500,
        ),
    )
