"""The organizer's page that withholds a location's ensemble for a round."""

from typing import Any

from django import forms
from django.http import HttpRequest, HttpResponse
from django.views.decorators.http import require_POST

from challenges.access import get_round, organizer_page
from challenges.models import Challenge
from challenges.views.organizer import action_page
from scoring.ensembles.withholding import lift, withhold
from teams.models import Team
from web.forms import bind, done


class WithholdForm(forms.Form):
    """A location to withhold, and why."""

    location = forms.CharField(
        max_length=150, help_text="Its name or its code.", widget=forms.TextInput({"list": "locations"})
    )
    reason = forms.CharField(max_length=500, help_text="The public sees it in place of the forecast.")


@organizer_page
def withhold_page(request: HttpRequest, challenge: Challenge, organizer: Team, round: str) -> HttpResponse:
    """List a round's withheld locations, and let the organizer withhold another."""
    chosen_round = get_round(challenge, round)

    def save(data: dict[str, Any]) -> HttpResponse:
        """Withhold the location, and show the page again."""
        withholding = withhold(chosen_round, data["location"], data["reason"], organizer)
        message = f"The ensemble for {withholding.location} is withheld in round {round}."
        return done(request, message, "run-withhold", challenge.slug, round)

    return action_page(
        request,
        challenge,
        bind(request, WithholdForm),
        save,
        template="organizer/withhold.html",
        title=f"Withhold a location in round {round}",
        submit="Withhold",
        round=chosen_round,
    )


@organizer_page
@require_POST
def lift_withholding(
    request: HttpRequest, challenge: Challenge, organizer: Team, round: str, id: int
) -> HttpResponse:
    """Stop withholding a location. A second click finds nothing to do, and says the same."""
    for withholding in get_round(challenge, round).withholdings.filter(pk=id):
        lift(withholding, organizer)
    return done(request, "The location is no longer withheld.", "run-withhold", challenge.slug, round)
