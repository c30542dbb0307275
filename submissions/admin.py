"""The admin's list of submissions."""

from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render

from core.admin import WorkAdmin
from submissions.admission import set_held
from submissions.models import Submission
from teams.accounts import signed_in
from web.admin import link


@admin.register(Submission)
class SubmissionAdmin(WorkAdmin):
    """The list in which organizers find submissions, retry failed checks and admit held files."""

    challenge_path = "round__challenge__slug"
    list_display = ["open", "enrollment", "round", "status", "origin", "received_at", "state", "last_error"]
    list_display_links = None
    list_filter = ["round__challenge__slug", "status", "state", "is_held", "round__key"]
    list_select_related = ["enrollment__team", "round"]
    search_fields = ["enrollment__model", "enrollment__team__name", "sha256"]

    actions = [*WorkAdmin.actions, "admit"]

    @admin.action(description="Admit the selected, if they are held")
    def admit(self, request: HttpRequest, rows: QuerySet[Submission]) -> HttpResponse | None:
        """Admit those of the selected files that are held, after asking for a reason."""
        held = rows.filter(is_held=True, status=Submission.Status.ACCEPTED)
        reason = request.POST.get("reason", "").strip()
        if not reason:
            context = {"rows": held, "title": "Admit these files?"}
            return render(request, "organizer/admit_files.html", context)

        def admit_file(submission: Submission) -> None:
            """Let one held file count."""
            set_held(submission, is_held=False, actor=signed_in(request.user), reason=reason)

        self.apply(request, held, admit_file, "Admitted")
        return None

    @admin.display(description="Submission", ordering="id")
    def open(self, row: Submission) -> str:
        """Return a link to the submission's page."""
        return link(str(row), "submission", row.pk)
