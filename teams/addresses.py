"""Changing an account's address. It changes whole or not at all, and belongs to one account."""

import datetime as dt

from allauth.account.models import EmailAddress
from allauth.mfa.models import Authenticator
from django.conf import settings
from django.core import signing
from django.db import IntegrityError, transaction

from core import audit
from core.mail import queue_mail
from teams.models import Team
from web.refusals import Refusal, invalid, require_reason

_SALT = "teams.addresses"
_LINK_LASTS = dt.timedelta(days=3)


def is_verified(team: Team) -> bool:
    return bool(EmailAddress.objects.filter(user=team, email=team.email, verified=True).exists())


@transaction.atomic
def request_address(team: Team, email: str) -> None:
    """Send a link to the new address. Where no mail can be sent, the address changes at once."""
    email = email.strip().lower()
    if email == team.email:
        raise invalid("That is your address already.")
    if not settings.PORTAL_MAIL_SERVER:
        change_address(team, email, verified=False)
        return
    team.requested_email = email
    team.save(update_fields=["requested_email"])
    key = signing.dumps([team.pk, team.email, email], salt=_SALT)
    queue_mail(email, "new_address", {"key": key, "days": _LINK_LASTS.days}, owner=team)


def cancel_request(team: Team) -> None:
    team.requested_email = ""
    team.save(update_fields=["requested_email"])


def requested_by(key: str) -> Team | None:
    """The account whose change of address a link confirms. None if it has expired or been cancelled."""
    try:
        pk, old, new = signing.loads(key, salt=_SALT, max_age=_LINK_LASTS)
    except signing.BadSignature:
        return None
    return Team.objects.filter(pk=pk, email=old, requested_email=new, is_active=True).first()


def change_address(team: Team, email: str, *, verified: bool, by_organizer: bool = False) -> None:
    try:
        with transaction.atomic():
            if not by_organizer:
                queue_mail(team.email, "address_changed", {"team": team, "email": email})
                audit.record("address changed", team, team=team)
            Team.objects.filter(pk=team.pk).update(email=email, requested_email="")
            EmailAddress.objects.filter(user=team).delete()
            EmailAddress.objects.create(user=team, email=email, verified=verified, primary=True)
    except IntegrityError:
        detail = (
            f"Another account has the address {email}, so yours stays as it is. If that account was "
            "made by mistake or never verified, ask the organizers to close it, and try again."
        )
        raise Refusal("email_taken", detail, 409) from None
    team.refresh_from_db(fields=["email", "requested_email"])


@transaction.atomic
def hand_account_on(
    team: Team, email: str, actor: Team, reason: str, challenge: str = "", *, revoke_tokens: bool
) -> None:
    """As an organizer, give an account a new address, and remove its password and second factor."""
    reason, email, former = require_reason(reason), email.strip().lower(), team.email
    if team.closed_at or team == actor:
        raise Refusal("not_possible", "This is not for a closed account, nor for your own.", 409)
    if email == former:
        raise invalid("That is its address already.")
    if Team.objects.filter(email=email).exists():
        raise Refusal("email_taken", f"Another account has the address {email}. Give another.", 409)
    change_address(team, email, verified=True, by_organizer=True)
    team.set_unusable_password()
    team.save(update_fields=["password"])
    Authenticator.objects.filter(user=team).delete()
    if revoke_tokens:
        team.tokens.all().delete()
    else:
        team.tokens.update(predates_password=True)
    audit.record("address changed by an organizer", actor, challenge, team=team, reason=reason)
    for to in (former, email):
        queue_mail(
            to, "account_handed_on", {"team": team, "reason": reason, "is_new": to == email}, owner=team
        )
