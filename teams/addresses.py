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
_LINK_LIFETIME = dt.timedelta(days=3)


def is_verified(team: Team) -> bool:
    """Return whether an account's present email address has been verified."""
    return bool(EmailAddress.objects.filter(user=team, email=team.email, verified=True).exists())


@transaction.atomic
def request_address(team: Team, email: str) -> None:
    """Send a link to confirm a new address. Where no mail can be sent, the address changes at once.

    It refuses the account's present address. A new request makes the link for any other address useless.
    """
    email = email.strip().lower()
    if email == team.email:
        raise invalid("That is your address already.")
    if not settings.PORTAL_MAIL_SERVER:
        change_address(team, email, verified=False)
        return
    team.requested_email = email
    team.save(update_fields=["requested_email"])
    key = signing.dumps([team.pk, team.email, email], salt=_SALT)
    queue_mail(email, "new_address", {"key": key, "days": _LINK_LIFETIME.days}, owner=team)


def cancel_request(team: Team) -> None:
    """Forget the new address that a team asked for, so that its link no longer works."""
    team.requested_email = ""
    team.save(update_fields=["requested_email"])


def requested_by(key: str) -> Team | None:
    """Return the account whose new address a link's key confirms, or None if it expired or was cancelled."""
    try:
        team_id, old_email, new_email = signing.loads(key, salt=_SALT, max_age=_LINK_LIFETIME)
    except signing.BadSignature:
        return None
    return Team.objects.filter(pk=team_id, email=old_email, requested_email=new_email, is_active=True).first()


def change_address(team: Team, email: str, *, verified: bool, by_organizer: bool = False) -> None:
    """Give an account a new email address, or refuse if another account has it.

    Any requested address is forgotten. The old address is told and the change is logged, unless an organizer
    makes it: `hand_account_on` then does both in its own words.
    """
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
    """Give an account a new address as an organizer, and remove its password and second factor.

    Its API tokens are revoked, or else marked for review. Both addresses are told, with the reason. It
    refuses a blank reason, a closed account, the actor's own account, and an address that any account has.
    The caller must check that the actor may do this. `challenge` is the slug under which the change is
    logged.
    """
    reason = require_reason(reason)
    email = email.strip().lower()
    former_email = team.email
    if team.closed_at or team == actor:
        raise Refusal("not_possible", "This is not for a closed account, nor for your own.", 409)
    if email == former_email:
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
    for recipient in (former_email, email):
        context = {"team": team, "reason": reason, "is_new": recipient == email}
        queue_mail(recipient, "account_handed_on", context, owner=team)
