"""Making up for what a proxy in front of the portal changes in a request."""

import ipaddress
from collections.abc import Callable
from urllib.parse import urlsplit

from django.conf import settings
from django.http import HttpRequest, HttpResponse


class SitePortMiddleware:
    """Puts the site's port back into a Host header that lacks it, as nginx's `$host` does.

    Django builds whole addresses from that header, such as the `next` link of a list.
    """

    def __init__(self, get_response: Callable[[HttpRequest], HttpResponse]) -> None:
        self.get_response = get_response

    def __call__(self, request: HttpRequest) -> HttpResponse:
        site = urlsplit(settings.PORTAL_URL)
        host = request.META.get("HTTP_HOST", "")
        is_for_the_site = request.scheme == site.scheme and host.strip("[]").lower() == site.hostname
        if site.port and is_for_the_site:
            request.META["HTTP_HOST"] = f"{host}:{site.port}"
        return self.get_response(request)


def client_address(request: HttpRequest) -> str:
    """Return the address that the outermost trusted proxy saw. Whatever lies left of it can be forged."""
    hops = [hop.strip() for hop in request.headers.get("X-Forwarded-For", "").split(",") if hop.strip()]
    count = settings.PORTAL_TRUSTED_PROXIES
    if 0 < count <= len(hops):
        return _without_port(hops[-count])
    return str(request.META.get("REMOTE_ADDR", ""))


def _without_port(hop: str) -> str:
    """Some proxies add the client's port, which differs for every connection."""
    if hop.startswith("["):
        return hop[1:].partition("]")[0]
    try:
        ipaddress.ip_address(hop)
    except ValueError:
        return hop.rpartition(":")[0] or hop
    return hop
