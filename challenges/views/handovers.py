"""The page on which an organizer hands many imported teams to their owners."""

from collections.abc import Sequence
from typing import Any

from django import forms
from django.http import HttpRequest, HttpResponse

from challenges.access import organizer_page
from challenges.models import Challenge
from challenges.participants import handovers
from challenges.views.invitations import status_of
from challenges.views.organizer import action_page
from formats.text import counted
from teams.models import Team
from web.forms import bind, done, mailed_reason_field, text_area

# Django refuses a form with over 1,000 fields. Further teams can be pasted.
_MOST_BOXES = 500


class OwnersForm(forms.Form):
    """Takes the owners' addresses, in a box for each imported team or as pasted lines."""

    pasted = text_area(
        5,
        label="Or paste a list",
        required=False,
        help_text="On each line, the name of a team or of one of its models, and then the address.",
    )
    reason = mailed_reason_field()

    def __init__(self, *args: Any, teams: Sequence[Team], **options: Any) -> None:
        super().__init__(*args, **options)
        self.box_names = {team: f"owner_{team.pk}" for team in teams[:_MOST_BOXES]}
        for team, name in self.box_names.items():
            widget = forms.EmailInput({"autocomplete": "off"})
            self.fields[name] = forms.CharField(label=team.name, required=False, widget=widget)


@organizer_page
def hand_over(request: HttpRequest, challenge: Challenge, organizer: Team) -> HttpResponse:
    """Show the imported teams that have no owner yet, and invite the owners whose addresses are given."""
    teams = handovers.imported_teams(challenge)
    form = bind(request, OwnersForm, teams=teams)

    def act(data: dict[str, Any]) -> HttpResponse:
        """Send all of the invitations, or none if any address is wrong."""
        typed = {team: data[name] for team, name in form.box_names.items()}
        owners = handovers.read_owners(teams, typed, data["pasted"])
        sent = handovers.hand_over(challenge, owners, organizer, data["reason"])
        message = f"Invited the owners of {counted(sent, 'team')}."
        if sent < len(owners):
            message += f" Invited already: {len(owners) - sent:,}."
        return done(request, message, "run-hand-over", challenge.slug)

    unaccepted = challenge.invitations.filter(accepted_by=None, imported_team__isnull=False)
    statuses = {invitation.imported_team_id: status_of(invitation) for invitation in unaccepted}
    return action_page(
        request,
        challenge,
        form,
        act,
        template="organizer/handovers.html",
        title="Hand over imported teams",
        rows=[(team, form[name], statuses.get(team.pk)) for team, name in form.box_names.items()],
        teams_without_box=len(teams) - len(form.box_names),
    )
