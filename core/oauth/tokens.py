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
_PAUSE_SECONDS = 0.1
_EXPIRY_MARGIN_SECONDS = 60


@dataclass(frozen=True)
class _Tokens:
    """What is stored of the latest grant. The names of the fields are the keys of the stored JSON."""

    refresh_token: str = field(repr=False)
    access_token: str = field(default="", repr=False)
    use_until: float = 0
    issued_for: str = ""


def access_token(client: Client, refused: str = "") -> tuple[str, bool]:
    """Return a current access token other than the refused one, and whether it was fetched just now.

    A new token is stored for all processes. If another process is fetching one, this waits for it. Raise
    SignInError if that takes too long, or if the token server gives no token.
    """
    deadline = time.monotonic() + _LONGEST_WAIT_SECONDS
    while True:
        tokens = _load_tokens(client)
        if _is_usable(tokens, client, refused):
            return tokens.access_token, False
        # Only one process renews at a time, since a provider may accept each refresh token only once.
        with try_lock("mail token") as has_lock:
            if has_lock:
                # Another process may have renewed the tokens just before this one took the lock.
                tokens = _load_tokens(client)
                if not _is_usable(tokens, client, refused):
                    return _renew(client, tokens.refresh_token), True
        if time.monotonic() > deadline:
            raise SignInError("The token server is slow to answer another process of the portal.")
        time.sleep(_PAUSE_SECONDS)


def _is_usable(tokens: _Tokens, client: Client, refused: str) -> bool:
    """Return whether the access token was issued for this client, is not the refused one, and is fresh."""
    return (
        tokens.issued_for == _purpose(client)
        and tokens.access_token != refused
        and time.time() < tokens.use_until
    )


def _purpose(client: Client) -> str:
    """Return the settings that a token is issued for, as a text. If one changes, a new token is needed."""
    return f"{client.token_url} {client.client_id} {client.scope}"


def _renew(client: Client, refresh_token: str) -> str:
    """Fetch new tokens, store them encrypted, and return the access token."""
    grant = client.fetch(refresh_token)
    margin_seconds = min(_EXPIRY_MARGIN_SECONDS, grant.seconds / 2)
    tokens = _Tokens(
        refresh_token=grant.refresh_token,
        access_token=grant.access_token,
        use_until=time.time() + grant.seconds - margin_seconds,
        issued_for=_purpose(client),
    )
    plain_text = json.dumps(asdict(tokens))
    encrypted = _cipher(client).encrypt(plain_text.encode()).decode()
    row_name = _derive_from_secret(client, "name")
    MailToken.objects.update_or_create(name=row_name, defaults={"encrypted": encrypted})
    return grant.access_token


def _load_tokens(client: Client) -> _Tokens:
    """Return the client's stored tokens or, if there are none, just its configured refresh token."""
    row = MailToken.objects.filter(name=_derive_from_secret(client, "name")).first()
    if row is None:
        return _Tokens(client.refresh_token)
    plain_text = _cipher(client).decrypt(row.encrypted)
    return _Tokens(**json.loads(plain_text))


def _cipher(client: Client) -> Fernet:
    """Return the cipher that encrypts and decrypts the client's stored tokens."""
    return Fernet(_derive_from_secret(client, "key"))


def _derive_from_secret(client: Client, use: str) -> str:
    """Derive the stored tokens' "key" or their row's "name", as `use` says, from the configured secret.

    So a backup alone opens nothing, and a new secret starts afresh.
    """
    secret = client.refresh_token or client.client_secret
    digest = salted_hmac("mail token", use, secret=secret, algorithm="sha256").digest()
    return base64.urlsafe_b64encode(digest).decode()
