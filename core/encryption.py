"""Secrets that the portal must be able to read again, such as the keys of other sites."""

import base64

from cryptography.fernet import Fernet, InvalidToken
from django.utils.crypto import salted_hmac


def _cipher(purpose: str) -> Fernet:
    """Return the cipher for one sort of secret. It comes from the site's secret key, which no backup has."""
    digest = salted_hmac(purpose, "key", algorithm="sha256").digest()
    return Fernet(base64.urlsafe_b64encode(digest))


def encrypt(secret: str, purpose: str) -> str:
    """Return the secret as it is stored. It can be decrypted only with the same `purpose`."""
    return _cipher(purpose).encrypt(secret.encode()).decode()


def decrypt(stored: str, purpose: str) -> str | None:
    """Return a stored secret, or None if the site's secret key has changed since."""
    try:
        return _cipher(purpose).decrypt(stored).decode()
    except InvalidToken:
        return None
