"""Inviting teams by address, and handing an imported team to its owner."""

import datetime as dt
import re
import uuid
from collections.abc import Mapping
from email.utils import getaddresses

from django.core import signing
from django.core.exceptions import ValidationError
from django.core.validators import validate_email
from django.db import transaction
from django.db.models import Q, QuerySet
from django.utils import timezone

from challenges.models import Challenge, Enrollment, Extension, Invitation
from challenges.participants import enrollment
from core import audit
from core.mail import queue_mail
from core.models import OutgoingMail, Work
from formats.text import listing, quote
from teams.accounts import create_account, set_alias_use
from teams.models import Team, name_key
from web.refusals import Refusal, invalid, require_reason

LASTS = dt.timedelta(days=30)
# The links that have been mailed are signed with this, so it must never change.
_SALT = "challenges.invitations"
_MOST_AT_ONCE = 500
_LONGEST_ADDRESS = 254


def addresses_in(text: str) -> list[str]:
    """Return the distinct addresses, in lower case, in a list from a spreadsheet or a mail program.

    One bad address refuses them all. A list with no address, or with over 500, is refused too.
    """
    written = []
    for line in re.split(r"[\r\n;\t]", text):
        if "<" in line:  # A mail program writes "Name <address>".
            written += [address for _, address in getaddresses([line])]
        else:
            written += re.findall(r"[^\s,]+", line)
    addresses = list(dict.fromkeys(address.lower() for address in written))
    malformed = [quote(address) for address in addresses if not is_address(address)]
    if malformed:
        raise invalid(f"Nothing was sent. These are no email addresses: {listing(malformed, 10)}.")
    if not 1 <= len(addresses) <= _MOST_AT_ONCE:
        raise invalid(f"Give from 1 to {_MOST_AT_ONCE} addresses.")
    return addresses


def is_address(text: str) -> bool:
    """Return whether the text is one email address that is short enough to store."""
    try:
        validate_email(text)
    except ValidationError:
        return False
    return len(text) <= _LONGEST_ADDRESS


def waiting(challenge: Challenge) -> QuerySet[Invitation]:
    """Return the challenge's invitations that have neither been accepted nor run out."""
    return challenge.invitations.filter(accepted_by=None, sent_at__gt=timezone.now() - LASTS)


def has_run_out(invitation: Invitation) -> bool:
    """Return whether the invitation's link is too old to work."""
    return invitation.sent_at <= timezone.now() - LASTS


def mail_of(invitation: Invitation) -> OutgoingMail | None:
    """Return the message in the outbox that has the invitation's link, or None."""
    return OutgoingMail.objects.filter(to=invitation.email, body__contains=key_of(invitation)).first()


def key_of(invitation: Invitation) -> str:
    """Return the signed key that an invitation's link carries."""
    return signing.Signer(salt=_SALT).sign_object([invitation.pk, invitation.email])


def invited_by(key: str) -> Invitation:
    """Return the invitation that a link's key stands for, or raise a 404 if it cannot be accepted."""
    try:
        pk, email = signing.Signer(salt=_SALT).unsign_object(key)
    except signing.BadSignature:
        raise _invitation_gone() from None
    invitation = Invitation.objects.filter(pk=pk, email=email).first()
    if invitation is None or not waiting(invitation.challenge).filter(pk=pk).exists():
        raise _invitation_gone()
    return invitation


def _invitation_gone() -> Refusal:
    """Return the refusal for a link that leads to no invitation that can still be accepted."""
    return Refusal("invitation_gone", "This invitation has been used, withdrawn or has run out.", 404)


@transaction.atomic
def invite(
    challenge: Challenge, addresses: list[str], actor: Team, reason: str, imported_team: Team | None = None
) -> list[str]:
    """Mail an invitation to each address, and return the addresses that were left out as enrolled already.

    With `imported_team`, the invitation hands that team's models to whoever accepts it. A new invitation
    replaces an earlier one to the same address, or for the same imported team. A blank reason is refused, and
    so is a challenge that is a draft.
    """
    reason = require_reason(reason)
    lock_open(challenge)
    enrolled_addresses = set()
    if not imported_team:
        enrolled_addresses = {team.email for team in challenge.enrolled_teams()}
    for email in addresses:
        if email not in enrolled_addresses:
            invitation = Invitation(
                challenge=challenge, email=email, reason=reason, imported_team=imported_team
            )
            send(invitation, actor)
    return [email for email in addresses if email in enrolled_addresses]


