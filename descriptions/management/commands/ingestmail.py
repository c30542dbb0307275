"""The command by which a mail server hands the portal one message."""

import sys
from contextlib import suppress
from typing import Any

from django.core.management.base import BaseCommand, CommandError
from django.db import Error
from django.utils import timezone

from core.files import StorageUnavailable
from core.models import OutgoingMail
from core.tasks import send_mail
from descriptions.mail.intake import receive_mail
from descriptions.tasks import file_mail

# This exit status tells a mail server to keep the message and try again.
EX_TEMPFAIL = 75
_MOST_REPLIES_SENT_AT_ONCE = 3


class Command(BaseCommand):
    """`ingestmail`: store and file the email on standard input."""

    help = "Take one email on standard input, as from a mail server's pipe."

    def handle(self, **options: Any) -> None:
        """Store the message, then try to file it and to send the replies without waiting for a worker.

        If storage or the database is down, exit with `EX_TEMPFAIL`, so that the mail server tries again.
        """
        started = timezone.now()
        try:
            mail, is_new = receive_mail(sys.stdin.buffer.read(), started)
        except (StorageUnavailable, Error) as error:
            raise CommandError(f"The message could not be stored: {error}", returncode=EX_TEMPFAIL) from error
        # The message is safe now. Whatever fails from here on, the sweep does later.
        with suppress(Error):
            file_mail(id=mail.pk)
            replies = OutgoingMail.objects.filter(queued_at__gte=started, state=OutgoingMail.State.WAITING)
            for reply in replies[:_MOST_REPLIES_SENT_AT_ONCE]:
                send_mail(id=reply.pk)
            mail.refresh_from_db()
        remark = "" if is_new else " was here already"
        status = mail.get_status_display().lower()
        self.stdout.write(f"Message {mail.pk}{remark}: {status}.")
