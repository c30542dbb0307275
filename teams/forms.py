"""The forms of a team's account pages."""

from typing import Any

from django import forms

from teams.accounts import may_rename_itself
from teams.models import NAME_LENGTH, Scope, Team
from teams.scopes import scopes_offered_to


class PreferencesForm(forms.Form):
    """A team's name while it may change that, and its choices about its alias and about mail."""

    name = forms.CharField(
        label="Team name",
        max_length=NAME_LENGTH,
        required=False,
        help_text="You can change it until you enroll. After that, ask the organizers.",
    )
    uses_alias = forms.BooleanField(
        label="Appear under an alias",
        required=False,
        help_text=(
            "Public pages and downloads then show a name such as Team A, and not your team, "
            "model or description."
        ),
    )
    wants_reminders = forms.BooleanField(
        label="Remind us by email when we owe something before a deadline", required=False
    )
    wants_results = forms.BooleanField(
        label="Email us how we did when a round is scored",
        required=False,
        help_text="The mail comes once the organizers have published the scores.",
    )

    def __init__(self, *args: Any, team: Team, **options: Any) -> None:
        super().__init__(*args, **options)
        if not may_rename_itself(team):
            del self.fields["name"]


class TokenForm(forms.Form):
    """The form that makes a new API token."""

    label = forms.CharField(label="What is the token for?", max_length=60)

    def __init__(self, *args: Any, team: Team, **options: Any) -> None:
        super().__init__(*args, **options)
        self.fields["scope"] = forms.TypedChoiceField(
            label="What may it do?",
            choices=[(scope.value, scope.label) for scope in scopes_offered_to(team)],
            initial=Scope.EVERYTHING,
            # A program that sends only a label gets a token with all rights.
            required=False,
            empty_value=Scope.EVERYTHING,
            widget=forms.RadioSelect,
            help_text="Give a job no more than it needs. Every token can also read what is public.",
        )


class AddressForm(forms.Form):
    """The form that gives an account a new email address."""

    email = forms.EmailField(label="New address", max_length=254)


class ResendForm(forms.Form):
    """The form that asks for a new verification link."""

    email = forms.EmailField()
