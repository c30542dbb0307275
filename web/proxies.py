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
        """Add the site's port to a Host header that names the site without it, and pass the request on."""
        site = urlsplit(settings.PORTAL_URL)
        host = request.META.get("HTTP_HOST", "")
        is_for_the_site = request.scheme == site.scheme and host.strip("[]").lower() == site.hostname
        if site.port and is_for_the_site:
            request.META["HTTP_HOST"] = f"{host}:{site.port}"
        return self.get_response(request)


def client_address(request: HttpRequest) -> str:
    """Return the client's IP address as the outermost trusted proxy saw it, without a port.

    Whatever lies left of that in X-Forwarded-For can be forged. If no proxy is trusted, or the header has too
    few entries, return the address that the connection came from.
    """
    forwarded_for = request.headers.get("X-Forwarded-For", "")
    hops = [hop.strip() for hop in forwarded_for.split(",") if hop.strip()]
    proxy_count = settings.PORTAL_TRUSTED_PROXIES
    if 0 < proxy_count <= len(hops):
        return _without_port(hops[-proxy_count])
    return str(request.META.get("REMOTE_ADDR", ""))


def _without_port(hop: str) -> str:
    """Return an address without the port that some proxies add, which differs for every connection.

    An IPv6 address with a port comes in brackets, as in `[::1]:4711`.
    """
    if hop.startswith("["):
        return hop[1:].partition("]")[0]
    try:
        ipaddress.ip_address(hop)
    except ValueError:
        before_port = hop.rpartition(":")[0]
        return before_port or hop
    return hop
