"""Secrets and signatures, in the symmetric scheme of the Standard Webhooks specification."""

import base64
import hmac
import secrets

from core.encryption import decrypt, encrypt
from core.models import PermanentFailure
from webhooks.models import Delivery, Webhook

_PREFIX = "whsec_"
_SECRET_BYTES = 32
_PURPOSE = "webhook secret"


def give_secret(webhook: Webhook) -> str:
    """Give the webhook a new secret, and return that as a receiver takes it. This saves nothing."""
    secret = _PREFIX + base64.b64encode(secrets.token_bytes(_SECRET_BYTES)).decode()
    webhook.encrypted_secret = encrypt(secret, _PURPOSE)
    return secret


def signed_headers(delivery: Delivery, timestamp: int) -> dict[str, str]:
    """Return the headers of an attempt at that time. Raise PermanentFailure if the secret is lost."""
    secret = decrypt(delivery.webhook.encrypted_secret, _PURPOSE)
    if secret is None:
        raise PermanentFailure(
            "The webhook's secret cannot be decrypted, since the site's secret key has changed. "
            "Delete the webhook, and add it again."
        )
    key = base64.b64decode(secret.removeprefix(_PREFIX))
    signature = hmac.digest(key, f"{delivery.message_id}.{timestamp}.{delivery.body}".encode(), "sha256")
    return {
        "Content-Type": "application/json",
        "webhook-id": delivery.message_id,
        "webhook-timestamp": str(timestamp),
        "webhook-signature": f"v1,{base64.b64encode(signature).decode()}",
    }
