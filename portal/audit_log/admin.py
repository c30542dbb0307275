"""The audit log's list in the admin."""

from typing import Any

from django.contrib import admin
from django.db.models import CharField, Q, QuerySet, Value
from django.db.models.functions import Cast, Concat
from django.http import HttpRequest

from challenges.models import Enrollment, Invitation
from core.models import AuditEntry
from portal.audit_log.subjects import find_subjects
from portal.audit_log.wording import Wording, in_words
from web.admin import OrganizerAdmin

# A search follows the references of this many models at most.
_MOST_MODELS_SOUGHT = 50


class ChallengeFilter(admin.AllValuesFieldListFilter):
    """Filters the audit log by challenge, and offers no blank choice for entries that have none."""

    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        self.lookup_choices = self.lookup_choices.exclude(challenge="")


def _wording(entry: AuditEntry) -> Wording:
    """Return the entry's words, and work them out unless its page of the list has done so."""
    if "wording" not in vars(entry):
        vars(entry)["wording"] = in_words(entry, find_subjects([entry]))
    wording: Wording = vars(entry)["wording"]
    return wording


@admin.register(AuditEntry)
class AuditEntryAdmin(OrganizerAdmin):
    """The audit log, which organizers can read and search."""

    challenge_path = "challenge"
    list_display = ["at", "who", "what", "about", "details", "why", "challenge"]
    fields = ["at", "who", "what", "about", "details", "why", "challenge", "as_recorded"]
    list_filter = [("challenge", ChallengeFilter), "action"]
    list_select_related = ["actor", "team"]
    search_fields = ["action", "detail", "reason", "team__name", "actor__name"]

    def get_changelist_instance(self, request: HttpRequest) -> Any:
        """Return a page of the list, whose entries have had their references looked up all at once."""
        changelist = super().get_changelist_instance(request)
        subjects = find_subjects(changelist.result_list)
        for entry in changelist.result_list:
            vars(entry)["wording"] = in_words(entry, subjects)
        return changelist

    def get_search_results(
        self, request: HttpRequest, queryset: QuerySet[AuditEntry], search_term: str
    ) -> tuple[QuerySet[AuditEntry], bool]:
        """Find entries by their text, and by the names of models and addresses, which they only refer to.

        A model's name finds the entries that refer to it, and all that are about its team in its challenge.
        """
        found, may_repeat = super().get_search_results(request, queryset, search_term)
        if not (term := search_term.strip()):
            return found, may_repeat
        reference = Concat(Value("invitation "), Cast("pk", CharField()))
        invitations = Invitation.objects.filter(email__icontains=term).values(reference=reference)
        is_named = Q(detail__in=invitations)
        models = Enrollment.objects.filter(
            model__icontains=term, challenge__slug__in=queryset.values("challenge")
        )
        for pk, team_id, slug in models.values_list("pk", "team", "challenge__slug")[:_MOST_MODELS_SOUGHT]:
            is_named |= Q(challenge=slug) & (Q(team=team_id) | Q(detail__regex=rf"enrollment {pk}([^0-9]|$)"))
        return found | queryset.filter(is_named), may_repeat

    @admin.display(ordering="actor__name")
    def who(self, entry: AuditEntry) -> str:
        """Return who acted."""
        return _wording(entry).who

    @admin.display(ordering="action")
    def what(self, entry: AuditEntry) -> str:
        """Return the action."""
        return _wording(entry).what

    @admin.display(description="Model or team", ordering="team__name")
    def about(self, entry: AuditEntry) -> str:
        """Return whom the action was about."""
        return _wording(entry).about

    def details(self, entry: AuditEntry) -> str:
        """Return what exactly was done."""
        return _wording(entry).details

    def as_recorded(self, entry: AuditEntry) -> str:
        """Return the action and the detail as they are stored, with any file's whole hash."""
        return f"{entry.action}: {entry.detail}" if entry.detail else entry.action

    def why(self, entry: AuditEntry) -> str:
        """Return the reason."""
        return _wording(entry).why
