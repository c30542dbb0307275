from typing import Any

from django.contrib import admin
from django.db import transaction
from django.db.models import QuerySet
from django.http import HttpRequest
from django.utils.html import format_html, urlize
from django.utils.safestring import mark_safe

from core import audit
from core.models import AuditEntry, OutgoingMail, Work
from web.admin import OrganizerAdmin
from web.refusals import Refusal


class WorkAdmin(OrganizerAdmin):
    actions = ["retry"]

    @admin.action(description="Retry the selected, if they failed")
    def retry(self, request: HttpRequest, rows: QuerySet[Any]) -> None:
        @transaction.atomic
        def retry_one(row: Work) -> None:
            if not row.retry():
                raise Refusal("not_failed", "It has not failed.", 409)
            slug = (
                rows.filter(pk=row.pk).values_list(self.challenge_path, flat=True).first()
                if self.challenge_path
                else ""
            )
            audit.record(
                "work retried", request.user, slug or "", detail=f"{self.opts.verbose_name} {row.pk}"
            )

        self.apply(request, rows, retry_one, "Queued")


@admin.register(OutgoingMail)
class OutgoingMailAdmin(WorkAdmin):
    """The outbox. It holds password-reset links, so it is for organizers of the whole site."""

    list_display = ["subject", "to", "queued_at", "delivery", "last_error"]
    list_filter = ["state"]
    search_fields = ["to", "subject"]
    fields = ["to", "subject", "text", "queued_at", "delivery", "attempts", "last_error"]
    actions = ["retry", "dismiss"]

    @admin.action(description="Dismiss the selected, if they failed")
    def dismiss(self, request: HttpRequest, rows: QuerySet[OutgoingMail]) -> None:
        def dismiss_one(mail: OutgoingMail) -> None:
            if not mail.row().filter(state=Work.State.FAILED).update(state=Work.State.DONE):
                raise Refusal("not_failed", "It has not failed.", 409)

        self.apply(request, rows, dismiss_one, "Dismissed")

    def delivery(self, mail: OutgoingMail) -> str:
        if mail.state != Work.State.DONE:
            return mail.get_state_display()
        if mail.last_error:
            return "Not delivered"
        return "Sent" if mail.sent_at else "Kept here: no mail server is set"

    def text(self, mail: OutgoingMail) -> str:
        return format_html('<div class="mail-text">{}</div>', mark_safe(urlize(mail.body, autoescape=True)))  # noqa: S308


class ChallengeFilter(admin.AllValuesFieldListFilter):
    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        self.lookup_choices = self.lookup_choices.exclude(challenge="")


@admin.register(AuditEntry)
class AuditEntryAdmin(OrganizerAdmin):
    challenge_path = "challenge"
    list_display = ["at", "actor", "action", "challenge", "team", "detail", "reason"]
    list_filter = [("challenge", ChallengeFilter), "action"]
    list_select_related = ["actor", "team"]
    search_fields = ["detail", "reason", "team__name"]
