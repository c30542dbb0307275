"""The page that invites the teams of an earlier challenge."""

from typing import Any

from django import forms
from django.http import HttpRequest, HttpResponse

from challenges.access import organized_by, organizer_page
from challenges.edits.publishing import set_switches
from challenges.models import Challenge
from challenges.participants import returning
from challenges.views.organizer import action_page, confirming_edit
from exchange.models import Origin
from formats.text import counted
from teams.models import Team
from web.forms import bind, done, mailed_reason_field
from web.refusals import not_found


class InviteAgainForm(forms.Form):
    """Takes what the invitations say."""

    reason = mailed_reason_field()


def last_season(challenge: Challenge, organizer: Team) -> Challenge | None:
    """Return the challenge that this one is a copy of, if the organizer runs that one too."""
    sources = Origin.objects.filter(challenge=challenge).values("source")
    return organized_by(organizer).filter(pk__in=sources).first()


def open_and_invite(
    request: HttpRequest, challenge: Challenge, earlier: Challenge, organizer: Team, reason: str
) -> HttpResponse:
    """Open the challenge if it is a draft, invite the earlier one's teams, and go on to the invitations."""
    message = "" if challenge.is_open else "The challenge is open. "
    with confirming_edit(request, challenge) as notices:
        notices += set_switches(challenge, organizer, is_open=True)
        invited = returning.invite_again(challenge, earlier, organizer, reason)
    if invited:
        message += f"Invited {counted(invited, 'team')} of {earlier.title}."
    else:
        message += f"No team of {earlier.title} was left to invite."
    return done(request, message, "run-invite", challenge.slug)


@organizer_page
def invite_again(request: HttpRequest, challenge: Challenge, organizer: Team) -> HttpResponse:
    """Show who of an earlier challenge would be invited and who would not, and send the invitations.

    The address names that challenge as `?from=SLUG`. For a copy, it is the copy's source by default.
    """
    others = list(organized_by(organizer).exclude(pk=challenge.pk))
    earlier = last_season(challenge, organizer)
    if slug := request.GET.get("from"):
        earlier = next((other for other in others if other.slug == slug), None)

    def act(data: dict[str, Any]) -> HttpResponse:
        """Send the invitations."""
        if earlier is None:
            raise not_found("challenge")
        return open_and_invite(request, challenge, earlier, organizer, data["reason"])

    teams = returning.earlier_teams(challenge, earlier) if earlier else []
    return action_page(
        request,
        challenge,
        bind(request, InviteAgainForm, initial={"reason": earlier and returning.usual_message(earlier)}),
        act,
        template="organizer/earlier_teams.html",
        title="Invite last season's teams",
        submit="Invite them" if challenge.is_open else "Open the challenge, and invite them",
        others=others,
        earlier=earlier,
        invited=[row for row in teams if not row.obstacle],
        not_invited=[row for row in teams if row.obstacle],
    )
