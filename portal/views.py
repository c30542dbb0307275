"""The home page, and closing one's account."""

from typing import Any

from allauth.account.decorators import reauthentication_required
from django import forms
from django.contrib.auth import logout
from django.contrib.auth.decorators import login_required
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render

from challenges.access import visible_challenges
from challenges.deadlines import next_round
from challenges.models import Challenge
from descriptions.models import IncomingMail
from participation.eligibility import Checklist, checklists
from portal.closing import close_account
from results.audience import Results
from results.overview import taking_part, what_is_forecast
from results.views.front import latest_outlook
from teams.accounts import signed_in
from teams.models import Team
from web.forms import bind, done, form_page
from web.refusals import invalid

# The home page draws the latest forecast of at most this many challenges.
_PICTURES = 3


def home(request: HttpRequest) -> HttpResponse:
    """Show a card for each visible challenge, those with a round to come first, and a team's checklists.

    A team also sees the mail that it is asked to confirm. Whoever has no checklist sees the latest
    published forecasts of the first few challenges.
    """
    challenges = list(visible_challenges(request.user))
    cards = [_challenge_card(challenge) for challenge in challenges]
    cards.sort(key=lambda card: card["next_round"] is None)
    context: dict[str, Any] = {"cards": cards}
    if isinstance(request.user, Team):
        context["checklists"] = _checklists_by_deadline(request.user, challenges)
        context["to_confirm"] = IncomingMail.objects.filter(
            claimed_team=request.user, status=IncomingMail.Status.UNCONFIRMED
        )
    if not context.get("checklists"):  # A team that comes for a deadline does not wait for pictures.
        published_cards = [card for card in cards if card["challenge"].forecasts_published]
        for card in published_cards[:_PICTURES]:
            card.update(latest_outlook(Results(card["challenge"])))
        context["featured"] = next((card for card in published_cards if "chart" in card), None)
    return render(request, "home.html", context)


def _challenge_card(challenge: Challenge) -> dict[str, Any]:
    """Return what the home page says of a challenge: its next round, what is forecast, and who takes part."""
    return {
        "challenge": challenge,
        "next_round": next_round(challenge),
        "forecast": what_is_forecast(challenge),
        **taking_part(challenge),
    }


def _checklists_by_deadline(team: Team, challenges: list[Challenge]) -> list[Checklist]:
    """Return the checklist of each of the team's models in the challenges, the nearest deadline first."""
    enrolled_ids = set(team.enrollments.values_list("challenge", flat=True))
    team_checklists = []
    for challenge in challenges:
        if challenge.pk in enrolled_ids:
            team_checklists += checklists(challenge, team=team)
    return sorted(team_checklists, key=_next_deadline_timestamp)


def _next_deadline_timestamp(checklist: Checklist) -> float:
    """Return the model's next deadline as a Unix time, or infinity if it has none."""
    if not checklist.next_deadline:
        return float("inf")
    _, deadline = checklist.next_deadline
    return deadline.timestamp()


class CloseForm(forms.Form):
    """Asks a team to type its name before its account is closed."""

    name = forms.CharField(label="Type the team's name to confirm")


@login_required
@reauthentication_required
def close(request: HttpRequest) -> HttpResponse:
    """Show the form with which a team closes its own account, and close it on a confirmed POST."""
    team = signed_in(request.user)

    def close_and_sign_out(data: dict[str, Any]) -> HttpResponse:
        """Close the account and sign the team out, or refuse if the typed name is not the team's."""
        if data["name"] != team.name:
            raise invalid(f"That is not {team.name}.")
        close_account(team, team)
        logout(request)
        return done(request, "The account is closed.", "home")

    intro = (
        "Your name, address, members, descriptions, data requests and mail are removed for good. "
        "Your forecasts and their scores stay, under an alias. This cannot be undone."
    )
    return form_page(
        request,
        bind(request, CloseForm),
        close_and_sign_out,
        title="Close the account",
        intro=intro,
        submit="Close it for good",
    )
