"""The team's fields in allauth's sign-up form. allauth imports this module before its own forms."""

from typing import Any

from django import forms
from django.http import HttpRequest

from teams.accounts import free_team_name
from teams.models import NAME_LENGTH, Team
from web.refusals import Refusal


class SignupForm(forms.Form):
    """The field for the team name, which allauth adds to its sign-up form."""

    name = forms.CharField(
        label="Team name", max_length=NAME_LENGTH, help_text="One account serves the whole team."
    )
    field_order = ["name"]

    def clean_name(self) -> str:
        """Return the team name tidied, or reject it if it is malformed or taken."""
        try:
            return free_team_name(self.cleaned_data["name"])
        except Refusal as refusal:
            raise forms.ValidationError(refusal.detail) from refusal

    def signup(self, request: HttpRequest, user: Team) -> Any:
        """Do nothing. allauth requires this method, but the adapter has saved the name already."""
