"""The current tokens, kept encrypted in the database so that all processes share them."""

import base64
import json
import time
from dataclasses import asdict, dataclass, field

from cryptography.fernet import Fernet
from django.utils.crypto import salted_hmac

from core.locks import try_lock
from core.models import MailToken
from core.oauth.client import Client, SignInError

_LONGEST_WAIT_SECONDS = 40
_EXPIRY_MARGIN_SECONDS = 60


@dataclass(frozen=True)
class _Tokens:
    refresh_token: str = field(repr=False)
    access_token: str = field(default="", repr=False)
    use_until: float = 0
    issued_for: str = ""


def access_token(client: Client, refused: str = "") -> tuple[str, bool]:
    """A token other than the refused one, and whether it was fetched just now."""
    deadline = time.monotonic() + _LONGEST_WAIT_SECONDS
    while not _is_usable(tokens := _load(client), client, refused):
        # One process at a time, since a provider may accept each refresh token only once.
        with try_lock("mail token") as is_mine:
            if is_mine and not _is_usable(tokens := _load(client), client, refused):
                return _renew(client, tokens.refresh_token), True
        if time.monotonic() > deadline:
            raise SignInError("The token server is slow to answer another process of the portal.")
        time.sleep(0.1)
    return tokens.access_token, False


def _is_usable(tokens: _Tokens, client: Client, refused: str) -> bool:
    return (
        tokens.issued_for == _purpose(client)
        and tokens.access_token != refused
        and time.time() < tokens.use_until
    )


def _purpose(client: Client) -> str:
    return f"{client.token_url} {client.client_id} {client.scope}"


def _renew(client: Client, refresh_token: str) -> str:
    grant = client.fetch(refresh_token)
    use_until = time.time() + grant.seconds - min(_EXPIRY_MARGIN_SECONDS, grant.seconds / 2)
    tokens = _Tokens(grant.refresh_token, grant.access_token, use_until, _purpose(client))
    encrypted = _cipher(client).encrypt(json.dumps(asdict(tokens)).encode()).decode()
    MailToken.objects.update_or_create(name=_derived(client, "name"), defaults={"encrypted": encrypted})
    return grant.access_token


def _load(client: Client) -> _Tokens:
    row = MailToken.objects.filter(name=_derived(client, "name")).first()
    if row is None:
        return _Tokens(client.refresh_token)
    return _Tokens(**json.loads(_cipher(client).decrypt(row.encrypted)))


def _cipher(client: Client) -> Fernet:
    return Fernet(_derived(client, "key"))


def _derived(client: Client, use: str) -> str:
    """The stored tokens' key or row name, derived from the configured secret.

    So a backup alone opens nothing, and a new secret starts afresh.
    """
    secret = client.refresh_token or client.client_secret
    digest = salted_hmac("mail token", use, secret=secret, algorithm="sha256").digest()
    return base64.urlsafe_b64encode(digest).decode()
