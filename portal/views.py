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
from descriptions.models import IncomingMail
from participation.eligibility import checklists
from portal.closing import close_account
from results.audience import Results
from results.overview import taking_part, what_is_forecast
from results.views.front import latest_outlook
from teams.accounts import signed_in
from teams.models import Team
from web.forms import bind, done, form_page
from web.refusals import invalid

_PICTURES = 3


def home(request: HttpRequest) -> HttpResponse:
    challenges = list(visible_challenges(request.user))
    cards: list[dict[str, Any]] = [
        {
            "challenge": own,
            "next_round": next_round(own),
            "forecast": what_is_forecast(own),
            **taking_part(own),
        }
        for own in challenges
    ]
    cards.sort(key=lambda card: card["next_round"] is None)
    context: dict[str, Any] = {"cards": cards}
    if isinstance(request.user, Team):
        enrolled = set(request.user.enrollments.values_list("challenge", flat=True))
        own = [
            row
            for challenge in challenges
            if challenge.pk in enrolled
            for row in checklists(challenge, team=request.user)
        ]
        context["checklists"] = sorted(
            own, key=lambda row: row.next_deadline[1].timestamp() if row.next_deadline else float("inf")
        )
        context["to_confirm"] = IncomingMail.objects.filter(
            claimed_team=request.user, status=IncomingMail.Status.UNCONFIRMED
        )
    if not context.get("checklists"):  # A team that comes for a deadline does not wait for pictures.
        published = [card for card in cards if card["challenge"].forecasts_published]
        for card in published[:_PICTURES]:
            card |= latest_outlook(Results(card["challenge"]))
        context["featured"] = next((card for card in published if "chart" in card), None)
    return render(request, "home.html", context)


class CloseForm(forms.Form):
    name = forms.CharField(label="Type the team's name to confirm")


@login_required
@reauthentication_required
def close(request: HttpRequest) -> HttpResponse:
    team = signed_in(request.user)

    def act(data: dict[str, Any]) -> HttpResponse:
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
        act,
        title="Close the account",
        intro=intro,
        submit="Close it for good",
    )