def lock_open(challenge: Challenge) -> None:
    """Lock the challenge, and refuse if it is a draft."""
    challenge.lock()
    if not challenge.is_open:
        raise Refusal("not_open", "Open the challenge first: a team cannot see a draft.", 409)


def send(invitation: Invitation, actor: Team) -> None:
    """Store, log and mail a new invitation, in place of any unaccepted one for the same purpose.

    If the one that it replaces offered a team's earlier models, it offers them too. The caller has locked the
    challenge.
    """
    challenge = invitation.challenge
    replaced = challenge.invitations.filter(accepted_by=None, imported_team=invitation.imported_team)
    if not invitation.imported_team:
        is_for_the_same = Q(email=invitation.email)
        if invitation.returning_team:
            is_for_the_same |= Q(returning_team=invitation.returning_team)
        replaced = replaced.filter(is_for_the_same)
    for earlier in replaced:
        if not invitation.returning_team:
            invitation.returning_team = earlier.returning_team
            invitation.earlier_challenge = earlier.earlier_challenge
        _delete(earlier)
    invitation.save()
    action = "handover offered" if invitation.imported_team else "team invited"
    audit.record(
        action,
        actor,
        challenge.slug,
        team=invitation.imported_team or invitation.returning_team,
        detail=f"invitation {invitation.pk}",
        reason=invitation.reason,
    )
    context = {
        "invitation": invitation,
        "challenge": challenge,
        "reason": invitation.reason,
        "models": [row.model for row in offered_models(invitation, None)],
        "key": key_of(invitation),
        "days": LASTS.days,
    }
    # The audit log finds the address by this key once the invitation is deleted. Its end is random, since a
    # restored site may use an id again, and a key that has been used sends nothing.
    mail_key = f"invitation:{invitation.pk}:{uuid.uuid4().hex}"
    queue_mail(invitation.email, "invitation", context, key=mail_key)


@transaction.atomic
def send_again(invitation: Invitation, email: str, actor: Team) -> None:
    """Replace an invitation by a new one to the same address, or to a corrected one. The old link ends.

    It refuses a bad address, that of a team which is enrolled already, a draft, and an invitation that has
    been accepted, withdrawn or replaced meanwhile.
    """
    challenge = invitation.challenge
    email = email.strip().lower()
    if not is_address(email):
        raise invalid(f"Nothing was sent. {quote(email)} is no email address.")
    lock_open(challenge)
    if not challenge.invitations.filter(pk=invitation.pk, accepted_by=None).exists():
        raise _invitation_gone()
    is_enrolled = any(team.email == email for team in challenge.enrolled_teams())
    if is_enrolled and not invitation.imported_team:
        raise invalid(f"Nothing was sent. The team of {email} is enrolled already.")
    _delete(invitation)
    replacement = Invitation(
        challenge=challenge,
        email=email,
        reason=invitation.reason,
        imported_team=invitation.imported_team,
        returning_team=invitation.returning_team,
        earlier_challenge=invitation.earlier_challenge,
    )
    send(replacement, actor)


@transaction.atomic
def revoke(invitation: Invitation, actor: Team) -> None:
    """Withdraw an invitation, so that its link no longer works."""
    audit.record(
        "invitation withdrawn", actor, invitation.challenge.slug, detail=f"invitation {invitation.pk}"
    )
    _delete(invitation)


def _delete(invitation: Invitation) -> None:
    """Delete an invitation. If its mail has not gone out, that is given up, since its link is dead."""
    if mail := mail_of(invitation):
        unsent = mail.row().filter(state__in=[Work.State.WAITING, Work.State.FAILED])
        unsent.update(
            state=Work.State.DONE, last_error=mail.last_error or "The invitation was withdrawn or replaced."
        )
    invitation.delete()


