from django.contrib import admin

from core.admin import WorkAdmin
from submissions.models import Submission
from web.admin import link


@admin.register(Submission)
class SubmissionAdmin(WorkAdmin):
    challenge_path = "round__challenge__slug"
    list_display = ["open", "enrollment", "round", "status", "origin", "received_at", "state", "last_error"]
    list_display_links = None
    list_filter = ["round__challenge__slug", "status", "state", "round__key"]
    list_select_related = ["enrollment__team", "round"]
    search_fields = ["enrollment__model", "enrollment__team__name", "sha256"]

    @admin.display(description="Submission", ordering="id")
    def open(self, row: Submission) -> str:
        return link(str(row), "submission", row.pk)
