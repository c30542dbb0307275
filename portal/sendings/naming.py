"""Telling one sending of a form from every other."""

import base64
import hashlib
import json
from dataclasses import dataclass
from typing import Any

from cryptography.fernet import Fernet
from django.conf import settings
from django.core.files.uploadedfile import UploadedFile
from django.http import HttpRequest, UnreadablePostError
from django.middleware.csrf import CSRF_TOKEN_LENGTH
from django.utils.crypto import salted_hmac

# The site's scripts post with one of these. They neither click twice nor reload, and send the same fields
# again only when they mean to. The one that uploads marks its retries with an Idempotency-Key.
_SENT_BY_SCRIPT = ("XMLHttpRequest", "fetch")


@dataclass(frozen=True)
class Name:
    """What is worked out from a sending. Only the two digests are stored.

    The cipher can be made only from the request itself, whose random token is stored nowhere. So the
    database tells nothing of a password that was typed or a token that was shown, even with the site's key.
    """

    digest: str
    browser: str
    cipher: Fernet


def name_of(request: HttpRequest) -> Name | None:
    """Return the name of the sending, or None if the request is not a form of a rendered page.

    A program that copies the CSRF cookie into its requests has no masked token. Each of them acts.
    """
    csrf_cookie = request.COOKIES.get(settings.CSRF_COOKIE_NAME)
    is_from_script = request.headers.get("X-Requested-With") in _SENT_BY_SCRIPT
    if request.method != "POST" or not csrf_cookie or is_from_script:
        return None
    try:
        token = request.POST.get("csrfmiddlewaretoken", "")
    except UnreadablePostError:
        return None
    if len(token) != CSRF_TOKEN_LENGTH:
        return None
    files = [(field, [_describe(file) for file in sent]) for field, sent in request.FILES.lists()]
    fields = dict(request.POST.lists())
    # A page that Back has loaded anew has a new token, and `back.js` adds the one that it had at first.
    if first_token := fields.pop("first_token", None):
        fields["csrfmiddlewaretoken"] = first_token
    contents = json.dumps([request.get_full_path(), list(fields.items()), files])
    return Name(
        digest=_keyed("name", contents).hex(),
        browser=_keyed("browser", csrf_cookie).hex(),
        cipher=Fernet(base64.urlsafe_b64encode(_keyed("cipher", contents))),
    )


def _describe(file: "UploadedFile[Any]") -> tuple[str, str]:
    """Return a file's name and a hash of its bytes, and leave it ready to be read from its start."""
    digest = hashlib.sha256()
    for chunk in file.chunks():
        digest.update(chunk)
    file.seek(0)
    return file.name or "", digest.hexdigest()


def _keyed(purpose: str, text: str) -> bytes:
    """Return a hash of the text that depends on the site's secret key and on the purpose."""
    return salted_hmac(f"sending {purpose}", text, algorithm="sha256").digest()
