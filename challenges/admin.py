"""The admin's lists of enrollments, acceptances of terms and downloads of datasets."""

from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest

from challenges.models import Acceptance, Download, Enrollment
from challenges.participants import enrollment
from teams.accounts import signed_in
from web.admin import OrganizerAdmin, link


@admin.register(Enrollment)
class EnrollmentAdmin(OrganizerAdmin):
    """The list of enrollments, in which an organizer can approve or reject many at once."""

    challenge_path = "challenge__slug"
    list_display = ["manage", "team", "challenge", "status", "role", "in_ensemble", "created_at"]
    list_display_links = None
    list_filter = ["status", "challenge__slug"]
    list_select_related = ["team", "challenge"]
    search_fields = ["model", "team__name", "team__email"]
    actions = ["approve", "reject"]

    @admin.display(description="Model", ordering="model")
    def manage(self, row: Enrollment) -> str:
        """Return the model's name as a link to the organizer's page for it."""
        return link(row.model, "run-enrollment", row.challenge.slug, row.pk)

    @admin.action(description="Approve the selected enrollments")
    def approve(self, request: HttpRequest, rows: QuerySet[Enrollment]) -> None:
        """Approve the selected enrollments, and tell their teams."""
        self.apply(
            request, rows, lambda row: enrollment.decide(row, "approved", signed_in(request.user)), "Approved"
        )

    @admin.action(description="Reject the selected enrollments")
    def reject(self, request: HttpRequest, rows: QuerySet[Enrollment]) -> None:
        """Reject the selected enrollments, and tell their teams."""
        self.apply(
            request, rows, lambda row: enrollment.decide(row, "rejected", signed_in(request.user)), "Rejected"
        )


@admin.register(Acceptance)
class AcceptanceAdmin(OrganizerAdmin):
    """The list of which team accepted which terms, and when."""

    challenge_path = "challenge__slug"
    list_display = ["team", "challenge", "accepted_at"]
    fields = ["team", "challenge", "accepted_at", "text"]
    list_filter = ["challenge__slug"]
    list_select_related = ["team", "challenge"]


@admin.register(Download)
class DownloadAdmin(OrganizerAdmin):
    """The log of downloads of datasets."""

    challenge_path = "dataset__challenge__slug"
    list_display = ["at", "dataset", "team"]
    list_filter = ["dataset__challenge__slug"]
    list_select_related = ["team", "dataset"]
