"""Why some of a batch of files were not submitted. Such files leave no row, so the session keeps that."""

import secrets

from django.http import HttpRequest

_SESSION_KEY = "refusals_by_batch"
_BATCHES_KEPT = 20
_FORGOTTEN = (
    "Some of the files that were sent with these were not submitted. The reasons are no longer kept, "
    "so look at each model's Submit page."
)


def remember_refusals(request: HttpRequest, refusals: list[str]) -> str:
    """Keep a batch's refusals in the session, and return their key, or "" if there are none."""
    if not refusals:
        return ""
    key = secrets.token_hex(6)
    batches = [*request.session.get(_SESSION_KEY, []), [key, refusals]]
    request.session[_SESSION_KEY] = batches[-_BATCHES_KEPT:]
    return key


def recall_refusals(request: HttpRequest, key: str) -> list[str]:
    """Return the refusals that have that key. If the session has lost them, say that there were some."""
    if not key:
        return []
    refusals_by_key: dict[str, list[str]] = dict(request.session.get(_SESSION_KEY, []))
    return refusals_by_key.get(key, [_FORGOTTEN])
