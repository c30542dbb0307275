"""Keeping the answer to a sending, so that it can be given again.

After a double click the browser drops the first answer, and with it the cookies that it set. Those may sign
the person in, or carry a message. So the cookies are kept with the rest.
"""

import json
import zlib
from dataclasses import asdict, dataclass
from http.cookies import SimpleCookie
from typing import Self

from cryptography.fernet import Fernet
from django.conf import settings
from django.http import HttpRequest, HttpResponse, HttpResponseBase, HttpResponseRedirect


@dataclass(frozen=True)
class Answer:
    """A response without its body. `askers` has the identity of the browser before it and after it."""

    status: int
    headers: dict[str, str]
    cookies: list[str]
    askers: list[list[str]]

    @classmethod
    def of(cls, request: HttpRequest, response: HttpResponseBase) -> Self:
        """Return what is kept of the response to the request."""
        cookies_afterwards = request.COOKIES | {name: new.value for name, new in response.cookies.items()}
        return cls(
            status=response.status_code,
            headers=dict(response.items()),
            cookies=[cookie.OutputString() for cookie in response.cookies.values()],
            askers=[_identity(request.COOKIES), _identity(cookies_afterwards)],
        )

    @classmethod
    def unsealed(cls, sealed: str, cipher: Fernet) -> Self:
        """Return the answer that `sealed` made this text of."""
        return cls(**json.loads(cipher.decrypt(sealed)))

    def sealed(self, cipher: Fernet) -> str:
        """Return the answer as it is stored."""
        return cipher.encrypt(json.dumps(asdict(self)).encode()).decode()

    @property
    def destination(self) -> str:
        """Return the address to which the answer redirects, or "" if it is a page."""
        return self.headers.get("Location", "")

    def is_for(self, request: HttpRequest) -> bool:
        """Return whether the request is from the same browser, with nobody signed in or out since."""
        return _identity(request.COOKIES) in self.askers

    def cookie_jar(self) -> SimpleCookie:
        """Return the cookies that the answer set."""
        jar = SimpleCookie()
        for line in self.cookies:
            jar.load(line)
        return jar

    def response(self, body: bytes) -> HttpResponse:
        """Return the answer as a response with that body, but without its cookies."""
        if self.destination:
            return HttpResponseRedirect(self.destination, status=self.status, headers=self.headers)
        return HttpResponse(body, status=self.status, headers=self.headers)


def _identity(cookies: dict[str, str]) -> list[str]:
    """Return the cookies that change when someone signs in or out."""
    return [cookies.get(settings.SESSION_COOKIE_NAME, ""), cookies.get(settings.CSRF_COOKIE_NAME, "")]


def sealed_page(response: HttpResponseBase, cipher: Fernet) -> str:
    """Return the response's body as it is stored, or "" if it has none or streams it."""
    if not isinstance(response, HttpResponse) or not response.content:
        return ""
    return cipher.encrypt(zlib.compress(response.content)).decode()


def unsealed_page(sealed: str, cipher: Fernet) -> bytes:
    """Return the body that `sealed_page` made this text of."""
    return zlib.decompress(cipher.decrypt(sealed)) if sealed else b""
