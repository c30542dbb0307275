"""Letting scripts on other sites read what a visitor can read, and nothing else (CORS)."""

from collections.abc import Callable
from typing import Any

from django.http import HttpRequest, HttpResponse

from teams.scopes import PUBLIC_ROUTES

# These files lie among the pages, and are the same for everyone who may see the challenge.
_PUBLIC_FILES = {"calendar", "results:audit", "results:chart", "results:export", "results:map-csv"}
_READABLE = PUBLIC_ROUTES | _PUBLIC_FILES
# Authorization is not among the headers, so no other site can use a token here.
_ANSWER_TO_PREFLIGHT = {
    "Access-Control-Allow-Origin": "*",
    "Access-Control-Allow-Methods": "GET, HEAD",
    "Access-Control-Allow-Headers": "Cache-Control, Content-Type, If-None-Match, If-Range, Range",
    "Access-Control-Max-Age": "86400",
}


def _is_readable(request: HttpRequest) -> bool:
    """Return whether the request is for a route that other sites may read."""
    return request.resolver_match is not None and request.resolver_match.view_name in _READABLE


class OtherSitesMiddleware:
    """Opens the answers of public routes to all origins, unless the request is somebody's own."""

    def __init__(self, get_response: Callable[[HttpRequest], HttpResponse]) -> None:
        self.get_response = get_response

    def __call__(self, request: HttpRequest) -> HttpResponse:
        """Mark a visitor's answer as readable, and a refusal too, so that a script can show why."""
        response = self.get_response(request)
        if request.method in ("GET", "HEAD") and _is_readable(request):
            is_a_visitors = "Authorization" not in request.headers and not request.user.is_authenticated
            if is_a_visitors:
                response["Access-Control-Allow-Origin"] = "*"
                response["Access-Control-Expose-Headers"] = (
                    "Content-Disposition, ETag, Ignored-Fields, Retry-After"
                )
        return response

    def process_view(self, request: HttpRequest, *_: Any) -> HttpResponse | None:
        """Answer a browser that asks whether it may read a public route."""
        is_preflight = request.method == "OPTIONS" and "Access-Control-Request-Method" in request.headers
        if is_preflight and _is_readable(request):
            return HttpResponse(status=204, headers=_ANSWER_TO_PREFLIGHT)
        return None
