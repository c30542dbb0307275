"""Inviting teams by address, and handing an imported team to its owner."""

import datetime as dt
import re
from email.utils import getaddresses

from django.core import signing
from django.core.exceptions import ValidationError
from django.core.validators import validate_email
from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from challenges.models import Challenge, Enrollment, Invitation
from challenges.participants import enrollment
from core import audit
from core.mail import queue_mail
from formats.text import listing, quote
from teams.accounts import create_account
from teams.models import Team, name_key
from web.refusals import Refusal, invalid, require_reason

LASTS = dt.timedelta(days=30)
_SALT = "challenges.invitations"
_MOST_AT_ONCE = 500


def addresses_in(text: str) -> list[str]:
    """The addresses in a list from a spreadsheet or a mail program. One bad address refuses them all."""
    found = []
    for line in re.split(r"[\r\n;\t]", text):
        if "<" in line:
            found += [address for _, address in getaddresses([line])]
        else:
            found += re.findall(r"[^\s,]+", line)
    addresses = list(dict.fromkeys(address.lower() for address in found))
    if wrong := [quote(address) for address in addresses if not _is_address(address)]:
        raise invalid(f"Nothing was sent. These are no email addresses: {listing(wrong, 10)}.")
    if not 1 <= len(addresses) <= _MOST_AT_ONCE:
        raise invalid(f"Give from 1 to {_MOST_AT_ONCE} addresses.")
    return addresses


def _is_address(text: str) -> bool:
    try:
        validate_email(text)
    except ValidationError:
        return False
    return len(text) <= 254


def waiting(challenge: Challenge) -> QuerySet[Invitation]:
    return challenge.invitations.filter(accepted_by=None, sent_at__gt=timezone.now() - LASTS)


def key_of(invitation: Invitation) -> str:
    return signing.Signer(salt=_SALT).sign_object([invitation.pk, invitation.email])


def invited_by(key: str) -> Invitation:
    try:
        pk, email = signing.Signer(salt=_SALT).unsign_object(key)
    except signing.BadSignature:
        pk = email = None
    found = Invitation.objects.filter(pk=pk, email=email).first()
    if found is None or not waiting(found.challenge).filter(pk=pk).exists():
        raise Refusal("invitation_gone", "This invitation has been used, withdrawn or has run out.", 404)
    return found


@transaction.atomic
def invite(
    challenge: Challenge, addresses: list[str], actor: Team, reason: str, imported_team: Team | None = None
) -> list[str]:
    """Mail an invitation to each address. Returns those that were left out as enrolled already.

    A new invitation replaces an earlier one to the same address, or for the same imported team.
    """
    reason = require_reason(reason)
    challenge.lock()
    if not challenge.is_open:
        raise Refusal("not_open", "Open the challenge first: a team cannot see a draft.", 409)
    enrolled = set() if imported_team else {team.email for team in challenge.enrolled_teams()}
    for email in addresses:
        if email in enrolled:
            continue
        earlier = challenge.invitations.filter(accepted_by=None, imported_team=imported_team)
        (earlier if imported_team else earlier.filter(email=email)).delete()
        invitation = challenge.invitations.create(email=email, imported_team=imported_team)
        action = "handover offered" if imported_team else "team invited"
        audit.record(
            action,
            actor,
            challenge.slug,
            team=imported_team,
            detail=f"invitation {invitation.pk}",
            reason=reason,
        )
        context = {
            "invitation": invitation,
            "challenge": challenge,
            "reason": reason,
            "key": key_of(invitation),
        }
        queue_mail(email, "invitation", context | {"days": LASTS.days})
    return [email for email in addresses if email in enrolled]


@transaction.atomic
def revoke(invitation: Invitation, actor: Team) -> None:
    audit.record(
        "invitation withdrawn", actor, invitation.challenge.slug, detail=f"invitation {invitation.pk}"
    )
    invitation.delete()


def imported_models(invitation: Invitation) -> QuerySet[Enrollment]:
    return invitation.challenge.enrollments.filter(team=invitation.imported_team_id or 0)


def unapproved(invitation: Invitation, team: Team | None) -> QuerySet[Enrollment]:
    """The team's models that accepting approves: pending ones, and rejected ones if it was the addressee."""
    is_addressee = team is not None and team.email == invitation.email
    statuses = ["pending", "rejected"] if is_addressee else ["pending"]
    return invitation.challenge.enrollments.filter(team=team, status__in=statuses)


def account_for(invitation: Invitation, name: str, password: str) -> Team:
    """Create the invited team's account, with its address verified by the link.

    It may take the name of the imported team that it takes over, unless that is in other challenges too.
    """
    imported = invitation.imported_team
    is_only_here = imported and not imported.enrollments.exclude(challenge=invitation.challenge).exists()
    if imported and is_only_here and name_key(name) == imported.name_key:
        imported.name = f"Handed over {imported.pk}"
        imported.save()
    return create_account(invitation.email, name, password=password)


@transaction.atomic
def accept(invitation: Invitation, team: Team, model: str) -> list[Enrollment]:
    """Use up an invitation to take over, approve or enroll models, and return those models.

    The team has accepted the terms.
    """
    challenge = invitation.challenge
    challenge.lock()
    if team.is_staff and team.email != invitation.email:
        raise invalid(
            f"This is for {invitation.email}, and you are signed in as an organizer. Pass the link on."
        )
    if not waiting(challenge).filter(pk=invitation.pk).update(accepted_by=team):
        raise Refusal("invitation_gone", "This invitation has just been used or withdrawn.", 404)
    if invitation.imported_team:
        return _hand_over(invitation, team)
    if pending := list(unapproved(invitation, team)):
        for waiting_model in pending:
            enrollment.decide(waiting_model, Enrollment.Status.APPROVED, team, "The team was invited.")
        return pending
    return [enrollment.enroll(challenge, team, model, accepts_terms=True, is_invited=True)]


def _hand_over(invitation: Invitation, team: Team) -> list[Enrollment]:
    """Move the imported team's models to `team`, in this challenge only."""
    challenge, models = invitation.challenge, list(imported_models(invitation).select_related("team"))
    own = list(challenge.enrollments.filter(team=team))
    has_name = {name_key(row.model) for row in own} & {name_key(row.model) for row in models}
    if has_name or (own and not challenge.definition.participation.several_models):
        detail = (
            f"Your team is enrolled already, with {listing(row.model for row in own)}. Tell the organizers."
        )
        raise Refusal("already_enrolled", detail, 409)
    for number, row in enumerate(models, max((row.number for row in own), default=0) + 1):
        row.remember_names()
        row.team, row.number, row.imported_as = team, number, row.imported_as or row.model
        row.save(update_fields=["team", "number", "imported_as"])
        audit.record("model handed over", team, challenge.slug, team=team, detail=f"enrollment {row.pk}")
        queue_mail(team.email, "enrollment", {"enrollment": row, "challenge": challenge})
    enrollment.accept_terms(challenge, team)
    challenge.inputs_changed()
    return models