def models_to_bring_back(earlier: Challenge) -> QuerySet[Enrollment]:
    """Return the models of an earlier challenge that their teams can be invited with.

    Those are the approved ones, but not the imported copies of what a portal built.
    """
    return earlier.enrollments.filter(status=Enrollment.Status.APPROVED, competes=True)


def offered_models(invitation: Invitation, team: Team | None) -> list[Enrollment]:
    """Return the earlier challenge's models that the invitation offers to enroll for that team.

    Any that the team has enrolled by itself meanwhile are left out. An ordinary invitation offers none.
    """
    challenge = invitation.challenge
    if not invitation.earlier_challenge:
        return []
    enrolled = list(challenge.enrollments.filter(team=team))
    if enrolled and not challenge.definition.participation.several_models:
        return []
    earlier = models_to_bring_back(invitation.earlier_challenge).filter(team=invitation.returning_team)
    return [row for row in earlier if not any(other.is_called(row.model) for other in enrolled)]


def needs_a_model(invitation: Invitation, team: Team | None) -> bool:
    """Return whether whoever accepts the invitation must name a new model."""
    if invitation.imported_team or offered_models(invitation, team) or unapproved(invitation, team).exists():
        return False
    return not (invitation.returning_team and _approved(invitation, team))


def _approved(invitation: Invitation, team: Team | None) -> list[Enrollment]:
    """Return the team's approved models in the challenge that the invitation is for."""
    return list(invitation.challenge.enrollments.filter(team=team, status=Enrollment.Status.APPROVED))


def imported_models(invitation: Invitation) -> QuerySet[Enrollment]:
    """Return the models that an invitation hands over. An ordinary invitation has none."""
    enrollments = invitation.challenge.enrollments
    if invitation.imported_team_id is None:
        return enrollments.none()
    return enrollments.filter(team=invitation.imported_team_id)


def unapproved(invitation: Invitation, team: Team | None) -> QuerySet[Enrollment]:
    """Return the team's models that accepting the invitation would approve.

    Those are its pending ones, and also its rejected ones if the invitation was sent to its own address.
    """
    is_addressee = team is not None and team.email == invitation.email
    statuses = ["pending", "rejected"] if is_addressee else ["pending"]
    return invitation.challenge.enrollments.filter(team=team, status__in=statuses)


def is_in_other_challenges(invitation: Invitation) -> bool:
    """Return whether the imported team that the invitation hands over has models that it leaves behind."""
    imported = invitation.imported_team
    return imported is not None and imported.enrollments.exclude(challenge=invitation.challenge).exists()


def find_or_create_account(invitation: Invitation, name: str, password: str) -> Team:
    """Create the invited team's account, with its address verified by the link.

    It may take the name of the imported team that it takes over, unless that is in other challenges too. The
    imported team is then renamed, to free the name. An address or a name that is taken is refused.

    If the imported team goes by an alias, so does the account. It gets the same one on that same condition.
    """
    imported = invitation.imported_team
    if not imported:
        return create_account(invitation.email, name, password=password)
    alias = None
    if not is_in_other_challenges(invitation):
        if name_key(name) == imported.name_key:
            imported.name = f"Handed over {imported.pk}"
        if imported.uses_alias:
            alias, imported.alias = imported.alias, None
        imported.save()
    account = create_account(invitation.email, name, password=password)
    if imported.uses_alias:
        account.alias = alias
        account.save(update_fields=["alias"])
        set_alias_use(account, True)
        set_alias_use(imported, True)  # One that has passed its alias on needs another.
    return account


