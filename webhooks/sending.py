"""One attempt at a delivery."""

from http import HTTPStatus

from django.db import transaction
from django.utils import timezone

from core.models import PassingFailure, PermanentFailure
from core.outbound.client import send
from core.outbound.errors import AddressRefused, CallFailed
from webhooks.models import TEST_EVENT, Delivery
from webhooks.signing import signed_headers

# The specification advises 15 to 30 seconds.
SECONDS_TO_ANSWER = 15
_ATTEMPTS_IN_THE_LOG = 20
# A receiver that restarts is back within the first few attempts, which nobody needs to hear of.
_QUIET_ATTEMPTS = 3


def deliver(delivery: Delivery) -> None:
    """Post a claimed delivery, and finish it if it is accepted. A failure is raised for `run_work`."""
    webhook = delivery.webhook
    headers = signed_headers(delivery, int(timezone.now().timestamp()))
    try:
        status = send(
            webhook.url,
            method="POST",
            headers=headers,
            body=delivery.body.encode(),
            seconds=SECONDS_TO_ANSWER,
            status_only=True,
        ).status
    except CallFailed as failure:
        _log_attempt(delivery, None, str(failure))
        raise _failure(delivery, str(failure), is_final=isinstance(failure, AddressRefused)) from None

    if HTTPStatus.OK <= status < HTTPStatus.MULTIPLE_CHOICES:
        _log_attempt(delivery, status, "")
        with delivery.finishing():
            webhook.row().update(failing_since=None, is_gone=False)
        return
    error = _status_in_words(status)
    _log_attempt(delivery, status, error)
    if status == HTTPStatus.GONE:
        webhook.row().update(is_gone=True)
    raise _failure(delivery, error, is_final=status == HTTPStatus.GONE)


def _status_in_words(status: int) -> str:
    """Say what a status that is no success means for the webhook. The answer's own text is never kept."""
    if status == HTTPStatus.GONE:
        return "The receiver answered 410, so it gets no further event until a test succeeds."
    if HTTPStatus.MULTIPLE_CHOICES <= status < HTTPStatus.BAD_REQUEST:
        return f"The receiver answered {status}. Redirects are not followed, so give the final address."
    return f"The receiver answered {status}."


def _log_attempt(delivery: Delivery, status: int | None, error: str) -> None:
    """Add an attempt to the delivery's log."""
    attempt = {"at": timezone.now().isoformat(), "status": status, "error": error}
    delivery.row().filter(lease=delivery.lease).update(log=[*delivery.log, attempt][-_ATTEMPTS_IN_THE_LOG:])


def _failure(delivery: Delivery, error: str, *, is_final: bool) -> Exception:
    """Return the failure that says whether to try again. A test is tried only once."""
    if is_final or delivery.event == TEST_EVENT:
        return PermanentFailure(error)
    if delivery.attempts > _QUIET_ATTEMPTS:
        with transaction.atomic():
            delivery.webhook.note_failure(error, will_retry=True)
    return PassingFailure(error)
