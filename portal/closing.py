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
    """Remove an account's personal details for good, deactivate it, and put its forecasts under its alias.

    Refuse to close the site's only organizer, and do nothing if the account is closed already. The closing
    goes into the audit log, and the files of its documents and mail are deleted after the commit.

    Descriptions and data requests keep their status, so that no rank changes. A model's designation stays
    too, so that no ensemble changes.
    """
    if team.is_superuser and not Team.objects.site_organizers().exclude(pk=team.pk).exists():
        raise Refusal("last_organizer", "This is the site's only organizer. Appoint another first.", 409)
    is_closed_already = Team.objects.filter(pk=team.pk).exclude(closed_at=None).exists()
    if is_closed_already:
        return
    for enrollment in team.enrollments.all():
        enrollment.former_names = described_names(enrollment.descriptions.all()) | enrollment.former_names
        enrollment.remember_names()
    stored_names = _forget_documents(team)
    _delete_personal_rows(team)
    team.organized.clear()
    _put_models_under_alias(team)
    _anonymize_and_deactivate(team)
    audit.record("account closed", actor, team=team)
    transaction.on_commit(lambda: files.discard(*stored_names))


def _delete_personal_rows(team: Team) -> None:
    """Delete the team's addresses, second factors, members, tokens, invitations and outgoing mail."""
    EmailAddress.objects.filter(user=team).delete()
    Authenticator.objects.filter(user=team).delete()
    team.members.all().delete()
    team.tokens.all().delete()
    is_about_team = Q(accepted_by=team) | Q(imported_team=team) | Q(returning_team=team)
    Invitation.objects.filter(is_about_team | Q(email=team.email)).delete()
    # An invitation from before the account existed has no owner.
    is_early_invitation = Q(owner=None, to=team.email, key__startswith="invitation:")
    OutgoingMail.objects.filter(Q(owner=team) | is_early_invitation).delete()


def _put_models_under_alias(team: Team) -> None:
    """Make the team use its alias, and replace each model's own name with the one that the public sees."""
    set_alias_use(team, True)
    for enrollment in team.enrollments.select_related("team"):
        enrollment.model = enrollment.public_model
        enrollment.imported_as = ""
        enrollment.save(update_fields=["model", "imported_as"])


def _anonymize_and_deactivate(team: Team) -> None:
    """Replace the account's name and address, take away its rights and password, and save it as closed."""
    team.name = team.public_name
    team.email = unreachable_address()
    team.closed_at = timezone.now()
    team.last_login = None
    team.requested_email = ""
    team.is_active = False
    team.is_staff = False
    team.is_superuser = False
    team.wants_reminders = False
    team.wants_results = False
    team.set_unusable_password()
    team.save()


def _incoming_mail_of(team: Team) -> QuerySet[IncomingMail]:
    """Return the mail that is filed under the team's models, and the unfiled mail that came from the team."""
    is_from_team = Q(sender_team=team)
    if is_verified(team):
        # The team has proved that the address is its own, so earlier mail from it is the team's too.
        is_from_team |= Q(sender=team.email, sender_team=None, claimed_team=None)
    is_filed_under_team = Q(enrollment__team=team)
    is_unfiled = Q(enrollment=None)
    return IncomingMail.objects.filter(is_filed_under_team | (is_unfiled & is_from_team))


def _forget_documents(team: Team) -> list[str]:
    """Erase the team's descriptions, checks, mail and data requests, and its uploads' names and messages.

    Mail that still waits for the team to confirm it goes to the organizers as unmatched. Return the names
    of the stored files that are to be discarded once the transaction commits.
    """
    attachments = Attachment.objects.filter(description__enrollment__team=team)
    checks = Check.objects.filter(team=team)
    mail = _incoming_mail_of(team)
    data_requests = team.data_requests.all()
    stored_names = [
        *attachments.values_list("file", flat=True),
        *checks.values_list("original", flat=True),
        *mail.values_list("raw", flat=True),
        *data_requests.values_list("file", flat=True),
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
    data_requests.update(file="", file_name="", note="")
    _forget_answers(team)
    submissions = Submission.objects.filter(enrollment__team=team)
    submissions.update(file_name="forecast", named_for="", warnings=[], errors=[])
    return stored_names


def _forget_answers(team: Team) -> None:
    """Erase what the team's descriptions say, except which ensembles its models are designated for."""
    for enrollment in team.enrollments.select_related("challenge"):
        target_names = enrollment.challenge.definition.target_names
        for description in enrollment.descriptions.all():
            description.parts = only_the_designation(description.parts, target_names)
            description.problems = []
            description.note = ""
            description.save(update_fields=["parts", "problems", "note"])
