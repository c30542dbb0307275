"""The outbox. Mail is a row first, written with the action that caused it, and is sent with retries."""

from collections.abc import Iterable, Sequence
from email.utils import make_msgid
from typing import Any

from django.conf import settings
from django.contrib.auth import get_user_model
from django.core.mail import EmailMessage, get_connection
from django.core.mail.backends.base import BaseEmailBackend
from django.dispatch import receiver
from django.template import Context, Engine
from django.utils import timezone
from django.utils.crypto import salted_hmac

from core.models import OutgoingMail, Work, mail_failed
from core.smtp_refusals import judging_refusals
from formats.text import one_line

_UNDELIVERED_ALERTS_A_DAY = 10


def queue_text(
    to: str, subject: str, body: str, *, key: str | None = None, reply_to: str = "", owner: Any = None
) -> OutgoingMail | None:
    """Put a message in the outbox and return it, or None if there is no address or the key was used before.

    An address that ends in ".invalid" counts as none. The subject is cut to one line. Without a mail
    server, the message is marked as done at once and is never sent. It belongs to the account that has the
    address, unless `owner` says otherwise.
    """
    if not to or to.endswith(".invalid"):
        return None
    fields = {
        "to": to,
        "owner": owner or get_user_model().objects.filter(email=to.lower()).first(),
        "reply_to": reply_to,
        "subject": one_line(subject, 250),
        "body": body.replace("\x00", ""),
        "message_id": make_msgid(domain=settings.PORTAL_ORGANIZER_EMAIL.rpartition("@")[2]),
        # Without a mail server, the outbox is where mail is read.
        "state": Work.State.WAITING if settings.PORTAL_MAIL_SERVER else Work.State.DONE,
    }
    if key is None:
        mail = OutgoingMail.objects.create(**fields)
    else:
        mail, is_new = OutgoingMail.objects.get_or_create(key=key, defaults=fields)
        if not is_new:
            return None
    if settings.PORTAL_MAIL_SERVER:
        mail.wake()
    return mail


def queue_mail(
    to: str,
    template: str,
    context: dict[str, Any],
    *,
    key: str | None = None,
    reply_to: str = "",
    owner: Any = None,
) -> OutgoingMail | None:
    """Render a template of templates/mail/, add the site's signature, and put the message in the outbox.

    `template` is the file's name without ".txt", and its first line is the subject. Return the message, or
    None if there is no real address or `key` was used before.
    """
    mail_template = Engine.get_default().get_template(f"mail/{template}.txt")
    text = mail_template.render(Context(context, autoescape=False))
    subject, _, body = text.strip().partition("\n")
    signature = f"\n\n-- \n{settings.PORTAL_NAME}, {settings.PORTAL_URL}\n"
    return queue_text(to, subject, body.strip() + signature, key=key, reply_to=reply_to, owner=owner)


def tell_organizers(
    template: str,
    context: dict[str, Any],
    key: str,
    also: Iterable[Any] = (),
    about: OutgoingMail | None = None,
) -> list[OutgoingMail]:
    """Write to the organizers of the whole site and to those in `also`, and return the new messages.

    Each account gets at most one message for a `key`. If the messages are `about` another one in the
    outbox, they are deleted when that one is.
    """
    organizers = {*get_user_model().objects.site_organizers(), *also}
    queued = (
        queue_mail(account.email, template, context, key=f"{key}:{account.pk}") for account in organizers
    )
    alerts = [mail for mail in queued if mail]
    if about:
        OutgoingMail.objects.filter(pk__in=[alert.pk for alert in alerts]).update(about=about)
    return alerts


@receiver(mail_failed)
def report_undelivered(mail: OutgoingMail, **_: object) -> None:
    """Tell the site's organizers that a message could not be delivered.

    They hear of each address at most once a day, and of only a few addresses a day, since anyone can sign
    up with a bad one.
    """
    todays_prefix = f"undelivered:{timezone.now():%F}:"
    todays_alerts = OutgoingMail.objects.filter(key__startswith=todays_prefix)
    reported_messages = todays_alerts.order_by().values("about").distinct()
    if reported_messages.count() < _UNDELIVERED_ALERTS_A_DAY:
        key = todays_prefix + salted_hmac("undelivered", mail.to).hexdigest()
        tell_organizers("undelivered", {"mail": mail}, key, about=mail)


def deliver(mail: OutgoingMail) -> None:
    """Send a claimed message to the mail server, if the site has one, and mark it as done.

    Raise PermanentFailure if the server refuses this message for good, and SetUpFault if the site's
    sign-in, sender or sending limit is the cause. A temporary error passes unchanged.
    """
    if not settings.PORTAL_MAIL_SERVER:
        mail.finish()
        return
    message = EmailMessage(
        mail.subject,
        mail.body,
        to=[mail.to],
        reply_to=[mail.reply_to] if mail.reply_to else [],
        headers={
            "Message-ID": mail.message_id,
            "Auto-Submitted": "auto-generated",
            "X-Auto-Response-Suppress": "All",
        },
        connection=get_connection(settings.PORTAL_MAIL_SERVER),
    )
    with judging_refusals(mail.to):
        message.send()
    mail.finish(sent_at=timezone.now())


class OutboxBackend(BaseEmailBackend):
    """Sends what libraries mail, such as verification links, through the outbox too."""

    def send_messages(self, email_messages: Sequence[EmailMessage]) -> int:
        """Put each message in the outbox once for each recipient, and return the number of messages."""
        for message in email_messages:
            for address in message.recipients():
                queue_text(address, str(message.subject), str(message.body))
        return len(email_messages)
