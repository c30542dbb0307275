"""What has become of a message in the outbox, including a bounce that comes back later."""

import re
from dataclasses import dataclass

from django.conf import settings

from core.models import OutgoingMail, Work
from formats.text import one_line

# A bounce has its report, and the headers of the returned message, within this many bytes.
_MOST_BYTES = 200_000
_LONGEST_REASON = 300
_MESSAGE_ID = re.compile(r"^[> ]*Message-ID:\s*(<[^<>\s]+>)", re.I | re.M)
_MOST_MESSAGE_IDS = 20
# The first is the standard report of RFC 3464. Exim and qmail write the others.
_FAILURE = re.compile(r"^Action:\s*failed|^X-Failed-Recipients:|This is a permanent error", re.I | re.M)
_DIAGNOSIS = re.compile(r"^Diagnostic-Code:\s*(?:smtp;)?(.*(?:\n[ \t].*)*)", re.I | re.M)


@dataclass(frozen=True)
class Delivery:
    """How far a message has come, in words for an organizer."""

    # This is "delivered", "waiting" or "failed", and colours the badge.
    state: str
    label: str
    detail: str = ""


def delivery_of(mail: OutgoingMail | None) -> Delivery:
    """Return what has become of the message. None stands for one that is not in the outbox."""
    if mail is None:
        return Delivery("failed", "Not mailed", "The outbox has no such message.")
    if mail.state in Work.UNFINISHED:
        if mail.last_error:
            return Delivery("waiting", "Not sent yet", f"The portal keeps trying. {mail.last_error}")
        return Delivery("waiting", "Waiting to be sent")
    if mail.state == Work.State.FAILED or mail.last_error:
        return Delivery("failed", "Not delivered", mail.last_error)
    if mail.sent_at:
        return Delivery("delivered", "Sent")
    tense = "was" if settings.PORTAL_MAIL_SERVER else "is"
    return Delivery("waiting", "Not mailed", f"No mail server {tense} set.")


def note_bounce(raw: bytes) -> None:
    """Mark a sent message as not delivered, if this incoming mail reports that it has failed for good.

    The report must quote the message's id, which only its recipient and the servers on its way know. A
    warning of a delay, or an automatic reply, changes nothing.
    """
    text = raw[:_MOST_BYTES].decode(errors="replace").replace("\r\n", "\n")
    if not _FAILURE.search(text):
        return
    diagnosis = _DIAGNOSIS.search(text)
    reason = one_line(diagnosis[1], _LONGEST_REASON) if diagnosis else "No reason was given."
    message_ids = [one_line(found, 250) for found in _MESSAGE_ID.findall(text)[:_MOST_MESSAGE_IDS]]
    returned = OutgoingMail.objects.filter(message_id__in=message_ids, state=Work.State.DONE)
    returned.update(last_error=f"It came back: {reason}")