@transaction.atomic
def accept(
    invitation: Invitation, team: Team, model: str, names: Mapping[int, str] | None = None
) -> list[Enrollment]:
    """Use up an invitation to take over, approve or enroll models, and return those models.

    The team must have agreed to the terms. `model` names the model if a new one is enrolled. Offered models
    keep their names, unless `names` has another under their id. A blank name leaves a model out.

    It refuses an invitation that is no longer waiting, and an organizer to whom the invitation was not sent.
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
    if needs_a_model(invitation, team):
        return [enrollment.enroll(challenge, team, model, accepts_terms=True, is_invited=True)]
    models = list(unapproved(invitation, team))
    for unapproved_model in models:
        enrollment.decide(unapproved_model, Enrollment.Status.APPROVED, team, "The team was invited.")
    models += _enroll_offered(invitation, team, names or {})
    models = models or _approved(invitation, team)
    if not models:
        raise invalid("Name at least one model.")
    return models


def _enroll_offered(invitation: Invitation, team: Team, names: Mapping[int, str]) -> list[Enrollment]:
    """Enroll the offered models that have a name, each with its earlier role and place in ensembles."""
    challenge = invitation.challenge
    named = [(row, names.get(row.pk, row.model)) for row in offered_models(invitation, team)]
    wanted = [(row, name) for row, name in named if name]
    if len(wanted) > 1 and not challenge.definition.participation.several_models:
        raise invalid("A team has one model in this challenge. Empty the boxes of the others.")
    enrolled = []
    for earlier, name in wanted:
        try:
            row = enrollment.enroll(challenge, team, name, accepts_terms=True, is_invited=True)
        except Refusal as refusal:
            raise Refusal(refusal.code, f"{name}: {refusal.detail}", refusal.status) from None
        # Otherwise last season's baseline, or a team's own ensemble, would join this season's ensembles.
        row.role = earlier.role
        row.role_is_chosen = earlier.role_is_chosen
        row.in_ensemble = earlier.in_ensemble
        row.save(update_fields=["role", "role_is_chosen", "in_ensemble"])
        enrolled.append(row)
    return enrolled


def _hand_over(invitation: Invitation, team: Team) -> list[Enrollment]:
    """Move the imported team's models to `team`, in this challenge only, and return them.

    The extensions go with them. The team's acceptance of the terms is recorded, it gets a mail for each
    model, and the scores are redone.

    It refuses a team that has a model of the same name, or may have no further model.
    """
    challenge = invitation.challenge
    handed_over = list(imported_models(invitation).select_related("team"))
    already_enrolled = list(challenge.enrollments.filter(team=team))
    _require_room_for(challenge, handed_over, already_enrolled)
    last_number = max((row.number for row in already_enrolled), default=0)
    for number, row in enumerate(handed_over, last_number + 1):
        row.remember_names()
        row.team = team
        row.number = number
        row.imported_as = row.imported_as or row.model
        row.save(update_fields=["team", "number", "imported_as"])
        audit.record("model handed over", team, challenge.slug, team=team, detail=f"enrollment {row.pk}")
        queue_mail(team.email, "enrollment", {"enrollment": row, "challenge": challenge})
    _hand_over_extensions(invitation, team)
    enrollment.accept_terms(challenge, team)
    challenge.inputs_changed()
    return handed_over


def _hand_over_extensions(invitation: Invitation, team: Team) -> None:
    """Move the imported team's extensions in this challenge to `team`. Of two in a round, the later stays."""
    extensions = Extension.objects.filter(round__challenge=invitation.challenge)
    for handed_over in extensions.filter(team=invitation.imported_team):
        own = extensions.filter(team=team, round_id=handed_over.round_id)
        if own.filter(closes_at__gte=handed_over.closes_at).exists():
            handed_over.delete()
            continue
        own.delete()
        handed_over.team = team
        handed_over.save(update_fields=["team"])


def _require_room_for(
    challenge: Challenge, handed_over: list[Enrollment], already_enrolled: list[Enrollment]
) -> None:
    """Refuse to hand models to a team that has one of the same name, or may have no further model."""
    if not already_enrolled:
        return
    names = [row.model for row in already_enrolled]
    name_keys = set(map(name_key, names))
    has_namesake = any(name_key(row.model) in name_keys for row in handed_over)
    if has_namesake or not challenge.definition.participation.several_models:
        detail = f"Your team is enrolled already, with {listing(names)}. Tell the organizers."
        raise Refusal("already_enrolled", detail, 409)
