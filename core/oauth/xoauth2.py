"""The XOAUTH2 exchange, which is the same for IMAP and SMTP."""

from collections.abc import Callable
from typing import TypeVar

from django.conf import settings

from core.oauth.client import SignInError, without_secrets
from core.oauth.tokens import access_token

T = TypeVar("T")
Answer = Callable[..., str]


class TokenRefused(Exception):
    """The mail server said no, and its reply is this error's text."""


def sign_in(user: str, connect: Callable[[Answer], T]) -> T:
    """Sign in to a mail server with an access token, and return the connection that `connect` makes.

    `connect` gets the function that answers the server's prompts, and raises TokenRefused if the server
    says no. After a stored token is refused, a new one is tried. If that fails too, raise SignInError.
    """
    client = settings.PORTAL_MAIL_OAUTH
    assert client, "The settings demand one along with auth=xoauth2."
    token = ""
    for _ in range(2):
        token, is_new = access_token(client, refused=token)
        try:
            return connect(_answer_with_token(user, token))
        except TokenRefused as error:
            reply = without_secrets(str(error), token)
        if is_new:
            break
    raise SignInError(
        f"The mail server refused the access token for {user} ({reply}). "
        "Check PORTAL_MAIL_OAUTH_SCOPE, and that the application may use this mailbox."
    )


def _answer_with_token(user: str, token: str) -> Answer:
    """Return a function that answers the server's first prompt with the token, and others with nothing.

    A second prompt, which SASL calls a challenge, is the server's reason for refusing.
    """
    answers = iter([f"user={user}\x01auth=Bearer {token}\x01\x01"])
    return lambda challenge=None: next(answers, "")
