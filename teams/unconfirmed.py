"""A sign-up whose link has not been followed yet: correcting its address, and settling its name."""

from contextlib import suppress
from typing import Any

from django.contrib import messages
from django.db import transaction
from django.db.models import ProtectedError
from django.http import HttpRequest

from core.models import OutgoingMail
from teams.accounts import rename
from teams.models import Team
from web.refusals import Refusal

# Under this key, the session has the sign-up that its browser has made or has given the password of.
_SESSION_KEY = "sign_up"


def remember_sign_up(request: HttpRequest, team: Team | None) -> None:
    """Note in the session where a link was sent, so that the next page can show it and offer to correct it.

    `team` is None if the address has an account already. The page must then look just the same, so that it
    does not tell a stranger who has an account.
    """
    if team is None:
        name = " ".join(request.POST.get("name", "").split())
        email = request.POST.get("email", "").strip().lower()
        can_correct = True
    else:
        name = team.wanted_name or team.name
        email = team.email
        can_correct = Team.objects.unconfirmed().filter(pk=team.pk).exists()
    request.session[_SESSION_KEY] = {
        "id": team.pk if team else None,
        "name": name,
        "email": email,
        "can_correct": can_correct,
    }


def take_wanted_name(team: Team) -> bool:
    """Give a team back the name that it signed up with, and return False if another team now holds that."""
    if not team.wanted_name:
        return True
    try:
        rename(team, team.wanted_name)
    except Refusal:
        return False
    _forget_wanted_name(team)
    return True


def settle_name(request: HttpRequest, team: Team) -> None:
    """Give a team that signs in the name that it signed up with, or tell it once that it has lost that."""
    if take_wanted_name(team):
        return
    messages.warning(
        request,
        f"Another team took the name {team.wanted_name} before you had verified your address, so yours "
        f"is {team.name}. You can choose another under Account, until you enroll.",
    )
    _forget_wanted_name(team)


def _forget_wanted_name(team: Team) -> None:
    """Note that the team no longer waits for the name that it signed up with."""
    team.wanted_name = ""
    team.save(update_fields=["wanted_name"])


def discard(team_id: int) -> None:
    """Delete an account and its mail if it is still unconfirmed, so that its link no longer works.

    An account that other records refer to stays. It holds no name all the same.
    """
    with suppress(ProtectedError), transaction.atomic():
        for team in Team.objects.unconfirmed().filter(pk=team_id):
            OutgoingMail.objects.filter(owner=team).delete()
            team.delete()


def remembered_sign_up(request: HttpRequest) -> dict[str, Any]:
    """Return what `remember_sign_up` has noted in the session, which may be nothing."""
    return dict(request.session.get(_SESSION_KEY, {}))
