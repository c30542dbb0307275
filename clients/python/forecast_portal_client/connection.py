"""Sending a request to the portal again and again, until it is answered or the time is up."""

from __future__ import annotations

import io
import logging
import re
import secrets
import time
from collections.abc import Callable
from typing import Any, TypeVar
from urllib.parse import urlsplit

import requests

from forecast_portal_client.errors import Refused, Unreachable

T = TypeVar("T")
log = logging.getLogger("forecast_portal_client")

FIRST_PAUSE_SECONDS = 0.5
_LONGEST_PAUSE_SECONDS = 15
_CONNECT_SECONDS = 20
_SHORTEST_ATTEMPT_SECONDS = 1
_PASSING_STATUSES = (408, 429)
# The answer about a rejected file has this status, and is a verdict like any other.
_REJECTED_STATUS = 422
# A busy portal may refuse a late retry before it has stored the attempt that came in time.
_EARLIER_ATTEMPT = "An earlier attempt got no answer. If it arrived in time, it will show on the Submit page."


class Unusable(Exception):
    """An answer that a later attempt may better, such as a proxy's error page or half of a body."""

    def __init__(self, reason: str, least_pause: float = 0) -> None:
        super().__init__(reason)
        self.least_pause = least_pause


class Connection:
    """A portal's address and a token for it."""

    def __init__(self, url: str, token: str) -> None:
        url = url.strip().rstrip("/")
        address = urlsplit(url)
        if address.scheme not in ("http", "https") or not address.hostname or address.port == 0:
            raise ValueError("Set PORTAL_URL to the portal's address, such as https://forecasts.example.org.")
        self.url = url.removesuffix("/api/v1")
        self._token = token.strip()
        # The error for a header that cannot be sent would quote the token.
        if not re.fullmatch(r"[!-~]*", self._token):
            raise ValueError("PORTAL_TOKEN has a space or another character that no token has.")

    def require_token(self) -> None:
        """Raise ValueError unless there is a token."""
        if not self._token:
            raise ValueError("Set PORTAL_TOKEN to a token from the portal's Account page.")

    def ask(
        self,
        method: str,
        path: str,
        read: Callable[[requests.Response], T],
        until: float,
        longest_silence: float,
        **options: Any,
    ) -> T:
        """Send a request to a path under /api/v1/, and return what `read` makes of the answer.

        The very same request is sent again if it fails, if it gets no answer for `longest_silence` seconds,
        or if `read` raises Unusable. That goes on until the time `until` of the monotonic clock, and then
        Unreachable is raised. A refusal raises Refused at once.
        """
        url = f"{self.url}/api/v1/{path}"
        request = requests.Request(method, url, auth=self._authorize, **options)
        pause = FIRST_PAUSE_SECONDS
        is_retry = False
        while True:
            seconds = max(min(until - time.monotonic(), longest_silence), _SHORTEST_ATTEMPT_SECONDS)
            try:
                response = _send(request, seconds)
                _raise_unless_answered(response)
                return read(response)
            except Refused as refusal:
                if is_retry and refusal.code == "deadline_passed":
                    raise Refused(refusal.code, f"{refusal.detail} {_EARLIER_ATTEMPT}") from None
                raise
            except Unusable as unusable:
                is_retry = True
                # Teams that failed together should not all come back together.
                jittered = pause * secrets.SystemRandom().uniform(0.5, 1)
                delay = max(jittered, unusable.least_pause)
                if time.monotonic() + delay >= until:
                    detail = f"{self.url} gave no usable answer in the time allowed. {unusable}"
                    raise Unreachable("unreachable", detail) from None
                log.warning("%s Trying again in %.1f seconds.", unusable, delay)
                time.sleep(delay)
                pause = min(pause * 2, _LONGEST_PAUSE_SECONDS)

    def _authorize(self, request: requests.PreparedRequest) -> requests.PreparedRequest:
        """Add the token to a request. As a plain header, it would be replaced by an entry in .netrc."""
        if self._token:
            request.headers["Authorization"] = f"Bearer {self._token}"
        return request


def json_with(response: requests.Response, *keys: str) -> dict[str, Any]:
    """Return the answer's JSON, or raise Unusable unless it is an object with all of those keys."""
    body = _json_object(response)
    if not all(key in body for key in keys):
        raise Unusable("The answer is cut off, or is not the portal's.")
    return body


def _json_object(response: requests.Response) -> dict[str, Any]:
    """Return the answer's JSON if it is an object, and otherwise an empty one."""
    try:
        body = response.json()
    except ValueError:
        return {}
    return body if isinstance(body, dict) else {}


def _send(request: requests.Request, seconds: float) -> requests.Response:
    """Send the request once, and return the whole answer. Raise Unusable if the connection fails."""
    with requests.Session() as session:
        prepared = session.prepare_request(request)
        if isinstance(prepared.body, bytes):
            # A stream is sent in pieces, and the time-out then holds for each piece and not for a whole file.
            prepared.body = io.BytesIO(prepared.body)  # type: ignore[assignment]
        settings = session.merge_environment_settings(prepared.url, {}, None, None, None)
        timeout = (min(seconds, _CONNECT_SECONDS), seconds)
        try:
            # Following a redirect could take the token to another host, or turn an upload into a GET.
            return session.send(prepared, timeout=timeout, allow_redirects=False, **settings)
        except requests.Timeout:
            raise Unusable("The request timed out.") from None
        except requests.RequestException as error:
            raise Unusable(f"The connection failed: {_first_cause(error)}.") from None


def _first_cause(error: BaseException) -> BaseException:
    """Return the error that began a chain of them, such as "Connection refused"."""
    while error.__context__:
        error = error.__context__
    return error


def _raise_unless_answered(response: requests.Response) -> None:
    """Raise Unusable for a failure that may pass, and Refused for a refusal or a redirect."""
    status = response.status_code
    if status < 300 or status == _REJECTED_STATUS:
        return
    if status < 400:
        detail = (
            f"The answer is a redirect to {response.headers.get('Location', 'another address')}, "
            "which is not followed. Set PORTAL_URL to the portal's own address."
        )
        raise Refused("redirected", detail)
    body = _json_object(response)
    detail = str(body.get("detail", f"The answer was {status} {response.reason}."))
    if status >= 500 or status in _PASSING_STATUSES:
        retry_after = response.headers.get("Retry-After", "")
        raise Unusable(detail, int(retry_after) if retry_after.isdecimal() else 0)
    raise Refused(str(body.get("code", f"http_{status}")), detail)
