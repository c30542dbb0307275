"""Sending a request to another site, within limits on time, size and redirects.

It is built on the standard library's `http.client`, which can be given a socket, and logs no address.
HTTP_PROXY and HTTPS_PROXY are not obeyed: a proxy would look the host up again, out of the portal's sight.
"""

import http.client
import ssl
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from email.message import Message
from urllib.parse import quote, urljoin, urlsplit

from django.conf import settings
from django.utils.module_loading import import_string

from core.outbound.addresses import origin_of
from core.outbound.bodies import CUT_OFF, read_body
from core.outbound.connections import connection_to
from core.outbound.errors import AddressRefused, CallFailed
from core.outbound.secrets import NO_SECRETS, Secrets

MOST_REDIRECTS = 5
_REDIRECTS = (301, 302, 303, 307, 308)
_USUAL_HEADERS = {"User-Agent": "forecast-portal", "Accept": "*/*", "Accept-Encoding": "gzip"}
# Whatever else an address has, such as the spaces in a typed query, is percent-encoded.
_SENT_AS_WRITTEN = "%/?&=:@!$'()*+,;~[]"


@dataclass(frozen=True, repr=False)
class Response:
    """A whole answer. Its address is that after any redirects, and may contain secrets."""

    url: str
    status: int
    headers: Message
    body: bytes


# The portal answers for these hosts itself, without a connection. The demo's agency is one. Each has the
# dotted path of a function that takes an address and returns a Response.
BUILT_IN_HOSTS: dict[str, str] = {}


def send(
    url: str,
    *,
    method: str = "GET",
    headers: Mapping[str, str] | None = None,
    body: bytes | None = None,
    secrets: Secrets = NO_SECRETS,
    seconds: float | None = None,
    most_bytes: int | None = None,
    status_only: bool = False,
) -> Response:
    """Send a request, and return the whole answer, whatever its status. Only a GET follows redirects.

    `seconds` is for everything from the look-up to the last byte, and `most_bytes` holds both before and
    after unpacking. They default to the site's limits. Raise AddressRefused for an address that may not be
    called, also after a redirect, and CallFailed if no whole answer comes. With `status_only`, the answer's
    body is neither read nor waited for.
    """
    seconds = seconds or settings.PORTAL_FETCH_SECONDS
    most_bytes = 0 if status_only else most_bytes or settings.PORTAL_LIMITS.bytes
    deadline = time.monotonic() + seconds
    for _ in range(MOST_REDIRECTS + 1):
        host = origin_of(url).host
        all_headers = {**_USUAL_HEADERS, **(headers or {}), **secrets.headers_for(url)}
        try:
            response = _exchange(method, secrets.address_for(url), all_headers, body, deadline, most_bytes)
        except (OSError, ValueError, http.client.HTTPException) as error:
            # The error's own text can quote the address or a header, so it stays out of tracebacks.
            raise CallFailed(_in_words(error, host, seconds)) from None
        if response.status == http.HTTPStatus.PARTIAL_CONTENT:
            raise CallFailed("The server sent only a part of its answer (206).")
        if method != "GET" or response.status not in _REDIRECTS:
            return response
        url = linked_address(response, response.headers.get("Location", ""))
    raise CallFailed(f"The address redirects more than {MOST_REDIRECTS} times.")


def linked_address(response: Response, link: str) -> str:
    """Return the full address that an answer leads on to. Refuse a step down from https to http."""
    try:
        url = urljoin(response.url, link.strip())
    except ValueError:
        raise CallFailed("The server leads on to an address that cannot be read.") from None
    if origin_of(response.url).scheme == "https" and origin_of(url).scheme != "https":
        raise AddressRefused("The server leads on from https to http, where the answer could be altered.")
    return url


def _exchange(
    method: str, url: str, headers: dict[str, str], body: bytes | None, deadline: float, most_bytes: int
) -> Response:
    """Send one request, and return its answer without following a redirect. 0 bytes read no body."""
    origin = origin_of(url)
    if origin.host in BUILT_IN_HOSTS:
        answer: Callable[[str], Response] = import_string(BUILT_IN_HOSTS[origin.host])
        return answer(url)
    parts = urlsplit(url)
    target = parts.path or "/"
    if parts.query:
        target += f"?{parts.query}"
    with connection_to(origin, deadline) as connection:
        connection.request(method, quote(target, safe=_SENT_AS_WRITTEN), body, headers)
        with connection.getresponse() as response:
            is_wanted = most_bytes and response.status not in _REDIRECTS
            content = read_body(response, most_bytes) if is_wanted else b""
    return Response(url, response.status, response.headers, content)


def _in_words(error: Exception, host: str, seconds: float) -> str:
    """Say why a request failed, without quoting anything that was sent or received."""
    if isinstance(error, TimeoutError):
        return f"{host} did not send its whole answer within {seconds:g} seconds."
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"The certificate of {host} is not trusted: {error.verify_message}."
    if isinstance(error, ssl.SSLError):
        return f"The encrypted connection to {host} failed."
    if isinstance(error, http.client.IncompleteRead):
        return CUT_OFF
    if isinstance(error, OSError):
        return f"The connection to {host} failed: {error.strerror or 'it was closed'}."
    return f"{host} did not answer as a web server does."
