"""The outbox in the admin, and the base of every admin list of background work."""

from typing import Any

from django.contrib import admin
from django.db import transaction
from django.db.models import QuerySet
from django.http import HttpRequest
from django.utils.html import format_html, urlize
from django.utils.safestring import mark_safe

from core import audit
from core.models import OutgoingMail, Work
from web.admin import OrganizerAdmin
from web.refusals import Refusal


class WorkAdmin(OrganizerAdmin):
    """An admin list of rows of background work, with an action that retries the failed ones."""

    actions = ["retry"]

    @admin.action(description="Retry the selected, if they failed")
    def retry(self, request: HttpRequest, rows: QuerySet[Any]) -> None:
        """Queue each selected row again if it has failed, and record that in the audit log."""

        @transaction.atomic
        def retry_one(row: Work) -> None:
            """Queue the row again, or refuse if it has not failed."""
            if not row.retry():
                raise Refusal("not_failed", "It has not failed.", 409)
            slug = self._challenge_slug(rows, row)
            audit.record("work retried", request.user, slug, detail=f"{self.opts.verbose_name} {row.pk}")

        self.apply(request, rows, retry_one, "Queued")

    def _challenge_slug(self, rows: QuerySet[Any], row: Work) -> str:
        """Return the slug of the challenge that one of the rows belongs to, or "" if it has none."""
        if not self.challenge_path:
            return ""
        slug = rows.filter(pk=row.pk).values_list(self.challenge_path, flat=True).first()
        return slug or ""


@admin.register(OutgoingMail)
class OutgoingMailAdmin(WorkAdmin):
    """The outbox. It contains password-reset links, so it is for organizers of the whole site."""

    list_display = ["subject", "to", "queued_at", "delivery", "last_error"]
    list_filter = ["state"]
    search_fields = ["to", "subject"]
    fields = ["to", "subject", "text", "queued_at", "delivery", "attempts", "last_error"]
    actions = ["retry", "dismiss"]

    @admin.action(description="Dismiss the selected, if they failed")
    def dismiss(self, request: HttpRequest, rows: QuerySet[OutgoingMail]) -> None:
        """Mark each selected message as done if it has failed, without sending it. Report the others."""

        def dismiss_one(mail: OutgoingMail) -> None:
            """Mark the message as done, or refuse if it has not failed."""
            if not mail.row().filter(state=Work.State.FAILED).update(state=Work.State.DONE):
                raise Refusal("not_failed", "It has not failed.", 409)

        self.apply(request, rows, dismiss_one, "Dismissed")

    def delivery(self, mail: OutgoingMail) -> str:
        """Return what has become of the message in a few words, such as "Sent" or "Not delivered"."""
        if mail.state != Work.State.DONE:
            return mail.get_state_display()
        if mail.last_error:
            return "Not delivered"
        return "Sent" if mail.sent_at else "Kept here: no mail server is set"

    def text(self, mail: OutgoingMail) -> str:
        """Return the message's body as escaped HTML, in which the links can be followed."""
        body = mark_safe(urlize(mail.body, autoescape=True))  # noqa: S308
        return format_html('<div class="mail-text">{}</div>', body)
