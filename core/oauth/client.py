"""Asking the token server for an access token."""

import re
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import quote_plus, urlsplit

from formats.text import one_line

_TIMEOUT_SECONDS = 15
_USUAL_LIFETIME_SECONDS = 3600
_VISIBLE_ASCII = re.compile(r"[!-~]+")


class SignInError(Exception):
    """Signing in to a mail server failed. The text is meant for an organizer, and contains no secret."""


@dataclass(frozen=True)
class Grant:
    """The token server's answer: an access token that lasts `seconds`, and the refresh token to use next."""

    access_token: str = field(repr=False)
    refresh_token: str = field(repr=False)
    seconds: int


@dataclass(frozen=True)
class Client:
    """The portal as the token server knows it. Without a refresh token, it uses client credentials."""

    token_url: str
    client_id: str
    client_secret: str = field(default="", repr=False)
    refresh_token: str = field(default="", repr=False)
    scope: str = ""

    def fetch(self, refresh_token: str) -> Grant:
        """Get an access token from the token server, or raise SignInError.

        `refresh_token` is the newest one, which may have replaced the one in the settings.
        """
        # These are imported here, since the settings load this module and most sites never get this far.
        from authlib.integrations.base_client import OAuthError
        from requests import RequestException

        try:
            answer = self._request_token(refresh_token)
            if not _VISIBLE_ASCII.fullmatch(answer["access_token"]):
                raise ValueError
            return Grant(
                access_token=answer["access_token"],
                refresh_token=answer.get("refresh_token") or refresh_token,
                seconds=int(answer.get("expires_in") or _USUAL_LIFETIME_SECONDS),
            )
        except OAuthError as error:
            reason = without_secrets(
                f"{error.error}: {error.description}", self.client_secret, self.refresh_token, refresh_token
            )
            problem = f"refused the portal ({reason}). {_advice_for(error.error)}"
        except (AttributeError, KeyError, TypeError, ValueError):
            problem = "did not answer with a token. Check PORTAL_MAIL_OAUTH_TOKEN_URL."
        except RequestException as error:
            status = type(error).__name__ if error.response is None else f"HTTP {error.response.status_code}"
            problem = f"cannot be used ({status}). If this lasts, check PORTAL_MAIL_OAUTH_TOKEN_URL."
        # This is raised out here, so that no traceback shows the original error with what was sent.
        raise SignInError(f"The token server at {urlsplit(self.token_url).hostname} {problem}")

    def _request_token(self, refresh_token: str) -> Any:
        """Send the token server the refresh token, or else the client credentials, and return its answer."""
        from authlib.integrations.requests_client import OAuth2Session

        with OAuth2Session(
            self.client_id,
            self.client_secret or None,
            token_endpoint_auth_method="client_secret_post" if self.client_secret else "none",
            scope=self.scope or None,
        ) as session:
            # A redirect, or a proxy for plain HTTP, could carry the secret off this machine unencrypted.
            session.trust_env = urlsplit(self.token_url).scheme == "https"
            options = {"timeout": _TIMEOUT_SECONDS, "allow_redirects": False}
            if refresh_token:
                return session.refresh_token(self.token_url, refresh_token, **options)
            return session.fetch_token(self.token_url, grant_type="client_credentials", **options)


def _advice_for(error: str) -> str:
    """Return which setting an organizer should check after an OAuth error, such as "invalid_scope"."""
    if error == "invalid_grant":
        return (
            "The refresh token may have expired or been revoked: set a new PORTAL_MAIL_OAUTH_REFRESH_TOKEN."
        )
    if error == "invalid_scope":
        return "Check PORTAL_MAIL_OAUTH_SCOPE."
    return "Check PORTAL_MAIL_OAUTH_CLIENT_ID, and whether PORTAL_MAIL_OAUTH_CLIENT_SECRET has expired."


def without_secrets(reply: str, *secrets: str) -> str:
    """Return a server's reply as one short line with the secrets hidden, since it may repeat them."""
    for secret in sorted(filter(None, secrets), key=len, reverse=True):
        reply = reply.replace(secret, "[hidden]").replace(quote_plus(secret), "[hidden]")
    # This also catches a token that is repeated in base64, or only in part.
    reply = re.sub(r"[\w+/=~-]{40,}", "[hidden]", reply)
    return one_line(reply, 250)
