"""Closing an account. Its personal details go, and its forecasts stay under an alias."""

from allauth.account.models import EmailAddress
from allauth.mfa.models import Authenticator
from django.db import transaction
from django.db.models import Q, QuerySet
from django.utils import timezone

from challenges.models import Invitation
from core import audit, files
from core.models import OutgoingMail, Work
from descriptions.designations import only_the_designation
from descriptions.filing import described_names
from descriptions.models import Attachment, IncomingMail, Reading
from submissions.models import Check, Submission
from teams.accounts import set_alias_use, unreachable_address
from teams.addresses import is_verified
from teams.models import Team
from web.refusals import Refusal


@transaction.atomic
def close_account(team: Team, actor: Team) -> None:
    """Remove an account's personal details, and put its forecasts under its alias.

    Descriptions and data requests keep their status, so that no rank changes. A model's designation stays
    too, so that no ensemble changes.
    """
    if team.is_superuser and not Team.objects.site_organizers().exclude(pk=team.pk).exists():
        raise Refusal("last_organizer", "This is the site's only organizer. Appoint another first.", 409)
    if Team.objects.filter(pk=team.pk).exclude(closed_at=None).exists():
        return
    for enrollment in team.enrollments.all():
        enrollment.former_names = described_names(enrollment.descriptions.all()) | enrollment.former_names
        enrollment.remember_names()
    names = _forget_documents(team)
    for rows in (
        EmailAddress.objects.filter(user=team),
        Authenticator.objects.filter(user=team),
        team.members.all(),
        team.tokens.all(),
        Invitation.objects.filter(Q(accepted_by=team) | Q(email=team.email) | Q(imported_team=team)),
        OutgoingMail.objects.filter(owner=team),
    ):
        rows.delete()
    team.organized.clear()
    set_alias_use(team, True)
    for enrollment in team.enrollments.select_related("team"):
        enrollment.model, enrollment.imported_as = enrollment.public_model, ""
        enrollment.save(update_fields=["model", "imported_as"])
    team.name, team.email = team.public_name, unreachable_address()
    team.closed_at, team.last_login = timezone.now(), None
    team.requested_email = ""
    team.is_active = team.is_staff = team.is_superuser = team.wants_reminders = False
    team.set_unusable_password()
    team.save()
    audit.record("account closed", actor, team=team)
    transaction.on_commit(lambda: files.discard(*names))


def _own_mail(team: Team) -> QuerySet[IncomingMail]:
    """The mail that is filed under the team's models, and the unfiled mail that came from it."""
    from_it = Q(sender_team=team)
    if is_verified(team):  # Then mail from before it had the address is its own too.
        from_it |= Q(sender=team.email, sender_team=None, claimed_team=None)
    return IncomingMail.objects.filter(Q(enrollment__team=team) | (Q(enrollment=None) & from_it))


def _forget_documents(team: Team) -> list[str]:
    """Erase the team's descriptions, checks, mail and data requests. Returns the stored files to discard."""
    attachments = Attachment.objects.filter(description__enrollment__team=team)
    checks = Check.objects.filter(team=team)
    mail = _own_mail(team)
    requests = team.data_requests.all()
    names = [
        *attachments.values_list("file", flat=True),
        *checks.values_list("original", flat=True),
        *mail.values_list("raw", flat=True),
        *requests.values_list("file", flat=True),
    ]
    Reading.objects.filter(description__enrollment__team=team).delete()
    attachments.delete()
    checks.delete()
    mail.update(
        raw="",
        sender="",
        subject="",
        note="",
        preview={},
        status=IncomingMail.Status.DISMISSED,
        state=Work.State.DONE,
    )
    # Anyone can be listed as a member, so what waits for the team's word goes on to the organizers.
    is_unconfirmed = Q(claimed_team=team, status=IncomingMail.Status.UNCONFIRMED)
    is_being_checked = Q(claimed_enrollment__team=team, status=IncomingMail.Status.NEW)
    IncomingMail.objects.filter(is_unconfirmed | is_being_checked).update(
        status=IncomingMail.Status.UNMATCHED, state=Work.State.DONE, claimed_enrollment=None
    )
    requests.update(file="", file_name="", note="")
    _forget_answers(team)
    submissions = Submission.objects.filter(enrollment__team=team)
    submissions.update(file_name="forecast", named_for="", warnings=[], errors=[])
    return names


def _forget_answers(team: Team) -> None:
    """Erase what the team's descriptions say, except which ensembles its models are designated for."""
    for enrollment in team.enrollments.select_related("challenge"):
        target_names = enrollment.challenge.definition.target_names
        for description in enrollment.descriptions.all():
            description.parts = only_the_designation(description.parts, target_names)
            description.problems = []
            description.note = ""
            description.save(update_fields=["parts", "problems", "note"])
