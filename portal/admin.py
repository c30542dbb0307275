"""Accounts in the admin: who organizes what, and closing an account."""

from typing import Any

from allauth.account.models import EmailAddress
from allauth.mfa.models import Authenticator
from django import forms
from django.contrib import admin
from django.contrib.auth.models import Group
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render

from challenges.models import Challenge, Enrollment
from core import audit
from portal.audit_log import admin as audit_log_admin  # noqa: F401 (it registers itself)
from portal.closing import close_account
from teams.accounts import free_team_name, set_alias_use, signed_in
from teams.models import Team
from web.admin import OrganizerAdmin
from web.refusals import Refusal


class AccountForm(forms.ModelForm):  # type: ignore[type-arg]
    """Changes an account's name and rights, and the challenges that it organizes."""

    challenges = forms.ModelMultipleChoiceField(
        Challenge.objects.all(), label="Organizes", required=False, widget=forms.CheckboxSelectMultiple
    )

    class Meta:
        model = Team
        fields = ["name", "uses_alias", "is_active", "is_superuser", "is_staff"]

    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        self.initial["challenges"] = list(self.instance.organized.all())

    def clean_name(self) -> str:
        """Return the team's new name, or raise ValidationError if it is invalid or another team has it."""
        try:
            return free_team_name(self.cleaned_data["name"], self.instance)
        except Refusal as refusal:
            raise forms.ValidationError(refusal.detail) from refusal

    def clean(self) -> None:
        """Refuse to leave the site with no organizer, and let each challenge's organizer into the admin."""
        data = self.cleaned_data
        will_organize_site = data.get("is_superuser") and data.get("is_active")
        other_organizers = Team.objects.site_organizers().exclude(pk=self.instance.pk)
        if not will_organize_site and not other_organizers.exists():
            raise forms.ValidationError("The site needs one organizer who can sign in.")
        data["is_staff"] = data.get("is_staff") or bool(data.get("challenges"))


@admin.register(Team)
class AccountAdmin(OrganizerAdmin):
    """The list of accounts, in which the site's organizers change and close them."""

    form = AccountForm
    list_display = ["name", "email", "alias", "is_staff", "is_active", "created_at"]
    list_filter = ["is_staff", "is_active", "is_archived"]
    search_fields = ["name", "email", "alias", "members__name"]
    readonly_fields = ["email", "alias", "people"]
    fields = [
        "name",
        "email",
        "alias",
        "people",
        "uses_alias",
        "is_active",
        "is_superuser",
        "is_staff",
        "challenges",
    ]
    actions = ["remove_second_factor", "close"]

    def has_change_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        """Let only the site's organizers change an account, and only while it is not closed."""
        is_closed = obj and obj.closed_at
        return request.user.is_superuser and not is_closed

    def get_fields(self, request: HttpRequest, obj: Any = None) -> Any:
        """Return the fields to show. An account that cannot be changed shows its name and closing time."""
        if self.has_change_permission(request, obj):
            return super().get_fields(request, obj)
        return ["name", "closed_at"]

    @admin.display(description="Members")
    def people(self, team: Team) -> str:
        """Return the name, institution and address of each of the team's members, on one line."""
        members = []
        for member in team.members.all():
            details = (member.name, member.institution, member.email)
            members.append(", ".join(detail for detail in details if detail))
        return "; ".join(members)

    def save_model(self, request: HttpRequest, obj: Team, form: Any, change: bool) -> None:
        """Save the account and what it organizes, and record the change in the audit log.

        If the name changes, the team's models first remember the old one.
        """
        if "name" in form.changed_data:
            for enrollment in Enrollment.objects.filter(team=obj).select_related("team"):
                enrollment.remember_names()
        obj.save()
        set_alias_use(obj, obj.uses_alias)
        obj.organized.set(form.cleaned_data["challenges"])
        audit.record("account changed", request.user, team=obj, detail=", ".join(form.changed_data))

    @admin.action(description="Remove the second factor of the selected accounts")
    def remove_second_factor(self, request: HttpRequest, teams: QuerySet[Team]) -> None:
        """Delete each selected account's second factors, and record that in the audit log."""

        def remove(team: Team) -> None:
            """Delete the team's authenticators, and record that in the audit log."""
            Authenticator.objects.filter(user=team).delete()
            audit.record("second factor removed", request.user, team=team)

        self.apply(request, teams, remove, "Reset")

    @admin.action(description="Close the selected accounts and remove their personal details")
    def close(self, request: HttpRequest, teams: QuerySet[Team]) -> HttpResponse | None:
        """Show a page that asks for confirmation or, once that is given, close the selected accounts."""
        if "confirmed" not in request.POST:
            context = {"teams": teams, "title": "Close these accounts?"}
            return render(request, "organizer/close_accounts.html", context)
        self.apply(request, teams, lambda team: close_account(team, signed_in(request.user)), "Closed")
        return None


def hide_library_tables() -> None:
    """Take the tables of groups, addresses and second factors out of the admin.

    They would let an organizer change addresses and read second-factor secrets past the audit log.
    """
    for model in (Group, EmailAddress, Authenticator):
        if admin.site.is_registered(model):
            admin.site.unregister(model)
